//! Chooses a format from a file's name and first bytes.
//!
//! Evidence is taken from the surest down, and the first that applies decides:
//!
//! 1. What the user said.
//! 2. The magic number of a format that is read, or the first line of binary word2vec, which
//!    shares its extension with a raw format.
//! 3. The extension of a raw format. Such a file starts with counts, which can spell anything, so
//!    its name must be heard before a foreign format's magic number.
//! 4. The extension or magic number of a [`foreign`] format, which is an error with advice.
//! 5. Any other known extension, or else a magic number so short that counts could spell it.
//! 6. Whether the first bytes can be text.
//!
//! Nothing is consumed here, and the parser that is chosen still checks the file. The one guess
//! among binary formats is `.bin`, whose header must then agree with the file's size.

use std::path::Path;

use super::binary::word2vec;
use super::fault::{Parsed, refuse};
use super::foreign;
use super::format::Format;
use super::options::ReadOptions;
use super::text::decode::is_text;
use crate::Kind;

/// A zip archive names its first member at byte 30, and this leaves room for a long name.
const ZIP_FIRST_NAME_BYTES: usize = 300;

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
    if matches!(named, Some(Format::Bin) | None)
        && let Some(format) = word2vec::recognise(head, named.is_some())
    {
        return Ok(format);
    }
    if let Some(format) = named.filter(|format| format.is_raw()) {
        return Ok(format);
    }
    if let Some(advice) = foreign::conversion_advice(name, head) {
        refuse!("{advice}");
    }
    match named.or_else(|| by_weak_magic(head)) {
        Some(format) => Ok(format),
        None if kind == Kind::Bytes || options.encoding.is_some() || is_text(head) => {
            Ok(Format::Text)
        }
        None => bin_format(name),
    }
}

/// Of the formats without a magic number only `.bin` proves itself, by its size. The size cannot
/// tell `i8` from `u8`, nor `i32` from `f32`. The name can, even with more after the extension, as
/// in `base.i8bin.crop_nb_1000` of big-ann-benchmarks.
fn bin_format(name: &Path) -> Parsed<Format> {
    let name = name.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    match name.split('.').skip(1).find(|part| part.ends_with("bin")) {
        Some("i8bin") => Ok(Format::I8bin),
        Some("ibin" | "i32bin" | "u32bin") => refuse!(
            "the name says that this holds 32-bit integers, which permidx does not read in this \
             layout; save the matrix with numpy.save, or pass --format fbin if it holds floats"
        ),
        _ => Ok(Format::Bin),
    }
}

fn by_magic(head: &[u8]) -> Option<Format> {
    let start = &head[..head.len().min(ZIP_FIRST_NAME_BYTES)];
    let is_npz = || memchr::memmem::find(start, b".npy").is_some();
    match head {
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => Some(Format::Npy),
        [b'P', b'K', 3, 4, ..] if is_npz() => Some(Format::Npz),
        [0x89, b'P', b'N', b'G', b'\r', b'\n', ..] => Some(Format::Pictures),
        // JPEG. As a count, the last byte would mean billions of rows.
        [0xff, 0xd8, 0xff, 0xc0..=0xff, ..] => Some(Format::Pictures),
        // Parquet's first page or footer starts with a field of Thrift.
        [b'P', b'A', b'R', b'1', 0x15, ..] => Some(Format::Parquet),
        _ if head.starts_with(b"ARROW1\0\0") => Some(Format::Arrow),
        _ if head.starts_with(b"\x89HDF\r\n\x1a\n") => Some(Format::Hdf5),
        _ => None,
    }
}

fn by_weak_magic(head: &[u8]) -> Option<Format> {
    if is_text(head) {
        return None;
    }
    match head {
        [0xff, 0xff, 0xff, 0xff, ..] => Some(Format::Arrow),
        // The length of the header, and its JSON.
        [_, _, _, _, 0, 0, 0, 0, b'{', b'"', ..] => Some(Format::Safetensors),
        [b'G', b'I', b'F', b'8', b'7' | b'9', b'a', ..]
        | [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => {
            Some(Format::Pictures)
        }
        _ => None,
    }
}
