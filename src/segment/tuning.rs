//! The queries that an index was tuned on. They are stored, and used to calibrate later segments.

use std::path::Path;

use super::reader::NamedSpace;
use crate::format::manifest::FileRef;
use crate::format::{Fault, SectionReader};
use crate::limits::DIMENSIONS;
use crate::progress::Monitor;
use crate::space::{ObjectList, Shape, Table, check_object};
use crate::store::{Folder, SectionWriter, SegmentFile};
use crate::{Object, Result};

/// At most this many queries are kept. A recall measured on them is accurate to about 0.002.
const MOST_QUERIES: usize = 2048;
/// No more queries are kept once they exceed this size, which any writer can hold in memory.
const MOST_BYTES: usize = 16 << 20;
/// The size limit applies only after this many queries, because fewer would give a noisy recall.
const FEWEST_QUERIES: usize = 128;

pub(crate) struct TuningQueries {
    pub file: SegmentFile,
    table: Box<dyn Table>,
    shape: Shape,
}

impl TuningQueries {
    /// Writes as many of `queries` as the limits allow. They must be checked, and not empty.
    pub fn write(
        queries: &[Object],
        space: &NamedSpace,
        folder: &mut Folder,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut objects = ObjectList::new(space.distance.kind());
        for query in queries.iter().take(MOST_QUERIES) {
            if objects.len() >= FEWEST_QUERIES && objects.heap_bytes() > MOST_BYTES {
                break;
            }
            objects.push(query);
        }
        let objects = objects.finish();
        let shape = objects.all().shape();
        let mut sections = SectionWriter::default();
        sections.set("rows", shape.rows);
        sections.set("dimensions", shape.dimensions);
        sections.nest("objects", space.distance.pack(objects.all(), false, monitor));
        let name = folder.write(&sections, monitor)?;
        Self::open(folder.path(), name, space)
    }

    pub fn open(folder: &Path, name: FileRef, space: &NamedSpace) -> Result<Self> {
        let file = SegmentFile::open(folder, name)?;
        let parse = |sections: SectionReader| {
            let rows = sections.number("rows", 1..=MOST_QUERIES)?;
            let shape = Shape { rows, dimensions: sections.number("dimensions", 0..=DIMENSIONS)? };
            let table = space.distance.open(&sections.scope("objects"), shape)?;
            sections.finish().map(|()| (table, shape))
        };
        let (table, shape) = parse(file.reader()).map_err(|fault| fault.at(file.path()))?;
        Ok(Self { file, table, shape })
    }

    /// Whether the queries have these dimensions. They may not if an empty index was tuned.
    pub fn have_dimensions(&self, dimensions: usize) -> bool {
        self.shape.dimensions == dimensions
    }

    /// Returns the queries. They are checked like new input, because searches trust their queries.
    pub fn objects(&self, space: &NamedSpace) -> Result<Vec<Object<'_>>> {
        self.file.check_sections(|_| true)?;
        let checked = |row| {
            let object =
                check_object(&*space.distance, self.table.object(row), self.shape.dimensions);
            object.map_err(|problem| Fault::Damaged(problem).at(self.file.path()))
        };
        (0..self.shape.rows as u32).map(checked).collect()
    }

    pub fn len(&self) -> usize {
        self.shape.rows
    }

    pub fn verify(&self, space: &NamedSpace) -> Result<()> {
        self.file.verify()?;
        self.table.verify().map_err(|fault| fault.at(self.file.path()))?;
        self.objects(space).map(drop)
    }
}
