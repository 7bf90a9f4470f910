//! JSON, as one value per line or as one array. Each value is an object, or a record with the
//! object in a field. The fields of the first records are treated as the columns of a table.
//!
//! serde_json checks the syntax and finds the fields, but builds no tree: numbers go from their
//! digits straight to `f32`, with one rounding and four bytes each.

mod fields;
pub(super) mod object;
mod values;

use std::collections::{HashMap, VecDeque};

use itertools::Itertools;
use serde_json::value::RawValue;

use self::fields::{AttributeFields, Fields, invalid, parse_id};
use self::values::Values;
use super::cell::{CellParser, content_of, content_of_all};
use super::decode::utf8;
use super::lines::{Lines, SAMPLE_ROWS};
use super::number::Notation;
use crate::input::convert::join;
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::format::Format;
use crate::input::member::HASHED;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Named, Opened, Parser, Reading, Unit};
use crate::input::roles::{
    Column, Columns, Content, ID_NAMES, Roles, check_no_column_flags, usual_names,
};
use crate::{Kind, Object};

pub(super) use fields::is_record;
#[cfg(feature = "cli")]
pub(crate) use fields::{id_of, ids_of_array, request_id, starts_record};
pub(super) use values::Framing;

/// The sample is held in memory, so it ends early once it is this large.
const SAMPLE_BYTES: usize = 4 << 20;

pub(crate) fn open(lines: Lines, framing: Framing, kind: Kind, options: &ReadOptions) -> Opened {
    let (mut values, mut sample, mut bytes) = (Values::new(lines, framing), VecDeque::new(), 0);
    let mut end = None;
    while sample.len() < SAMPLE_ROWS && bytes < SAMPLE_BYTES && end.is_none() {
        let mut value = Vec::new();
        match values.next(&mut value) {
            Ok(true) => {
                bytes += value.len();
                sample.push_back((values.position(), value));
            }
            outcome => end = Some(outcome),
        }
    }
    let (table, strings, attributes, named, are_hashed) = Default::default();
    let options = options.clone();
    let mut decoder = Decoder { kind, options, table, strings, attributes, named, are_hashed };
    // Any fault recurs at the first record, where it can be reported with its position.
    let _ = decoder.learn(&sample.iter().map(|(_, value)| &value[..]).collect::<Vec<_>>());
    Ok(Box::new(Records { values, sample, end, position: 0, buffer: Vec::new(), decoder }))
}

struct Records {
    values: Values,
    /// The values read ahead with their positions, and the end or fault that followed them, if any.
    sample: VecDeque<(u64, Vec<u8>)>,
    end: Option<Parsed<bool>>,
    position: u64,
    buffer: Vec<u8>,
    decoder: Decoder,
}

impl Parser for Records {
    fn next(&mut self) -> Parsed<Option<Item>> {
        if let Some(ahead) = self.sample.pop_front() {
            (self.position, self.buffer) = ahead;
        } else {
            let goes_on = self.end.take().unwrap_or_else(|| self.values.next(&mut self.buffer));
            self.position = self.values.position();
            if !goes_on? {
                return self.decoder.attributes.finish().map(|()| None);
            }
        }
        let item = self.decoder.item(utf8(&self.buffer)?);
        item.map(Some).or_else(|fault| check_is_no_whole_table(&self.buffer).and(Err(fault)))
    }

    fn attributes(&mut self) -> Parsed<Named> {
        Ok(std::mem::take(&mut self.decoder.named))
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn unit(&self) -> Unit {
        self.values.unit()
    }

    fn reading(&self) -> Reading {
        let Decoder { kind, table, strings, are_hashed, attributes, .. } = &self.decoder;
        let reading = table.as_ref().map(|(columns, roles)| roles.reading(columns, *kind));
        let reading = attributes.noted_in(reading.unwrap_or_default().noting(*are_hashed, HASHED));
        strings.iter().fold(reading, |reading, strings| strings.noted_in(reading))
    }
}

/// Gives a better error if an unreadable record is really a whole table.
fn check_is_no_whole_table(json: &[u8]) -> Parsed<()> {
    let Ok(fields) = Fields::parse(json) else { return Ok(()) };
    let all_start_with =
        |mark| !fields.0.is_empty() && fields.0.iter().all(|(_, value)| value.starts_with(mark));
    let has_ids = ID_NAMES.iter().any(|name| fields.get(name).is_some());
    let has_data = fields.get("data").is_some_and(|data| data.starts_with('['));
    let is_of_pandas = has_data && fields.get("columns").or(fields.get("schema")).is_some();
    if is_of_pandas || all_start_with('{') || (has_ids && all_start_with('[')) {
        refuse!(
            "this one value seems to hold a whole table; write a record for each row, as pandas' \
             to_json(orient=\"records\") does"
        );
    } else if has_data && fields.get("data").is_some_and(|data| data.contains('{')) {
        refuse!("the rows seem to be in the field \"data\"; take them out, as jq .data does");
    }
    Ok(())
}

struct Decoder {
    kind: Kind,
    options: ReadOptions,
    /// None until a record has been seen.
    table: Option<(Columns, Roles)>,
    /// Parses objects that are written as strings.
    strings: Option<CellParser>,
    attributes: AttributeFields,
    /// The attributes of the last record.
    named: Named,
    are_hashed: bool,
}

impl Decoder {
    /// Whether these fields are a map from index to value, instead of a record.
    fn is_bare_object(&self, fields: &Fields) -> bool {
        matches!(self.kind, Kind::Sparse | Kind::Set)
            && fields.are_numbered()
            && self.options.columns.is_empty()
    }

