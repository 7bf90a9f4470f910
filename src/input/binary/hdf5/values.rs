//! The values of a data set as a stream of bytes, read a block of rows at a time.

use std::io::{self, Cursor, Read};

use hdf5_reader::error::Error;
use hdf5_reader::{ByteOrder, Dataset, Datatype, H5Type, SliceInfo, SliceInfoElem, StringSize};

use crate::input::binary::element::{Class, Element};
use crate::input::fault::{Fault, Parsed, guarded, refuse};
use crate::input::size::check_bytes;

/// Read at a time, unless a row of chunks is larger.
const BLOCK_BYTES: u64 = 4 << 20;
/// The most that is read at a time, and the largest chunk. h5py's own chunks are below 1 MiB.
pub(super) const MAX_BLOCK_BYTES: usize = 128 << 20;

pub(super) fn damaged(error: Error) -> Fault {
    match error {
        Error::Io(error) => error.into(),
        Error::UnsupportedFilter(filter) => {
            format!("its compression ({filter}) is not read; save it with gzip, lzf or none").into()
        }
        _ => format!("the file is damaged, cut short or beyond the limits ({error})").into(),
    }
}

/// The type of a number or of a string of fixed length.
pub(super) fn element_of(datatype: &Datatype) -> Option<Element> {
    let (class, size, order) = match *datatype {
        Datatype::FixedPoint { size: size @ (1 | 2 | 4 | 8), signed, byte_order } => {
            (if signed { Class::Signed } else { Class::Unsigned }, size.into(), byte_order)
        }
        Datatype::FloatingPoint { size: size @ (2 | 4 | 8), byte_order } => {
            (Class::Float, size.into(), byte_order)
        }
        Datatype::String { size: StringSize::Fixed(size @ 1..), .. } => {
            (Class::Bytes, size as usize, ByteOrder::LittleEndian)
        }
        // As h5py stores booleans.
        Datatype::Enum { ref base, ref members } if members.len() == 2 => {
            return element_of(base)
                .filter(|base| base.size == 1)
                .map(|_| Element::little(Class::Bool, 1));
        }
        _ => return None,
    };
    Some(Element { class, size, big_endian: order == ByteOrder::BigEndian })
}

/// One value's bytes as they are stored. The library reads slices only as some type.
#[derive(Clone)]
struct Stored<T>(T);

impl<T: for<'a> TryFrom<&'a [u8]> + Clone + Send> H5Type for Stored<T> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque { size: size_of::<T>() as u32, tag: String::new() }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Error> {
        bytes
            .try_into()
            .map(Self)
            .map_err(|_| Error::InvalidData("a value has another size".into()))
    }

    fn element_size(_: &Datatype) -> usize {
        size_of::<T>()
    }
}

pub(super) struct Values {
    dataset: Dataset,
    /// Of one value.
    size: usize,
    block_rows: u64,
    next_row: u64,
    block: Cursor<Vec<u8>>,
}

impl Values {
    /// `file_bytes` bounds what the data set can truly hold.
    pub fn new(dataset: Dataset, file_bytes: u64) -> Parsed<Self> {
        /// Twice what deflate can reach.
        const MAX_COMPRESSION: u64 = 2048;
        let size = dataset.raw_element_size().map_err(damaged)?;
        let Some((&rows, axes)) = dataset.shape().split_first() else {
            refuse!("the data set is a single value; choose another with --column")
        };
        let row_bytes = axes.iter().copied().fold(size as u64, u64::saturating_mul).max(1);
        check_bytes(usize::try_from(row_bytes).unwrap_or(usize::MAX))?;
        if rows.saturating_mul(row_bytes) / MAX_COMPRESSION > file_bytes {
            refuse!(
                "the data set claims {rows} rows, more than a file of {file_bytes} bytes holds; it \
                 is damaged, or its rows were never written"
            );
        }
        // Whole rows of chunks, so that no chunk is decompressed twice.
        let chunk_rows = dataset.chunks().and_then(|chunk| chunk.first().copied()).unwrap_or(1);
        let block_rows = BLOCK_BYTES.div_ceil(row_bytes).next_multiple_of(chunk_rows.max(1).into());
        let widest_value =
            if matches!(size, 1 | 2 | 4 | 8 | 16) { 1 } else { size_of::<Vec<u8>>() };
        let most_rows = (MAX_BLOCK_BYTES / widest_value) as u64 / row_bytes;
        let block_rows = block_rows.min(most_rows).max(1);
        Ok(Self { dataset, size, block_rows, next_row: 0, block: Cursor::default() })
    }

    pub fn dataset(&self) -> &Dataset {
        &self.dataset
    }

    fn slice<T>(&self, slice: &SliceInfo) -> Result<Vec<u8>, Error>
    where
        T: for<'a> TryFrom<&'a [u8]> + AsRef<[u8]> + Clone + Send,
    {
        let values = self.dataset.read_slice::<Stored<T>>(slice)?;
        let mut bytes = Vec::with_capacity(values.len() * self.size);
        values.iter().for_each(|value| bytes.extend_from_slice(value.0.as_ref()));
        Ok(bytes)
    }

    fn next_block(&mut self) -> Parsed<Vec<u8>> {
        let start = self.next_row;
        self.next_row = self.dataset.shape()[0].min(start + self.block_rows);
        if start == self.next_row {
            return Ok(Vec::new());
        }
        let mut slice = SliceInfo::all(self.dataset.ndim());
        slice.selections[0] = SliceInfoElem::Slice { start, end: self.next_row, step: 1 };
        guarded(|| {
            let bytes = match self.size {
                1 => self.slice::<[u8; 1]>(&slice),
                2 => self.slice::<[u8; 2]>(&slice),
                4 => self.slice::<[u8; 4]>(&slice),
                8 => self.slice::<[u8; 8]>(&slice),
                16 => self.slice::<[u8; 16]>(&slice),
                _ => self.slice::<Vec<u8>>(&slice),
            };
            bytes.map_err(damaged)
        })
    }
}

impl Read for Values {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 {
            self.block = Cursor::default();
            self.block = Cursor::new(self.next_block().map_err(io::Error::other)?);
        }
        self.block.read(buffer)
    }
}
