//! Detects from a file's first lines whether it lists indices, and in which syntax.
//!
//! Titles and ids are dropped from the sample, which leaves lists of tokens. `3:0.5` is
//! unambiguous, but `1 2 3 4` could be a set, two pairs or a dense row. Each reading requires
//! something of *every* row: members are distinct integers, pairs have a distinct integer at every
//! other position, and dense rows have one length.
//!
//! An option always overrides a guess, and rows that fit both pairs and dense vectors are an error.
//! Rows that fit nothing still get a parser, which then reports the bad line.

use std::iter::once;

use super::entries::{Syntax, integer, tokens};
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::id::whole_number;
use crate::input::options::ReadOptions;
use crate::input::text::lines::{Evidence, Sample, SampleLine, is_comment, strip_label};
use crate::input::text::number::{is_number, leading_unsigned, unsigned};

/// The most tokens examined per line, which limits the work on huge lines. It is even, so that no
/// pair is cut in half.
const MAX_TOKENS: usize = 4096;
/// Times of day look like `index:value`. So unless sparse vectors are wanted, one token in this
/// many must be such an entry: more than one time column gives, and less than a label and an entry.
const TOKENS_PER_COLON_ENTRY: usize = 3;

pub(crate) struct SparseLayout {
    pub syntax: Syntax,
    /// Whether a line starts with its id.
    pub has_ids: bool,
    /// Whether a line may start with libsvm's label.
    pub has_labels: bool,
    /// The last line above the data, or 0.
    pub preamble: u64,
}

type Tokens<'a> = [&'a [u8]];

struct TokenLine<'a> {
    number: u64,
    tokens: Vec<&'a [u8]>,
}

impl SparseLayout {
    /// `None` if the file is a table of dense rows.
    pub fn detect(Evidence { sample, format, kind, options }: Evidence) -> Parsed<Option<Self>> {
        if matches!(format, Format::Dense | Format::Word2vec) || options.delimiter == Some(':') {
            return Ok(None);
        }
        let wants_fixed_length = matches!(kind, Kind::Dense | Kind::Bits);
        if wants_fixed_length && (options.chooses_columns() || sample.contains_text(b"}/")) {
            // A table, or pgvector's sparse vectors, which give their dimensions.
            return Ok(None);
        }
        let lines = token_lines(sample);
        let (titles, data) = lines.split_at(count_titles(&lines, options));
        let header = titles.last();
        let mut headings = titles.iter().flat_map(|line| &line.tokens);
        if wants_fixed_length && headings.any(|name| options.knows_heading(name)) {
            return Ok(None);
        }
        let has_ids = has_ids(header, data, options);
        let rows: Vec<&Tokens> =
            data.iter().filter_map(|line| line.tokens.get(usize::from(has_ids)..)).collect();
        let Some(syntax) = syntax_of(&rows, format, kind)? else { return Ok(None) };
        if wants_fixed_length {
            refuse!(
                "the file lists indices, and does not say how many dimensions a {kind} has; \
                 choose the space sparse-cosine or jaccard, or save the matrix as .npz"
            );
        }
        let has_labels =
            syntax == Syntax::Colons && (format == Format::Libsvm || has_labels(&rows));
        let preamble = header.map_or(0, |line| line.number);
        Ok(Some(Self { syntax, has_ids, has_labels, preamble }))
    }
}

/// The lines that are not comments. A line like `#dog 1:2` is a row only if most lines have ids.
fn token_lines(sample: &Sample) -> Vec<TokenLine<'_>> {
    let plain =
        |line: SampleLine<'_>| first_tokens(line.text).first().is_some_and(|first| !is_word(first));
    let has_tags =
        2 * sample.data().filter(|&line| plain(line)).count() < sample.data().count().max(1);
    let lines = sample.non_blank().filter_map(|SampleLine { number, text }| {
        let tokens = match tagged_row(text).filter(|_| has_tags) {
            Some((tag, rest)) => once(tag).chain(first_tokens(rest)).collect(),
            None if is_comment(text) => return None,
            None => first_tokens(strip_label(text)),
        };
        Some(TokenLine { number, tokens })
    });
    lines.collect()
}

