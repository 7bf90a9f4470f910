//! Builds a segment: chooses its method, writes its file, and calibrates it.

use std::sync::Arc;

use super::committed::Segment;
use super::id_list::IdList;
use super::id_spill::IdSpill;
use super::reader::{NamedSpace, SegmentReader};
use super::tuning::TuningQueries;
use crate::attribute::Records;
use crate::build::{BuildContext, HeldOut};
use crate::format::manifest::{FileRef, SegmentMeta};
use crate::format::segment::Access;
use crate::format::{Fault, Slab};
use crate::method::{Arranged, Assigned, Definition, METHODS};
use crate::plan::COSTS;
use crate::plan::auto::{self, Choice, Shortfall};
use crate::plan::calibrate::Queries;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row, RowOrder};
use crate::settings::Settings;
use crate::space::{Distance, ObjectList, Objects};
use crate::store::{Folder, Image, SectionWriter, Workspace, invert};
use crate::{Attribute, Id, Object, Result};

/// Calibration queries may take this many bytes under any budget. That holds all 512 up to about
/// 4,000 dimensions, so only very large objects get fewer.
const LEAST_QUERY_BYTES: usize = 8 << 20;
/// With fewer queries, the margin of error would be too wide for the recall curves to be useful.
const FEWEST_QUERIES: usize = 32;

/// The ids of a new segment, by ordinal.
pub(crate) enum NewIds {
    Listed(IdList),
    Spilled(Box<IdSpill>),
}

impl NewIds {
    pub fn get(&self, ordinal: Ordinal) -> Id {
        match self {
            Self::Listed(ids) => ids.get(ordinal),
            Self::Spilled(ids) => ids.get(ordinal),
        }
    }

    /// The heap that the ids take, or would take if they were not in a temporary file.
    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Listed(ids) => ids.heap_bytes(),
            Self::Spilled(ids) => ids.count().heap_bytes(),
        }
    }

    fn pack(&mut self, monitor: &Monitor) -> Result<SectionWriter<'_>> {
        match self {
            Self::Listed(ids) => Ok(ids.pack()),
            Self::Spilled(ids) => ids.pack(monitor),
        }
    }
}

/// The contents of a new segment, by ordinal.
pub(crate) struct NewRows {
    pub objects: Objects,
    pub ids: NewIds,
    pub values: Records,
}

pub(crate) struct Builder<'a> {
    pub space: &'a NamedSpace,
    /// `None` for `auto`.
    pub method: Option<&'static Definition>,
    pub settings: &'a Settings,
    pub seed: u64,
    /// The attributes that [`NewRows::values`] belong to.
    pub attributes: &'a [Attribute],
    /// Queries to calibrate on, instead of the segment's own rows.
    pub tuning: Option<&'a TuningQueries>,
    pub workspace: &'a Workspace,
    /// Set if `auto` must not build in memory.
    pub shortfall: Option<Shortfall>,
    /// Set if other processes have already assigned all rows of a streamed build.
    pub assigned: Option<&'a Assigned>,
    pub monitor: &'a Monitor,
}

