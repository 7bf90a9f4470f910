//! Finds where a table's data starts, and the names of its columns.
//!
//! Rows at the top with more words than the typical row are titles or headers. The next row is
//! data, unless it is word2vec's counts or a header of numbers. So at most one row that looks like
//! data is ever removed.

use std::ops::RangeInclusive;

use super::delimiter::{
    Class, LONG_COUNT, SHORT_COUNT, SampleRow, Split, column_texts, counts_up, is_mostly,
    typical_row,
};
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::roles::{Column, is_id_like};
use crate::input::text::cells::heading;
use crate::input::text::lines::{Evidence, Sample};
use crate::input::text::number::{Notation, unsigned, word2vec_counts, words};

/// One extra word in a row may be a mistyped number. This many extra words make the row prose.
const EXTRA_WORDS_OF_PROSE: usize = 2;
/// How many rows are searched for a known column name. Eight leaves room for a few titles.
const TITLE_ROWS: usize = 8;
/// Common names for a first column of ids, besides `id`. Each could also be an id itself.
const ID_HEADINGS: &[&[u8]] = &[b"name", b"word", b"key", b"label", b"index", b"sample"];

/// Years or wavelengths in a header are at least this large, while small counts are common in data.
const LARGE_HEADING: u64 = 100;
const YEARS: RangeInclusive<u64> = 1800..=2200;

type Names = Vec<String>;

/// What precedes the data.
#[derive(Default)]
pub(super) struct Header {
    /// The index of the first data row in the sample.
    pub data_start: usize,
    pub names: Names,
    /// The row count in word2vec's first line.
    pub promised_rows: Option<u64>,
    /// Whether word2vec's first line declares one dimension fewer than a row has cells.
    pub promises_ids: bool,
    /// A warning about a row that is read as data or as a title, but might name the columns.
    pub doubt: Option<String>,
}

impl Header {
    fn unnamed(data_start: usize) -> Self {
        Self::named(data_start, Names::new())
    }

    fn named(data_start: usize, names: Names) -> Self {
        Self { data_start, names, ..Self::default() }
    }
}

pub(super) fn detect(evidence: Evidence, split: &Split) -> Parsed<Header> {
    let Evidence { sample, format, options, .. } = evidence;
    let Split { delimiter, ref rows, .. } = *split;
    let Some(typical) = typical_row(rows) else { return without_numbers(rows, format, options) };
    if options.header == Some(false) {
        return Ok(Header::unnamed(0));
    }
    if let Some(at) = known_header(rows, delimiter, options) {
        let names = short_header(&rows[..=at], &rows[at + 1..], delimiter, evidence);
        return Ok(Header::named(at + 1, names.unwrap_or_else(|| rows[at].names())));
    }
    let start = rows.iter().take_while(|row| is_prose(row, typical)).count();
    let (prose, data) = rows.split_at(start);
    let [first, rest @ ..] = data else { return Ok(Header::unnamed(start)) };

    // Under a header of two columns, two integers are a row.
    let is_row = !prose.is_empty() && rest.first().is_some_and(|row| row.width() == 2);
    if let Some(header) = word2vec_header(sample, first, rest).filter(|_| !is_row) {
        return Ok(Header { data_start: start + 1, ..header });
    }
    if let Some(names) = full_header(prose, first, delimiter)
        .or_else(|| short_header(prose, data, delimiter, evidence))
    {
        return Ok(Header::named(start, names));
    }
    if options.header == Some(true) || is_header_of_numbers(first, rest, delimiter)? {
        return Ok(Header::named(start + 1, first.names()));
    }
    let names = header_in_comment(sample, first, delimiter).unwrap_or_default();
    let is_lone_scale =
        || first.width() > LONG_COUNT && is_scale(first) && !rest.iter().any(is_scale);
    let has_numbers_as_names =
        (delimiter != b' ' && rising_integers(first).is_some() && all_have_fractions(rest))
            || (rest.len() > 1 && is_lone_scale());
    let doubt = match prose.last() {
        _ if has_numbers_as_names => Some(format!(
            "line {} is taken as a row; if it names the columns, pass --header yes",
            first.line
        )),
        Some(title) if may_head_numbered_rows(title, data) && options.id_column.is_none() => {
            Some(format!(
                "line {} is taken as a title; if it names all columns but a first one of row \
                 names, pass --id-column 1",
                title.line
            ))
        }
        _ => None,
    };
    Ok(Header { doubt, ..Header::named(start, names) })
}

/// The row with a column name that the options or the index know. With attributes, data rows may
/// have as many words as a title, or empty cells, so their shapes are no evidence.
fn known_header(rows: &[SampleRow], delimiter: u8, options: &ReadOptions) -> Option<usize> {
    rows.iter().take(TITLE_ROWS).position(|row| {
        // A word before numbers may be an id. In GloVe any word can be one.
        let from =
            usize::from(row.numbers > 0 && (options.column_flag().is_none() || delimiter == b' '));
        row.width() > 1 && row.texts().skip(from).any(|cell| options.knows_heading(cell))
    })
}

