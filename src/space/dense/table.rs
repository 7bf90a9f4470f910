//! Dense rows as records of one size, and their scorer.

use std::ops::Range;
use std::sync::Arc;

use super::bounded_scan::BoundedScan;
use super::exact::ExactScorer;
use super::layout::{Element, Layout};
use super::lower_bound::LowerBound;
use super::measure::Measure;
use super::storage::Storage;
use super::values::values;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::Grid;
use crate::object::Object;
use crate::space::collector::Collector;
use crate::space::objects::Picked;
use crate::space::scorer::{BYTES_A_NANOSECOND, Scorer, scan_plainly};
use crate::space::shape::Shape;
use crate::space::table::Table;
use crate::space::workload::Workload;
use crate::store::SectionWriter;

pub(super) struct DenseTable {
    measure: Arc<dyn Measure>,
    rows: usize,
    layout: Layout,
    records: Slab<u8>,
    lower_bound: Option<LowerBound>,
}

impl DenseTable {
    pub fn pack<'a>(
        measure: &'a dyn Measure,
        storage: Storage,
        objects: Picked<'a>,
    ) -> SectionWriter<'a> {
        let Shape { rows, dimensions } = objects.shape();
        let element = Element::choose(measure, storage, objects);
        let layout = Layout::new(measure, element, dimensions);
        let mut sections = SectionWriter::default();
        sections.set("element", element.name());
        sections.records("vectors", Access::Random, (rows, layout.stride), move |row, record| {
            let object = objects.get(row);
            let values = values(&object);
            layout.write(values, measure.trailer(values), record);
        });
        sections
    }

    pub fn open(
        measure: Arc<dyn Measure>,
        sections: &SectionReader,
        shape: Shape,
    ) -> Result<Self, Fault> {
        let Shape { rows, dimensions } = shape;
        let element = Element::ALL[sections.choice("element", &Element::ALL.map(Element::name))?];
        ensure!(
            dimensions > 0 && element.suits(&*measure, dimensions),
            "the header's element type does not suit {dimensions} dimensions in this space"
        );
        let layout = Layout::new(&*measure, element, dimensions);
        let records = sections.array("vectors", rows, layout.stride)?;
        let lower_bound = LowerBound::open(&*measure, sections, shape)?;
        Ok(Self { measure, rows, layout, records, lower_bound })
    }

    fn grid(&self) -> Grid<'_> {
        Grid::new(&self.records, self.rows, self.layout.stride)
    }
}

impl Table for DenseTable {
    fn object(&self, row: u32) -> Object<'_> {
        Object::Dense(self.layout.read(self.grid().row(row)))
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        let exact = ExactScorer::new(self.measure.formula(values(query)), self.grid(), self.layout);
        Box::new(DenseScorer { exact, lower_bound: self.lower_bound.as_ref(), bounded_scan: None })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.grid().span(rows)
    }

    fn scan_bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.lower_bound.as_ref().map_or(&[], |lower_bound| lower_bound.bytes_of(rows))
    }

    fn workload(&self) -> Workload {
        Workload::Dense {
            term: self.measure.term(),
            bytes: self.layout.element.zero().is_some(),
            width: self.layout.width,
            stride: self.layout.stride,
            lower_bound: self.lower_bound.as_ref().map(LowerBound::workload),
        }
    }
}

struct DenseScorer<'a> {
    exact: ExactScorer<'a>,
    lower_bound: Option<&'a LowerBound>,
    /// Made by the first scan: most searches never need it.
    bounded_scan: Option<BoundedScan<'a>>,
}

impl Scorer for DenseScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        self.exact.score(rows, out);
    }

    fn nanoseconds(&self) -> usize {
        self.exact.layout.stride / BYTES_A_NANOSECOND
    }

    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        if self.bounded_scan.is_none() {
            self.bounded_scan = match self.lower_bound {
                Some(bound) => BoundedScan::new(bound, &self.exact.formula),
                None => {
                    BoundedScan::of_rows(self.exact.grid, self.exact.layout, &self.exact.formula)
                }
            };
        }
        match &self.bounded_scan {
            Some(bounded) => bounded.scan(&mut self.exact, rows, collector),
            None => scan_plainly(&mut self.exact, rows, collector),
        }
    }
}
