//! The ids that users give to name stored objects, whether as they are or as `search` prints them.
//!
//! Each output format escapes text in its own way, and a list does not say where it is from. So a
//! text is read in every spelling, and stands for the reading that the index holds. If it holds
//! several, the rest of the list may show which spelling is in use; otherwise that is an error.

use std::path::Path;

use crate::input::{Escaping, IdList, whole_number};
use crate::output::{csv_cell_text, csv_field_text, tsv_field_text};
use crate::{Error, Id, Result};

#[derive(Clone, Copy, PartialEq)]
enum Spelling {
    Plain,
    Tsv,
    Csv,
    Json,
}

const SPELLINGS: [Spelling; 4] = [Spelling::Plain, Spelling::Tsv, Spelling::Csv, Spelling::Json];

/// Whether the index has an id.
pub(super) type Holds<'a> = &'a dyn Fn(&Id) -> bool;

/// One id as it was given.
struct Given {
    /// What it means if nothing is escaped.
    plain: Id,
    /// The spellings in which it names a stored object, and the ids that it then stands for. It is
    /// empty for a text that every spelling leaves as it is.
    readings: Vec<(Spelling, Id)>,
}

impl Given {
    fn new(text: &str, plain: Id, holds: Holds) -> Self {
        let is_bare = !text.contains(['\\', '"', '\'']) && text.trim_ascii() == text;
        if is_bare {
            return Self { plain, readings: Vec::new() };
        }
        let read = |spelling: Spelling, text: &str| {
            let id = match spelling {
                Spelling::Plain => plain.clone(),
                Spelling::Tsv => tsv_field_text(text)?.into(),
                Spelling::Csv => csv_field_text(text)?.into(),
                Spelling::Json => serde_json::from_str::<String>(text).ok()?.into(),
            };
            holds(&id).then_some((spelling, id))
        };
        // In a list the plain id is the text without the blanks around it.
        let trimmed = plain.to_string();
        let either = |spelling| read(spelling, text).or_else(|| read(spelling, &trimmed));
        let readings = SPELLINGS.into_iter().filter_map(either).collect();
        Self { plain, readings }
    }

    /// Whether the list that it is from may be in this spelling.
    fn fits(&self, spelling: Spelling) -> bool {
        self.readings.is_empty() || self.readings.iter().any(|&(own, _)| own == spelling)
    }

    /// The id that it stands for in a list which fits `spellings`.
    fn settle(self, spellings: &[Spelling], place: &str) -> Result<Id> {
        let is_likely =
            |(spelling, _): &(Spelling, Id)| spellings.is_empty() || spellings.contains(spelling);
        let mut likely = self.readings.into_iter().filter(is_likely).map(|(_, id)| id);
        let Some(first) = likely.next() else { return Ok(self.plain) };
        let Some(second) = likely.find(|id| *id != first) else { return Ok(first) };
        let [first, second] = [first, second].map(|id| serde_json::Value::from(id.to_string()));
        let problem = format!(
            "{} may stand for two ids of the index, which in JSON are {first} and {second}; give \
             one of these, with its quotes, or a file of lines such as {{\"id\": {first}}}",
            self.plain
        );
        Err(Error::Input { place: place.to_owned(), problem })
    }
}

fn settle_all(list: Vec<Given>, place: &str) -> Result<Vec<Id>> {
    let fits_all = |&spelling: &Spelling| list.iter().all(|given| given.fits(spelling));
    let spellings: Vec<Spelling> = SPELLINGS.into_iter().filter(fits_all).collect();
    list.into_iter().map(|given| given.settle(&spellings, place)).collect()
}

/// The id that one text stands for. `place` says where it was given.
pub(super) fn from_text(text: &str, place: &str, holds: Holds) -> Result<Id> {
    Given::new(text, Id::parse(text), holds).settle(&SPELLINGS, place)
}

/// The ids that the arguments of a command stand for.
pub(super) fn from_arguments(texts: &[String], holds: Holds) -> Result<Vec<Id>> {
    let list = texts.iter().map(|text| Given::new(text, Id::parse(text), holds));
    settle_all(list.collect(), "the arguments")
}

