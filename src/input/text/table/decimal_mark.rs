//! Finds whether a table's numbers have a decimal point or a decimal comma.
//!
//! A cell that is a number under only one mark, such as `0,5`, votes for it, and the majority
//! wins. A cell such as `1,234` is a different number under each. It has no vote, and if no other
//! cell has one either, the user is asked.

use super::sample_row::SampleRow;
use crate::input::fault::{Fault, Parsed, quote};
use crate::input::options::ReadOptions;
use crate::input::text::number::Notation;

pub(super) fn detect(
    data: &[SampleRow],
    features: &[usize],
    delimiter: u8,
    options: &ReadOptions,
) -> Parsed<Notation> {
    if let Some(decimal_comma) = options.decimal_comma {
        return Ok(Notation { decimal_comma, grouped: true });
    }
    let mut point_votes = 0;
    let mut comma_votes = 0;
    let mut first_ambiguity = None;
    for row in data {
        for &column in features {
            let cell = row.text(column);
            // Semicolons come from the countries where a point groups thousands.
            let may_have_decimal_comma = cell.contains(&b',') || delimiter == b';';
            // Parsing under a comma is slow, so a file of plain numbers is spared it.
            if !may_have_decimal_comma && point_votes > comma_votes {
                continue;
            }
            match (Notation::POINT.parse(cell), Notation::COMMA.parse(cell)) {
                (Some(_), None) => point_votes += 1,
                (None, Some(_)) => comma_votes += 1,
                (Some(by_point), Some(by_comma))
                    if may_have_decimal_comma && by_point.to_bits() != by_comma.to_bits() =>
                {
                    first_ambiguity.get_or_insert_with(|| {
                        ambiguous(cell, by_point, by_comma).on_line(row.line)
                    });
                }
                _ => {}
            }
        }
    }
    if point_votes + comma_votes > 0 {
        return Ok(Notation { decimal_comma: comma_votes > point_votes, grouped: true });
    }
    first_ambiguity.map_or(Ok(Notation::PLAIN), Err)
}

fn ambiguous(cell: &[u8], by_point: f32, by_comma: f32) -> Fault {
    format!(
        "{} may be {by_comma} or {by_point}; pass --decimal-comma yes for the first, or \
         --decimal-comma no",
        quote(cell)
    )
    .into()
}
