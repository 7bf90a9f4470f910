//! NumPy's `.npy`, versions 1 to 3: a magic number, a Python dictionary, then the values.

use std::io::{BufReader, Read};

use super::element::Element;
use super::matrix::Array;
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::stream::{Stream, fill};
use crate::input::text::attribute_cell::AttributeColumn;
use crate::{Id, Value};

pub(crate) const NPY_MAGIC: &[u8] = b"\x93NUMPY";

/// Only arrays of records, which are unsupported, have longer headers.
const MAX_HEADER_BYTES: usize = 1 << 16;
/// Smaller than a matrix's block, since a sparse matrix reads three flat arrays at once.
const FLAT_BUFFER_BYTES: usize = 64 << 10;

pub(crate) fn read(mut stream: Stream) -> Parsed<Array> {
    if !stream.head().starts_with(NPY_MAGIC) {
        refuse!("this does not start like an .npy file; name its format with --format");
    }
    let mut start = [0; 8];
    stream.read_exact(&mut start)?;
    let [.., major_version, _minor_version] = start;
    let mut length = [0; 4];
    match major_version {
        1 => stream.read_exact(&mut length[..2])?,
        2 | 3 => stream.read_exact(&mut length)?,
        version => refuse!("version {version} of .npy is unknown; save it as version 1, 2 or 3"),
    }
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_HEADER_BYTES {
        refuse!("a header of {length} bytes is too long for a plain array; save it again");
    }
    let mut bytes = vec![0; length];
    stream.read_exact(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes).replace('"', "'");
    if value_of(&text, "descr").is_some_and(|descr| descr.starts_with('[')) {
        refuse!(
            "the array holds records; save one field, or the result of \
             numpy.lib.recfunctions.structured_to_unstructured"
        );
    }
    let fields = (descr(&text), shape(&text), fortran_order(&text));
    let (Some(descr), Some(shape), Some(fortran_order)) = fields else {
        refuse!("the header {} is damaged; save the array again", quote(&bytes))
    };
    Ok(Array { element: Element::from_descr(descr)?, shape, fortran_order, values: stream })
}

/// The text from the value of `key` on.
fn value_of<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = dictionary.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn descr(dictionary: &str) -> Option<&str> {
    let (descr, _) = value_of(dictionary, "descr")?.strip_prefix('\'')?.split_once('\'')?;
    Some(descr)
}

fn shape(dictionary: &str) -> Option<Vec<u64>> {
    let (axes, _) = value_of(dictionary, "shape")?.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote long integers with an L.
    let axes = axes.split(',').map(|axis| axis.trim().trim_end_matches('L'));
    axes.filter(|axis| !axis.is_empty()).map(|axis| axis.parse().ok()).collect()
}

fn fortran_order(dictionary: &str) -> Option<bool> {
    let value = value_of(dictionary, "fortran_order")?;
    (value.starts_with("True") || value.starts_with("False")).then(|| value.starts_with("True"))
}

/// The values of a flat array, one after another.
pub(crate) struct FlatArray {
    input: BufReader<Stream>,
    element: Element,
    remaining: u64,
    /// The values that were read last.
    bytes: Vec<u8>,
}

impl FlatArray {
    /// Also accepts the `int64` matrix of ids that a search writes, and returns `true` for that.
    #[cfg(feature = "cli")]
    pub fn flat_or_results(array: Array) -> Parsed<(Self, bool)> {
        let are_results = array.shape.len() == 2 && array.element == Element::from_descr("<i8")?;
        Ok((if are_results { Self::new(array) } else { Self::flat(array)? }, are_results))
    }

    pub fn flat(array: Array) -> Parsed<Self> {
        let shape = &array.shape;
        if shape.iter().filter(|&&axis| axis > 1).count() > 1 {
            refuse!("the array has the shape {shape:?}, but must be flat; save one column of it");
        }
        Ok(Self::new(array))
    }

    fn new(Array { element, shape, values, .. }: Array) -> Self {
        let input = BufReader::with_capacity(FLAT_BUFFER_BYTES, values);
        let remaining = shape.into_iter().fold(1, u64::saturating_mul);
        Self { input, element, remaining, bytes: Vec::new() }
    }

    pub fn remaining(&self) -> u64 {
        self.remaining
    }

    /// Reads `count` values. The caller has checked `count` against the limits.
    fn read(&mut self, count: usize) -> Parsed<()> {
        let Some(remaining) = self.remaining.checked_sub(count as u64) else {
            refuse!("an array has fewer values than the other arrays need; save the matrix again")
        };
        self.remaining = remaining;
        self.bytes.resize(count * self.element.size, 0);
        self.input.read_exact(&mut self.bytes)?;
        // Reading to the very end is also what makes gzip and zip test their checksums.
        if remaining == 0 && fill(&mut self.input, &mut [0])? > 0 {
            refuse!("the file has more data after its last value; save the array again");
        }
        Ok(())
    }

    pub fn next_unsigned(&mut self) -> Parsed<u64> {
        self.read(1)?;
        self.element.unsigned(&self.bytes)
    }

    pub fn next_text(&mut self) -> Parsed<String> {
        self.read(1)?;
        self.element.text(&self.bytes)
    }

    pub fn next_id(&mut self) -> Parsed<Id> {
        let is_text = self.element.is_text();
        Ok(if is_text { self.next_text()?.into() } else { self.next_unsigned()?.into() })
    }

    pub fn next_value(&mut self, column: &mut AttributeColumn) -> Parsed<Value> {
        self.read(1)?;
        self.element.value(&self.bytes, column)
    }

    /// The next id in a search's results, or `None` for the padding, -1.
    #[cfg(feature = "cli")]
    pub fn next_result(&mut self) -> Parsed<Option<Id>> {
        self.read(1)?;
        if self.bytes.iter().all(|&byte| byte == 0xff) {
            return Ok(None);
        }
        Ok(Some(self.element.unsigned(&self.bytes)?.into()))
    }

    /// Appends the next `count` values to `out`.
    pub fn next_numbers(&mut self, count: usize, out: &mut Vec<f32>) -> Parsed<()> {
        if self.element.is_text() {
            refuse!("the matrix holds strings; save one of numbers");
        }
        self.read(count)?;
        self.element.extend(&self.bytes, out);
        Ok(())
    }
}
