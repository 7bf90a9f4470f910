//! Integers that each hold many bits, in any binary format.

use super::fault::{Parsed, refuse};
use super::options::ReadOptions;
use super::parser::Reading;
use crate::input_defaults::BitOrder;
use crate::{Kind, Object};

#[derive(Clone, Copy)]
pub(super) struct Packed {
    /// The bytes of one integer.
    size: usize,
    is_signed: bool,
    order: BitOrder,
}

impl Packed {
    pub fn new(size: usize, is_signed: bool, options: &ReadOptions) -> Self {
        let order = options.bit_order.or(options.defaults.bit_order).unwrap_or_default();
        Self { size, is_signed, order }
    }

    fn type_name(self) -> String {
        format!("{}{}", if self.is_signed { 'i' } else { 'u' }, 8 * self.size)
    }

    /// Returns `Some` if integers that start with `first` should be read as packed bits.
    /// `may_be_either` means that this format commonly stores sets both packed and as lists.
    pub fn detect(
        self,
        first: impl Iterator<Item = i128> + Clone,
        kind: Kind,
        may_be_either: bool,
        options: &ReadOptions,
    ) -> Parsed<Option<Self>> {
        let all_within = |low, high| first.clone().all(|value| (low..=high).contains(&value));
        // Packed integers that are all 0 or 1 would leave most of their bits unused.
        let are_bits = all_within(0, 1);
        let is_packed = match options.packed_bits {
            _ if !matches!(kind, Kind::Bits | Kind::Set) => false,
            Some(is_packed) => is_packed,
            None if are_bits => false,
            None if options.defaults.packed_as == Some(self.type_name()) => true,
            None if kind == Kind::Set && may_be_either => refuse!(
                "these integers are not all 0 or 1; pass --packed-bits yes if they are packed \
                 fingerprints, or --packed-bits no if each row lists its members"
            ),
            None => kind == Kind::Bits && self.size == 1,
        };
        if is_packed && !are_bits && all_within(-1, 1) && first.clone().any(|value| value == 1) {
            refuse!("these integers are signs, +1 and -1, and not bits; save values > 0");
        } else if is_packed && self.size > 1 && all_within(-128, 127) && !all_within(0, 127) {
            refuse!(
                "these are signed bytes in integers of {} bits, whose sign would fill the high \
                 bits; save them as int8",
                8 * self.size
            );
        }
        Ok(is_packed.then_some(self))
    }

    /// Converts the bytes of packed integers to a bit string.
    pub fn object(self, mut bytes: Vec<u8>, are_big_endian: bool) -> Object<'static> {
        // A bit string starts with the highest bit of its first byte.
        if are_big_endian != (self.order == BitOrder::Big) {
            bytes.chunks_mut(self.size).for_each(<[u8]>::reverse);
        }
        if self.order == BitOrder::Little {
            bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        }
        let len = 8 * bytes.len();
        Object::bits(bytes, len)
    }

    pub fn noted_in(self, mut reading: Reading) -> Reading {
        let first = if self.order == BitOrder::Big { "highest" } else { "lowest" };
        reading.defaults.packed_as = Some(self.type_name());
        reading.noting(true, &format!("integers taken as packed bits, {first} first (--bit-order)"))
    }
}
