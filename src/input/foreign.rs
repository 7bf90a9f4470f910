//! The formats that users have but that are not read, and how to convert each.

use std::path::Path;

use super::format::extension;
use super::text::number::word2vec_counts;

struct Foreign {
    what: &'static str,
    magic: &'static [&'static [u8]],
    extensions: &'static [&'static str],
    advice: &'static str,
}

const FOREIGN: &[Foreign] = &[
    Foreign {
        what: "an HDF5 file",
        magic: &[b"\x89HDF\r\n\x1a\n"],
        extensions: &["h5", "hdf5"],
        advice: "in Python, numpy.save(\"data.npy\", h5py.File(path)[\"train\"]) converts one of \
                 its data sets",
    },
    Foreign {
        what: "a Parquet file",
        magic: &[b"PAR1\x15"],
        extensions: &["parquet"],
        advice: "in Python, pandas.read_parquet(path).to_json(\"data.jsonl\", orient=\"records\", \
                 lines=True) converts it",
    },
    Foreign {
        what: "an Arrow (Feather) file",
        magic: &[b"ARROW1\0\0"],
        extensions: &["arrow", "feather"],
        advice: "in Python, pandas.read_feather(path).to_json(\"data.jsonl\", orient=\"records\", \
                 lines=True) converts it",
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
        extensions: &["pt", "pth", "safetensors"],
        advice: "load it in Python and save the tensor with numpy.save",
    },
    Foreign {
        what: "a MATLAB file",
        magic: &[b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"],
        extensions: &[],
        advice: "load it with scipy.io.loadmat and save the matrix with numpy.save",
    },
    Foreign {
        what: "a Matrix Market file",
        magic: &[b"%%MatrixMarket"],
        extensions: &[],
        advice: "in Python, scipy.sparse.save_npz(\"data.npz\", scipy.io.mmread(path).tocsr()) \
                 converts it",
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
    Foreign {
        what: "compressed with zstd, xz or bzip2",
        magic: &[b"\x28\xb5\x2f\xfd", b"\xfd7zXZ\0", b"BZh91AY&SY"],
        extensions: &[],
        advice: "unpack it, or pipe it in and name the file as -",
    },
];

/// It has no magic number, and shares `.bin` with a format that is read: its first line tells.
const BINARY_WORD2VEC: Foreign = Foreign {
    what: "word2vec's binary format",
    magic: &[],
    extensions: &[],
    advice: "gensim's save_word2vec_format(\"data.txt\", binary=False) converts it",
};

/// What the file is and how to bring it in, if it is in a known format that is not read.
pub(crate) fn conversion_advice(name: &Path, head: &[u8]) -> Option<String> {
    let extension = extension(name);
    let by_name = FOREIGN.iter().find(|format| format.extensions.contains(&extension.as_str()));
    let by_magic =
        FOREIGN.iter().find(|format| format.magic.iter().any(|magic| head.starts_with(magic)));
    let first_line = head.split(|&byte| byte == b'\n').next()?;
    let is_word2vec = extension == "bin" && word2vec_counts(first_line).is_some();
    // The name goes first, since many formats are zip archives inside.
    let Foreign { what, advice, .. } =
        by_name.or(by_magic).or(is_word2vec.then_some(&BINARY_WORD2VEC))?;
    Some(format!("this is {what}, which permidx does not read; {advice}"))
}
