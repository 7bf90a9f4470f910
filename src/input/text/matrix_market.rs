//! Matrix Market: a banner, comments, the size, and then either entries that count from 1 or all
//! values in column-major order.

use super::lines::Lines;
use super::number::{Notation, unsigned, words};
use crate::Kind;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::parser::{Opened, Reading};
use crate::input::sparse_matrix::{Sorter, check_kind, open_rows};

/// Every row that the size line claims is built, even if it is empty. So that a tiny file cannot
/// claim billions, a matrix with more than `FREE_ROWS` rows needs an entry for every 100 rows.
const FREE_ROWS: u64 = 1 << 20;
const MAX_ROWS_PER_ENTRY: u64 = 100;

struct Header {
    is_array: bool,
    has_values: bool,
    /// If only one triangle is stored, the factor that gives the entry across the diagonal.
    mirror: Option<f32>,
    rows: u64,
    columns: u64,
    entries: u64,
}

fn advance_to_data(lines: &mut Lines) -> Parsed<bool> {
    lines.advance_skipping(|line| line.trim_ascii_start().starts_with(b"%"))
}

impl Header {
    fn read(lines: &mut Lines) -> Parsed<Self> {
        lines.advance_to_non_blank()?;
        let banner = String::from_utf8_lossy(lines.line()).to_lowercase();
        let ["%%matrixmarket", "matrix", layout @ ("coordinate" | "array"), field, symmetry] =
            banner.split_whitespace().collect::<Vec<_>>()[..]
        else {
            refuse!(
                "found {} where a line such as \"%%MatrixMarket matrix coordinate real general\" \
                 should be; see --skip-lines and --format",
                quote(lines.line())
            )
        };
        let mirror = match (field, symmetry) {
            ("the matrix holds complex numbers; save real numbers", _) => {
                refuse!("the matrix holds complex numbers; save one of real ones")
            }
            (_, "general") => None,
            (_, "symmetric" | "hermitian") => Some(1.0),
            (_, "skew-symmetric") => Some(-1.0),
            _ => refuse!("the symmetry {} is unknown", quote(symmetry.as_bytes())),
        };
        let size = if advance_to_data(lines)? { lines.line() } else { &[] };
        let counts: Option<Vec<_>> = words(size).map(unsigned).collect();
        let (rows, columns, entries) = match (counts.as_deref(), layout, mirror) {
            (Some(&[rows, columns, entries]), "coordinate", _) => (rows, columns, entries),
            (Some(&[rows, columns]), "array", None) => {
                (rows, columns, rows.saturating_mul(columns))
            }
            (Some(&[rows, columns]), "array", Some(sign)) => {
                let longest = rows.saturating_sub((sign < 0.0).into());
                (rows, columns, longest.saturating_mul(longest.saturating_add(1)) / 2)
            }
            _ => refuse!("found {} where the matrix's size should be", quote(size)),
        };
        if mirror.is_some() && rows != columns {
            refuse!("a matrix of {rows} rows and {columns} columns cannot be symmetric");
        } else if rows > FREE_ROWS.max(entries.saturating_mul(MAX_ROWS_PER_ENTRY)) {
            refuse!("the matrix claims {rows} rows for {entries} entries; drop its empty rows");
        }
        let (is_array, has_values) = (layout == "array", field != "pattern");
        Ok(Self { is_array, has_values, mirror, rows, columns, entries })
    }

    /// The first row of this column that the array layout stores.
    fn top(&self, column: u64) -> u64 {
        self.mirror.map_or(0, |sign| column + u64::from(sign < 0.0))
    }

    /// Parses the entry on a line. `place` is the position of the next value in the array layout.
    fn entry(&self, line: &[u8], place: (u64, u64)) -> Option<(u64, u64, f32)> {
        let mut cells = words(line);
        let mut index =
            |count| unsigned(cells.next()?)?.checked_sub(1).filter(|&index| index < count);
        let (row, column) =
            if self.is_array { place } else { (index(self.rows)?, index(self.columns)?) };
        let value = if self.has_values { Notation::PLAIN.parse(cells.next()?)? } else { 1.0 };
        cells.next().is_none().then_some((row, column, value))
    }

    fn read_entries(&self, lines: &mut Lines) -> Parsed<Sorter> {
        let Self { rows, columns, entries, .. } = *self;
        let mut sorter = Sorter::default();
        let mut place = (self.top(0), 0);
        for done in 0..entries {
            if !advance_to_data(lines)? {
                refuse!("the file is cut short: it has {done} of {entries} entries; copy it again");
            }
            let Some((row, column, value)) = self.entry(lines.line(), place) else {
                let found = quote(lines.line());
                refuse!(
                    "{found} is not an entry of {rows} rows and {columns} columns, counted from 1"
                )
            };
            place =
                if row + 1 < rows { (row + 1, column) } else { (self.top(column + 1), column + 1) };
            if value != 0.0 {
                sorter.push(row, column, value)?;
                if let Some(sign) = self.mirror.filter(|_| row != column) {
                    sorter.push(column, row, sign * value)?;
                }
            }
        }
        if advance_to_data(lines)? {
            refuse!("the file has more data after the {entries} entries that it promises");
        }
        Ok(sorter)
    }
}

pub(crate) fn open(mut lines: Lines, kind: Kind) -> Opened {
    let mut read = || -> Parsed<_> {
        let header = Header::read(&mut lines)?;
        check_kind(kind, header.columns)?;
        Ok((header.read_entries(&mut lines)?, header))
    };
    let (sorter, Header { rows, columns, .. }) =
        read().map_err(|fault| fault.on_line(lines.number().max(1)))?;
    let reading = Reading::default().noting(true, &format!("a matrix of {columns} columns"));
    open_rows(sorter, Some(rows), columns, kind, reading)
}
