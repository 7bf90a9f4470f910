//! Finds what divides a table's cells.
//!
//! The sample is split by each candidate in turn. The right one leaves numbers, and a wrong one
//! leaves lumps such as `1;2`, which count as words. So the split with the most numbers and the
//! fewest words wins.

use super::sample_row::{SampleRow, typical_row};
use crate::input::fault::Parsed;
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::text::annotation::is_comment;
use crate::input::text::cells::{Cells, Declared};
use crate::input::text::number::{is_number, words};
use crate::input::text::quotes::Quotes;
use crate::input::text::sample::Sample;

/// In a tie the earlier wins, so those that are seldom anything but a delimiter go first. Blanks
/// go last: they are also what is left for a table of one column.
const CANDIDATES: &[u8] = b"\t;,| ";
/// A number counts for more than a word counts against, so that an id and one number still
/// speak for their delimiter.
const NUMBER_SCORE: i64 = 2;
const WORD_SCORE: i64 = -1;

/// The sample under one delimiter, without comments and empty rows.
pub(super) struct Split {
    pub delimiter: u8,
    pub quotes: Quotes,
    pub rows: Vec<SampleRow>,
}

/// How to take a line that starts like `#ff0000`.
#[derive(Clone, Copy, PartialEq)]
enum HashTags {
    AreComments,
    AreIds,
}

pub(super) fn detect(
    sample: &Sample,
    declared: &Declared,
    format: Format,
    options: &ReadOptions,
) -> Parsed<Split> {
    let candidates = match (&declared.delimiter, format) {
        (Some(delimiter), _) => std::slice::from_ref(delimiter),
        (None, Format::Word2vec) => b" ",
        (None, _) => CANDIDATES,
    };
    let best = |tags| best_split(sample, candidates, declared.line, format, tags, options);
    let split = best(HashTags::AreComments)?;
    // With no numbers outside the comments, those may be the rows.
    if typical_row(&split.rows).is_none() {
        let with_tags = best(HashTags::AreIds)?;
        if typical_row(&with_tags.rows).is_some() {
            return Ok(with_tags);
        }
    }
    Ok(split)
}

/// The last candidate is the fallback, and competes even if it divides nothing.
fn best_split(
    sample: &Sample,
    candidates: &[u8],
    after_line: u64,
    format: Format,
    tags: HashTags,
    options: &ReadOptions,
) -> Parsed<Split> {
    let fallback = candidates[candidates.len() - 1];
    let mut best = Split { delimiter: fallback, quotes: Quotes::SeemToEnclose, rows: Vec::new() };
    let mut best_score = i64::MIN;
    for &delimiter in candidates {
        if delimiter != fallback && !sample.contains(delimiter) {
            continue;
        }
        let quotes = Quotes::detect(sample.data(), delimiter, options);
        let rows = split_rows(sample, Cells::of_numbers(delimiter, quotes), after_line, tags)?;
        // Titles and headers say nothing, or a long one would outvote a short table.
        let data = || rows.iter().filter(|row| row.numbers > 0);
        let divides = data().any(|row| row.width() > 1);
        // Blanks divide wherever tabs do, and would score more by cutting up the id `room 12`.
        let is_tabbed =
            delimiter == b'\t' && (format == Format::Tsv || data().all(is_name_and_numbers));
        // So they would in the date `2 Jan 2024`, but a header with a known name shows its delimiter.
        let is_headed = delimiter != b' '
            && rows.first().is_some_and(|row| {
                row.width() > 1 && row.texts().any(|name| options.knows_heading(name))
            });
        if divides && (is_tabbed || is_headed) {
            return Ok(Split { delimiter, quotes, rows });
        }
        let score = data().map(score).sum();
        if (divides || delimiter == fallback) && score > best_score {
            best = Split { delimiter, quotes, rows };
            best_score = score;
        }
    }
    Ok(best)
}

fn score(row: &SampleRow) -> i64 {
    NUMBER_SCORE * row.numbers as i64 + WORD_SCORE * row.words as i64
}

/// Whether the row's only word is a true name, and not numbers that were left undivided, as in
/// `1 2` or `fig 0.5`.
fn is_name_and_numbers(row: &SampleRow) -> bool {
    let name = row.text(0);
    let is_fraction = |word: &[u8]| word.contains(&b'.') && is_number(word);
    row.words == 1 && !words(name).all(is_number) && !words(name).last().is_some_and(is_fraction)
}

fn split_rows(
    sample: &Sample,
    mut cells: Cells,
    after_line: u64,
    tags: HashTags,
) -> Parsed<Vec<SampleRow>> {
    let mut lines = sample.lines();
    let mut rows = Vec::new();
    lines.skip_through(after_line)?;
    while lines.advance_to_non_blank()? {
        let line = lines.line().trim_ascii_start();
        let is_tag = matches!(line, [b'#', next, ..] if next.is_ascii_alphanumeric());
        if is_comment(line) && !(is_tag && tags == HashTags::AreIds) {
            continue;
        }
        // An open quote is no fault yet: the delimiter may be wrong, or the sample end within it.
        let is_closed =
            cells.try_read(&mut lines).map_err(|fault| fault.on_line(lines.number()))?;
        if is_closed && cells.iter().any(|cell| !cell.is_empty()) {
            rows.push(SampleRow::new(lines.number(), &cells));
        }
    }
    Ok(rows)
}