pub(crate) fn first_tokens(text: &[u8]) -> Vec<&[u8]> {
    tokens(text).take(MAX_TOKENS).collect()
}

/// Splits a row whose id starts like a comment, such as `#dog`, into the id and the entries.
pub(super) fn tagged_row(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let [b'#' | b'%', first, ..] = line else { return None };
    let (tag, rest) = line.split_at(line.iter().position(|byte| b" \t,;".contains(byte))?);
    let is_entry = |token| is_colon_entry(token) || is_number(token);
    let mut entries = tokens(rest).take(MAX_TOKENS).peekable();
    let is_tag = (first.is_ascii_alphanumeric() || !first.is_ascii()) && !tag.contains(&b':');
    (is_tag && entries.peek().is_some() && entries.all(is_entry)).then_some((tag, rest))
}

/// The syntax of these rows' entries, or `None` if the rows are dense.
pub(crate) fn syntax_of(rows: &[&Tokens], format: Format, kind: Kind) -> Parsed<Option<Syntax>> {
    let all = || rows.iter().copied().flatten();
    let is_signed_hash =
        |token: &&[u8]| integer(token).is_some_and(|number| number < i16::MIN.into());
    Ok(match format {
        Format::Libsvm => Some(Syntax::Colons),
        _ if has_colon_entries(rows, kind) => Some(Syntax::Colons),
        Format::Sparse => Some(Syntax::Pairs),
        Format::Sets => Some(Syntax::Members),
        _ if matches!(kind, Kind::Dense | Kind::Bits) => None,
        _ if kind == Kind::Set && all().any(is_signed_hash) => Some(Syntax::Members),
        _ => syntax_of_bare_numbers(rows, format, kind)?,
    })
}

pub(crate) fn is_colon_entry(token: &[u8]) -> bool {
    match leading_unsigned(token) {
        Some((_, [b':', value @ ..])) => value.is_empty() || is_number(value),
        _ => false,
    }
}

pub(crate) fn is_word(token: &[u8]) -> bool {
    !token.contains(&b':') && !is_number(token)
}

/// Whether more than half of the non-empty lines pass the test, which never sees an empty line.
fn most_lines(lines: &[TokenLine], test: impl Fn(&Tokens) -> bool) -> bool {
    let filled = || lines.iter().filter(|line| !line.tokens.is_empty());
    2 * filled().filter(|line| test(&line.tokens)).count() > filled().count()
}

/// The number of title or header lines at the top, which are lines made mostly of words.
fn count_titles(lines: &[TokenLine], options: &ReadOptions) -> usize {
    if let Some(has_header) = options.header {
        return usize::from(has_header).min(lines.len());
    }
    // Where lines start with an id, a lone word is an empty object.
    let start_with_ids =
        most_lines(lines, |row| is_word(row[0]) && row.len() > 1 && !is_word(row[1]));
    let is_title = |line: &&TokenLine| {
        let words = line.tokens.iter().filter(|token| is_word(token)).count();
        2 * words > line.tokens.len() && words > usize::from(start_with_ids)
    };
    let titles = lines.iter().take_while(is_title).count();
    // If every line is words, none is a title, and the parser reports the error.
    if titles == lines.len() { 0 } else { titles }
}

fn has_ids(header: Option<&TokenLine>, data: &[TokenLine], options: &ReadOptions) -> bool {
    if let Some(column) = &options.id_column {
        return column != "none";
    }
    let first_heading = header.and_then(|header| header.tokens.first());
    first_heading.is_some_and(|heading| heading.eq_ignore_ascii_case(b"id"))
        || most_lines(data, |row| is_word(row[0]))
}

fn has_colon_entries(rows: &[&Tokens], kind: Kind) -> bool {
    let tokens = || rows.iter().copied().flatten();
    let entries = tokens().filter(|token| is_colon_entry(token)).count();
    entries > 0 && (kind == Kind::Sparse || TOKENS_PER_COLON_ENTRY * entries >= tokens().count())
}

