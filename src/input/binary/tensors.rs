//! safetensors: the header's length, a JSON header, and then the values of each tensor.

use std::io::Read;

use safetensors::Dtype;
use safetensors::tensor::Metadata;

use super::arrays::{self, Arrays, Entry};
use super::element::{Class, Element};
use super::matrix::Array;
use crate::Kind;
use crate::input::fault::{Parsed, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::Opened;
use crate::input::stream::Stream;
use crate::input::window::Window;

/// Room for a hundred thousand tensors, which is more than any model has.
const MAX_HEADER_BYTES: u64 = 16 << 20;

pub(crate) fn open(mut stream: Stream, kind: Kind, options: &ReadOptions) -> Opened {
    let mut length = [0; size_of::<u64>()];
    stream.read_exact(&mut length)?;
    let length = u64::from_le_bytes(length);
    if length > MAX_HEADER_BYTES {
        refuse!("a header of {length} bytes is too long for safetensors; the file is damaged");
    }
    let mut header = vec![0; length as usize];
    stream.read_exact(&mut header)?;
    let metadata: Metadata = serde_json::from_slice(&header)
        .map_err(|error| format!("the header is damaged ({error}); copy or save the file again"))?;
    let promised = metadata.data_len() as u64;
    let values = stream.into_window(promised.saturating_add(1))?;
    if values.len() != promised {
        refuse!(
            "the header promises {promised} bytes of tensors, but {} follow it; the file is cut \
             short or damaged",
            values.len()
        );
    }
    let mut tensors: Vec<_> = metadata.tensors().into_iter().collect();
    tensors.sort_by(|(a, _), (b, _)| a.cmp(b));
    let entries = tensors
        .into_iter()
        .map(|(name, tensor)| Entry::new(name, &shape_of(&tensor.shape), element_of(tensor.dtype)));
    let entries: Vec<_> = entries.collect();
    arrays::open(&mut Tensors { metadata, values }, &entries, kind, options)
}

fn shape_of(axes: &[usize]) -> Vec<u64> {
    axes.iter().map(|&axis| axis as u64).collect()
}

fn element_of(dtype: Dtype) -> Option<Element> {
    let class = match dtype {
        Dtype::BOOL => Class::Bool,
        Dtype::U8 | Dtype::U16 | Dtype::U32 | Dtype::U64 => Class::Unsigned,
        Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64 => Class::Signed,
        Dtype::F16 | Dtype::F32 | Dtype::F64 => Class::Float,
        Dtype::BF16 => Class::BrainFloat,
        _ => return None,
    };
    Some(Element::little(class, dtype.bitsize() / 8))
}

struct Tensors {
    metadata: Metadata,
    values: Window,
}

impl Arrays for Tensors {
    fn array(&mut self, name: &str) -> Parsed<Array> {
        let tensor =
            self.metadata.info(name).ok_or_else(|| format!("there is no tensor {name:?}"))?;
        let Some(element) = element_of(tensor.dtype) else {
            refuse!("the tensor's type {} is not read; save it as float32", tensor.dtype)
        };
        let (start, end) = tensor.data_offsets;
        let values = self.values.part(start as u64, end.saturating_sub(start) as u64);
        let shape = shape_of(&tensor.shape);
        Ok(Array { element, shape, fortran_order: false, values: Stream::from_window(values)? })
    }
}
