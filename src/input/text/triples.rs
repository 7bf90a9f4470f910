//! A table of three columns, in any row order: a row number (the id), an index and a value.

use super::lines::{Lines, Sample, is_comment};
use super::number::{Notation, is_number};
use super::sparse::entries::integer;
use crate::Kind;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Opened, Reading};
use crate::input::roles::Column;
use crate::input::sparse_matrix::{Sorter, open_rows};

/// In fewer lines, a repeated first number may be chance.
const MIN_LINES: usize = 3;

/// Commas separate cells only if nothing else does, since they may be decimal marks.
fn cells(line: &[u8]) -> Vec<&[u8]> {
    let by_others = line.iter().any(|byte| b"\t;|".contains(byte));
    let divides = |byte: &u8| b" \t;|\"".contains(byte) || (*byte == b',' && !by_others);
    line.split(divides).filter(|cell| !cell.is_empty()).collect()
}

/// The positions of the row, the column and the value on a line.
type Order = [usize; 3];
const USUAL_ORDER: Order = [0, 1, 2];

/// The order given by a header that uses SciPy's or R's names for a row and a column.
fn order_named_by(line: &[u8]) -> Option<Order> {
    let line = line.to_ascii_lowercase();
    let names = cells(&line);
    let place = |known: &[&[u8]]| names.iter().position(|name| known.contains(name));
    let (row, column) = match names[..] {
        [b"i", b"j", b"x" | b"v" | b"value"] => (0, 1),
        [_, _, _] => {
            place(&[b"row", b"rows"]).zip(place(&[b"col", b"cols", b"column", b"columns"]))?
        }
        _ => return None,
    };
    Some([row, column, 3 - row - column])
}

fn triple(line: &[u8], order: Order) -> Option<(u64, u64, f32)> {
    let cells: [_; 3] = cells(line).try_into().ok()?;
    let [row, column, value] = order.map(|at| cells[at]);
    let index = |cell| u64::try_from(integer(cell)?).ok();
    let notation = Notation { decimal_comma: value.contains(&b','), grouped: false };
    Some((index(row)?, index(column)?, notation.parse(value)?))
}

fn is_title(line: &[u8]) -> bool {
    cells(line).first().is_none_or(|first| !is_number(first))
}

/// Whether the header says that these are triples. Rows that look like triples without such a
/// header are an error, since they could equally be vectors of three values.
pub(crate) fn recognise(sample: &Sample, kind: Kind) -> Parsed<bool> {
    let lines: Vec<_> = sample.data().map(|line| line.text).collect();
    let (titles, data) = lines.split_at(lines.iter().take_while(|line| is_title(line)).count());
    if titles.iter().any(|line| order_named_by(line).is_some()) {
        return Ok(true);
    }
    let data = data.iter().filter(|line| !cells(line).is_empty());
    let Some(triples) = data.map(|line| triple(line, USUAL_ORDER)).collect::<Option<Vec<_>>>()
    else {
        return Ok(false);
    };
    let are_distinct = |key: fn(&(u64, u64, f32)) -> (u64, u64)| {
        Column::are_distinct(triples.iter().map(|triple| Some(key(triple))))
    };
    let are_grouped =
        triples.is_sorted_by_key(|triple| triple.0) || triples.is_sorted_by_key(|triple| triple.1);
    let has_fractions = triples.iter().any(|triple| triple.2.fract() != 0.0);
    if kind == Kind::Sparse
        && triples.len() >= MIN_LINES
        && (has_fractions || are_grouped)
        && triples.iter().all(|triple| triple.2 != 0.0)
        && are_distinct(|&(row, column, _)| (row, column))
        && !are_distinct(|&(row, ..)| (row, 0))
    {
        refuse!(
            "these lines may each be a row, a column and a value, or a vector of three values; \
             pass --format triples or --format dense"
        );
    }
    Ok(false)
}

pub(crate) fn open(mut lines: Lines, kind: Kind, options: &ReadOptions) -> Opened {
    if !matches!(kind, Kind::Sparse | Kind::Set) {
        refuse!(
            "triples do not say how many dimensions a {kind} has; choose a space of sparse \
             vectors or sets"
        );
    }
    let mut sorter = Sorter::default();
    let mut order = USUAL_ORDER;
    let mut has_started = false;
    let mut skips_header = options.header == Some(true);
    let mut read = || {
        while lines.advance_to_non_blank()? {
            let line = lines.line().trim_ascii();
            order = if has_started { order } else { order_named_by(line).unwrap_or(order) };
            if is_comment(line) || cells(line).is_empty() || std::mem::take(&mut skips_header) {
                continue;
            }
            let is_text = || cells(line).len() != 3 || !cells(line).into_iter().any(is_number);
            match triple(line, order) {
                Some((row, column, value)) => sorter.push(row, column, value)?,
                None if !has_started && is_title(line) && is_text() => continue,
                None => refuse!(
                    "found {} where a row, a column and a value should be, the first two whole \
                     numbers from 0; correct it, or see --skip-lines",
                    quote(line)
                ),
            }
            has_started = true;
        }
        Ok(())
    };
    read().map_err(|fault| fault.on_line(lines.number()))?;
    let ids = options.id_column.is_none().then(|| format!("column {}", order[0] + 1));
    let reading =
        Reading { ids, ..Reading::default() }.of("triples of a row, a column and a value");
    open_rows(sorter, None, u64::MAX, kind, reading)
}
