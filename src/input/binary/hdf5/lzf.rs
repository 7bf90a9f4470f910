//! LZF, the quick compression that h5py brings along as a filter of its own.

pub(super) const FILTER: u16 = 32_000;

/// A control byte below this counts literal bytes. Any other starts a copy of earlier ones.
const FIRST_COPY: u8 = 32;
/// The length in a control byte which says that another byte adds to it.
const LONG_COPY: usize = 7;
const SHORTEST_COPY: usize = 2;

/// `None` if the input is damaged, or stands for more than `limit` bytes.
pub(super) fn decompress(mut input: &[u8], limit: usize) -> Option<Vec<u8>> {
    let mut output = Vec::new();
    while let Some(&control) = input.split_off_first() {
        if control < FIRST_COPY {
            output.extend_from_slice(input.split_off(..=usize::from(control))?);
        } else {
            let mut length = usize::from(control / FIRST_COPY);
            if length == LONG_COPY {
                length += usize::from(*input.split_off_first()?);
            }
            let back = u16::from_be_bytes([control % FIRST_COPY, *input.split_off_first()?]);
            let start = output.len().checked_sub(usize::from(back) + 1)?;
            // Byte by byte, since a copy may overlap what it writes.
            for at in start..start + length + SHORTEST_COPY {
                output.push(output[at]);
            }
        }
        if output.len() > limit {
            return None;
        }
    }
    Some(output)
}
