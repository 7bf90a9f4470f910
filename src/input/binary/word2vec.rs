//! word2vec's binary form: a line of counts, then for each word its text, a space and its `f32`s.

use std::io::{BufRead, BufReader, Read};

use super::element::Element;
use super::matrix::BLOCK_BYTES;
use crate::Id;
use crate::input::convert::check_dimensions;
use crate::input::fault::{quote, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::{Opened, Reading, numbered};
use crate::input::stream::Stream;
use crate::input::text::decode::is_text;
use crate::input::text::number::{is_number, word2vec_counts, words};
use crate::limits::ID_BYTES;

/// Room for two counts of twenty digits, and whitespace.
const MAX_FIRST_LINE_BYTES: u64 = 64;

/// Detects binary word2vec, and word2vec text that could be mistaken for a binary file.
pub(crate) fn recognise(head: &[u8], is_named_binary: bool) -> Option<Format> {
    let mut lines = head.split(|&byte| byte == b'\n');
    let (_, dimensions) = word2vec_counts(lines.next()?)?;
    let second = lines.next()?;
    if !is_named_binary && is_text(head) {
        return None;
    }
    // The head may end in the middle of the first row, or even of a number.
    let numbers = words(second).skip(1).take_while(|word| is_number(word)).count();
    let is_cut = lines.next().is_none() && second.is_ascii() && numbers > 1;
    let is_text_row = numbers as u64 == dimensions || is_cut;
    Some(if is_text_row && is_text(head) { Format::Word2vec } else { Format::Word2vecBinary })
}

pub(crate) fn open(stream: Stream, options: &ReadOptions) -> Opened {
    let size = stream.remaining();
    let mut input = BufReader::with_capacity(BLOCK_BYTES, stream);
    let mut line = Vec::new();
    input.by_ref().take(MAX_FIRST_LINE_BYTES).read_until(b'\n', &mut line)?;
    let Some((rows, dimensions)) = word2vec_counts(&line) else {
        refuse!("found {} where word2vec's rows and dimensions should be", quote(&line))
    };
    check_dimensions(dimensions)?;
    let row_bytes = dimensions as usize * Element::F32.size;
    if size.is_some_and(|size| size < rows.saturating_mul(row_bytes as u64)) {
        refuse!("the file is cut short: its first line promises {rows} rows; copy it again");
    }
    let keeps_words = options.id_column.is_none();
    let reading = if keeps_words { Reading::named_by("the words") } else { Reading::default() };
    let mut bytes = vec![0; row_bytes];
    numbered(Some(rows), reading, move |&mut row| {
        let mut word = Vec::new();
        // Room for the line end that some writers put after a vector, and for the space.
        input.by_ref().take(ID_BYTES as u64 + 2).read_until(b' ', &mut word)?;
        if row == rows {
            if !word.trim_ascii().is_empty() {
                refuse!(
                    "the file has more data after the {rows} rows that its first line promises"
                );
            }
            return Ok(None);
        }
        input.read_exact(&mut bytes)?;
        let Some(word) = word.strip_suffix(b" ") else {
            refuse!("found {} where a word should be; the file is damaged", quote(&word))
        };
        let id = keeps_words.then(|| match str::from_utf8(word.trim_ascii()) {
            Ok(word) => Ok(Id::parse(word)),
            Err(_) => Err(format!(
                "the word {} is not UTF-8; pass --id-column none to number the rows instead",
                quote(word)
            )),
        });
        let mut values = Vec::with_capacity(dimensions as usize);
        Element::F32.extend(&bytes, &mut values);
        Ok(Some((id.transpose()?, values.into())))
    })
}
