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

use super::{columns, decimal_mark, delimiter, header};
use crate::input::fault::Parsed;
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::text::cells::Declared;
use crate::input::text::column_names::ColumnNames;
use crate::input::text::number::Notation;
use crate::input::text::sample::Sample;

pub(super) struct TableLayout {
    /// A space stands for any run of blanks.
    pub delimiter: u8,
    pub notation: Notation,
    /// The last line above the data, or 0.
    pub preamble: u64,
    pub names: ColumnNames,
    /// Cells in a row.
    pub width: usize,
    pub id_column: Option<usize>,
    /// The columns that make the object, from left to right.
    pub feature_columns: Vec<usize>,
    /// By word2vec's first line.
    pub promised_rows: Option<u64>,
}

impl TableLayout {
    pub fn detect(sample: &Sample, format: Format, options: &ReadOptions) -> Parsed<Self> {
        let declared = Declared::find(sample, options)?;
        let split = delimiter::detect(sample, &declared, format)?;
        let header = header::detect(sample, &split, format, options)?;
        let (above, data) = split.rows.split_at(header.data_start);

        let mut roles = columns::Roles::default();
        let mut notation = Notation::PLAIN;
        if !data.is_empty() {
            roles = columns::detect(data, &header, split.delimiter, format, options)?;
            notation = decimal_mark::detect(data, &roles.features, split.delimiter, options)?;
        }
        Ok(Self {
            delimiter: split.delimiter,
            notation,
            preamble: above.last().map_or(declared.line, |row| row.line),
            names: header.names,
            width: data.first().map_or(0, |first| first.width()),
            id_column: roles.id,
            feature_columns: roles.features,
            promised_rows: header.promised_rows,
        })
    }
}