/// The ids that a list, or a file of results, stands for.
///
/// A line is taken literally if the index `has_had` that id, even if it is deleted by now. Otherwise
/// a second `delete` of the id `17 42` would find it gone, and delete 17 and 42.
pub(super) fn from_file(
    list: IdList,
    path: &Path,
    holds: Holds,
    has_had: Holds,
) -> Result<Vec<Id>> {
    let place = path.display().to_string();
    let unescaped = |ids: Vec<Id>, unescape: fn(&str) -> Option<String>| {
        let each = ids.into_iter().map(|id| match &id {
            Id::Text(text) => unescape(text).map_or(id, Id::Text),
            Id::Number(_) => id,
        });
        each.collect()
    };
    let ids = match list.escaping {
        Escaping::None => list.ids,
        Escaping::Tsv => unescaped(list.ids, tsv_field_text),
        Escaping::Csv => unescaped(list.ids, csv_cell_text),
        Escaping::Unknown => {
            settle_all(from_lines(&respelled(list.ids, &place, has_had)?, holds), &place)?
        }
    };
    if !list.are_results && Id::look_like_a_mask(&ids) {
        let problem = format!(
            "the {} ids are all 0 or 1; for a mask, list the ids that it selects, or else give each \
             id once",
            ids.len()
        );
        return Err(Error::Input { place, problem });
    }
    Ok(ids)
}

/// The lines of a list, but for those that name no stored object as they stand and do so in another
/// way: as a number that was written as a float, or as several ids on the only line.
fn respelled(lines: Vec<Id>, place: &str, holds: Holds) -> Result<Vec<Id>> {
    let id_of = |text: &str| match whole_number(text.as_bytes()).map(Id::Number) {
        Some(number) if !holds(&text.into()) && holds(&number) => number,
        _ => Id::parse(text),
    };
    let is_filled = |line: &&Id| !matches!(line, Id::Text(text) if text.trim().is_empty());
    let is_one_line = lines.iter().filter(is_filled).count() == 1;
    let mut ids = Vec::with_capacity(lines.len());
    for line in lines {
        let Id::Text(text) = &line else {
            ids.push(line);
            continue;
        };
        let inner =
            text.trim().trim_start_matches(['[', '(', '{']).trim_end_matches([']', ')', '}']);
        let has_marks = inner.contains([',', ';', '\t', '|']);
        let pieces = inner
            .split(|c| ",;\t|".contains(c) || (c == ' ' && !has_marks))
            .map(|piece| piece.trim().trim_matches(['"', '\'']));
        let pieces: Vec<_> = pieces.filter(|piece| !piece.is_empty()).map(id_of).collect();
        let is_held = from_text(text.trim_ascii(), place, holds).map_or(true, |id| holds(&id))
            || holds(&line);
        // Blanks and marks are common within texts, so there it takes more to see a list.
        let are_numbers = pieces.iter().all(|piece| piece.as_number().is_some());
        let are_held = if are_numbers {
            pieces.iter().any(holds)
        } else {
            has_marks && pieces.iter().all(holds)
        };
        match pieces.len() {
            _ if is_held || !are_held => ids.push(line),
            2.. if !is_one_line => {
                let problem = format!(
                    "the line {text:?} may be several ids, or a row of a table; give one id a \
                     line, or head the column of ids with \"id\""
                );
                return Err(Error::Input { place: place.to_owned(), problem });
            }
            _ => ids.extend(pieces),
        }
    }
    Ok(ids)
}

/// Blank lines are dropped, and so are blanks around an id that the index does not have them in.
fn from_lines(mut lines: &[Id], holds: Holds) -> Vec<Given> {
    let mut list = Vec::with_capacity(lines.len());
    while let [line, rest @ ..] = lines {
        if let Some((given, count)) = quoted_across_lines(lines, holds) {
            list.push(given);
            lines = &lines[count..];
            continue;
        }
        match line {
            Id::Number(_) => list.push(Given { plain: line.clone(), readings: Vec::new() }),
            Id::Text(text) if text.trim_ascii().is_empty() => {}
            Id::Text(text) => list.push(Given::new(text, Id::parse(text.trim_ascii()), holds)),
        }
        lines = rest;
    }
    list
}

/// A stored id with line ends in it, as CSV quotes it, and how many of the first lines it takes.
fn quoted_across_lines(lines: &[Id], holds: Holds) -> Option<(Given, usize)> {
    let has_odd_quotes =
        |line: &Id| matches!(line, Id::Text(text) if text.matches('"').count() % 2 == 1);
    let (first, rest) = lines.split_first()?;
    if !has_odd_quotes(first) {
        return None;
    }
    let count = rest.iter().position(has_odd_quotes)? + 2;
    let field = lines[..count].iter().map(Id::to_string).collect::<Vec<_>>().join("\n");
    let id = Id::Text(csv_field_text(&field)?);
    holds(&id).then(|| (Given { plain: id.clone(), readings: vec![(Spelling::Csv, id)] }, count))
}
