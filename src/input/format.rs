//! The formats, their names and their extensions.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use crate::Error;

/// The format of a file. A file in any format may be compressed.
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
    /// `u32` rows, `u32` dimensions, then `f32` or `u8` values, depending on the file's size.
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
    /// Text whose layout is detected from its content and the kind of object, including NMSLIB's.
    Text,
    /// Text with one row of numbers per line.
    Dense,
    /// Text: `index:value` or `index value` pairs.
    Sparse,
    /// Text with the members of one set per line.
    Sets,
    /// A table of comma- or semicolon-separated values.
    Csv,
    /// A table of tab-separated values.
    Tsv,
    /// Text with one word and its vector per line, as word2vec, fastText and GloVe write it.
    Word2vec,
    /// Text: a label, then `index:value` pairs.
    Libsvm,
    /// Named sequences.
    Fasta,
    /// Named sequences with qualities, which are ignored.
    Fastq,
    /// One string per line, taken literally.
    Lines,
    /// One JSON value per line, or one JSON array of values.
    JsonLines,
    /// A picture, or a folder of them.
    Pictures,
    /// An Apache Parquet table.
    Parquet,
    /// An Apache Arrow file or stream, including Feather version 2.
    Arrow,
    /// The data sets of an HDF5 file.
    Hdf5,
    /// Named tensors.
    Safetensors,
    /// A line of counts, then words that are each followed by `f32` values.
    Word2vecBinary,
    /// Matrix Market's text for sparse and dense matrices.
    MatrixMarket,
    /// Text with a row, a column and a value on each line.
    Triples,
    /// chemfp's fingerprints: hexadecimal digits and a name on each line.
    Fps,
}

type Words = &'static [&'static str];

const COMPRESSED_EXTENSIONS: Words = &[".gz", ".zst", ".zstd", ".bz2", ".xz"];

/// Each format, its names for `--format` (the first is the one printed), and its extensions.
const SPELLINGS: &[(Format, Words, Words)] = &[
    (Format::Bin, &["bin"], &["bin"]),
    (Format::Fbin, &["fbin"], &["fbin"]),
    (Format::U8bin, &["u8bin"], &["u8bin"]),
    (Format::I8bin, &["i8bin"], &["i8bin"]),
    (Format::Fvecs, &["fvecs"], &["fvecs"]),
    (Format::Bvecs, &["bvecs"], &["bvecs"]),
    (Format::Ivecs, &["ivecs"], &["ivecs"]),
    (Format::Npy, &["npy"], &["npy"]),
    (Format::Npz, &["npz"], &["npz"]),
    (Format::Text, &["text", "txt", "nmslib", "sqfd"], &[]),
    (Format::Dense, &["dense"], &[]),
    (Format::Sparse, &["sparse"], &[]),
    (Format::Sets, &["sets"], &[]),
    (Format::Csv, &["csv"], &["csv"]),
    (Format::Tsv, &["tsv"], &["tsv", "tab"]),
    (Format::Word2vec, &["word2vec", "glove"], &[]),
    (Format::Libsvm, &["libsvm", "svmlight"], &["libsvm", "svm", "svmlight"]),
    (Format::Fasta, &["fasta"], &["fasta", "fa", "fna", "faa", "ffn", "fas"]),
    (Format::Fastq, &["fastq"], &["fastq", "fq"]),
    (Format::Lines, &["lines"], &[]),
    (Format::JsonLines, &["jsonl", "ndjson", "json"], &["jsonl", "ndjson", "json"]),
    (Format::Pictures, &["pictures"], &["png", "jpg", "jpeg", "gif", "tif", "tiff", "webp", "bmp"]),
    (Format::Parquet, &["parquet"], &["parquet", "parq", "pq"]),
    (Format::Arrow, &["arrow", "feather"], &["arrow", "arrows", "feather", "ipc"]),
    (Format::Hdf5, &["hdf5", "h5"], &["hdf5", "h5"]),
    (Format::Safetensors, &["safetensors"], &["safetensors"]),
    (Format::Word2vecBinary, &["word2vec-binary"], &[]),
    (Format::MatrixMarket, &["mtx", "matrix-market"], &["mtx"]),
    (Format::Triples, &["triples"], &[]),
    (Format::Fps, &["fps"], &["fps"]),
];

impl Format {
    /// The format that a file's extension indicates.
    pub(crate) fn named_by(path: &Path) -> Option<Self> {
        let extension = extension(path);
        let found = SPELLINGS.iter().find(|(.., extensions)| extensions.contains(&&*extension));
        found.map(|&(format, ..)| format)
    }

    /// Whether files start with counts instead of a magic number, and so with arbitrary bytes.
    pub(super) fn is_raw(self) -> bool {
        use Format::{Bin, Bvecs, Fbin, Fvecs, I8bin, Ivecs, U8bin};
        matches!(self, Bin | Fbin | U8bin | I8bin | Fvecs | Bvecs | Ivecs)
    }
}

/// A file's extension in lower case, ignoring a compression suffix such as `.gz`.
pub(crate) fn extension(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let name = COMPRESSED_EXTENSIONS.iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
    name.rsplit_once('.').map_or("", |(_, end)| end).to_owned()
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let wanted = name.trim_start_matches('.').to_lowercase();
        let found = SPELLINGS.iter().find(|(_, names, _)| names.contains(&wanted.as_str()));
        found.map(|&(format, ..)| format).ok_or_else(|| {
            let known: Vec<_> = SPELLINGS.iter().map(|(_, names, _)| names[0]).collect();
            Error::Setting(format!("unknown format {name:?}; choose from {}", known.join(", ")))
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, names, _) = SPELLINGS.iter().find(|it| it.0 == *self).ok_or(fmt::Error)?;
        f.pad(names[0])
    }
}
