//! Chooses a format from a file's name and first bytes, and names those that are not read.

use std::path::Path;

use super::format::extension;
use super::source::{Parsed, refuse};
use super::{Format, ReadOptions, text};
use crate::Kind;

/// The format to read in. [`Format::Text`] leaves the rest to the decoded text.
pub(super) fn format(
    name: &Path,
    head: &[u8],
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Format> {
    if let Some(format) = options.format {
        return Ok(format);
    }
    if let Some(format) = by_magic(head) {
        return Ok(format);
    }
    let named = Format::named_by(name);
    if let Some(format) = named.filter(|format| format.is_raw()) {
        return Ok(format);
    }
    if let Some(advice) = foreign(name, head) {
        refuse!("{advice}");
    }
    match named {
        Some(format) => Ok(format),
        None if kind == Kind::Bytes || options.encoding.is_some() || text::is_text(head) => {
            Ok(Format::Text)
        }
        // Of the formats without a magic number, only this one proves itself, by its size.
        None => Ok(Format::Bin),
    }
}

fn by_magic(head: &[u8]) -> Option<Format> {
    let is_npz = || memchr::memmem::find(&head[..head.len().min(300)], b".npy").is_some();
    match head {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Format::Npy),
        [b'P', b'K', 3, 4, ..] if is_npz() => Some(Format::Npz),
        [0x89, b'P', b'N', b'G', b'\r', b'\n', ..] => Some(Format::Pictures),
        // As a count, the last byte would mean billions of rows.
        [0xff, 0xd8, 0xff, 0xc0..=0xff, ..] => Some(Format::Pictures),
        _ => None,
    }
}

/// A format that users have, which is not read.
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

/// What the file is and how to bring it in, if it is in a known format that is not read.
pub(crate) fn foreign(name: &Path, head: &[u8]) -> Option<String> {
    let end = extension(name);
    let by_magic = FOREIGN.iter().find(|f| f.magic.iter().any(|magic| head.starts_with(magic)));
    let by_name = FOREIGN.iter().find(|f| f.extensions.contains(&end.as_str()));
    // The name goes first, since many formats are zip archives inside.
    let (what, advice) = match by_name.or(by_magic) {
        Some(foreign) => (foreign.what, foreign.advice),
        None if end == "bin" && text::counts(head.split(|&b| b == b'\n').next()?).is_some() => (
            "word2vec's binary format",
            "gensim's save_word2vec_format(\"data.txt\", binary=False) converts it",
        ),
        None => return None,
    };
    Some(format!("this is {what}, which permidx does not read; {advice}"))
}
