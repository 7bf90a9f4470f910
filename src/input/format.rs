//! The formats, their names and their extensions.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::Error;

/// The layout of a file. Any of them may be compressed.
///
/// ```
/// use permidx::input::Format;
///
/// assert_eq!("glove".parse::<Format>()?, Format::Word2vec);
/// assert_eq!(Format::JsonLines.to_string(), "jsonl");
/// # Ok::<(), permidx::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// `u32` rows, `u32` dimensions, then `f32` or `u8` values, as the size tells.
    Bin,
    /// [`Bin`](Self::Bin) of `f32`.
    Fbin,
    /// [`Bin`](Self::Bin) of `u8`.
    U8bin,
    /// [`Bin`](Self::Bin) of `i8`.
    I8bin,
    /// Each row is its `u32` length, then `f32` values.
    Fvecs,
    /// [`Fvecs`](Self::Fvecs) of `u8`.
    Bvecs,
    /// [`Fvecs`](Self::Fvecs) of `i32`.
    Ivecs,
    /// A NumPy array.
    Npy,
    /// A SciPy sparse matrix, or an archive of NumPy arrays.
    Npz,
    /// Text in whichever layout suits its content and the kind of object, NMSLIB's among them.
    Text,
    /// Text: a row of numbers a line.
    Dense,
    /// Text: `index:value` or `index value` pairs.
    Sparse,
    /// Text: the members of a set a line.
    Sets,
    /// A table of comma- or semicolon-separated values.
    Csv,
    /// A table of tab-separated values.
    Tsv,
    /// Text: a word and its vector a line, as word2vec, fastText and GloVe write.
    Word2vec,
    /// Text: a label, then `index:value` pairs.
    Libsvm,
    /// Named sequences.
    Fasta,
    /// Named sequences with qualities, which are ignored.
    Fastq,
    /// A string a line, exactly as it stands.
    Lines,
    /// A JSON value a line, or one array of them.
    JsonLines,
    /// A picture, or a folder of them.
    Pictures,
    /// An Apache Parquet table.
    Parquet,
    /// An Apache Arrow file or stream, which Feather is too.
    Arrow,
    /// The data sets of an HDF5 file.
    Hdf5,
    /// Named tensors.
    Safetensors,
    /// A line of counts, then words that are each followed by `f32` values.
    Word2vecBinary,
    /// Matrix Market's text for sparse and dense matrices.
    MatrixMarket,
    /// Text: a row, a column and a value a line.
    Triples,
    /// chemfp's fingerprints: hexadecimal digits and a name a line.
    Fps,
}

/// How users name a format.
struct Spelling {
    format: Format,
    /// For `--format`. The first is the one that is printed.
    names: Words,
    extensions: Words,
}

type Words = &'static [&'static str];

const fn spelling(format: Format, names: Words, extensions: Words) -> Spelling {
    Spelling { format, names, extensions }
}

const PICTURE_EXTENSIONS: Words = &["png", "jpg", "jpeg", "gif", "tif", "tiff", "webp", "bmp"];
const COMPRESSED_EXTENSIONS: Words = &[".gz", ".zst", ".zstd", ".bz2", ".xz"];

const SPELLINGS: &[Spelling] = &[
    spelling(Format::Bin, &["bin"], &["bin"]),
    spelling(Format::Fbin, &["fbin"], &["fbin"]),
    spelling(Format::U8bin, &["u8bin"], &["u8bin"]),
    spelling(Format::I8bin, &["i8bin"], &["i8bin"]),
    spelling(Format::Fvecs, &["fvecs"], &["fvecs"]),
    spelling(Format::Bvecs, &["bvecs"], &["bvecs"]),
    spelling(Format::Ivecs, &["ivecs"], &["ivecs"]),
    spelling(Format::Npy, &["npy"], &["npy"]),
    spelling(Format::Npz, &["npz"], &["npz"]),
    spelling(Format::Text, &["text", "txt", "nmslib", "sqfd"], &[]),
    spelling(Format::Dense, &["dense"], &[]),
    spelling(Format::Sparse, &["sparse"], &[]),
    spelling(Format::Sets, &["sets"], &[]),
    spelling(Format::Csv, &["csv"], &["csv"]),
    spelling(Format::Tsv, &["tsv"], &["tsv", "tab"]),
    spelling(Format::Word2vec, &["word2vec", "glove"], &[]),
    spelling(Format::Libsvm, &["libsvm", "svmlight"], &["libsvm", "svm", "svmlight"]),
    spelling(Format::Fasta, &["fasta"], &["fasta", "fa", "fna", "faa", "ffn", "fas"]),
    spelling(Format::Fastq, &["fastq"], &["fastq", "fq"]),
    spelling(Format::Lines, &["lines"], &[]),
    spelling(Format::JsonLines, &["jsonl", "ndjson", "json"], &["jsonl", "ndjson", "json"]),
    spelling(Format::Pictures, &["pictures"], PICTURE_EXTENSIONS),
    spelling(Format::Parquet, &["parquet"], &["parquet", "parq", "pq"]),
    spelling(Format::Arrow, &["arrow", "feather"], &["arrow", "arrows", "feather", "ipc"]),
    spelling(Format::Hdf5, &["hdf5", "h5"], &["hdf5", "h5"]),
    spelling(Format::Safetensors, &["safetensors"], &["safetensors"]),
    spelling(Format::Word2vecBinary, &["word2vec-binary"], &[]),
    spelling(Format::MatrixMarket, &["mtx", "matrix-market"], &["mtx"]),
    spelling(Format::Triples, &["triples"], &[]),
    spelling(Format::Fps, &["fps"], &["fps"]),
];

impl Format {
    /// The format that a file's name stands for.
    pub(crate) fn named_by(path: &Path) -> Option<Self> {
        let extension = extension(path);
        let found = SPELLINGS.iter().find(|entry| entry.extensions.contains(&extension.as_str()));
        found.map(|entry| entry.format)
    }

    /// Whether files start with counts rather than a magic number, and so with any bytes at all.
    pub(super) fn is_raw(self) -> bool {
        use Format::{Bin, Bvecs, Fbin, Fvecs, I8bin, Ivecs, U8bin};
        matches!(self, Bin | Fbin | U8bin | I8bin | Fvecs | Bvecs | Ivecs)
    }
}

/// A file's extension in lower case, looking past `.gz` and the like.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = COMPRESSED_EXTENSIONS.iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, end)| end).to_owned()
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let wanted = name.trim_start_matches('.').to_lowercase();
        let found = SPELLINGS.iter().find(|entry| entry.names.contains(&wanted.as_str()));
        found.map(|entry| entry.format).ok_or_else(|| {
            let known: Vec<_> = SPELLINGS.iter().map(|entry| entry.names[0]).collect();
            Error::Setting(format!("unknown format {name:?}; choose from {}", known.join(", ")))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entry = SPELLINGS.iter().find(|entry| entry.format == *self).ok_or(fmt::Error)?;
        f.pad(entry.names[0])
    }
}
