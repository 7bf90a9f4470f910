//! Text in any encoding as UTF-8.
//!
//! UTF-8 passes through unchecked, and is checked only where it becomes a string or an id. So a
//! table of numbers reads in any code page, and a legacy encoding is never guessed.

use std::io::{Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::stream::{Stream, concatenated, fill};

/// Transcoded at a time. Two such blocks lie on the stack, which keeps them small.
const TRANSCODE_BYTES: usize = 8 << 10;
/// A message quotes from this far before a bad byte, which then stands amid the quotation.
const CONTEXT_BYTES: usize = 20;

/// The text of `stream` as UTF-8, without a byte-order mark.
pub(crate) fn decoded(mut stream: Stream, label: Option<&str>) -> Parsed<Box<dyn Read + Send>> {
    let head = stream.head();
    if head.starts_with(b"\xff\xfe\0\0") || head.starts_with(b"\0\0\xfe\xff") {
        refuse!("this text is UTF-32; save it as UTF-8");
    }
    let named = label.map(by_label).transpose()?;
    let (encoding, mark_length) =
        Encoding::for_bom(head).unwrap_or((named.or(unmarked_utf16(head)).unwrap_or(UTF_8), 0));
    stream.read_exact(&mut [0; 3][..mark_length])?;
    if encoding == UTF_8 {
        return Ok(Box::new(stream));
    }
    let mut decoder = encoding.new_decoder_without_bom_handling();
    let mut has_ended = false;
    let blocks = move || (!has_ended).then(|| transcode(&mut stream, &mut decoder, &mut has_ended));
    Ok(Box::new(concatenated(std::iter::from_fn(blocks))))
}

fn by_label(label: &str) -> Parsed<&'static Encoding> {
    let find = |label: &str| Encoding::for_label_no_replacement(label.as_bytes());
    // Python's spellings, such as `latin-1` and `utf_16_le`, differ only in their dashes.
    let bare = label.to_lowercase().replace(['-', '_'], "").replace("utf16", "utf-16");
    find(label).or(find(bare.trim_end_matches("sig"))).ok_or_else(|| {
        format!("the encoding {label:?} is unknown; try utf-8, utf-16, windows-1252 or shift_jis")
            .into()
    })
}

/// UTF-16 without a byte-order mark: mostly Latin characters, and no control codes.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let units = head.as_chunks::<2>().0;
    let fits = |decode: fn([u8; 2]) -> u16| {
        let codes = || units.iter().map(|&unit| decode(unit));
        let is_printable = |code: u16| code >= 0x20 || matches!(code as u8, b'\t' | b'\n' | b'\r');
        let latin = codes().filter(|&code| code <= 0xff).count();
        codes().all(is_printable) && 2 * latin > units.len()
    };
    if fits(u16::from_le_bytes) {
        Some(UTF_16LE)
    } else if fits(u16::from_be_bytes) {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// Whether the first bytes say by themselves which encoding they are in.
pub(super) fn shows_encoding(head: &[u8]) -> bool {
    Encoding::for_bom(head).is_some() || unmarked_utf16(head).is_some()
}

/// Only UTF-16 has zero bytes in its text, while binary numbers are full of them.
pub(crate) fn is_text(head: &[u8]) -> bool {
    !head.contains(&0) || shows_encoding(head)
}

#[inline]
pub(crate) fn utf8(bytes: &[u8]) -> Parsed<&str> {
    std::str::from_utf8(bytes).map_err(|error| not_utf8(bytes, error.valid_up_to()))
}

#[cold]
fn not_utf8(bytes: &[u8], at: usize) -> Fault {
    format!(
        "{} is not UTF-8, or not in the encoding given; name the file's encoding, such as \
         --encoding windows-1252",
        quote(&bytes[at.saturating_sub(CONTEXT_BYTES)..])
    )
    .into()
}

/// The next block of `stream` as UTF-8. A library's reader would put U+FFFD in place of bad bytes,
/// and so change an id or a string without a word.
fn transcode(
    stream: &mut Stream,
    decoder: &mut Decoder,
    last: &mut bool,
) -> Parsed<Cursor<Vec<u8>>> {
    let mut block = [0; TRANSCODE_BYTES];
    let mut piece = [0; TRANSCODE_BYTES];
    let filled = fill(stream, &mut block)?;
    *last = filled < block.len();
    let mut input = &block[..filled];
    let mut output = Vec::new();
    loop {
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(input, &mut piece, *last);
        output.extend_from_slice(&piece[..written]);
        input = &input[read..];
        match result {
            DecoderResult::InputEmpty => return Ok(Cursor::new(output)),
            DecoderResult::OutputFull => {}
            // No UTF-8 holds this byte, so the fault is reported later, with its line.
            DecoderResult::Malformed(..) => output.push(0xff),
        }
    }
}
