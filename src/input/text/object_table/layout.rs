//! Decides whether a file is a table of whole objects, and what its columns are for.

use super::rows::{FIRST_ROWS, FirstRows, Row, Wanted};
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::roles::{
    Column, Columns, Content, Roles, beside_objects, is_id_like, is_row_index, usual_names,
};
use crate::input::text::cell::{CellParser, content_of, content_of_all, is_bracketed_list};
use crate::input::text::cells::Cells;
use crate::input::text::delimited::Table;
use crate::input::text::lines::{Evidence, Sample};
use crate::input::text::number::is_number;
use crate::input::text::sparse::layout::{first_tokens, is_word};
use crate::input::text::word_set;

pub(crate) enum Choice {
    Objects(Box<Layout>),
    /// A table with a number in each cell.
    Numbers,
    /// Not a table, or a table that is read correctly as plain lines.
    Lines,
}

/// What a row's object is made of.
pub(super) enum Source {
    String,
    /// One object per cell, or in a wide table one object from all free cells together.
    Cells(CellParser),
    /// A word in each free column.
    Words(CellParser),
    /// The table has only attributes.
    Nothing,
}

pub(crate) struct Layout {
    pub(super) table: Table,
    pub(super) source: Source,
}

/// Whether the sets in a file hold words. A possible header line and id column are not counted.
fn holds_words(sample: &Sample) -> bool {
    let lines: Vec<_> = sample.data().map(|line| first_tokens(line.text)).collect();
    let lines = &lines[usize::from(lines.len() > 1)..];
    let has_more = lines.iter().any(|line| line.len() > 1);
    let tokens = || lines.iter().flat_map(|line| line.iter().skip(has_more.into()));
    2 * tokens().filter(|token| is_word(token)).count() > tokens().count()
}

pub(crate) fn choose(Evidence { sample, format, kind, options }: Evidence) -> Parsed<Choice> {
    let are_words = match kind {
        Kind::Text | Kind::Bytes => true,
        Kind::Set => holds_words(sample),
        _ => false,
    };
    // Like `text`, the format `sets` has no header. It also says that rows are not dense.
    let as_text = if are_words && format == Format::Sets { Format::Text } else { format };
    let wanted = Wanted { kind, are_words, format: as_text, options };
    let rows = FirstRows::detect(sample, wanted)?;
    let mut columns = columns_of(&rows, wanted);
    // Words and lists in attribute columns are no evidence of where the objects are.
    let is_of_objects = |at: usize, columns: &Columns| {
        usual_names(kind).iter().any(|name| columns.find(name) == Some(at))
    };
    for role in if wanted.are_strings() { Vec::new() } else { beside_objects(&columns, options)? } {
        if role.is_asked || !is_of_objects(role.at, &columns) {
            columns.0[role.at].content = Content::Other;
        }
    }
    if are_words && kind == Kind::Set {
        mark_word_lists(&mut columns, &rows, options)?;
    } else if let Some(at) = words_among_numbers(&columns, &rows).filter(|_| kind == Kind::Set) {
        columns.0[at].content = Content::WordLists;
    } else if !are_words && !needs_columns(&mut columns, &rows, wanted) {
        return Ok(Choice::Lines);
    }
    if rows.data.is_empty() && !wanted.are_strings() {
        return Ok(Choice::Lines);
    }
    let names_rows = |at: usize, is_wide: bool| {
        let is_named = columns.0[at].content == Content::Words && columns.0[at].is_distinct;
        Ok(wanted.are_strings() || (at == 0 && is_named && !(is_wide && are_words)))
    };
    let roles = Roles::assign(&columns, kind, options, names_rows)?;
    let lists = roles.objects.chunks(if roles.is_wide { usize::MAX } else { 1 });
    let joined: Vec<_> =
        lists.flat_map(|list| rows.data.iter().map(|row| join(row, list))).collect();
    let cells: Vec<_> = joined.iter().map(Vec::as_slice).collect();
    let source = match kind {
        _ if options.has_no_objects => Source::Nothing,
        Kind::Text | Kind::Bytes => Source::String,
        _ if are_words && roles.is_wide && rows.delimiter != b' ' => {
            Source::Words(CellParser::of_words(kind, Some(rows.delimiter.into())))
        }
        _ if roles.is_pair => {
            refuse!("indices and values are in separate columns; write Parquet or JSON instead")
        }
        _ => Source::Cells(CellParser::new(&cells, format, kind, options)?),
    };
    if let Source::Cells(parser) = &source
        && roles.is_wide
        && (parser.reads_dense_rows()
            || (parser.reads_words() && !are_words)
            || marks_members(&rows, &roles.objects))
    {
        return Ok(Choice::Numbers);
    }
    let splitter = if are_words { Cells::new } else { Cells::of_numbers };
    let cells = splitter(rows.delimiter, rows.quotes);
    let column = |at| rows.data.iter().map(|row| row.cell(at)).collect();
    let table = Table::new(cells, rows.preamble, (columns, roles), column, false, options);
    Ok(Choice::Objects(Box::new(Layout { table, source })))
}

