//! The contents of a section that is not written yet: either bytes, or a function that makes them.

use std::ops::Range;

use bytes::Bytes;
use rayon::prelude::*;

use super::buffer::Buffer;

/// One thread fills anything smaller than this, because a parallel task must be worth its overhead.
const MIN_PARALLEL_BYTES: usize = 64 << 10;

/// Writes the record of the given number into zeroed bytes.
pub(super) type Fill<'a> = Box<dyn Fn(usize, &mut [u8]) + Send + Sync + 'a>;

/// A section as a sequence of records. Any range of records can be produced independently.
pub(super) enum Payload<'a> {
    /// Bytes that already exist. Each byte counts as a record.
    Ready(Bytes),
    /// `count` records of `size` bytes.
    Records { count: usize, size: usize, fill: Fill<'a> },
    /// Records of varying size. `starts` counts in items, of `item_size` bytes each.
    Pieces { starts: Vec<u64>, item_size: usize, fill: Fill<'a> },
}

impl Payload<'_> {
    pub fn record_count(&self) -> usize {
        match self {
            Self::Ready(bytes) => bytes.len(),
            Self::Records { count, .. } => *count,
            Self::Pieces { starts, .. } => starts.len() - 1,
        }
    }

    /// The byte offset of `record`, which may be one past the last record.
    fn offset(&self, record: usize) -> usize {
        match self {
            Self::Ready(_) => record,
            Self::Records { size, .. } => record * size,
            Self::Pieces { starts, item_size, .. } => starts[record] as usize * item_size,
        }
    }

    pub fn byte_len(&self) -> usize {
        self.offset(self.record_count())
    }

    /// The shortest range of records from `first` that has `bytes` bytes or ends the section.
    pub fn run_from(&self, first: usize, bytes: usize) -> Range<usize> {
        let end = match self {
            Self::Ready(_) => first + bytes,
            Self::Records { size, .. } => first + bytes.div_ceil(*size.max(&1)),
            Self::Pieces { starts, item_size, .. } => {
                let wanted = starts[first] + bytes.div_ceil(*item_size) as u64;
                starts.partition_point(|&start| start < wanted)
            }
        };
        first..end.min(self.record_count())
    }

    pub fn produce_all(&self) -> Bytes {
        self.produce(0..self.record_count())
    }

    pub fn produce(&self, records: Range<usize>) -> Bytes {
        let fill = match self {
            Self::Ready(bytes) => return bytes.slice(records),
            Self::Records { fill, .. } | Self::Pieces { fill, .. } => fill,
        };
        let mut buffer =
            Buffer::<u8>::zeroed(self.offset(records.end) - self.offset(records.start));
        self.fill_in_parallel(fill, records, &mut buffer);
        buffer.freeze().bytes().clone()
    }

    /// Splits the range in half recursively. Fixed-size chunks would not suit records of any size.
    fn fill_in_parallel(&self, fill: &Fill, records: Range<usize>, out: &mut [u8]) {
        let Range { start, end } = records;
        let offset_in_out = |record| self.offset(record) - self.offset(start);
        if end - start < 2 || out.len() < MIN_PARALLEL_BYTES {
            for record in start..end {
                fill(record, &mut out[offset_in_out(record)..offset_in_out(record + 1)]);
            }
            return;
        }
        let middle = start.midpoint(end);
        let (left, right) = out.split_at_mut(offset_in_out(middle));
        [(start..middle, left), (middle..end, right)]
            .into_par_iter()
            .for_each(|(records, out)| self.fill_in_parallel(fill, records, out));
    }
}