    fn content(&self, json: &str) -> Content {
        let first_item = json.get(1..).unwrap_or_default().trim_start();
        let is_sparse = || {
            let fields = Fields::parse(json.as_bytes());
            fields.is_ok_and(|fields| fields.get("indices").is_some() || fields.are_numbered())
        };
        match json.as_bytes()[0] {
            b'n' => Content::Missing,
            b'"' if matches!(self.kind, Kind::Text | Kind::Bytes) => Content::Words,
            b'"' => match content_of(unquoted(json).as_bytes(), self.kind) {
                content @ (Content::Lists | Content::WordLists) => content,
                _ => Content::Words,
            },
            b'[' if first_item.starts_with('"') => Content::WordLists,
            b'[' if !first_item.starts_with('{') => Content::Lists,
            b'{' if matches!(self.kind, Kind::Sparse | Kind::Set) && is_sparse() => Content::Lists,
            b'[' | b'{' => Content::Other,
            _ if parse_id(json).is_ok() => Content::Integers,
            _ => Content::Fractions,
        }
    }

    /// Assigns roles to the fields of the records among these values.
    fn learn(&mut self, sample: &[&[u8]]) -> Parsed<()> {
        let records = sample.iter().filter_map(|value| Fields::parse(value).ok());
        let records: Vec<_> = records.filter(|fields| !self.is_bare_object(fields)).collect();
        let mut places = HashMap::new();
        let mut cells: Vec<(&str, Vec<&str>)> = Vec::new();
        for (name, value) in records.iter().flat_map(|fields| &fields.0) {
            let at = *places.entry(name).or_insert(cells.len());
            cells.extend((at == cells.len()).then(|| (name.as_str(), Vec::new())));
            cells[at].1.push(value);
        }
        // Any record may lack an attribute, so all the sampled records may lack it too.
        let asked = self.options.attribute_columns.iter().map(|(name, _)| name);
        let asked =
            asked.filter(|name| !self.options.has_no_objects && name.parse::<usize>().is_err());
        let awaited: Vec<String> =
            asked.chain(self.options.schema.iter().map(|known| &known.name)).cloned().collect();
        for name in &awaited {
            if !cells.iter().any(|(own, _)| own.eq_ignore_ascii_case(name)) {
                cells.push((name, Vec::new()));
            }
        }
        if records.is_empty() {
            return Ok(());
        }
        let column = |(name, values): &(&str, Vec<&str>)| {
            let ids = values.iter().map(|value| parse_id(value).ok());
            let content = content_of_all(values.iter().map(|value| self.content(value)));
            Column::new(name, content, values.len() == records.len() && Column::are_distinct(ids))
        };
        let columns = Columns(cells.iter().map(column).collect());
        // A flag refers to a field by its name, even if the name is a number.
        let mut options = self.options.clone();
        let flags = options.columns.iter_mut().chain(&mut options.id_column);
        let attributes = options.attribute_columns.iter_mut().map(|(name, _)| name);
        let flags = flags.chain(attributes.filter(|_| !self.options.has_no_objects));
        for wanted in flags.chain(&mut options.ignored_columns).filter(|wanted| *wanted != "none") {
            *wanted = places.get(wanted).map_or(wanted.clone(), |at| (at + 1).to_string());
        }
        let names_rows =
            |at: usize, is_wide| Ok(is_wide && columns.0[at].content == Content::Words);
        let roles = Roles::assign(&columns, self.kind, &options, names_rows)?;
        if !roles.is_wide {
            let values = roles.objects.iter().flat_map(|&at| &cells[at].1);
            let strings = values.filter(|value| value.starts_with('"'));
            self.learn_strings(&strings.map(|value| unquoted(value)).collect::<Vec<_>>())?;
        }
        self.attributes = AttributeFields::new(&columns, &roles, &cells, &self.options);
        self.table = Some((columns, roles));
        Ok(())
    }

    fn learn_strings(&mut self, strings: &[String]) -> Parsed<()> {
        if !strings.is_empty() && !matches!(self.kind, Kind::Text | Kind::Bytes) {
            let cells: Vec<_> = strings.iter().map(String::as_bytes).collect();
            self.strings = Some(CellParser::new(&cells, Format::Text, self.kind, &self.options)?);
        }
        Ok(())
    }

