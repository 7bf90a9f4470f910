//! The stored objects of one segment.

use std::ops::Range;

use super::scorer::Scorer;
use super::workload::Workload;
use crate::format::Fault;
use crate::object::Object;

/// Stored objects. Row numbers may come from a damaged section: any number gives some row.
pub(crate) trait Table: Send + Sync {
    fn object(&self, row: u32) -> Object<'_>;

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a>;

    /// A scorer whose query is one of the rows.
    fn scorer_of(&self, row: u32) -> Box<dyn Scorer + '_> {
        self.scorer(&self.object(row))
    }

    /// The bytes that scoring these rows reads, for paging them in.
    fn bytes_of(&self, rows: Range<u32>) -> &[u8];

    /// The bytes that a scan of these rows reads besides.
    fn scan_bytes_of(&self, _rows: Range<u32>) -> &[u8] {
        &[]
    }

    /// Whether a scan of all rows at once is much faster than scans of parts.
    fn scans_whole(&self) -> bool {
        false
    }

    /// Whether its scorers give up some precision for speed, which [`Scorer::precise`] restores.
    fn is_rounded(&self) -> bool {
        false
    }

    /// What one distance takes, for the cost model.
    fn workload(&self) -> Workload;

    /// Checks what opening could not without reading the payload.
    fn verify(&self) -> Result<(), Fault> {
        Ok(())
    }
}