/// A sample without numbers is an empty table, perhaps with a header, or else not a table.
fn without_numbers(rows: &[SampleRow], format: Format, options: &ReadOptions) -> Parsed<Header> {
    let expects_header = options.header.unwrap_or(matches!(format, Format::Csv | Format::Tsv));
    match rows {
        [] => Ok(Header::unnamed(0)),
        [_] if expects_header => Ok(Header::unnamed(1)),
        [.., last] => refuse!(
            line: last.line,
            "found {} where numbers should be; for strings choose the space leven, and for \
             another layout pass --format or --delimiter",
            quote(last.text(0))
        ),
    }
}

/// Whether this is a title or a header, rather than a data row with an error.
fn is_prose(row: &SampleRow, typical: &SampleRow) -> bool {
    if row.words > 0 && row.numbers == 0 {
        return true;
    }
    // A title may hold a number, as `Results of 2024` does.
    let is_wordy = row.class(0) == Class::Word && row.numbers <= row.words;
    let is_unlike =
        row.width() != typical.width() || row.words >= typical.words + EXTRA_WORDS_OF_PROSE;
    is_wordy && row.numbers < typical.numbers && is_unlike
}

/// Two integers are word2vec's counts if the second is the length of the vectors below.
fn word2vec_header(sample: &Sample, first: &SampleRow, rest: &[SampleRow]) -> Option<Header> {
    let line = sample.data().find(|line| line.number == first.line)?;
    let (rows, dimensions) = word2vec_counts(line.text)?;
    let width = rest.first()?.width() as u64;
    let promises_ids = width - 1 == dimensions;
    let fits = if width == 2 {
        // In two columns, the counts look like a row unless the other rows start with words.
        promises_ids && is_mostly(rest, 0, Class::Word)
    } else {
        promises_ids || width == dimensions
    };
    fits.then(|| Header { promised_rows: Some(rows), promises_ids, ..Header::default() })
}

/// The names in a row of prose that has a cell for every column.
///
/// A row of units may lie between the header and the data. So a row with `id` or an empty first
/// cell is preferred to the last row of prose.
fn full_header(prose: &[SampleRow], first: &SampleRow, delimiter: u8) -> Option<Names> {
    let candidates = || prose.iter().filter(|row| row.width() >= first.width());
    let names_ids = |row: &&SampleRow| row.texts().any(|name| name.eq_ignore_ascii_case(b"id"));
    let has_empty_corner = |row: &&SampleRow| {
        row.text(0).is_empty() && row.texts().skip(1).all(|name| !name.is_empty())
    };
    let preferred = candidates().find(names_ids).or(candidates().find(has_empty_corner));
    let header = preferred.or(candidates().next_back())?;
    // In a whitespace-separated table, a row with more words than columns is a title.
    let is_title = delimiter == b' ' && header.width() > first.width() && !names_ids(&header);
    let named = match delimiter {
        _ if is_title => 0,
        b' ' => first.width(),
        _ => header.width(),
    };
    Some(header.texts().take(named).map(heading).collect())
}

/// The names in the last row of prose, if it has a reason to have fewer cells than the data.
fn short_header(
    prose: &[SampleRow],
    data: &[SampleRow],
    delimiter: u8,
    Evidence { sample, options, .. }: Evidence,
) -> Option<Names> {
    let header = prose.last()?;
    // With whitespace as the delimiter, a title can have just this width. R quotes its names.
    let is_no_title = (delimiter != b' ' && header.width() > 1)
        || sample.line(header.line)?.starts_with(b"\"")
        || options.id_column.as_deref() == Some("1");
    let has_row_names = is_mostly(data, 0, Class::Word)
        || (data.len() > 1 && counts_up(column_texts(data, 0)))
        || (is_no_title && may_head_numbered_rows(header, data));
    if header.width() + 1 == data.first()?.width() && has_row_names {
        // R writes no name for its column of row names.
        return Some(std::iter::once(&b""[..]).chain(header.texts()).map(heading).collect());
    }
    // In a header such as `id,vector`, one name covers all the numbers.
    let starts_with_id = is_id_like(&heading(header.text(0)));
    (starts_with_id && (delimiter != b' ' || header.width() == 2)).then(|| header.names())
}

/// Whether `header` lacks one name, and the rows start with distinct whole numbers.
fn may_head_numbered_rows(header: &SampleRow, data: &[SampleRow]) -> bool {
    data.first().is_some_and(|first| header.width() + 1 == first.width())
        && Column::are_distinct(column_texts(data, 0).map(unsigned))
}

