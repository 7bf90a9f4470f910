//! Decodes text in any encoding to UTF-8.
//!
//! UTF-8 passes through unchecked, and is validated only where it becomes a string or an id. So a
//! table of numbers can be in any code page, and a legacy encoding is never guessed.

use std::io::{Cursor, Read};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::stream::{Stream, concatenated, fill};

/// Bytes transcoded at a time. It is small because two such blocks are on the stack.
const TRANSCODE_BYTES: usize = 8 << 10;
/// A message quotes from this far before a bad byte, which centres the byte in the quotation.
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
    // A library's reader would replace bad bytes with U+FFFD, and so silently change an id.
    let mut transcode = move |last: &mut bool| {
        let (mut block, mut piece) = ([0; TRANSCODE_BYTES], [0; TRANSCODE_BYTES]);
        let filled = fill(&mut stream, &mut block)?;
        *last = filled < block.len();
        let (mut input, mut output) = (&block[..filled], Vec::new());
        loop {
            let (result, read, written) =
                decoder.decode_to_utf8_without_replacement(input, &mut piece, *last);
            output.extend_from_slice(&piece[..written]);
            input = &input[read..];
            match result {
                DecoderResult::InputEmpty => return Ok(Cursor::new(output)),
                DecoderResult::OutputFull => {}
                // This byte is never valid UTF-8, so the error is reported later, with its line.
                DecoderResult::Malformed(..) => output.push(0xff),
            }
        }
    };
    let blocks = move || (!has_ended).then(|| transcode(&mut has_ended));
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

/// Detects UTF-16 without a byte-order mark: mostly Latin characters, and no control codes.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let units = head.as_chunks::<2>().0;
    let fits = |decode: fn([u8; 2]) -> u16| {
        let codes = || units.iter().map(|&unit| decode(unit));
        let is_printable = |code: u16| code >= 0x20 || matches!(code as u8, b'\t' | b'\n' | b'\r');
        let latin = codes().filter(|&code| code <= 0xff).count();
        codes().all(is_printable) && 2 * latin > units.len()
    };
    let little = fits(u16::from_le_bytes).then_some(UTF_16LE);
    little.or_else(|| fits(u16::from_be_bytes).then_some(UTF_16BE))
}

/// Whether the first bytes identify their own encoding.
pub(super) fn shows_encoding(head: &[u8]) -> bool {
    Encoding::for_bom(head).is_some() || unmarked_utf16(head).is_some()
}

/// Among texts only UTF-16 has zero bytes, while binary numbers are full of them.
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
