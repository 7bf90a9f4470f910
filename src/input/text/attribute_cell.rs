//! Parses the values of one attribute, from text cells or from a typed format.

use std::sync::Arc;

use chrono::Datelike;
use chrono::format::{StrftimeItems, parse_and_remainder};
use itertools::Itertools;

use super::decode::utf8;
use super::number::{Notation, is_missing};
use super::word_set;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::parser::Reading;
use crate::input::roles::AttributeRole;
use crate::input_defaults::AttributeDefaults;
use crate::{Time, Value, ValueType};

/// What is known about the decimal mark of a text table.
#[derive(Clone, Copy)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
    /// The cells decide. The flag is whether the ambiguous `1,234` counts as a fraction.
    Open(bool),
}

impl DecimalMark {
    pub(crate) fn of(decimal_comma: Option<bool>, delimiter: u8) -> Self {
        match (decimal_comma, delimiter) {
            (Some(true), _) => Self::Comma,
            // In a comma-separated file, a cell `1,2` is as likely to be a list.
            (Some(false), _) | (None, b',') => Self::Point,
            // Semicolons come from the countries that write a decimal comma.
            (None, _) => Self::Open(delimiter == b';'),
        }
    }
}

pub(crate) struct AttributeColumn {
    pub at: usize,
    pub name: Arc<str>,
    /// `None` until a cell has shown the type.
    value_type: Option<ValueType>,
    /// How to read the cells: from the options and the first input, plus what these cells showed.
    defaults: AttributeDefaults,
    /// Whether the type comes from the cells alone.
    is_inferred: bool,
    notation: Notation,
    /// What separates tags outside brackets, if the first cells do not show it.
    usual_separator: char,
    /// Whether every cell starts with a space, as after `, `.
    pub is_spaced: bool,
    warning: Option<String>,
}

fn is_absent(cell: &str) -> bool {
    is_missing(cell.as_bytes()) || matches!(cell, "NaN" | "nan" | "NaT" | "<NA>")
}

/// Whether digits are a code that would lose leading zeros, a `+` or precision as a number.
fn is_code(cell: &str) -> bool {
    let digits = cell.strip_prefix('-').unwrap_or(cell);
    let is_padded = matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let is_whole = digits.trim_start_matches('+').bytes().all(|byte| byte.is_ascii_digit());
    is_padded || (is_whole && (cell.starts_with('+') || cell.parse::<i64>().is_err()))
}

/// Whether a cell looks like an amount or a date: `$1.50`, `1,200`, `02/01/2024` or `2 Jan 2024`.
fn looks_measured(cell: &str) -> bool {
    let bare = cell.trim_start_matches(['$', '€', '£', '¥', '+', '-', ' ']);
    bare.starts_with(char::is_numeric) && bare.matches(char::is_alphabetic).count() <= "Jan".len()
}

fn is_tag_list(cell: &str) -> bool {
    let inner = cell.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).map(str::trim);
    inner.is_some_and(|inner| inner.is_empty() || inner.starts_with(['"', '\'']))
}

impl AttributeColumn {
    /// A column of a typed format.
    pub fn new(role: &AttributeRole) -> Self {
        Self {
            at: role.at,
            name: role.name.as_str().into(),
            value_type: role.value_type.map(ValueType::of_values),
            defaults: role.defaults.clone(),
            is_inferred: role.value_type.is_none(),
            notation: Notation::POINT,
            usual_separator: ',',
            is_spaced: false,
            warning: None,
        }
    }

