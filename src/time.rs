//! An instant in time, parsed from and printed as ISO 8601.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use chrono::format::{Parsed, StrftimeItems, parse_and_remainder};
use chrono::{DateTime, FixedOffset, NaiveDate};

use crate::Error;

const NANOS_IN_A_SECOND: i128 = 1_000_000_000;
/// The years 1 to 9999, which have four digits and are also the range of Python's `datetime`.
const NANOS: RangeInclusive<i128> =
    -62_135_596_800 * NANOS_IN_A_SECOND..=253_402_300_800 * NANOS_IN_A_SECOND - 1;
pub(crate) const DATE_BYTES: usize = "2024-01-02".len();

/// An instant in the years 1 to 9999, to the nanosecond. It has no zone, and prints as UTC.
///
/// It parses from a date, which may be followed by a time of day and then by a zone. Without a
/// zone it is UTC.
///
/// ```
/// use permidx::Time;
///
/// let time: Time = "2024-01-01T23:30-02:00".parse()?;
/// assert_eq!(time.to_string(), "2024-01-02T01:30:00Z");
/// assert_eq!("1970-01-01".parse::<Time>()?.unix_nanos(), 0);
/// # Ok::<(), permidx::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i128);

impl Time {
    /// The instant this many nanoseconds after the start of 1970, without leap seconds. `None`
    /// outside the years 1 to 9999.
    pub fn from_unix_nanos(nanos: i128) -> Option<Self> {
        NANOS.contains(&nanos).then_some(Self(nanos))
    }

    /// The nanoseconds since the start of 1970, as [`Time::from_unix_nanos`] takes them.
    pub fn unix_nanos(self) -> i128 {
        self.0
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (date, rest) = text.split_at_checked(DATE_BYTES)?;
        // chrono would also accept spaces, signs and fewer digits.
        let is_plain = date.bytes().enumerate().all(|(at, byte)| match at {
            4 | 7 => byte == b'-',
            _ => byte.is_ascii_digit(),
        });
        let date = NaiveDate::parse_from_str(date, "%F").ok().filter(|_| is_plain)?;
        let (clock, zone) = match rest {
            "" => Default::default(),
            _ => clock_and_zone(rest.strip_prefix(['T', 't', ' '])?)?,
        };
        let local = date.and_time(clock).and_utc();
        let seconds = i128::from(local.timestamp()) - i128::from(zone);
        Self::from_unix_nanos(
            seconds * NANOS_IN_A_SECOND + i128::from(local.timestamp_subsec_nanos()),
        )
    }
}

/// A time of day, and how many seconds its zone is ahead of UTC.
fn clock_and_zone(text: &str) -> Option<(chrono::NaiveTime, i32)> {
    let mut parsed = Parsed::new();
    let mut take =
        |text, format| parse_and_remainder(&mut parsed, text, StrftimeItems::new(format));
    let mut rest = take(text, "%H:%M").ok()?;
    if rest.starts_with(':') {
        rest = take(rest, ":%S%.f").ok()?;
    }
    if !matches!(rest, "" | " UTC") {
        take(rest, "%#z").ok().filter(|rest| rest.is_empty())?;
    }
    // The parser accepts up to 99 hours, but a zone is less than a day from UTC.
    let zone = FixedOffset::east_opt(parsed.offset().unwrap_or(0))?;
    Some((parsed.to_naive_time().ok()?, zone.local_minus_utc()))
}

impl FromStr for Time {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text).ok_or_else(|| {
            Error::Setting(format!(
                "{text:?} is not a time; write one as 2024-01-02 or 2024-01-02T15:30:00+01:00"
            ))
        })
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.0.div_euclid(NANOS_IN_A_SECOND) as i64;
        let nanos = self.0.rem_euclid(NANOS_IN_A_SECOND) as u32;
        write!(f, "{:?}", DateTime::from_timestamp(seconds, nanos).ok_or(fmt::Error)?)
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_spellings_of_common_tools_are_read() {
        for (text, wanted) in [
            ("2024-02-29", "2024-02-29T00:00:00Z"),
            ("2024-01-02 03:04", "2024-01-02T03:04:00Z"),
            ("2024-01-02T03:04:05.000000006Z", "2024-01-02T03:04:05.000000006Z"),
            ("2024-01-02 03:04:05.5+01", "2024-01-02T02:04:05.500Z"),
            ("2024-01-02T03:04:05+0530", "2024-01-01T21:34:05Z"),
            ("2024-01-02 03:04:05 UTC", "2024-01-02T03:04:05Z"),
            ("1969-12-31T23:59:59.999Z", "1969-12-31T23:59:59.999Z"),
            ("0001-01-01", "0001-01-01T00:00:00Z"),
            ("9999-12-31T23:59:59.999999999", "9999-12-31T23:59:59.999999999Z"),
        ] {
            assert_eq!(Time::parse(text).unwrap().to_string(), wanted);
        }
        for text in [
            "2023-02-29",
            "2024-1-2",
            "02/01/2024",
            "2024-01-02T",
            "2024-01-02T25:00",
            "2024-01-02 03:04 CET",
            "2024-01-02x",
            "0000-12-31",
            "2024-01-0é",
        ] {
            assert_eq!(Time::parse(text), None, "{text}");
        }
    }
}
