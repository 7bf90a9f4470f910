//! chemfp's FPS: lines of `#key=value`, then a fingerprint in hexadecimal, a tab and its name.

use super::lines::Lines;
use super::number::unsigned;
use crate::Object;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::input::reading::Reading;
use crate::input::size::check_dimensions;

pub(super) fn open(lines: Lines, options: &ReadOptions) -> Box<dyn Parser> {
    Box::new(Fingerprints { lines, bits: None, keeps_names: options.id_column.is_none() })
}

struct Fingerprints {
    lines: Lines,
    /// By the header, or else by the first fingerprint.
    bits: Option<usize>,
    keeps_names: bool,
}

/// FPS counts a byte's bits from the lowest, and a bit string from the highest.
fn bytes_of(digits: &[u8]) -> Option<Vec<u8>> {
    let digit = |digit: u8| char::from(digit).to_digit(16).map(|value| value as u8);
    let (pairs, []) = digits.as_chunks() else { return None };
    pairs
        .iter()
        .map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?).reverse_bits()))
        .collect()
}

impl Parser for Fingerprints {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance_to_non_blank()? {
            let line = self.lines.line().trim_ascii();
            if let Some(count) = line.strip_prefix(b"#num_bits=") {
                let Some(bits) = unsigned(count) else {
                    refuse!("{} is no count of bits", quote(count))
                };
                check_dimensions(bits)?;
                self.bits = Some(bits as usize);
            }
            if line.starts_with(b"#") {
                continue;
            }
            let mut cells = line.split(|&byte| byte == b'\t');
            let (Some(bytes), Some(name)) = (cells.next().and_then(bytes_of), cells.next()) else {
                refuse!(
                    "found {} where pairs of hexadecimal digits, a tab and a name should be; \
                     correct it, or pass --skip-lines if it is a title",
                    quote(line)
                )
            };
            let bits = *self.bits.get_or_insert(8 * bytes.len());
            if bytes.len() != bits.div_ceil(8) {
                refuse!(
                    "the fingerprint has {} bytes, but {bits} bits take {}",
                    bytes.len(),
                    bits.div_ceil(8)
                );
            }
            if bytes.last().is_some_and(|last| {
                (last.trailing_zeros() as usize) < bits.next_multiple_of(8) - bits
            }) {
                refuse!("the fingerprint has a bit set beyond its {bits}");
            }
            let id = self.keeps_names.then(|| parse_id(name)).transpose()?;
            return Ok(Some((id, Object::bits(bytes, bits))));
        }
        Ok(None)
    }

    fn position(&self) -> u64 {
        self.lines.number()
    }

    fn reading(&self) -> Reading {
        if self.keeps_names { Reading::named_by("the names") } else { Reading::default() }
    }
}
