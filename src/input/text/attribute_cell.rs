//! The values of one attribute, from cells of text or from a format that has types.

use std::sync::Arc;

use super::decode::utf8;
use super::number::{Notation, is_missing};
use super::{time_format, word_set};
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::reading::Reading;
use crate::input::roles::AttributeRole;
use crate::input_defaults::AttributeDefaults;
use crate::{Time, Value, ValueType};

/// An object's attributes, by name.
pub(crate) type Named = Vec<(Arc<str>, Value)>;

/// What a table of text says of the mark in its numbers.
#[derive(Clone, Copy)]
pub(crate) enum DecimalMark {
    Point,
    Comma,
    /// The cells decide. The flag is whether `1,234` then counts as a fraction.
    Open(bool),
}

impl DecimalMark {
    pub(crate) fn of(decimal_comma: Option<bool>, delimiter: u8) -> Self {
        match (decimal_comma, delimiter) {
            (Some(true), _) => Self::Comma,
            // Between commas, a cell `1,2` is as often a list.
            (Some(false), _) | (None, b',') => Self::Point,
            // Semicolons come from the countries that write a decimal comma.
            (None, _) => Self::Open(delimiter == b';'),
        }
    }
}

pub(crate) struct AttributeColumn {
    pub at: usize,
    pub name: Arc<str>,
    /// `None` until a cell has shown it.
    value_type: Option<ValueType>,
    /// What the options and the first input say of the cells, and what these cells have added.
    defaults: AttributeDefaults,
    /// Whether only the cells gave the type.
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

/// Whether digits are a code, which as a number would lose its zeros, its plus or its last digits.
fn is_code(cell: &str) -> bool {
    let digits = cell.strip_prefix('-').unwrap_or(cell);
    let is_padded = matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let is_whole = digits.trim_start_matches('+').bytes().all(|byte| byte.is_ascii_digit());
    is_padded || (is_whole && (cell.starts_with('+') || cell.parse::<i64>().is_err()))
}

/// As `$1.50`, `1,200`, `02/01/2024` and `2 Jan 2024` do.
fn looks_measured(cell: &str) -> bool {
    let bare = cell.trim_start_matches(['$', '€', '£', '¥', '+', '-', ' ']);
    bare.starts_with(char::is_numeric) && bare.matches(char::is_alphabetic).count() <= "Jan".len()
}

fn is_tag_list(cell: &str) -> bool {
    let inner = cell.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).map(str::trim);
    inner.is_some_and(|inner| inner.is_empty() || inner.starts_with(['"', '\'']))
}

impl AttributeColumn {
    /// For a format with types.
    pub fn new(role: &AttributeRole) -> Self {
        Self {
            at: role.at,
            name: role.name.as_str().into(),
            value_type: role.value_type,
            defaults: role.defaults.clone(),
            is_inferred: role.value_type.is_none(),
            notation: Notation::POINT,
            usual_separator: ',',

            is_spaced: false,
            warning: None,
        }
    }

    /// For a table of text with these first cells. Unless the role has a type, it is the one that
    /// all of them have, or else text.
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
        Time::parse(cell).or_else(|| time_format::parse(cell, self.defaults.time_format.as_ref()?))
    }

    /// Settles on the format of a column of dates, if its first cells allow only one.
    fn choose_time_format(&mut self, cells: &[&str]) {
        let others: Vec<_> = cells.iter().filter(|cell| Time::parse(cell).is_none()).collect();
        let fits =
            |format: &&str| others.iter().all(|cell| time_format::parse(cell, format).is_some());
        if self.defaults.time_format.is_none()
            && let [only] =
                time_format::DATE_FORMATS.into_iter().filter(fits).collect::<Vec<_>>()[..]
        {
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

    /// Adds any warning, and what a later file should follow.
    pub fn noted_in(&self, mut reading: Reading) -> Reading {
        let mut defaults = self.defaults.clone();
        defaults.time_format.take_if(|_| self.value_type != Some(ValueType::Time));
        let format = defaults.time_format.iter();
        reading.notes.extend(format.map(|format| format!("times of {:?} as {format}", self.name)));
        reading.defaults.attributes.insert(self.name.to_string(), defaults);
        reading.warnings.extend(self.warning.clone());
        reading
    }

    /// Warns if texts were likely meant as numbers or times, which compare in another way.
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

    /// Of a cell that is trimmed and has a value.
    fn type_of(&self, cell: &str) -> ValueType {
        // Thousands in groups may be a telephone number or a list.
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
            // Among texts `NA` is Namibia.
            Some(ValueType::Text) => ValueType::Text,
            _ if is_absent(cell) => return Ok(Value::Null),
            Some(known) => known,
            None => *self.value_type.insert(self.type_of(cell)),
        };
        let value = match value_type {
            ValueType::Text => {
                Some(whole.strip_prefix(' ').filter(|_| self.is_spaced).unwrap_or(whole).into())
            }
            ValueType::Integer | ValueType::Float if !self.defaults.declared && is_code(cell) => {
                None
            }
            // Whether a float may follow integers is for the index to say.
            ValueType::Integer | ValueType::Float => self.number(cell).map(|number| {
                if value_type == ValueType::Float {
                    number.into_type(value_type).unwrap_or_else(|same| same)
                } else {
                    number
                }
            }),
            ValueType::Boolean => match &*cell.to_ascii_lowercase() {
                "1" | "t" | "yes" => Some(true.into()),
                "0" | "f" | "no" => Some(false.into()),
                word => Value::parse_boolean(word),
            },
            ValueType::Time => self.time(cell).map(Value::Time),
            ValueType::Tags => {
                let mut tags = Vec::new();
                word_set::for_each_word(
                    cell.as_bytes(),
                    self.defaults.tag_separator.unwrap_or(self.usual_separator),
                    &mut |tag| {
                        tags.push(tag.to_owned());
                        Ok(())
                    },
                )?;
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
            refuse!(
                "attribute {name:?} holds {}, but found {found}; correct it{or_else}",
                value_type.plural()
            )
        };
        Ok(value)
    }

    /// Takes strings for times if all of these first ones spell one, for a format without times.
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

    /// A value of a format with types. The error describes one that no attribute can hold.
    pub fn convert(&mut self, value: Result<Value, String>) -> Parsed<Value> {
        let wants_text = self.defaults.declared && self.value_type == Some(ValueType::Text);
        let is_spelled =
            self.value_type == Some(ValueType::Time) || (self.defaults.declared && !wants_text);
        Ok(match value {
            Ok(Value::Text(text)) if is_spelled => self.parse(text.as_bytes())?,
            Ok(Value::Integer(integer)) if wants_text => integer.to_string().into(),
            Ok(value) => value,
            Err(found) => refuse!(
                "attribute {:?} cannot hold {found}; it takes integers of 64 bits with a sign, \
                 floats, booleans, texts, times or lists of texts",
                self.name
            ),
        })
    }

    /// An integer of any size, which may be wanted as text.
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

/// Each column's value, as `read` gets it.
pub(crate) fn named(
    columns: &mut [AttributeColumn],
    mut read: impl FnMut(&mut AttributeColumn) -> Parsed<Value>,
) -> Parsed<Named> {
    columns.iter_mut().map(|column| Ok((column.name.clone(), read(column)?))).collect()
}