    fn object(&mut self, json: &str) -> Parsed<Object<'static>> {
        if json.starts_with('"') && self.strings.is_none() {
            self.learn_strings(&[unquoted(json)])?;
        }
        match &mut self.strings {
            Some(strings) if json.starts_with('"') => strings.parse(unquoted(json).as_bytes()),
            _ => object::parse(json, self.kind, &mut self.are_hashed),
        }
    }

    fn item(&mut self, json: &str) -> Parsed<Item> {
        if !json.starts_with('{') {
            let value: &RawValue = serde_json::from_str(json).map_err(invalid)?;
            check_no_column_flags(&self.options, "a value that is not a record")?;
            return Ok((None, self.object(value.get())?));
        }
        let fields = Fields::parse(json.as_bytes())?;
        if self.is_bare_object(&fields) {
            check_no_column_flags(&self.options, "a map from index to value")?;
            return Ok((None, object::sparse(json.as_bytes())?));
        }
        if self.table.is_none() {
            self.learn(&[json.as_bytes()])?;
        }
        let Some((columns, roles)) = &self.table else { refuse!("the record has no fields") };
        let id = match (roles.id.map(|at| columns.name(at)), roles.is_id_stated) {
            (Some(name), _) if self.options.id_column.is_some() => Some(fields.require(name)?),
            (None, true) => None,
            (name, _) => {
                let usual = ID_NAMES.iter().copied();
                let usual =
                    usual.filter(|id| !self.options.ignored_columns.iter().any(|it| it == id));
                name.into_iter().chain(usual).find_map(|name| fields.get(name))
            }
        };
        let id = id.map(parse_id).transpose()?;
        self.named = self.attributes.read(&fields, &self.options)?;
        let values = match roles.objects[..] {
            [] => return Ok((id, "".into())),
            _ if roles.is_wide => return Ok((id, features(&fields, columns, roles)?.into())),
            _ if roles.is_pair => {
                let [indices, values] =
                    [0, 1].map(|at| fields.require(columns.name(roles.objects[at])));
                return Ok((id, object::pair(indices?, values?)?));
            }
            [at] => {
                // Records from different sources may use different usual names.
                let usual =
                    usual_names(self.kind).iter().filter(|_| self.options.columns.is_empty());
                let other = || usual.rev().find_map(|name| fields.get(name));
                let name = columns.name(at);
                let value =
                    fields.get(name).or_else(other).map_or_else(|| fields.require(name), Ok)?;
                let object = self.object(value);
                return Ok((
                    id,
                    object.map_err(|it| self.with_word_keys(value, at).unwrap_or(it))?,
                ));
            }
            _ => roles.objects.iter().flat_map(|&at| fields.get(columns.name(at))).collect_vec(),
        };
        let kind = self.kind;
        let cells = values.into_iter().filter(|&value| value != "null").map(|value| match kind {
            Kind::Text if !value.starts_with('"') => Ok(value.to_owned().into()),
            _ => self.object(value),
        });
        Ok((id, join(cells, kind)?))
    }

    /// The error for a map whose keys are words, as learned sparse encoders write them.
    fn with_word_keys(&self, json: &str, column: usize) -> Option<Fault> {
        let fields =
            Fields::parse(json.as_bytes()).ok().filter(|it| it.get("indices").is_none())?;
        let (key, _) = fields.0.iter().find(|(key, _)| key.parse::<u64>().is_err())?;
        let field = self.table.as_ref().filter(|_| self.kind == Kind::Sparse)?.0.label(column);
        let advice = "give each word's number in the vocabulary";
        Some(format!("the keys of {field} must be numbers, but one is {key:?}; {advice}").into())
    }
}

/// The text of a valid JSON string.
fn unquoted(json: &str) -> String {
    serde_json::from_str(json).unwrap_or_else(|_| json.to_owned())
}

/// The row of a record that has a field for each feature.
fn features(fields: &Fields, columns: &Columns, roles: &Roles) -> Parsed<Vec<f32>> {
    if fields.0.len() > columns.len() {
        refuse!("the record has {} fields, but the first have {}", fields.0.len(), columns.len());
    }
    let feature = |&at: &usize| {
        let name = columns.name(at);
        let json = match fields.0.get(at) {
            Some((own, json)) if own == name => json,
            _ => fields.require(name)?,
        };
        Notation::PLAIN.parse(json.as_bytes()).ok_or_else(|| {
            let (found, field) = (quote(json.as_bytes()), columns.label(at));
            let advice = "correct it, or see --ignore-column and --column";
            format!("{found} in {field} is not a number; {advice}").into()
        })
    };
    roles.objects.iter().map(feature).collect()
}
