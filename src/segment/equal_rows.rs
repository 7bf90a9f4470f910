//! A hash table of a segment's objects, which finds the rows that are equal to a query.
//!
//! An approximate search misses a few neighbours, and the query's own copy could be one of them.
//! Users take that for lost data, so every search for a recall also looks the query up here.

use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::method::Definition;
use crate::progress::Monitor;
use crate::row::Row;
use crate::space::{Distance, Picked};
use crate::store::{SectionWriter, Spill, Workspace, for_each_sorted};

/// There is a bucket for at most 2^3 rows on average. A bucket's entries then share a cache line,
/// and the buckets' starts add at most one byte to the four bytes of a row's entry.
const ROWS_PER_BUCKET_BITS: u32 = 3;

/// How a hash is divided, in a segment of some size. Its leading bits choose the bucket. The next
/// bits are the *tag*, which an entry holds above its row.
#[derive(Clone, Copy)]
struct Layout {
    bucket_bits: u32,
    row_mask: u32,
}

impl Layout {
    fn new(rows: usize) -> Self {
        let row_bits = rows.next_power_of_two().ilog2();
        let row_mask = ((1u64 << row_bits) - 1) as u32;
        Self { bucket_bits: row_bits.saturating_sub(ROWS_PER_BUCKET_BITS), row_mask }
    }

    fn buckets(self) -> usize {
        1 << self.bucket_bits
    }

    /// The bucket and the tag.
    #[inline]
    fn split(self, hash: u32) -> (u32, u32) {
        let shifted = u64::from(hash) << self.bucket_bits;
        ((shifted >> u32::BITS) as u32, shifted as u32 & !self.row_mask)
    }
}

pub(crate) struct EqualRows {
    layout: Layout,
    /// The first entry of each bucket, followed by the number of rows.
    starts: Slab<u32>,
    /// A tag and a row in each entry. The entries of a bucket are in ascending order.
    entries: Slab<u32>,
}

impl EqualRows {
    /// An exact method needs no table, and under a dot product an equal row is not the nearest one.
    pub(super) fn suits(method: &Definition, space: &dyn Distance) -> bool {
        !method.is_exact() && !space.is_dot_product(0.0)
    }

    /// `objects` are in the order of the rows.
    pub(super) fn pack(
        space: &dyn Distance,
        objects: Picked,
        workspace: &Workspace,
        monitor: &Monitor,
    ) -> Result<SectionWriter<'static>> {
        let layout = Layout::new(objects.len());
        let key = |row: usize, out: &mut Vec<u8>| {
            let (bucket, tag) = layout.split(space.hash(&objects.get(row)));
            out.extend([bucket.to_be_bytes(), tag.to_be_bytes()].as_flattened());
        };
        let (mut starts, mut entries) = (Spill::new(workspace), Spill::new(workspace));
        let mut start_buckets = |last: usize, entry: usize| {
            (starts.len()..=last).try_for_each(|_| starts.push(entry as u32))
        };
        for_each_sorted(workspace, objects.len(), key, monitor, "hashing rows", |key, row| {
            let [bucket, tag] = [0, 1].map(|at| u32::from_be_bytes(key.as_chunks().0[at]));
            start_buckets(bucket as usize, entries.len())?;
            entries.push(tag | row)
        })?;
        start_buckets(layout.buckets(), entries.len())?;
        let mut sections = SectionWriter::default();
        sections.slab("entries.starts", Access::Random, &starts.finish()?);
        sections.slab("entries", Access::Random, &entries.finish()?);
        Ok(sections)
    }

    /// `None` if the segment has no such table.
    pub(super) fn open(sections: &SectionReader, rows: usize) -> Result<Option<Self>, Fault> {
        if !sections.has("entries") {
            return Ok(None);
        }
        let layout = Layout::new(rows);
        let starts = sections.array("entries.starts", layout.buckets() + 1, 1)?;
        Ok(Some(Self { layout, starts, entries: sections.array("entries", rows, 1)? }))
    }

    /// Empty if a section is damaged.
    #[inline]
    fn bucket(&self, at: usize) -> &[u32] {
        self.entries.get(self.starts[at] as usize..self.starts[at + 1] as usize).unwrap_or(&[])
    }

    /// All rows whose objects have this hash, in ascending order, and now and then another row.
    #[inline]
    pub(super) fn candidates(&self, hash: u32) -> impl Iterator<Item = Row> {
        let (bucket, tag) = self.layout.split(hash);
        let entries = self.bucket(bucket as usize);
        let rows = entries[entries.partition_point(|&entry| entry < tag)..].iter();
        rows.map(move |entry| entry ^ tag).take_while(|&row| (row as usize) < self.entries.len())
    }

    /// `hash_of` gives the hash of a row's object.
    pub(super) fn verify(&self, hash_of: impl Fn(Row) -> u32) -> Result<(), Fault> {
        let is_listed = |row: Row| {
            let (bucket, tag) = self.layout.split(hash_of(row));
            self.bucket(bucket as usize).binary_search(&(tag | row)).is_ok()
        };
        ensure!(
            self.starts.is_sorted()
                && (0..self.layout.buckets()).all(|at| self.bucket(at).is_sorted())
                && (0..self.entries.len() as Row).all(is_listed),
            "section \"method.equal.entries\" does not list each row under its hash"
        );
        Ok(())
    }
}
