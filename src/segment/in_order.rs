//! Reads a segment's objects in the order of insertion, although they are stored in another order.
//!
//! Picking each object from its row is fastest while the segment fits the page cache. If it does
//! not fit, each pick would read a page from the disk. The objects are then read once as they are
//! stored, and distributed into temporary files by ranges of ordinals. Any failure of those files,
//! as in a folder that is read-only, only means picking the objects after all.

use super::reader::SegmentReader;
use crate::row::{Ordinal, Row};
use crate::space::{append_record, from_record};
use crate::store::{Buckets, Workspace, reads_from_disk};
use crate::{Object, Result};

/// The budget of the distribution, of which it uses a quarter. Its writes are then still long for a
/// hundred gigabytes of objects.
const MEMORY: u64 = 256 << 20;
/// The rows that are read to find out whether a segment is cached.
const PROBES: usize = 256;
/// A read from the disk takes hundreds of times as long as distributing an object. So distributing
/// pays off even if only this few of the probes miss the cache.
const TOLERATED_MISSES: usize = 2;
/// A record starts with the object's ordinal and its number of words.
const HEADER_WORDS: usize = 2;

pub(super) struct InOrder<'a> {
    reader: &'a SegmentReader,
    distributed: Option<Distributed>,
}

struct Distributed {
    buckets: Buckets,
    /// The ordinals in each bucket.
    span: usize,
    /// The number of the bucket that was read last, its records, and where each ordinal's starts.
    loaded: Option<usize>,
    records: Vec<u32>,
    starts: Vec<Option<usize>>,
}

impl<'a> InOrder<'a> {
    /// The objects should have been read just before, as checking their checksum does.
    pub fn new(reader: &'a SegmentReader) -> Self {
        let rows = (0..reader.rows as Row).step_by(reader.rows.div_ceil(PROBES));
        let touch = |row| _ = std::hint::black_box(reader.table.object(row));
        let mut misses = rows.filter(|&row| reads_from_disk(|| touch(row)));
        let is_ordered = reader.view().order.ordinals().is_empty();
        let is_beyond_cache = !is_ordered && misses.nth(TOLERATED_MISSES).is_some();
        let distributed = is_beyond_cache.then(|| Distributed::new(reader, MEMORY).ok());
        Self { reader, distributed: distributed.flatten() }
    }

    /// The ordinals must ascend from call to call.
    pub fn get(&mut self, ordinal: Ordinal) -> Object<'a> {
        let kind = self.reader.view().space.kind();
        match self.distributed.as_mut().and_then(|all| all.record(ordinal)) {
            Some(record) => from_record(kind, record).into_owned(),
            None => self.reader.table.object(self.reader.row(ordinal)),
        }
    }
}

impl Distributed {
    fn new(reader: &SegmentReader, memory: u64) -> Result<Self> {
        let folder = reader.file.path().parent().expect("a segment's file is in a folder");
        let workspace = Workspace::of_reader(folder, memory)?;
        let bytes = reader.table.bytes_of(0..reader.rows as Row).len()
            + size_of::<Option<usize>>() * reader.rows;
        let span = reader.rows.div_ceil(bytes.div_ceil(workspace.piece_bytes()));
        let mut buckets = Buckets::new(&workspace, reader.rows.div_ceil(span));
        let mut record = Vec::new();
        for row in reader.rows_as_stored() {
            let at = reader.ordinal(row).index().min(reader.rows - 1);
            record.clear();
            append_record(&reader.table.object(row), &mut record);
            buckets.push(at / span, &[&[at as u32, record.len() as u32], &record])?;
        }
        Ok(Self { buckets, span, loaded: None, records: Vec::new(), starts: Vec::new() })
    }

    /// `None` if the record could not be read.
    fn record(&mut self, ordinal: Ordinal) -> Option<&[u32]> {
        let Self { buckets, span, loaded, records, starts } = self;
        let bucket = ordinal.index() / *span;
        if loaded.replace(bucket) != Some(bucket) {
            records.clear();
            starts.clear();
            buckets.read(bucket, records, |_, _| Ok(())).ok()?;
            starts.resize(*span, None);
            let mut start = 0;
            while let Some(&[at, len]) = records[start..].first_chunk() {
                starts[at as usize % *span] = Some(start);
                start += HEADER_WORDS + len as usize;
            }
        }
        let start = (*starts.get(ordinal.index() % *span)?)?;
        Some(&records[start + HEADER_WORDS..][..records[start + 1] as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::segment::{NamedSpace, Segment};
    use crate::settings::Settings;
    use crate::{BuildOptions, Index, Kind};

    #[test]
    fn distributed_objects_come_back_as_they_are_stored() {
        let folder = tempfile::tempdir().unwrap();
        let row = |at: u32| [(at * 7919 % 10_007) as f32, at as f32 / 3.0];
        Index::build(&folder, &BuildOptions::new("l2").method("vptree"), (0..9000).map(row))
            .unwrap();
        let mut settings = Settings::default();
        let distance = (crate::space::find("l2", &mut settings).unwrap().make)(&settings);
        let meta = &crate::store::read_manifest(folder.path()).unwrap().segments[0];
        let space = NamedSpace { distance, name: Some("l2") };
        let segment = Segment::open(folder.path(), meta, &space, 2, &[]).unwrap();
        let mut all = Distributed::new(&segment.reader, 0).unwrap();
        assert!(all.span < 1000);
        for at in 0..9000 {
            let object =
                all.record(Ordinal::new(at as usize)).map(|it| from_record(Kind::Dense, it));
            assert_eq!(object, Some(row(at).to_vec().into()));
        }
    }
}
