//! Hands an input to the parser of its format.

use std::path::{Path, PathBuf};

use super::binary::{npy, npz, raw, word2vec};
use super::fault::{Parsed, refuse};
use super::format::Format;
use super::options::ReadOptions;
use super::parser::Parser;
use super::progress::ReadProgress;
use super::roles::check_no_column_flags;
use super::stream::Stream;
use super::{detect, foreign, parts, text};
use crate::Kind;

/// The parser of a file, a pipe or bytes in memory.
pub(super) fn file(
    path: &Path,
    stream: Stream,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let format = detect::format(path, stream.head(), kind, options)?;
    if format.is_raw() || matches!(format, Format::Npy | Format::Word2vecBinary) {
        check_no_column_flags(options, &format!("the format {format}"))?;
    }
    match format {
        Format::Pictures => {
            check_pictures("a picture", kind, options)?;
            #[cfg(feature = "pictures")]
            return super::pictures::open_one(path, stream, options.seed);
            #[cfg(not(feature = "pictures"))]
            lacking("pictures")
        }
        Format::Npy => npy::open(stream, kind, options),
        Format::Npz => npz::open(stream, kind, options),
        Format::Word2vecBinary => word2vec::open(stream, options),
        #[cfg(feature = "parquet")]
        Format::Parquet | Format::Arrow => super::columnar::open(stream, format, kind, options),
        #[cfg(not(feature = "parquet"))]
        Format::Parquet | Format::Arrow => lacking("parquet"),
        #[cfg(feature = "hdf5")]
        Format::Hdf5 => super::binary::hdf5::open(stream, kind, options),
        #[cfg(not(feature = "hdf5"))]
        Format::Hdf5 => lacking("hdf5"),
        #[cfg(feature = "safetensors")]
        Format::Safetensors => super::binary::tensors::open(stream, kind, options),
        #[cfg(not(feature = "safetensors"))]
        Format::Safetensors => lacking("safetensors"),
        format if format.is_raw() => raw_file(path, stream, format, kind, options),
        format => text::open(stream, format, kind, options),
    }
}

#[allow(dead_code, reason = "a build may have every feature")]
fn lacking<T>(feature: &str) -> Parsed<T> {
    refuse!("to read this, build permidx with the feature `{feature}`")
}

fn check_pictures(what: &str, kind: Kind, options: &ReadOptions) -> Parsed<()> {
    if kind != Kind::Signature {
        refuse!("this is {what}; name a file of {kind}s, or search pictures in the space sqfd");
    }
    check_no_column_flags(options, what)
}

/// Where a raw format's counts make no sense the file is likely in another, and the error says so.
fn raw_file(
    path: &Path,
    stream: Stream,
    format: Format,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    // Counts can spell any magic number, so those matter only once the counts fail.
    let advice = foreign::conversion_advice(path, stream.head());
    let is_guess = options.format.or(Format::named_by(path)).is_none();
    raw::open(stream, format, kind, options).map_err(|fault| match advice {
        Some(advice) => advice.into(),
        None if is_guess => format!(
            "this is neither text nor a file of {kind}s whose content tells its format; name the \
             format with --format, or the text's encoding with --encoding"
        )
        .into(),
        None => fault,
    })
}

/// What a folder holds.
pub(super) enum Folder {
    Parts(Vec<PathBuf>),
    #[cfg_attr(not(feature = "pictures"), allow(dead_code))]
    Pictures(Box<dyn Parser>, ReadProgress),
}

pub(super) fn folder(path: &Path, kind: Kind, options: &ReadOptions) -> Parsed<Folder> {
    let files = parts::files_under(path)?;
    if !files.iter().any(|(_, path)| Format::named_by(path) == Some(Format::Pictures)) {
        return parts::parts_among(files).map(Folder::Parts);
    }
    check_pictures("a folder with pictures", kind, options)?;
    #[cfg(feature = "pictures")]
    {
        let (parser, progress) = super::pictures::open_folder(files, options.seed);
        Ok(Folder::Pictures(parser, progress))
    }
    #[cfg(not(feature = "pictures"))]
    lacking("pictures")
}