fn join(row: &Row, columns: &[usize]) -> Vec<u8> {
    columns.iter().map(|&at| row.cell(at)).collect::<Vec<_>>().join(&b' ')
}

/// Whether these are named columns that hold only 0 and 1.
fn marks_members(rows: &FirstRows, columns: &[usize]) -> bool {
    let is_bit = |cell: &[u8]| matches!(cell, b"0" | b"1" | b"0.0" | b"1.0");
    let are_bits = |row: &Row| columns.iter().all(|&at| is_bit(row.cell(at)));
    columns.len() > 1
        && rows.names.len() > columns[columns.len() - 1]
        && rows.data.iter().all(are_bits)
}

fn columns_of(rows: &FirstRows, wanted: Wanted) -> Columns {
    // A later string that contains the delimiter is an error, and does not add a column.
    let telling = if wanted.are_strings() { FIRST_ROWS } else { usize::MAX };
    let widest = rows.data.iter().take(telling).map(|row| row.cells.len()).max().unwrap_or(1);
    let is_fixed = wanted.are_strings() && !rows.names.is_empty();
    let width = if is_fixed { rows.names.len() } else { widest.max(rows.names.len()) };
    let column = |at: usize| {
        let cells = || rows.data.iter().map(move |row| row.cell(at));
        let content = match content_of_all(cells().map(|cell| content_of(cell, wanted.kind))) {
            // Any column can hold empty strings.
            Content::Missing if wanted.are_strings() && (at > 0 || width == 1) => Content::Words,
            Content::Words if !wanted.are_words && cells().all(is_number) => Content::Fractions,
            content => content,
        };
        let is_distinct = Column::are_distinct(cells().map(|it| (!it.is_empty()).then_some(it)));
        Column::new(rows.names.get(at).map_or("", String::as_str), content, is_distinct)
    };
    Columns((0..width).map(column).collect())
}

fn has_several_words(rows: &FirstRows, column: usize) -> bool {
    let mut cells = rows.data.iter().map(|row| row.cell(column));
    let separator = word_set::separator(cells.clone()).unwrap_or(' ') as u8;
    cells.any(|cell| cell.contains(&separator))
}

/// The only text column in a mostly numeric table, if that column holds the sets.
fn words_among_numbers(columns: &Columns, rows: &FirstRows) -> Option<usize> {
    let holding = |contents: &[Content]| {
        let fits = |&at: &usize| {
            contents.contains(&columns.0[at].content) && !is_id_like(columns.name(at))
        };
        (0..columns.len()).filter(fits).collect::<Vec<_>>()
    };
    let is_open = !rows.names.is_empty()
        && holding(&[Content::Lists]).is_empty()
        && !marks_members(rows, &holding(&[Content::Integers]));
    match holding(&[Content::Words, Content::WordLists])[..] {
        [at @ (1..)] if is_open && has_several_words(rows, at) => Some(at),
        _ => None,
    }
}

