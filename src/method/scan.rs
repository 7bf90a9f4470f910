//! `scan`: no index. Every search compares the query with all rows, and is exact.

use super::definition::{Build, Built, Definition, Heap, Method, Serves};
use crate::format::Fault;
use crate::search::{Again, SearchContext, scan};

pub(crate) const SCAN: Definition = Definition {
    name: "scan",
    summary: "Compares the query with every row, so results are exact",
    settings: &[],
    serves: Serves::Any,
    heap: |_| Heap::on_table(0),
    build: Build::Exact(|_| Ok(Built::default())),
    open: |_, _, _| Ok(Box::new(Scan)),
};

struct Scan;

impl Method for Scan {
    fn search(&self, context: &mut SearchContext, _: Again) {
        scan::alone(context);
    }

    fn is_scan(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        Ok(())
    }
}