/// Whether the cells after the first rise or fall throughout, as wavelengths and times do.
fn is_scale(row: &SampleRow) -> bool {
    let parse = |cell| Notation::POINT.parse(cell).or_else(|| Notation::COMMA.parse(cell));
    let numbers: Vec<_> = row.texts().skip(1).map(parse).collect::<Option<_>>().unwrap_or_default();
    numbers.len() > 1 && (numbers.is_sorted_by(|a, b| a < b) || numbers.is_sorted_by(|a, b| a > b))
}

/// Whether a first row that looks like data is a header. pandas names columns 0, 1, 2, and people
/// name them by years or wavelengths.
///
/// The evidence is the first cell, and integers above rows that all have fractions. A
/// whitespace-separated table needs more, since in GloVe `id` and `name` are ordinary words.
fn is_header_of_numbers(first: &SampleRow, rest: &[SampleRow], delimiter: u8) -> Parsed<bool> {
    let corner = first.text(0).to_ascii_lowercase();
    let by_blanks = delimiter == b' ';
    if corner == b"id" && !by_blanks {
        return Ok(true);
    }
    let headings = || first.texts().skip(1);
    let fractions_below = all_have_fractions(rest);
    let is_id_heading = ID_HEADINGS.contains(&&corner[..]);
    let ambiguous = || {
        let problem =
            "this row may be data, or the numbers of the columns; pass --header yes or --header no";
        Err(Fault::from(problem).on_line(first.line))
    };
    let is_id_name = is_id_like(&heading(first.text(0)));
    if first.width() <= 1 || !headings().all(|cell| unsigned(cell).is_some()) {
        let heads_ids = is_id_heading || corner.is_empty() || is_id_name;
        return if heads_ids && !by_blanks && is_scale(first) { ambiguous() } else { Ok(false) };
    }
    let is_word_over_numbers =
        first.class(0) == Class::Word && rest.iter().all(|row| row.class(0) == Class::Number);
    let is_long_count = first.width() > LONG_COUNT && counts_up(headings());
    match &corner[..] {
        b"id" => Ok(counts_up(headings())),
        b"" => Ok(column_texts(rest, 0).all(|cell| !cell.is_empty())),
        _ if is_id_heading && fractions_below => Ok(true),
        _ if by_blanks => Ok(false),
        _ if is_id_name && (fractions_below || counts_up(headings())) => Ok(true),
        _ if is_id_heading => ambiguous(),
        b"0" if counts_up(first.texts()) && !rest.is_empty() => {
            if fractions_below && first.width() >= LONG_COUNT {
                Ok(true)
            } else if fractions_below || first.width() >= SHORT_COUNT {
                ambiguous()
            } else {
                Ok(false)
            }
        }
        _ => match rising_integers(first).filter(|_| !rest.is_empty()) {
            Some(_) if is_word_over_numbers || (fractions_below && is_long_count) => Ok(true),
            Some(numbers) if are_like_headings(&numbers, rest) => ambiguous(),
            _ => Ok(false),
        },
    }
}

fn all_have_fractions(rows: &[SampleRow]) -> bool {
    !rows.is_empty() && rows.iter().all(SampleRow::has_fractions)
}

/// A row's cells after any first word, if they are at least two integers that rise.
fn rising_integers(row: &SampleRow) -> Option<Vec<u64>> {
    let cells = row.texts().skip((row.class(0) == Class::Word).into());
    let numbers: Vec<_> = cells.map(unsigned).collect::<Option<_>>()?;
    (numbers.len() > 1 && numbers.is_sorted_by(|a, b| a < b)).then_some(numbers)
}

/// Whether rising integers differ so much from the rows below them that they may be a header.
fn are_like_headings(numbers: &[u64], rest: &[SampleRow]) -> bool {
    let are_years = |numbers: &[u64]| numbers.iter().all(|number| YEARS.contains(number));
    let is_count =
        numbers[0] <= 1 && numbers[numbers.len() - 1] - numbers[0] + 1 == numbers.len() as u64;
    if all_have_fractions(rest) {
        let are_several = numbers.len() >= SHORT_COUNT;
        return are_years(numbers)
            || (are_several && (numbers[0] >= LARGE_HEADING || (is_count && numbers[0] == 0)))
            || (is_count && numbers.len() >= LONG_COUNT);
    }
    let has_years =
        |row: &SampleRow| rising_integers(row).is_some_and(|numbers| are_years(&numbers));
    (are_years(numbers) && !rest.iter().any(has_years)) || (is_count && numbers.len() >= LONG_COUNT)
}

/// NumPy's `savetxt` writes its header as a comment, right above the first row.
fn header_in_comment(sample: &Sample, first: &SampleRow, delimiter: u8) -> Option<Names> {
    let text = sample.line(first.line - 1)?.strip_prefix(b"#")?;
    let names: Names = match delimiter {
        b' ' => words(text).map(heading).collect(),
        _ => text.split(|&byte| byte == delimiter).map(<[u8]>::trim_ascii).map(heading).collect(),
    };
    (names.len() == first.width()).then_some(names)
}
