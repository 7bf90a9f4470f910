//! NumPy's `.npy`, versions 1 to 3: a magic number, a Python dictionary, then the values.

use std::io::{BufReader, Read};

use super::element::Element;
use super::matrix::{Layout, Matrix};
use crate::Kind;
use crate::input::ReadOptions;
use crate::input::source::{Parsed, Source, quote, refuse};
use crate::input::stream::{Stream, fill};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// Only arrays of records, which are not read, have longer headers.
const HEADER_BYTES: usize = 1 << 16;

struct Header {
    element: Element,
    shape: Vec<u64>,
    fortran_order: bool,
}

impl Header {
    fn read(stream: &mut Stream) -> Parsed<Self> {
        if !stream.head().starts_with(MAGIC) {
            refuse!("this does not start as an .npy file does; name its format with --format");
        }
        let mut start = [0; 8];
        stream.read_exact(&mut start)?;
        let mut length = [0; 4];
        match start[6] {
            1 => stream.read_exact(&mut length[..2])?,
            2 | 3 => stream.read_exact(&mut length)?,
            version => {
                refuse!("version {version} of .npy is unknown; save it as version 1, 2 or 3")
            }
        }
        let length = u32::from_le_bytes(length) as usize;
        if length > HEADER_BYTES {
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
        let Some((descr, shape, fortran_order)) = entries(&text) else {
            refuse!("the header {} is damaged; save the array again", quote(&bytes))
        };
        Ok(Self { element: Element::from_descr(descr)?, shape, fortran_order })
    }
}

/// The text from the value of `key` on.
fn value_of<'a>(dictionary: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = dictionary.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn entries(dictionary: &str) -> Option<(&str, Vec<u64>, bool)> {
    let (descr, _) = value_of(dictionary, "descr")?.strip_prefix('\'')?.split_once('\'')?;
    let (axes, _) = value_of(dictionary, "shape")?.strip_prefix('(')?.split_once(')')?;
    // Python 2 wrote long integers with an L.
    let axes = axes.split(',').map(|axis| axis.trim().trim_end_matches('L'));
    let shape = axes.filter(|axis| !axis.is_empty()).map(|axis| axis.parse().ok());
    let order = value_of(dictionary, "fortran_order")?;
    let fortran = order.starts_with("True");
    (fortran || order.starts_with("False")).then_some((
        descr,
        shape.collect::<Option<_>>()?,
        fortran,
    ))
}

pub(in crate::input) fn open(
    mut stream: Stream,
    kind: Kind,
    options: &ReadOptions,
) -> Parsed<Box<dyn Source>> {
    let Header { element, mut shape, fortran_order } = Header::read(&mut stream)?;
    if element.is_text() && shape.iter().skip(1).any(|&axis| axis != 1) {
        refuse!("the array of strings has the shape {shape:?}; save array.ravel()");
    }
    let axes_of_one = match kind {
        _ if element.is_text() => 0,
        Kind::Signature => 2,
        _ => 1,
    };
    let rows = if shape.len() > axes_of_one || shape == [0] { shape.remove(0) } else { 1 };
    let layout = Layout { element, rows, axes: shape, column_major: fortran_order };
    Matrix::open(stream, layout, kind, options)
}

/// The values of a flat array, one after another.
pub(in crate::input) struct Values {
    input: BufReader<Stream>,
    element: Element,
    left: u64,
    bytes: Vec<u8>,
}

impl Values {
    pub fn open(mut stream: Stream) -> Parsed<Self> {
        let Header { element, shape, .. } = Header::read(&mut stream)?;
        if shape.iter().filter(|&&axis| axis > 1).count() > 1 {
            refuse!("the array has the shape {shape:?}, but must be flat; save one column of it");
        }
        let input = BufReader::with_capacity(64 << 10, stream);
        Ok(Self { input, element, left: shape.iter().product(), bytes: Vec::new() })
    }

    pub fn left(&self) -> u64 {
        self.left
    }

    pub fn are_texts(&self) -> bool {
        self.element.is_text()
    }

    /// Reads `count` values, which the caller has held to the limits.
    fn take(&mut self, count: usize) -> Parsed<()> {
        let Some(left) = self.left.checked_sub(count as u64) else {
            refuse!("an array has fewer values than the others call for; save the matrix again")
        };
        self.left = left;
        self.bytes.resize(count * self.element.size, 0);
        self.input.read_exact(&mut self.bytes)?;
        // Reading to the very end is also what makes gzip and zip test their checksums.
        if left == 0 && fill(&mut self.input, &mut [0])? > 0 {
            refuse!("the file goes on after its last value; save the array again");
        }
        Ok(())
    }

    pub fn whole(&mut self) -> Parsed<u64> {
        self.take(1)?;
        self.element.whole(&self.bytes)
    }

    pub fn text(&mut self) -> Parsed<String> {
        self.take(1)?;
        self.element.text(&self.bytes)
    }

    /// Appends the next `count` values to `out`.
    pub fn numbers(&mut self, count: usize, out: &mut Vec<f32>) -> Parsed<()> {
        if self.are_texts() {
            refuse!("the matrix holds strings; save one of numbers");
        }
        self.take(count)?;
        self.element.extend(&self.bytes, out);
        Ok(())
    }
}
