//! The formats that users have but that are not read, and how to convert each.

use std::path::Path;

use super::format::extension;

struct Foreign {
    what: &'static str,
    magic: &'static [&'static [u8]],
    extensions: &'static [&'static str],
    advice: &'static str,
}

const FOREIGN: &[Foreign] = &[
    Foreign {
        what: "Feather of version 1",
        magic: &[b"FEA1"],
        extensions: &[],
        advice: "in Python, pandas.read_feather(path).to_parquet(\"data.parquet\") converts it",
    },
    Foreign {
        what: "a Python pickle",
        magic: &[b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"cnumpy."],
        extensions: &["pkl", "pickle", "joblib"],
        advice: "if you trust it, load it in Python and save the array with numpy.save",
    },
    Foreign {
        what: "a file of tensors",
        magic: &[],
        extensions: &["pt", "pth"],
        advice: "load it in Python and save the tensor with numpy.save",
    },
    Foreign {
        what: "a MATLAB file",
        magic: &[b"MATLAB 5.0 MAT"],
        extensions: &[],
        advice: "load it with scipy.io.loadmat and save the matrix with numpy.save",
    },
    Foreign {
        what: "a MATLAB file of version 7.3",
        magic: &[b"MATLAB 7.3 MAT"],
        extensions: &[],
        advice: "in Python, numpy.save(\"data.npy\", h5py.File(path)[name][:].T) converts a matrix",
    },
    Foreign {
        what: "a spreadsheet",
        magic: &[b"\xd0\xcf\x11\xe0"],
        extensions: &["xlsx", "ods"],
        advice: "save the sheet as CSV",
    },
    Foreign {
        what: "an SQLite database",
        magic: &[b"SQLite format 3\0"],
        extensions: &[],
        advice: "export the table with sqlite3 -csv -header",
    },
    Foreign {
        what: "a zip archive",
        magic: &[b"PK\x03\x04"],
        extensions: &[],
        advice: "unpack it, and name the file inside",
    },
    Foreign {
        what: "a tar archive",
        magic: &[],
        extensions: &["tar", "tgz"],
        advice: "unpack it, and name the file inside",
    },
];

/// What the file is and how to bring it in, if it is in a known format that is not read.
pub(crate) fn conversion_advice(name: &Path, head: &[u8]) -> Option<String> {
    let extension = extension(name);
    let by_name = FOREIGN.iter().find(|format| format.extensions.contains(&extension.as_str()));
    let by_magic =
        FOREIGN.iter().find(|format| format.magic.iter().any(|magic| head.starts_with(magic)));
    // The name goes first, since many formats are zip archives inside.
    let Foreign { what, advice, .. } = by_name.or(by_magic)?;
    Some(format!("this is {what}, which permidx does not read; {advice}"))
}
