//! Times in other spellings than ISO 8601.

use chrono::Datelike;
use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};

use crate::Time;

/// A column is tried with each of these, and is read as times only if exactly one fits all of its
/// first cells. `%B` takes a month's name in full or in three letters.
pub(super) const DATE_FORMATS: [&str; 11] = [
    "%Y/%m/%d",
    "%d %B %Y",
    "%d-%B-%Y",
    "%B %d %Y",
    "%B %d, %Y",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%m.%d.%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
];
/// chrono's `%Y` also takes two digits, and would read `02/01/24` as a date in the year 24.
const FIRST_YEAR: i32 = 1000;

/// The time that `text` spells in a format of `strptime`. A date may be followed by a time of day
/// and a zone, as in ISO 8601.
pub(super) fn parse(text: &str, format: &str) -> Option<Time> {
    let mut parsed = Parsed::new();
    let rest = parse_and_remainder(&mut parsed, text, StrftimeItems::new(format)).ok()?;
    if parsed.hour_mod_12().or(parsed.minute()).is_none() && parsed.timestamp().is_none() {
        let date = parsed.to_naive_date().ok().filter(|date| date.year() >= FIRST_YEAR)?;
        return Time::parse(&format!("{date:?}{rest}"));
    }
    let offset = parsed.offset().unwrap_or(0);
    let local = parsed.to_naive_datetime_with_offset(offset).ok().filter(|_| rest.is_empty())?;
    let utc = local.checked_sub_signed(chrono::TimeDelta::seconds(offset.into()))?;
    Time::parse(&format!("{utc:?}")).filter(|_| local.year() >= FIRST_YEAR)
}
