//! MALLET's older topic format: a document's number and name, then pairs of a topic and its share,
//! largest first. MALLET's newer format is an ordinary table.

use super::lines::{Lines, Sample, is_comment};
use super::number::{Notation, is_number, unsigned};
use crate::Kind;
use crate::input::convert::{of_length, to_index};
use crate::input::fault::{quote, refuse};
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Parser, Reading};

struct Row<'a> {
    name: &'a [u8],
    topics: Vec<u32>,
    shares: Vec<f32>,
}

/// MALLET writes tabs or spaces. The other delimiters come from spreadsheets.
fn parse(line: &[u8]) -> Option<Row<'_>> {
    b"\t ;,".iter().find_map(|delimiter| {
        let cells = line.split(|byte| byte == delimiter).map(<[u8]>::trim_ascii);
        let cells =
            cells.map(|cell| if let [b'"', inner @ .., b'"'] = cell { inner } else { cell });
        row_of(&cells.filter(|cell| !cell.is_empty()).collect::<Vec<_>>())
    })
}

/// Above the data, a title is any line that does not start with a number.
fn is_title(line: &[u8]) -> bool {
    !matches!(line, [b'0'..=b'9', ..] | [b'"', b'0'..=b'9', ..])
}

fn row_of<'a>(cells: &[&'a [u8]]) -> Option<Row<'a>> {
    let [number, name, pairs @ ..] = cells else { return None };
    let (pairs @ [_, ..], []) = pairs.as_chunks() else { return None };
    unsigned(number)?;
    let pair = |[topic, share]: &[&[u8]; 2]| {
        let notation = Notation { decimal_comma: share.contains(&b','), grouped: false };
        Some((to_index(unsigned(topic)?).ok()?, notation.parse(share)?))
    };
    let (topics, shares) = pairs.iter().map(pair).collect::<Option<_>>()?;
    Some(Row { name, topics, shares })
}

fn has_every_topic(topics: &[u32]) -> bool {
    let mut sorted = topics.to_vec();
    sorted.sort_unstable();
    sorted.into_iter().eq(0..topics.len() as u32)
}

/// Without the `#doc` header, every row must have a name and all the topics from 0 on.
pub(super) fn recognise(sample: &Sample) -> bool {
    let is_headed = sample.non_blank().any(|line| line.text.starts_with(b"#doc"));
    let fits = |row: Row| {
        is_headed || (!is_number(row.name) && row.topics.len() > 1 && has_every_topic(&row.topics))
    };
    let mut rows = sample.data().skip_while(|line| is_title(line.text)).peekable();
    rows.peek().is_some() && rows.all(|line| parse(line.text).is_some_and(fits))
}

pub(super) fn open(lines: Lines, kind: Kind, options: &ReadOptions) -> Box<dyn Parser> {
    let reading = Reading::named_by("the names").of("MALLET's pairs of a topic and a share");
    let (mut has_started, keeps_names) = (false, options.id_column.is_none());
    lines.parse_each(reading, move |line| {
        if is_comment(line) || (!has_started && is_title(line)) {
            return Ok(None);
        }
        has_started = true;
        let Some(Row { name, topics, shares }) = parse(line) else {
            let expected = "a number, a name and pairs of a topic and a share";
            refuse!("found {} where {expected} should be", quote(line))
        };
        let is_dense = matches!(kind, Kind::Dense | Kind::Bits);
        if is_dense && !has_every_topic(&topics) {
            refuse!("the row lacks some topics; write them all, with --doc-topics-threshold 0");
        }
        let length = if is_dense { topics.len() as u64 } else { u64::MAX };
        let id = keeps_names.then(|| parse_id(name)).transpose()?;
        Ok(Some((id, of_length(topics, shares, length, kind)?)))
    })
}
