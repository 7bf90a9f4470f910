//! Conversions between kinds of object, which files, Python and the engine all share.

use crate::{Kind, Object};

impl Object<'_> {
    /// Converts the object to `kind`, or returns it unchanged if there is no such conversion. The
    /// error names the value that prevents the conversion.
    #[doc(hidden)]
    pub fn into_kind(self, kind: Kind) -> Result<Self, String> {
        Ok(match (self, kind) {
            (Self::Dense(values), Kind::Sparse) => {
                let (indices, values): (Vec<u32>, Vec<f32>) =
                    (0..).zip(values.iter()).filter(|&(_, &value)| value != 0.0).unzip();
                Self::sparse(indices, values)
            }
            (Self::Dense(values), Kind::Set) => {
                if let Some((at, value)) = first_other_than_bits(&values) {
                    return Err(format!(
                        "column {at} holds {value}, but a row that stands for a set holds only 0 \
                         and 1"
                    ));
                }
                Self::set(nonzero_indices(0.., &values))
            }
            (Self::Dense(values), Kind::Bits) => {
                if let Some((at, value)) = first_other_than_bits(&values) {
                    let cure = if values.iter().all(|value| value.abs() == 1.0) {
                        "for signs, give values > 0"
                    } else {
                        "packed bits must be integers in a binary file that is read with \
                         --packed-bits yes, or permidx.PackedBits in Python"
                    };
                    return Err(format!("column {at} holds {value}, but a bit is 0 or 1; {cure}"));
                }
                Self::bits(values.chunks(8).map(pack_byte).collect::<Vec<u8>>(), values.len())
            }
            (Self::Sparse { indices, values }, Kind::Set) if indices.len() == values.len() => {
                if values.iter().any(|value| value.is_nan()) {
                    return Err(
                        "found NaN, which does not say whether its index is in the set".into()
                    );
                }
                Self::set(nonzero_indices(indices.iter().copied(), &values))
            }
            (Self::Bits { bytes, len }, Kind::Set) if len <= 8 * bytes.len() => {
                let is_set = |&bit: &u32| bytes[bit as usize / 8] & (0x80 >> (bit % 8)) != 0;
                Self::set((0..len as u32).filter(is_set).collect::<Vec<_>>())
            }
            (Self::Set(members), Kind::Sparse) => {
                let ones = vec![1.0; members.len()];
                Self::sparse(members, ones)
            }
            (Self::Text(text), Kind::Bytes) => Self::bytes(text.into_owned().into_bytes()),
            (object, _) => object,
        })
    }
}

fn first_other_than_bits(values: &[f32]) -> Option<(usize, f32)> {
    values.iter().copied().enumerate().find(|&(_, value)| value != 0.0 && value != 1.0)
}

/// Up to eight values of 0 or 1, the first in the highest bit.
fn pack_byte(bits: &[f32]) -> u8 {
    bits.iter().zip((0..8).rev()).map(|(&bit, shift)| (bit as u8) << shift).sum()
}

fn nonzero_indices(indices: impl Iterator<Item = u32>, values: &[f32]) -> Vec<u32> {
    indices.zip(values).filter(|&(_, &value)| value != 0.0).map(|(index, _)| index).collect()
}

/// Notices that sparse vectors lose their counts or weights when they become sets.
#[cfg(feature = "input")]
#[derive(Default)]
pub(crate) struct LostWeights {
    first: Option<f32>,
    differ: bool,
    vectors: u64,
}

#[cfg(feature = "input")]
impl LostWeights {
    /// Call this with each object before it is converted to `kind`.
    #[inline]
    pub fn offer(&mut self, object: &Object, kind: Kind) {
        if let (Object::Sparse { values, .. }, Kind::Set) = (object, kind) {
            let mut weights = values.iter().filter(|&&value| value != 0.0);
            self.differ = self.differ || weights.any(|&one| one != *self.first.get_or_insert(one));
            self.vectors += 1;
        }
    }

    /// Equal weights lose nothing as a set. A single vector gets no warning, since it is usually a
    /// query or a correction for an index whose build has already warned.
    pub fn warning(&self) -> Option<String> {
        (self.differ && self.vectors > 1).then(|| {
            "the rows have counts or weights, but a set keeps only which of them are not zero; to \
             use the values, choose the space sparse-cosine or sparse-dot"
                .to_owned()
        })
    }
}
