//! What tables of numbers and tables of whole objects share: the layout, the attributes, and the
//! handling of empty rows and of a last row of totals.

use super::attribute_cell::{AttributeColumn, DecimalMark};
use super::cells::{Cells, Quotes};
use crate::Id;
use crate::input::fault::{Fault, Parsed, quote};
use crate::input::id::IdSpelling;
use crate::input::options::ReadOptions;
use crate::input::parser::{Named, Reading};
use crate::input::roles::{Columns, Roles};

/// A delimited text table whose layout is known, and the row that was split last.
pub(super) struct Table {
    pub cells: Cells,
    /// The last line above the data, or 0.
    pub preamble: u64,
    pub columns: Columns,
    pub roles: Roles,
    pub attributes: Vec<AttributeColumn>,
    pub id_spelling: IdSpelling,
    /// The line that the current row starts on.
    pub position: u64,
    pub comments: u64,
    pub blank_rows: u64,
    pub last_id: LastId,
}

impl Table {
    /// `sample` gives a column's first cells. `has_comma` is whether features use a decimal comma.
    pub fn new<'a>(
        cells: Cells,
        preamble: u64,
        (columns, roles): (Columns, Roles),
        sample: impl Fn(usize) -> Vec<&'a [u8]>,
        has_comma: bool,
        options: &ReadOptions,
    ) -> Self {
        let mark =
            DecimalMark::of(has_comma.then_some(true).or(options.decimal_comma), cells.delimiter);
        let attributes = roles.attributes.iter();
        let attributes =
            attributes.map(|it| AttributeColumn::of_cells(it, sample(it.at).into_iter(), mark));
        Self {
            attributes: attributes.collect(),
            id_spelling: IdSpelling::of(roles.id.into_iter().flat_map(&sample), options),
            position: preamble,
            comments: 0,
            blank_rows: 0,
            last_id: LastId::default(),
            cells,
            preamble,
            columns,
            roles,
        }
    }

    /// The attributes of the current row, whose cells are `shift` places to the right.
    pub fn attributes(&mut self, shift: usize) -> Parsed<Named> {
        let cell = |at| self.cells.unguarded(self.cells.get(at + shift));
        self.attributes.iter_mut().map(|it| Ok((it.name.clone(), it.parse(cell(it.at))?))).collect()
    }

    /// Adds the notes and warnings of any table, and lets `own` add one parser's notes.
    pub fn noted_in(&self, reading: Reading, own: impl FnOnce(Reading) -> Reading) -> Reading {
        let mut reading = self.attributes.iter().fold(reading, |reading, it| it.noted_in(reading));
        reading.warnings.extend(self.last_id.warning());
        own(reading)
            .noting(self.cells.quotes == Quotes::ArePlain, "quotes are plain characters")
            .noting(self.preamble > 1, &format!("data starts after line {}", self.preamble))
            .skipping(self.blank_rows, "empty row")
            .skipping(self.comments, "comment")
    }
}

/// This many bytes of an id are enough to recognise the name of a totals row.
const LONGEST_TOTAL: usize = 24;

/// Whether spreadsheets or pandas give this name to a row of totals.
fn names_total(id: &[u8]) -> bool {
    const ENGLISH: [&str; 8] =
        ["total", "totals", "subtotal", "sum", "all", "overall", "mean", "average"];
    const OTHER: [&str; 6] = ["summe", "gesamt", "gesamtergebnis", "totale", "totaal", "somme"];
    let id = String::from_utf8_lossy(id).to_lowercase();
    let id = id.trim_matches(|c: char| !c.is_alphabetic());
    ENGLISH.contains(&id)
        || OTHER.contains(&id)
        || id.starts_with("total ")
        || id.ends_with(" total")
}

/// The start of the last row's id, if that id is text.
#[derive(Default)]
pub(super) struct LastId(Vec<u8>);

impl LastId {
    #[inline]
    pub fn set(&mut self, id: Option<&Id>) {
        self.0.clear();
        if let Some(Id::Text(text)) = id {
            self.0.extend(text.bytes().take(LONGEST_TOTAL));
        }
    }

    pub fn warning(&self) -> Option<String> {
        let advice = "remove it if it sums up the others";
        let warning =
            || format!("the last row, {}, is taken as an object; {advice}", quote(&self.0));
        names_total(&self.0).then(warning)
    }
}

/// Tracks empty rows in a table without ids. They may be spacing or rows of missing values, and a
/// wrong guess would shift every later id.
pub(super) struct EmptyRows {
    are_spacing: bool,
    /// The line of the first empty row since the last object.
    pending: Option<u64>,
}

impl EmptyRows {
    /// `is_settled` means that the table has ids, or is known to have spacing.
    pub fn new(is_settled: bool, options: &ReadOptions) -> Self {
        // With a file of ids, a wrong guess is caught because the counts then differ.
        let are_spacing =
            is_settled || options.ids.is_some() || options.keep_empty_lines == Some(false);
        Self { are_spacing, pending: None }
    }

    pub fn pass(&mut self, line: u64) {
        if !self.are_spacing {
            self.pending.get_or_insert(line);
        }
    }

    /// Call this at a comment, since empty lines before a comment are spacing.
    pub fn forget(&mut self) {
        self.pending = None;
    }

    /// Call this at each object, since an empty row matters only if an object follows it.
    #[inline]
    pub fn check(&self, may_be_object: bool) -> Parsed<()> {
        let Some(line) = self.pending else { return Ok(()) };
        let problem = if may_be_object {
            "this empty line may be an empty object, or only spacing; pass --keep-empty-lines yes \
             or --keep-empty-lines no"
        } else {
            "this row is empty, and to drop it would shift the later ids; fill it in, or pass \
             --keep-empty-lines no if it is only spacing"
        };
        Err(Fault::from(problem).on_line(line))
    }
}