impl Builder<'_> {
    /// Writes a segment of at least one object into `folder`. It does not commit the segment.
    pub fn build(&self, rows: NewRows, folder: &mut Folder) -> Result<Arc<Segment>> {
        let shape = rows.objects.all().shape();
        // Calibration runs on the mapped file, after the build has freed its memory.
        let (file, held_out) = self.write(rows, folder)?;
        let reader = SegmentReader::open(folder.path(), file, self.space, shape)?;
        let queries = match self.tuning.filter(|_| !reader.method.is_exact()) {
            Some(tuning) => tuning.for_calibration(self.space)?,
            None => {
                let rows = held_out.iter().map(|&ordinal| reader.row(ordinal));
                let queries = rows.map(|row| (reader.table.object(row), row));
                Queries::HeldOut(affordable(queries, self.workspace.bulk_bytes()))
            }
        };
        let calibration = reader.calibrate(queries, self.monitor)?;
        let meta = SegmentMeta { file, rows: shape.rows, calibration, ..SegmentMeta::default() };
        Segment::with_reader(folder.path(), meta, Arc::new(reader))
    }

    /// Trains the model by which other processes can assign these objects, with [`assign_shared`].
    /// Returns `None` if [`Builder::build`] would not stream them.
    pub fn train_shared(&self, objects: &Objects) -> Result<Option<Image>> {
        let context = self.context(objects);
        let Choice { method, codec, .. } = self.choose(&context)?;
        let Some(steps) = method.streaming() else { return Ok(None) };
        let mut model = steps.train_shared(&context, codec, self.workspace)?;
        model.set("method", method.name);
        Image::of(&model).map(Some)
    }

    fn context<'c>(&'c self, objects: &'c Objects) -> BuildContext<'c> {
        let space = &*self.space.distance;
        BuildContext::new(space, objects, self.settings, self.seed, &COSTS, self.monitor)
    }

    fn choose(&self, context: &BuildContext) -> Result<Choice> {
        auto::choose(context, self.space.name, self.method, self.shortfall, self.workspace)
    }

    fn write(&self, rows: NewRows, folder: &mut Folder) -> Result<(FileRef, HeldOut)> {
        let NewRows { objects, mut ids, values } = rows;
        let Self { workspace, monitor, .. } = *self;
        let space = &*self.space.distance;
        let (count, buffered_bytes) = (objects.len(), objects.heap_bytes() + ids.heap_bytes());
        let context = self.context(&objects);
        let held_out = context.held_out.clone();
        let Choice { method, codec, settings, reason } = self.choose(&context)?;
        let context = context.with_settings(&settings);

        let (arranged, order);
        let (own, by_row, scannable) = if let Some(steps) = method.streaming() {
            let lay_out = steps.partition(&context, space, codec, self.assigned, workspace)?;
            // The partitions now hold a copy of every object.
            drop(context);
            drop(objects);
            let own;
            Arranged { objects: arranged, order, sections: own } = lay_out()?;
            // The sections that speed up scans are streamed for vectors. For other objects they are
            // made on the heap, and so are left out of a large segment.
            let is_dense = arranged.all().shape().dimensions > 0;
            (own, arranged.all(), is_dense || arranged.heap_bytes() <= workspace.piece_bytes())
        } else {
            let built = method.build_in_memory(&context, codec)?;
            order = Slab::from_vec(built.order);
            (built.sections, objects.in_order(RowOrder::new(&order)), true)
        };

        let mut sections = SectionWriter::default();
        sections.set("rows", count);
        sections.set("staged", buffered_bytes);
        sections.set("method", method.name);
        sections.set("reason", reason);
        sections.nest("ids", ids.pack(monitor)?);
        let inverse = if method.streams() {
            invert(workspace, Ordinal::unordered_rows(&order), monitor, "ordering rows")?
        } else {
            Slab::from_vec(RowOrder::new(&order).inverse(order.len()))
        };
        if !order.is_empty() {
            sections.slab("order.ordinals", Access::Random, &order);
            sections.slab("order.rows", Access::Random, &inverse);
        }
        let columns = values.pack(self.attributes, count, &inverse, workspace, monitor)?;
        sections.nest("attributes", columns);
        sections.nest("objects", space.pack(by_row, scannable, monitor));
        sections.nest("method", own);
        Ok((folder.write(&sections, monitor)?, held_out))
    }
}

/// Assigns `objects` by a model from [`Builder::train_shared`], `batch_rows` objects at a time.
pub(crate) fn assign_shared<'o>(
    model: &Image,
    space: &dyn Distance,
    dimensions: usize,
    mut objects: impl Iterator<Item = Object<'o>>,
    batch_rows: usize,
) -> Result<Vec<u32>> {
    let steps = model.parse(|sections| {
        let name = sections.text("method").unwrap_or_default();
        let steps =
            METHODS.iter().find(|method| method.name == name).and_then(Definition::streaming);
        steps.ok_or_else(|| Fault::Damaged(format!("there is no streaming method {name:?}")))
    })?;
    steps.assign(model, space, dimensions, &mut objects, batch_rows)
}

/// Takes queries until they fill `room` bytes. Calibration holds up to four copies of them.
fn affordable<'q>(
    queries: impl Iterator<Item = (Object<'q>, Row)>,
    room: usize,
) -> Vec<(Object<'q>, Row)> {
    let mut bytes = 0;
    let taken = queries.enumerate().take_while(|(count, (object, _))| {
        bytes += ObjectList::heap_bytes_of(object);
        *count < FEWEST_QUERIES || bytes <= room.max(LEAST_QUERY_BYTES)
    });
    taken.map(|(_, query)| query).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_very_large_objects_get_fewer_queries() {
        let count = |dimensions, room| {
            let row = vec![0.0; dimensions];
            affordable((0..512).map(|at| (Object::from(&row), at)), room).len()
        };
        assert_eq!(count(4000, 0), 512);
        assert_eq!(count(65_536, 1 << 30), 512);
        assert_eq!(count(65_536, 16 << 20), 63);
        assert_eq!(count(1 << 20, 0), FEWEST_QUERIES);
    }
}
