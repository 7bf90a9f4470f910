//! A segment's attributes, read in place.

use std::ops::Range;

use super::codes::{self, Codes};
use super::documents::Documents;
use super::key::{self, KEY_LIMIT, Scale};
use super::pattern::Pattern;
use crate::format::{Fault, Ragged, SectionReader, ensure};
use crate::limits::ATTRIBUTES;
use crate::row::Row;
use crate::value::exact_float;
use crate::{Attribute, Value, ValueType, bitset};

/// The distinct texts of a column, sorted by their bytes. A text's *rank* is its position here.
pub(super) struct Dictionary(Ragged<u8>);

impl Dictionary {
    fn open(sections: &SectionReader) -> Result<Self, Fault> {
        let count = sections.number("words", 0..=u32::MAX as usize)?;
        sections.ragged("dictionary", count).map(Self)
    }

    fn text(&self, rank: usize) -> String {
        String::from_utf8_lossy(self.0.get(rank)).into_owned()
    }

    /// Binary search: the rank of the first text for which `is_before` is false.
    fn partition_point(&self, is_before: impl Fn(&[u8]) -> bool) -> usize {
        let mut open = 0..self.0.len();
        while !open.is_empty() {
            let middle = open.start.midpoint(open.end);
            open = if is_before(self.0.get(middle)) {
                middle + 1..open.end
            } else {
                open.start..middle
            };
        }
        open.start
    }

    /// The rank of `text` as a range. If it is absent, the range is empty at its insertion point.
    pub fn equal_to(&self, text: &str) -> Range<usize> {
        let text = text.as_bytes();
        let start = self.partition_point(|other| other < text);
        start..start + usize::from(start < self.0.len() && self.0.get(start) == text)
    }

    pub fn starting_with(&self, prefix: &str) -> Range<usize> {
        let prefix = prefix.as_bytes();
        let end = self.partition_point(|text| text < prefix || text.starts_with(prefix));
        self.partition_point(|text| text < prefix)..end
    }

    /// The ranks of the texts that match, as ranges.
    pub fn matching(&self, pattern: &Pattern) -> Vec<Range<usize>> {
        let matches =
            |&rank: &usize| str::from_utf8(self.0.get(rank)).is_ok_and(|it| pattern.matches(it));
        let ranks = self.starting_with(pattern.prefix()).filter(matches);
        bitset::merge_runs(ranks.map(|rank| rank..rank + 1).collect())
    }

    fn verify(&self, name: &str) -> Result<(), Fault> {
        self.0.verify()?;
        let texts = || (0..self.0.len()).map(|rank| self.0.get(rank));
        ensure!(
            texts().is_sorted_by(|a, b| a < b) && texts().all(|text| str::from_utf8(text).is_ok()),
            "section \"{name}dictionary\" does not list distinct texts in order"
        );
        Ok(())
    }
}

/// How a column's codes map to values.
pub(super) enum Meaning {
    Keys(Scale),
    /// A code is the text's rank plus one.
    Texts(Dictionary),
    /// Code 1 means that the row has a list of tags, which may be empty.
    Tags {
        dictionary: Dictionary,
        /// The ranks of each row's tags.
        lists: Ragged<u32>,
        /// The sorted rows that have each tag.
        postings: Ragged<Row>,
    },
    /// Code 1 means that the row has a document.
    Documents(Documents),
}

pub(super) struct Column {
    name: String,
    /// The prefix of the column's section names.
    scope: String,
    /// This may be `Integer` although the attribute has since been widened to `Float`.
    pub value_type: ValueType,
    pub codes: Box<dyn Codes>,
    pub greatest: u128,
    pub meaning: Meaning,
}

