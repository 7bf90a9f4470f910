//! The HDF5 data types and storage layouts that are supported.
//!
//! The library describes a number only by its size, sign and byte order, but HDF5 lets a file put
//! the bits anywhere. So the stored description is checked too before a data set is read. The HDF5
//! specification describes its bytes under "The Datatype Message".

use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::ChunkIndexing::{FixedArray, Implicit};
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{ByteOrder, Dataset, Datatype, Hdf5File, StringSize, VarLenKind};

use super::source::damaged;
use crate::input::binary::element::{Class, Element};
use crate::input::fault::{Parsed, refuse};

/// The type of a number, a string of fixed length, or the items of a row of varying length.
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
        Datatype::VarLen { kind: VarLenKind::String, .. } => {
            (Class::Bytes, 1, ByteOrder::LittleEndian)
        }
        Datatype::VarLen { ref base, .. } if !is_ragged(base) => {
            return element_of(base).filter(|item| !item.is_text());
        }
        // This is how h5py stores booleans.
        Datatype::Enum { ref members, .. }
            if members.len() == 2 && members.iter().all(|one| matches!(*one.value, [0 | 1])) =>
        {
            (Class::Bool, 1, ByteOrder::LittleEndian)
        }
        _ => return None,
    };
    Some(Element { class, size, big_endian: order == ByteOrder::BigEndian })
}

/// Whether each value is a string or a sequence of varying length.
pub(super) fn is_ragged(datatype: &Datatype) -> bool {
    matches!(datatype, Datatype::VarLen { .. })
}

/// The element type of a data set, or an error if its stored `description` is unsupported.
pub(super) fn checked_element(datatype: &Datatype, description: &[u8]) -> Parsed<Element> {
    /// The class, three bytes of flags and the size. The type of a sequence's items follows them.
    const HEAD_BYTES: usize = 8;
    /// The float flags for a hidden mantissa bit, zero padding, and a byte order other than VAX.
    const USUAL_FLOAT: u8 = 0x20;
    /// The integer flag that says that the unused high bits are ones.
    const HIGH_PADDING: u8 = 0x04;
    let Some(element) = element_of(datatype) else {
        refuse!(
            "the data set holds records, an enumeration or another type that is not read; \
             save a plain array of numbers or strings"
        )
    };
    let start = if is_ragged(datatype) { HEAD_BYTES } else { 0 };
    let bits = 8 * element.size;
    let class = match (element.class, description.get(start..).unwrap_or_default()) {
        (Class::Bool | Class::Bytes, _) => Some(element.class),
        (Class::Float, &[_, flags, sign, _, _, _, _, _, offset, 0, _, _, ref fields @ ..]) => {
            let is_usual = flags & !1 == USUAL_FLOAT && usize::from(sign) == bits - 1;
            float_class(bits, offset, fields).filter(|_| is_usual)
        }
        // The bit offset must be 0. In an unsigned integer, unused high zero bits are harmless.
        (class, &[_, flags, _, _, _, _, _, _, 0, 0, precision, 0, ..]) => {
            let is_zero_padded = class == Class::Unsigned && flags & HIGH_PADDING == 0;
            (usize::from(precision) == bits || is_zero_padded).then_some(class)
        }
        _ => None,
    };
    let Some(class) = class else {
        refuse!(
            "the data set's numbers have an unusual layout of bits, which is not read; save it \
             with h5py as data[:].astype(\"float32\")"
        )
    };
    Ok(Element { class, ..element })
}

/// `fields` holds the position and size of the exponent and of the mantissa, then the exponent's
/// bias. The mantissa may lack its lowest `offset` bits, which are then zero.
fn float_class(bits: usize, offset: u8, fields: &[u8]) -> Option<Class> {
    let (&[exponent_at, exponent_bits, mantissa_at, mantissa_bits], bias) =
        fields.split_first_chunk()?;
    let class = match (bits, exponent_at, exponent_bits, u32::from_le_bytes(*bias.first_chunk()?)) {
        (16, 10, 5, 15) | (32, 23, 8, 127) | (64, 52, 11, 1023) => Class::Float,
        (16, 7, 8, 127) => Class::BrainFloat,
        _ => return None,
    };
    (mantissa_at == offset && offset.checked_add(mantissa_bits)? == exponent_at).then_some(class)
}

/// Rejects the storage layouts that the library would misread.
pub(super) fn check_storage(file: &Hdf5File, dataset: &Dataset) -> Parsed<()> {
    for message in &file.get_or_parse_header(dataset.address()).map_err(damaged)?.messages {
        if let HdfMessage::ExternalFiles(_) = message {
            refuse!(
                "the data set's values are in other files, which are not read; copy it with h5py"
            );
        } else if let HdfMessage::DataLayout(message) = message
            && let DataLayout::Chunked { chunk_indexing: Some(index), .. } = &message.layout
            && matches!(index, FixedArray { .. } | Implicit)
            && has_spare_chunks(dataset)
        {
            refuse!(
                "the data set has room for more columns than it holds (maxshape), which is not \
                 read in this layout; copy it with h5py, without maxshape"
            );
        }
    }
    Ok(())
}

/// Whether the chunks are numbered differently in the data set's maximum and current shapes. A
/// fixed array of chunks is numbered by the maximum shape, but the library uses the current shape.
fn has_spare_chunks(dataset: &Dataset) -> bool {
    let largest = dataset.max_dims().unwrap_or(dataset.shape());
    let axes = dataset.shape().iter().zip(largest).zip(dataset.chunks().unwrap_or_default());
    let counts =
        axes.map(|((now, most), chunk)| [now, most].map(|axis| axis.div_ceil(chunk.max(1).into())));
    // Only the axes after the first axis with several chunks affect a chunk's number.
    counts.skip_while(|&[now, _]| now <= 1).skip(1).any(|[now, most]| now != most)
}
