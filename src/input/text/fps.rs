//! chemfp's FPS: lines of `#key=value`, then a fingerprint in hexadecimal, a tab and its name.

use super::lines::Lines;
use super::number::unsigned;
use crate::Object;
use crate::input::convert::check_dimensions;
use crate::input::fault::{quote, refuse};
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Parser, Reading};

/// FPS counts a byte's bits from the lowest, and a bit string from the highest.
fn bytes_of(digits: &[u8]) -> Option<Vec<u8>> {
    let digit = |digit: u8| char::from(digit).to_digit(16).map(|value| value as u8);
    let (pairs, []) = digits.as_chunks() else { return None };
    let byte = |&[high, low]: &[u8; 2]| Some((digit(high)? << 4 | digit(low)?).reverse_bits());
    pairs.iter().map(byte).collect()
}

pub(super) fn open(lines: Lines, options: &ReadOptions) -> Box<dyn Parser> {
    let mut reading = Reading::named_by("the names");
    reading.defaults.packed_as = Some("fps".to_owned());
    // The number of bits comes from the header, or else from the first fingerprint.
    let (mut bits, keeps_names) = (None, options.id_column.is_none());
    lines.parse_each(reading, move |line| {
        if let Some(count) = line.strip_prefix(b"#num_bits=") {
            let count = unsigned(count).ok_or(format!("{} is not a bit count", quote(count)))?;
            check_dimensions(count)?;
            bits = Some(count as usize);
        }
        if line.starts_with(b"#") {
            return Ok(None);
        }
        let mut cells = line.split(|&byte| byte == b'\t');
        let (Some(bytes), Some(name)) = (cells.next().and_then(bytes_of), cells.next()) else {
            refuse!(
                "found {} where pairs of hexadecimal digits, a tab and a name should be; correct \
                 it, or pass --skip-lines if it is a title",
                quote(line)
            )
        };
        let bits = *bits.get_or_insert(8 * bytes.len());
        let (found, wanted) = (bytes.len(), bits.div_ceil(8));
        if found != wanted {
            refuse!("the fingerprint has {found} bytes, but {bits} bits take {wanted}");
        } else if bytes.last().is_some_and(|it| (it.trailing_zeros() as usize) < 8 * found - bits) {
            refuse!("the fingerprint has a bit set beyond its {bits}");
        }
        Ok(Some((keeps_names.then(|| parse_id(name)).transpose()?, Object::bits(bytes, bits))))
    })
}
