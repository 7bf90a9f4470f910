//! The encoding of objects in temporary files. It is that of `words.rs`, except that a dense vector
//! has a leading word and is stored as bytes if that is lossless.
//!
//! Equal objects have equal records, and decoding a record restores every bit of the object.

use zerocopy::IntoBytes;

use super::words::{from_words, words_len, write_words};
use crate::format::cast;
use crate::kernel::matrix::ROUND_INTO_LOW_BITS;
use crate::object::{Kind, Object};

/// The first word of a dense record is `dimensions << FORM_BITS | form`.
const FORM_BITS: u32 = 2;
/// Forms 0 and 1 store `value + ZEROS[form]` as a byte. Form 2, [`FLOATS`], stores floats.
const ZEROS: [f32; 2] = [0.0, 128.0];
const FLOATS: u32 = ZEROS.len() as u32;

/// Appends the record of an object that has been checked.
pub(crate) fn append_record(object: &Object, out: &mut Vec<u32>) {
    let start = out.len();
    if let Object::Dense(values) = object {
        let lead = (values.len() as u32) << FORM_BITS;
        out.resize(start + 1 + values.len().div_ceil(4), 0);
        let body = out[start + 1..].as_mut_bytes();
        if let Some(form) = ZEROS.iter().position(|&zero| narrow(values, zero, body)) {
            out[start] = lead | form as u32;
            return;
        }
        out.truncate(start);
        out.push(lead | FLOATS);
    }
    let body = out.len();
    out.resize(body + words_len(object), 0);
    write_words(object, &mut out[body..]);
}

/// Writes `values` as bytes, and returns whether the bytes restore them exactly.
fn narrow(values: &[f32], zero: f32, out: &mut [u8]) -> bool {
    let mut is_exact = true;
    // Without an early exit the loop vectorises.
    for (byte, &value) in out.iter_mut().zip(values) {
        *byte = (value + zero + ROUND_INTO_LOW_BITS).to_bits() as u8;
        is_exact &= (f32::from(*byte) - zero).to_bits() == value.to_bits();
    }
    is_exact
}

pub(super) fn dense_dimensions(record: &[u32]) -> usize {
    (record[0] >> FORM_BITS) as usize
}

#[inline]
pub(crate) fn from_record(kind: Kind, record: &[u32]) -> Object<'_> {
    let (Kind::Dense, [lead, body @ ..]) = (kind, record) else { return from_words(kind, record) };
    let Some(&zero) = ZEROS.get((lead % (1 << FORM_BITS)) as usize) else {
        return cast::<_, f32>(body).into();
    };
    let bytes = &body.as_bytes()[..dense_dimensions(record)];
    bytes.iter().map(|&byte| f32::from(byte) - zero).collect::<Vec<_>>().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dense_values_come_back_bit_for_bit() {
        for (values, words) in [
            ([0.0, 1.0, 255.0, 7.0, 9.0], 3),
            ([-128.0, 127.0, 0.0, 7.0, 9.0], 3),
            ([-1.0, 128.0, 0.0, 7.0, 9.0], 6),
            ([-0.0, 1.0, 2.0, 7.0, 9.0], 6),
            ([256.0, 1.0, 2.0, 7.0, 9.0], 6),
            ([1e-30, 1.0, 2.0, 7.0, 9.0], 6),
            ([0.5, 1.0, 2.0, 7.0, f32::MAX], 6),
        ] {
            let mut record = Vec::new();
            append_record(&Object::from(&values), &mut record);
            assert_eq!(record.len(), words, "{values:?}");
            let Object::Dense(back) = from_record(Kind::Dense, &record) else { panic!() };
            assert_eq!(back.as_bytes(), values.as_bytes());
        }
    }
}