    /// A column of a text table that starts with these cells. Unless the role has a type, the
    /// column gets the type that all the cells share, or else text.
    pub fn of_cells<'c>(
        role: &AttributeRole,
        cells: impl Iterator<Item = &'c [u8]>,
        mark: DecimalMark,
    ) -> Self {
        let whole: Vec<_> = cells.filter_map(|cell| str::from_utf8(cell).ok()).collect();
        let cells: Vec<_> =
            whole.iter().map(|cell| cell.trim()).filter(|cell| !is_absent(cell)).collect();
        let needs_comma = |cell: &&str, is_likely: bool| {
            let parses = |notation: Notation| notation.parse(cell.as_bytes()).is_some();
            cell.contains(',') && parses(Notation::COMMA) && (is_likely || !parses(Notation::POINT))
        };
        let decimal_comma = match mark {
            DecimalMark::Point => false,
            DecimalMark::Comma => true,
            DecimalMark::Open(is_likely) => {
                cells.iter().any(|cell| needs_comma(cell, is_likely || role.defaults.decimal_comma))
            }
        };
        let mut column = Self {
            notation: Notation { decimal_comma, grouped: true },
            usual_separator: ' ',
            is_spaced: !cells.is_empty() && whole.iter().all(|cell| cell.starts_with(' ')),
            ..Self::new(role)
        };
        column.defaults.decimal_comma = decimal_comma;
        column.choose_time_format(&cells);
        if column.is_inferred {
            column.infer(&cells);
        } else if column.value_type == Some(ValueType::Tags) {
            let found = word_set::separator(cells.iter().map(|cell| cell.as_bytes()));
            column.defaults.tag_separator = column.defaults.tag_separator.or(found);
        }
        column
    }

    fn time(&self, cell: &str) -> Option<Time> {
        Time::parse(cell).or_else(|| parse_time(cell, self.defaults.time_format.as_ref()?))
    }

    /// Chooses a date format, if exactly one fits all the first cells.
    fn choose_time_format(&mut self, cells: &[&str]) {
        let others: Vec<_> = cells.iter().filter(|cell| Time::parse(cell).is_none()).collect();
        let fits = |format: &&str| others.iter().all(|cell| parse_time(cell, format).is_some());
        let only = DATE_FORMATS.into_iter().filter(fits).exactly_one();
        if let (None, Ok(only)) = (&self.defaults.time_format, only) {
            self.defaults.time_format = Some(only.to_owned());
        }
    }

    fn infer(&mut self, cells: &[&str]) {
        use ValueType::{Float, Integer, Text};
        let types = cells.iter().map(|cell| self.type_of(cell));
        self.value_type = types.reduce(|a, b| match (a, b) {
            _ if a == b => a,
            (Integer | Float, Integer | Float) => Float,
            _ => Text,
        });
        if self.value_type == Some(Text) {
            self.doubt_text(cells);
        }
    }

    /// Adds this column's warning, and the defaults that later files should follow.
    pub fn noted_in(&self, mut reading: Reading) -> Reading {
        let mut defaults = self.defaults.clone();
        defaults.time_format.take_if(|_| self.value_type != Some(ValueType::Time));
        let format = defaults.time_format.iter();
        reading.notes.extend(format.map(|format| format!("times of {:?} as {format}", self.name)));
        reading.defaults.attributes.insert(self.name.to_string(), defaults);
        reading.warnings.extend(self.warning.clone());
        reading
    }

    /// Warns if the texts were probably meant as numbers or times, which compare differently.
    fn doubt_text(&mut self, cells: &[&str]) {
        let is_text = |cell: &&&str| self.type_of(cell) == ValueType::Text;
        let mut words = cells.iter().filter(|cell| is_text(cell) && !looks_measured(cell));
        if 2 * words.clone().count() < cells.len()
            && let Some(cause) = words.next().or(cells.iter().find(is_text))
        {
            let (name, cause) = (&self.name, quote(cause.as_bytes()));
            self.warning = Some(format!(
                "attribute {name:?} has {cause}, so it is text and compares letter by letter; if \
                 that is meant, pass --attribute {name}:text, or else write plain numbers, or \
                 give the format of its times, as in --time-format %d/%m/%Y"
            ));
        }
    }

    /// The type of a trimmed cell that is not missing.
    fn type_of(&self, cell: &str) -> ValueType {
        // Digits in groups may be a telephone number or a list.
        let may_group = self.notation.decimal_comma && !cell.contains(' ');
        let number = self.number(cell).filter(|_| may_group || cell.parse::<f64>().is_ok());
        match number.filter(|_| !is_code(cell)).and_then(|number| number.value_type()) {
            Some(number) => number,
            None if Value::parse_boolean(cell).is_some() => ValueType::Boolean,
            None if self.time(cell).is_some() => ValueType::Time,
            None if is_tag_list(cell) => ValueType::Tags,
            None => ValueType::Text,
        }
    }

    fn number(&self, cell: &str) -> Option<Value> {
        let plain = (!self.notation.decimal_comma).then(|| Value::parse_number(cell)).flatten();
        plain.or_else(|| Value::parse_number(&self.notation.to_plain(cell)?))
    }

    /// The value in a cell of text.
    pub fn parse(&mut self, cell: &[u8]) -> Parsed<Value> {
        let whole = utf8(cell)?;
        let cell = whole.trim();
        let value_type = match self.value_type {
            // PostgreSQL and MySQL write a missing value of any type as `\N`.
            _ if matches!(cell, "" | "\\N") => return Ok(Value::Null),
            // In a text column, `NA` may be Namibia.
            Some(ValueType::Text) => ValueType::Text,
            _ if is_absent(cell) => return Ok(Value::Null),
            Some(known) => known,
            None => *self.value_type.insert(self.type_of(cell)),
        };
        let value = match value_type {
            ValueType::Text | ValueType::Document => {
                Some(whole.strip_prefix(' ').filter(|_| self.is_spaced).unwrap_or(whole).into())
            }
            ValueType::Integer | ValueType::Float if !self.defaults.declared && is_code(cell) => {
                None
            }
            ValueType::Float => {
                self.number(cell).map(|it| it.into_type(value_type).unwrap_or_else(|same| same))
            }
            // The index decides whether a float may follow integers.
            ValueType::Integer => self.number(cell),
            ValueType::Boolean => match &*cell.to_ascii_lowercase() {
                "1" | "t" | "yes" => Some(true.into()),
                "0" | "f" | "no" => Some(false.into()),
                word => Value::parse_boolean(word),
            },
            ValueType::Time => self.time(cell).map(Value::Time),
            ValueType::Tags => {
                let mut tags = Vec::new();
                let separator = self.defaults.tag_separator.unwrap_or(self.usual_separator);
                word_set::for_each_word(cell.as_bytes(), separator, &mut |tag| {
                    tags.push(tag.to_owned());
                    Ok(())
                })?;
                Some(Value::Tags(tags))
            }
        };
        let Some(value) = value else {
            let (name, found) = (&self.name, quote(cell.as_bytes()));
            let or_else = match value_type {
                ValueType::Time => ", or give its format, as in --time-format %d/%m/%Y".to_owned(),
                _ if self.is_inferred => format!(", or pass --attribute {name}:text"),
                _ if is_code(cell) => format!(", or pass --attribute {name}:{value_type}"),
                _ => String::new(),
            };
            let values = value_type.plural();
            refuse!("attribute {name:?} holds {values}, but found {found}; correct it{or_else}")
        };
        Ok(value)
    }

    /// For a format without a time type: reads the column as times if all `strings` are times.
    pub fn detect_times(&mut self, strings: &[String]) {
        let strings: Vec<_> = strings.iter().map(String::as_str).collect();
        self.choose_time_format(&strings);
        if !self.is_inferred || strings.is_empty() {
            return;
        }
        if strings.iter().all(|text| self.time(text).is_some()) {
            self.value_type = Some(ValueType::Time);
        } else {
            self.doubt_text(&strings);
        }
    }

    /// Converts a value of a typed format. `Err` describes a value that no attribute can hold.
    pub fn convert(&mut self, value: Result<Value, String>) -> Parsed<Value> {
        let wants_text = self.defaults.declared && self.value_type == Some(ValueType::Text);
        let is_spelled =
            self.value_type == Some(ValueType::Time) || (self.defaults.declared && !wants_text);
        Ok(match value {
            Ok(Value::Text(text)) if is_spelled => self.parse(text.as_bytes())?,
            Ok(Value::Integer(integer)) if wants_text => integer.to_string().into(),
            Ok(value) => value,
            Err(found) => refuse!(
                "attribute {:?} cannot hold {found}; it takes signed 64-bit integers, floats, \
                 booleans, texts, times or lists of texts",
                self.name
            ),
        })
    }

    /// Converts an integer of any size, which the column may want as text.
    pub fn convert_integer(&mut self, integer: i128) -> Parsed<Value> {
        match i64::try_from(integer) {
            Ok(integer) => self.convert(Ok(integer.into())),
            Err(_) if self.value_type == Some(ValueType::Text) => Ok(integer.to_string().into()),
            Err(_) => refuse!(
                "attribute {name:?} has {integer}, which is beyond 64 bits with a sign; pass \
                 --attribute {name}:text",
                name = self.name
            ),
        }
    }
}

/// A column is read as times only if exactly one of these formats fits all its first cells. `%B`
/// accepts a month's full name or its first three letters.
const DATE_FORMATS: [&str; 11] = [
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

/// Parses a time in a `strptime` format. An ISO 8601 time of day and zone may follow a date.
fn parse_time(text: &str, format: &str) -> Option<Time> {
    let mut parsed = chrono::format::Parsed::new();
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
