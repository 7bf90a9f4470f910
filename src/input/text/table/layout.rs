//! Works out a table of numbers from its first rows.
//!
//! Most rows of a sample are data, and data is mostly numbers. So each cell is classed as a number
//! or a word, and four questions are settled in turn, each from the answers before it:
//!
//! 1. [`delimiter`]: which mark turns the most cells into numbers?
//! 2. [`header`]: which rows at the top are unlike the typical one, and does one name the columns?
//! 3. [`columns`]: which column holds the ids, and which the features?
//! 4. [`decimal_mark`]: do the features have a decimal point or a decimal comma?
//!
//! A wrong guess here would misread every row in silence. So an option always beats a guess, each
//! rule wants evidence, and where the evidence fits two readings the answer is an error that names
//! the option to choose with. Only rows above the data are ever dropped: a flawed row within it is
//! left for the parser to report.

use super::sample_row::column_texts;
use super::{columns, decimal_mark, delimiter, header};
use crate::input::fault::Parsed;
use crate::input::format::Format;
use crate::input::id::IdSpelling;
use crate::input::options::ReadOptions;
use crate::input::roles::{AttributeRole, Columns, Content, Roles};
use crate::input::text::attribute_cell::{AttributeColumn, DecimalMark};
use crate::input::text::cells::Declared;
use crate::input::text::number::Notation;
use crate::input::text::quotes::Quotes;
use crate::input::text::sample::Sample;

pub(super) struct TableLayout {
    /// A space stands for any run of blanks.
    pub delimiter: u8,
    pub quotes: Quotes,
    pub notation: Notation,
    /// The last line above the data, or 0.
    pub preamble: u64,
    pub columns: Columns,
    /// Cells in a row.
    pub width: usize,
    pub roles: Roles,
    pub attributes: Vec<AttributeColumn>,
    pub id_spelling: IdSpelling,
    /// By word2vec's first line.
    pub promised_rows: Option<u64>,
    /// A warning about a row that might name the columns.
    pub doubt: Option<String>,
}

impl TableLayout {
    pub fn detect(sample: &Sample, format: Format, options: &ReadOptions) -> Parsed<Self> {
        let declared = Declared::find(sample, options)?;
        let split = delimiter::detect(sample, &declared, format, options)?;
        let header = header::detect(sample, &split, format, options)?;
        let (above, data) = split.rows.split_at(header.data_start);

        let (mut columns, mut roles) = Default::default();
        let mut notation = Notation::PLAIN;
        if !data.is_empty() {
            (columns, roles) = columns::detect(data, &header, split.delimiter, format, options)?;
            notation = decimal_mark::detect(data, &roles.objects, split.delimiter, options)?;
        }
        let Columns(all) = &columns;
        // A later value in a column that was left out for being empty must not vanish.
        let is_dropped = |at: usize| {
            roles.is_wide
                && options.ignored_columns.is_empty()
                && options.columns.is_empty()
                && all[at].content == Content::Missing
                && roles.attributes.iter().all(|role| role.at != at)
        };
        let mark = DecimalMark::of(
            notation.decimal_comma.then_some(true).or(options.decimal_comma),
            split.delimiter,
        );
        let attribute = |role: &AttributeRole| {
            AttributeColumn::of_cells(role, data.iter().map(|row| row.untrimmed(role.at)), mark)
        };
        Ok(Self {
            attributes: roles.attributes.iter().map(attribute).collect(),
            delimiter: split.delimiter,
            quotes: split.quotes,
            notation,
            preamble: above.last().map_or(declared.line, |row| row.line),
            width: (0..all.len())
                .rposition(|at| !is_dropped(at) || roles.id == Some(at))
                .map_or(0, |last| last + 1),
            id_spelling: IdSpelling::of(
                roles.id.into_iter().flat_map(|at| column_texts(data, at)),
                options,
            ),
            promised_rows: header.promised_rows,
            doubt: header.doubt,
            columns,
            roles,
        })
    }
}