/// Marks the column whose cells are sets of words, unless the table has one word per cell.
fn mark_word_lists(columns: &mut Columns, rows: &FirstRows, options: &ReadOptions) -> Parsed<()> {
    let is_free = |column: &Column| column.content == Content::Words && !is_id_like(&column.name);
    let free: Vec<_> = (0..columns.len()).filter(|&at| is_free(&columns.0[at])).collect();
    let is_rectangle = rows.data.iter().all(|row| row.cells.len() == columns.len());
    let several: Vec<_> = free.iter().copied().filter(|&at| has_several_words(rows, at)).collect();
    let is_list = |column: &Column| matches!(column.content, Content::Lists | Content::WordLists);
    let has_lists = columns.0.iter().any(is_list);
    let is_named = !rows.names.is_empty();
    match (&free[..], &several[..]) {
        _ if rows.delimiter == b' ' => columns.0.iter_mut().for_each(|column| {
            column.content = Content::Integers;
            column.is_distinct = false;
        }),
        _ if has_lists
            || !options.columns.is_empty()
            || options.first_inputs_objects().any(|name| columns.find(name).is_some()) => {}
        (&[only], _) if is_named || columns.len() == 1 => {
            columns.0[only].content = Content::WordLists
        }
        (_, &[only]) if is_rectangle && (is_named || rows.delimiter == b'\t') => {
            columns.0[only].content = Content::WordLists
        }
        (_, [_, _, ..]) if is_rectangle && is_named && options.ignored_columns.is_empty() => {
            refuse!("several columns hold words; name the column of the sets with --column")
        }
        // The first words of the rows may differ by chance.
        _ => free.iter().for_each(|&at| columns.0[at].is_distinct = false),
    }
    Ok(())
}

/// Whether reading a row as one list of numbers would ignore a flag, or mix columns with different
/// roles. If a row's entries span several cells, those cells are marked as numbers, not lists.
fn needs_columns(columns: &mut Columns, rows: &FirstRows, wanted: Wanted) -> bool {
    let is_named = !rows.names.is_empty() && rows.delimiter != b' ';
    let lists: Vec<_> =
        (0..columns.len()).filter(|&at| columns.0[at].content == Content::Lists).collect();
    let cells = |at: usize| rows.data.iter().map(move |row| row.cell(at));
    let are_bracketed = lists.iter().any(|&at| cells(at).any(is_bracketed_list));
    let is_one_list = match lists[..] {
        [_] if is_named => columns.len() == rows.names.len(),
        [at] if wanted.kind == Kind::Set && at + 1 == columns.len() => {
            !cells(at).any(|cell| cell.contains(&b':'))
        }
        _ => false,
    };
    let has_lists =
        (are_bracketed || is_one_list) && rows.delimiter != b' ' && (columns.len() > 1 || is_named);
    if !has_lists {
        lists.iter().for_each(|&at| columns.0[at].content = Content::Fractions);
    }
    let ReadOptions { columns: chosen, id_column, ignored_columns, .. } = wanted.options;
    let has_flags = !chosen.is_empty()
        || wanted.options.all_attributes
        || rows.names.iter().any(|name| wanted.options.knows_heading(name.as_bytes()))
        || !ignored_columns.is_empty()
        || columns.0.iter().any(|column| column.content == Content::Other)
        || id_column.as_deref().is_some_and(|column| !matches!(column, "none" | "1"));
    if wanted.kind == Kind::Signature {
        return has_flags || (has_lists && (is_named || are_bracketed));
    }
    let has_word_lists = columns.0.iter().any(|column| column.content == Content::WordLists);
    let has_roles =
        is_named && rows.names.iter().any(|name| is_row_index(name, true) || is_id_like(name));
    let all: Vec<_> = (0..columns.len()).collect();
    has_lists
        || has_word_lists
        || has_flags
        || has_roles
        || (wanted.kind == Kind::Set && marks_members(rows, &all))
}