impl Column {
    fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let value_type =
            ValueType::ALL[sections.choice("type", &ValueType::ALL.map(ValueType::name))?];
        let meaning = match value_type {
            ValueType::Text => Meaning::Texts(Dictionary::open(sections)?),
            ValueType::Tags => {
                let dictionary = Dictionary::open(sections)?;
                let postings = sections.ragged("postings", dictionary.0.len())?;
                Meaning::Tags { dictionary, lists: sections.ragged("tags", rows)?, postings }
            }
            ValueType::Document => Meaning::Documents(Documents::open(sections)?),
            _ => Meaning::Keys(Scale {
                base: sections.number("base", -KEY_LIMIT..=KEY_LIMIT)?,
                step: sections.number("step", 1..=KEY_LIMIT)?,
            }),
        };
        let (codes, greatest) = codes::open(sections, rows)?;
        let name = sections.text("name").unwrap_or("").to_owned();
        let column = Self { name, scope: sections.name(""), value_type, codes, greatest, meaning };
        let is_sound = match &column.meaning {
            Meaning::Keys(_) => column.extremes().iter().all(|value| *value != Value::Null),
            Meaning::Texts(dictionary) => greatest == dictionary.0.len() as u128,
            Meaning::Tags { .. } | Meaning::Documents(_) => greatest == 1,
        };
        ensure!(is_sound, "the header gives attribute {:?} impossible codes", column.name);
        Ok(column)
    }

    /// The minimum and the maximum value. Meaningful only for [`Meaning::Keys`].
    fn extremes(&self) -> [Value; 2] {
        [1, self.greatest].map(|code| self.decode(code, 0))
    }

    fn decode(&self, code: u128, row: usize) -> Value {
        match &self.meaning {
            _ if code == 0 => Value::Null,
            Meaning::Keys(scale) => {
                scale.key(code).and_then(|key| key::value(key, self.value_type)).unwrap_or_default()
            }
            Meaning::Texts(dictionary) => dictionary.text((code - 1) as usize).into(),
            Meaning::Documents(documents) => documents.text(row as Row).into(),
            Meaning::Tags { dictionary, lists, .. } => Value::Tags(
                lists.get(row).iter().map(|&rank| dictionary.text(rank as usize)).collect(),
            ),
        }
    }

    fn verify(&self, rows: usize) -> Result<(), Fault> {
        let scope = &self.scope;
        self.codes.verify(self.greatest, scope)?;
        let (dictionary, lists, postings) = match &self.meaning {
            Meaning::Keys(_) => return Ok(()),
            Meaning::Texts(dictionary) => return dictionary.verify(scope),
            Meaning::Documents(documents) => return documents.verify(rows, scope),
            Meaning::Tags { dictionary, lists, postings } => (dictionary, lists, postings),
        };
        dictionary.verify(scope).and(lists.verify()).and(postings.verify())?;
        // Visiting the rows in order must visit each tag's postings in order.
        let mut seen = vec![0u32; postings.len()];
        let mut is_next = |row: usize, rank: usize| {
            seen.get_mut(rank).is_some_and(|seen| {
                *seen += 1;
                postings.get(rank).get(*seen as usize - 1) == Some(&(row as Row))
            })
        };
        let agree = (0..rows).all(|row| {
            let has_list = self.codes.get(row) != 0;
            lists.get(row).iter().all(|&rank| has_list && is_next(row, rank as usize))
        });
        ensure!(
            agree && lists.items().len() == postings.items().len(),
            "sections \"{scope}tags\" and \"{scope}postings\" disagree"
        );
        Ok(())
    }
}

/// A column for each attribute that has a value in at least one of the segment's rows.
pub(crate) struct Columns {
    columns: Vec<Column>,
    pub(super) rows: usize,
}

impl Columns {
    pub fn open(sections: &SectionReader, rows: usize) -> Result<Self, Fault> {
        let count = sections.text("count").map(|_| sections.number("count", 1..=ATTRIBUTES));
        let open = |at: usize| Column::open(&sections.scope(&at.to_string()), rows);
        let columns = (0..count.transpose()?.unwrap_or(0)).map(open).collect::<Result<_, _>>()?;
        Ok(Self { columns, rows })
    }

    /// Fails if a column matches none of the index's attributes, because its values would be lost.
    pub fn check_against(&self, attributes: &[Attribute]) -> Result<(), Fault> {
        for (at, Column { name, value_type, .. }) in self.columns.iter().enumerate() {
            let is_integer = *value_type == ValueType::Integer;
            let own =
                attributes.iter().find(|own| own.name == *name).and_then(|own| own.value_type);
            ensure!(
                own.is_some_and(|own| own == *value_type || is_integer && own == ValueType::Float)
                    && self.columns[..at].iter().all(|other| other.name != *name),
                "the header has the attribute {name:?} of {}, which the manifest lacks",
                value_type.plural()
            );
        }
        Ok(())
    }

    pub(super) fn find(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether all of this attribute's integers are within ±2^53, where floats are exact.
    pub fn integers_fit_floats(&self, name: &str) -> bool {
        let fits = |value: &Value| match *value {
            Value::Integer(integer) => integer.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS,
            _ => true,
        };
        self.find(name).is_none_or(|column| column.extremes().iter().all(fits))
    }

    /// Whether any of this attribute's times needs more than microsecond precision.
    #[cfg(all(feature = "cli", feature = "parquet"))]
    pub(super) fn has_nanos(&self, name: &str) -> bool {
        self.find(name).is_some_and(|column| match column.meaning {
            Meaning::Keys(Scale { base, step }) => {
                base % 1000 != 0 || (column.greatest > 1 && step % 1000 != 0)
            }
            _ => false,
        })
    }

    pub(super) fn value(&self, attribute: &Attribute, row: Row) -> Value {
        let row = row as usize;
        let stored =
            self.find(&attribute.name).map(|column| column.decode(column.codes.get(row), row));
        match (stored.unwrap_or_default(), attribute.value_type) {
            (Value::Integer(integer), Some(ValueType::Float)) => exact_float(integer).into(),
            (value, _) => value,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.columns.iter().try_for_each(|column| column.verify(self.rows))
    }
}