/// Whether at least half of the rows start with something other than an entry.
fn has_labels(rows: &[&Tokens]) -> bool {
    let labelled =
        rows.iter().filter(|row| row.first().is_some_and(|first| !is_colon_entry(first)));
    2 * labelled.count() >= rows.len()
}

/// How well some of a row's tokens would serve as indices, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    No,
    /// They are integers, but one is repeated.
    Repeated,
    Distinct,
}

/// Rates the first token and every `step`-th token after it.
fn fit_as_indices(row: &Tokens, step: usize) -> Fit {
    // pandas pads rows of members with NaN, and so writes the others as floats.
    let index =
        |token: &&[u8]| unsigned(token).or_else(|| whole_number(token).filter(|_| step == 1));
    let indices: Option<Vec<_>> = row.iter().step_by(step).map(index).collect();
    let Some(mut indices) = indices else { return Fit::No };
    indices.sort_unstable();
    if indices.windows(2).all(|pair| pair[0] != pair[1]) { Fit::Distinct } else { Fit::Repeated }
}

/// Whether the rows look like `3 1.0 70 2.0`, whose values happen to be whole.
fn are_pairs_of_floats(rows: &[&Tokens]) -> bool {
    rows.iter().all(|row| row.len() % 2 == 0 && fit_as_indices(row, 2) != Fit::No)
}

/// The syntax of rows without colons, or `None` for dense rows.
fn syntax_of_bare_numbers(rows: &[&Tokens], format: Format, kind: Kind) -> Parsed<Option<Syntax>> {
    let rows: Vec<&Tokens> = rows.iter().copied().filter(|row| !row.is_empty()).collect();
    let worst =
        |fit: fn(&Tokens) -> Fit| rows.iter().map(|row| fit(row)).min().unwrap_or(Fit::Distinct);
    let as_members = worst(|row| fit_as_indices(row, 1));
    let as_pairs = worst(|row| if row.len() % 2 == 0 { fit_as_indices(row, 2) } else { Fit::No });
    let all_integers = rows.iter().copied().flatten().all(|token| unsigned(token).is_some());

    if kind == Kind::Set && (all_integers || (as_members != Fit::No && !are_pairs_of_floats(&rows)))
    {
        // Rows of 0 and 1 are indicator vectors, not lists of members. The first cell may be an id.
        let is_bit = |token: &&[u8]| matches!(*token, b"0" | b"1" | b"0.0" | b"1.0");
        let are_indicators =
            as_members == Fit::Repeated && rows.iter().all(|row| row[1..].iter().all(is_bit));
        return Ok((!are_indicators).then_some(Syntax::Members));
    }

    let one_length = rows.len() > 1 && rows.iter().all(|row| row.len() == rows[0].len());
    let may_be_dense = one_length || rows.len() == 1;
    let named_as_table = matches!(format, Format::Csv | Format::Tsv);
    let are_pairs = as_pairs == Fit::Distinct;
    // Integers that alternate with fractions are pairs, even though an index is repeated.
    let are_flawed_pairs = as_pairs == Fit::Repeated && !all_integers;

    if are_flawed_pairs && !may_be_dense {
        return Ok(Some(Syntax::Pairs));
    }
    if !named_as_table && (are_flawed_pairs || (are_pairs && one_length && all_integers)) {
        refuse!(
            "these rows may be index and value pairs, or dense vectors; pass --format sparse or \
             --format dense"
        );
    }
    if are_pairs && !(named_as_table && may_be_dense) {
        return Ok(Some(Syntax::Pairs));
    }
    if may_be_dense {
        return Ok(None);
    }
    let ascends = |row: &&Tokens| row.is_sorted_by_key(|token| unsigned(token));
    if all_integers && as_members == Fit::Distinct && rows.iter().all(ascends) {
        return Ok(Some(Syntax::Members));
    }

    // The rows fit nothing. The first row decides which parser will give the better message.
    if kind == Kind::Set && fit_as_indices(rows[0], 1) != Fit::No {
        return Ok(Some(Syntax::Members));
    }
    Ok((fit_as_indices(rows[0], 2) == Fit::Distinct).then_some(Syntax::Pairs))
}
