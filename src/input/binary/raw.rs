//! The layouts of the benchmark sets: big-ann-benchmarks' `.bin` and TEXMEX's `.fvecs`.

use std::io::{BufReader, Read};

use super::element::Element;
use super::matrix::{Array, BLOCK_BYTES, RowType};
use crate::Kind;
use crate::input::convert::check_dimensions;
use crate::input::fault::{Parsed, refuse};
use crate::input::format::Format;
use crate::input::options::ReadOptions;
use crate::input::parser::{Opened, numbered};
use crate::input::stream::{Stream, fill};
use crate::limits::DIMENSIONS;

/// Both layouts write their counts as `u32`.
const COUNT_BYTES: usize = size_of::<u32>();

pub(crate) fn open(stream: Stream, format: Format, kind: Kind, options: &ReadOptions) -> Opened {
    match format {
        Format::Fvecs => open_vecs(stream, Element::F32, kind, options),
        Format::Bvecs => open_vecs(stream, Element::U8, kind, options),
        Format::Ivecs => open_vecs(stream, Element::I32, kind, options),
        Format::Fbin => open_bin(stream, Some(Element::F32), kind, options),
        Format::U8bin => open_bin(stream, Some(Element::U8), kind, options),
        Format::I8bin => open_bin(stream, Some(Element::I8), kind, options),
        _ => open_bin(stream, None, kind, options),
    }
}

/// If `element` is `None`, the file's size decides between `f32` and `u8`.
fn open_bin(
    mut stream: Stream,
    element: Option<Element>,
    kind: Kind,
    options: &ReadOptions,
) -> Opened {
    const LAYOUT: &str = "a .bin file starts with u32 rows and u32 dimensions; name any other \
                          format with --format";
    let mut header = [[0; COUNT_BYTES]; 2];
    if fill(&mut stream, header.as_flattened_mut())? < 2 * COUNT_BYTES {
        refuse!("the file is too short for a header; {LAYOUT}");
    }
    let [rows, columns] = header.map(|count| u64::from(u32::from_le_bytes(count)));
    if columns > DIMENSIONS as u64 {
        refuse!("the header gives {columns} dimensions, over the limit of {DIMENSIONS}; {LAYOUT}");
    }
    let values = rows * columns;
    let element = match element {
        Some(element) => element,
        None => {
            let f32_bytes = values * Element::F32.size as u64;
            let window = stream.into_window(f32_bytes + 1)?;
            let held = window.len();
            stream = Stream::from_window(window)?;
            match held {
                _ if held == f32_bytes => Element::F32,
                _ if held == values => Element::U8,
                _ => refuse!(
                    "the header promises {rows} rows of {columns} values, or {f32_bytes} bytes of \
                     f32 or {values} of u8, but {held} follow it; the file may be cut short; \
                     {LAYOUT}"
                ),
            }
        }
    };
    let row = Array { element, shape: vec![columns], fortran_order: false, values: stream };
    row.repeated(rows, kind, options)
}

/// Rows that each start with their length.
fn open_vecs(stream: Stream, element: Element, kind: Kind, options: &ReadOptions) -> Opened {
    let head = stream.head();
    let first = head.first_chunk().map(|&length| u32::from_le_bytes(length));
    // All rows must be as long as the first, unless they are sets or bytes.
    let length = first.filter(|_| kind != Kind::Bytes && kind != Kind::Set);
    length.map_or(Ok(()), |length| check_length(length, element))?;
    let stride = COUNT_BYTES + length.unwrap_or(0) as usize * element.size;
    let row_type = if kind == Kind::Set && element == Element::I32 {
        RowType::Members
    } else {
        let values = head.chunks(stride).flat_map(|row| row.iter().skip(COUNT_BYTES).copied());
        RowType::detect(element, kind, options, &values.collect::<Vec<_>>())?
    };
    let rows = length.and(stream.remaining()).filter(|size| size % stride as u64 == 0);
    let rows = rows.map(|size| size / stride as u64);
    let mut input = BufReader::with_capacity(BLOCK_BYTES, stream);
    let mut row = Vec::new();
    numbered(rows, row_type.reading(element), move |_| {
        let mut prefix = [0; COUNT_BYTES];
        // The file may end before a length, but not within one.
        if fill(&mut input, &mut prefix[..1])? == 0 {
            return Ok(None);
        }
        input.read_exact(&mut prefix[1..])?;
        let own = u32::from_le_bytes(prefix);
        match length {
            Some(first) if first != own => refuse!(
                "the row has {own} values, but the first has {first}; the file is damaged or in \
                 another format (see --format)"
            ),
            Some(_) => check_dimensions(own.into())?,
            None => check_length(own, element)?,
        }
        row.resize(own as usize * element.size, 0);
        input.read_exact(&mut row)?;
        Ok(Some((None, row_type.object(element, &row)?)))
    })
}

fn check_length(length: u32, element: Element) -> Parsed<()> {
    if length as usize > DIMENSIONS {
        refuse!(
            "a row starts with the length {length}, over the limit of {DIMENSIONS}; if the file \
             is not rows of a u32 length and {}-byte values, name its format with --format",
            element.size
        );
    }
    Ok(())
}
