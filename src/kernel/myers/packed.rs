//! Strings as symbols of 2 to 32 bits, packed from the low end of each byte.

/// A symbol of the query that no stored string has.
pub(crate) const FOREIGN: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub(crate) struct PackedString<'a> {
    pub bytes: &'a [u8],
    /// The number of symbols.
    pub len: usize,
    /// The number of bits in a symbol, which is a power of two.
    pub bits: usize,
}

impl PackedString<'_> {
    /// Symbol `at`, which must be within the length.
    #[inline(always)]
    pub fn get(&self, at: usize) -> u32 {
        if self.bits <= 8 {
            let bit = at * self.bits;
            return u32::from(self.bytes[bit / 8] >> (bit % 8)) & ((1 << self.bits) - 1);
        }
        let bytes = &self.bytes[at * self.bits / 8..][..self.bits / 8];
        bytes.iter().rev().fold(0, |symbol, &byte| symbol << 8 | u32::from(byte))
    }
}
