//! Parses and checks a single id.

use super::fault::{Parsed, refuse};
use super::options::ReadOptions;
use super::text::decode::utf8;
use crate::Id;
use crate::limits::ID_BYTES;

pub(super) fn parse_id(bytes: &[u8]) -> Parsed<Id> {
    Ok(Id::parse(utf8(bytes.trim_ascii())?))
}

/// The integer that pandas or NumPy wrote as a float: `7.0` or `7.000000000000000000e+00`.
pub(crate) fn whole_number(text: &[u8]) -> Option<u64> {
    let text = str::from_utf8(text.trim_ascii()).ok()?;
    let (digits, fraction) = text.split_once('.')?;
    let is_canonical = digits.parse::<u64>().is_ok_and(|number| number.to_string() == digits);
    let is_float = fraction == "0" || fraction.contains("e+");
    of_float(text.parse().ok().filter(|_| is_canonical && is_float)?)
}

/// The float as an integer. `None` beyond 2⁵³, where rounding may have changed the integer.
pub(super) fn of_float(value: f64) -> Option<u64> {
    let exact = 0.0..(1u64 << f64::MANTISSA_DIGITS) as f64;
    (exact.contains(&value) && value.fract() == 0.0).then_some(value as u64)
}

/// How a column of text spells its ids.
#[derive(Clone, Copy, Default)]
pub(super) struct IdSpelling {
    /// Whether the ids are integers that were written as floats. Every sampled id must look like
    /// one, so that version numbers such as `1.0` and `1.1` stay text.
    are_floats: bool,
}

impl IdSpelling {
    pub fn of<'a>(first_cells: impl Iterator<Item = &'a [u8]>, options: &ReadOptions) -> Self {
        let mut filled = first_cells.filter(|cell| !cell.trim_ascii().is_empty()).peekable();
        Self {
            are_floats: !options.defaults.float_ids_are_text
                && filled.peek().is_some()
                && filled.all(|cell| whole_number(cell).is_some()),
        }
    }

    #[inline]
    pub fn parse(self, cell: &[u8]) -> Parsed<Id> {
        match self.are_floats.then(|| whole_number(cell)).flatten() {
            Some(number) => Ok(Id::Number(number)),
            None => parse_id(cell),
        }
    }
}

pub(super) fn check_id(id: &Id) -> Parsed<()> {
    match id {
        Id::Text(text) if text.len() > ID_BYTES => {
            refuse!("an id of {} bytes is over the limit of {ID_BYTES}; shorten it", text.len())
        }
        _ => Ok(()),
    }
}
