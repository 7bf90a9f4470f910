//! Hands an input to the parser of its format.

use std::path::Path;

use super::binary::{npy, npz, raw};
use super::fault::{Parsed, refuse};
use super::format::Format;
use super::options::ReadOptions;
use super::parser::Parser;
use super::progress::ReadProgress;
use super::stream::Stream;
use super::{detect, foreign, text};
use crate::Kind;

/// The parser of a file, a pipe or bytes in memory.
pub(super) fn file(
    path: &Path,
    stream: Stream,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    match detect::format(path, stream.head(), kind, options)? {
        Format::Pictures => pictures(path, Some(stream), kind, options).map(|(parser, _)| parser),
        Format::Npy => npy::open(stream, kind, options),
        Format::Npz => npz::open(stream, kind, options),
        format if format.is_raw() => raw_file(path, stream, format, kind, options),
        format => text::open(stream, format, kind, options),
    }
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

/// The signatures of a folder, or of the one picture in `stream`.
pub(super) fn pictures(
    path: &Path,
    stream: Option<Stream>,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<(Box<dyn Parser>, ReadProgress)> {
    let what = if stream.is_some() { "a picture" } else { "a folder" };
    if kind != Kind::Signature {
        refuse!("this is {what}; name a file of {kind}s, or search pictures in the space sqfd");
    }
    #[cfg(feature = "pictures")]
    return super::pictures::open(path, stream, options.seed);
    #[cfg(not(feature = "pictures"))]
    {
        let _ = (path, options);
        refuse!("this is {what}; to read pictures, build permidx with the feature `pictures`")
    }
}
