//! Builds a segment: chooses its method, writes its file, and calibrates it.

use std::sync::Arc;

use super::committed::Segment;
use super::id_list::IdList;
use super::id_spill::IdSpill;
use super::reader::{NamedSpace, SegmentReader};
use super::tuning::TuningQueries;
use crate::attribute::Records;
use crate::build::{BuildContext, HeldOut};
use crate::format::Fault;
use crate::format::manifest::{FileRef, SegmentMeta};
use crate::format::segment::Access;
use crate::method::{Arranged, Assigned, Built, Definition, METHODS};
use crate::plan::COSTS;
use crate::plan::auto::{self, Choice, Shortfall};
use crate::plan::calibrate::Queries;
use crate::progress::Monitor;
use crate::row::{Ordinal, Row, RowOrder};
use crate::settings::Settings;
use crate::space::{Distance, ObjectList, Objects};
use crate::store::{Folder, Image, SectionWriter, Workspace, invert};
use crate::{Attribute, Id, Object, Result};

/// Calibration's queries may take this much under any budget. It holds all 512 of them up to about
/// 4,000 dimensions, so only very large objects get fewer.
const LEAST_QUERY_BYTES: usize = 8 << 20;
/// With fewer queries, the allowance for error would leave the curves no recall to promise.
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

    /// What they take, or would take, on the heap.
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

/// What a new segment holds, by ordinal.
pub(crate) struct NewRows {
    pub objects: Objects,
    pub ids: NewIds,
    pub values: Records,
}

/// What a segment is built with.
pub(crate) struct Builder<'a> {
    pub space: &'a NamedSpace,
    /// `None` for `auto`.
    pub method: Option<&'static Definition>,
    pub settings: &'a Settings,
    pub seed: u64,
    /// What the values are of.
    pub attributes: &'a [Attribute],
    /// What it is calibrated on, in place of its own rows.
    pub tuning: Option<&'a TuningQueries>,
    pub workspace: &'a Workspace,
    /// Set if `auto` must not build in memory.
    pub shortfall: Option<Shortfall>,
    /// Set if other processes have found the lists of all rows.
    pub assigned: Option<&'a Assigned>,
    pub monitor: &'a Monitor,
}

impl Builder<'_> {
    /// Writes a segment of at least one object into `folder`, where no commit names it yet.
    pub fn build(&self, rows: NewRows, folder: &mut Folder) -> Result<Arc<Segment>> {
        let shape = rows.objects.all().shape();
        // Calibration runs on the mapped file, when all that the build held has gone.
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

    fn write(
        &self,
        NewRows { objects, mut ids, values }: NewRows,
        folder: &mut Folder,
    ) -> Result<(FileRef, HeldOut)> {
        let space = &*self.space.distance;
        let context = self.context(&objects);
        let held_out = context.held_out.clone();
        let Choice { method, codec, settings, reason } = self.choose(&context)?;
        let context = context.with_settings(&settings);

        let mut head = SectionWriter::default();
        head.set("rows", objects.len());
        head.set("staged", objects.heap_bytes() + ids.heap_bytes());
        head.set("method", method.name);
        head.set("reason", reason);
        let file = if let Some(steps) = method.streaming() {
            let lay_out = steps.partition(&context, space, codec, self.assigned, self.workspace)?;
            // The partitions now hold a copy of every object.
            drop(context);
            drop(objects);
            self.write_arranged(head, &mut ids, values, lay_out()?, folder)?
        } else {
            let built = method.build_in_memory(&context, codec)?;
            self.write_built(head, &mut ids, values, &objects, built, folder)?
        };
        Ok((file, held_out))
    }

    /// Writes `head`, and behind it what a method has built in memory.
    fn write_built(
        &self,
        head: SectionWriter,
        ids: &mut NewIds,
        values: Records,
        objects: &Objects,
        Built { order, sections: own }: Built,
        folder: &mut Folder,
    ) -> Result<FileRef> {
        let row_order = RowOrder::new(&order);
        let mut sections = head;
        sections.nest("ids", ids.pack(self.monitor)?);
        let inverse = row_order.inverse(order.len());
        if !order.is_empty() {
            sections.copy("order.ordinals", Access::Random, &order);
            sections.copy("order.rows", Access::Random, &inverse);
        }
        let columns =
            values.pack(self.attributes, objects.len(), &inverse, self.workspace, self.monitor)?;
        sections.nest("attributes", columns);
        drop(inverse);
        sections.nest(
            "objects",
            self.space.distance.pack(objects.in_order(row_order), true, self.monitor),
        );
        sections.nest("method", own);
        folder.write(&sections, self.monitor)
    }

    /// The same for a streamed build.
    fn write_arranged(
        &self,
        head: SectionWriter,
        ids: &mut NewIds,
        values: Records,
        Arranged { objects, order, sections: own }: Arranged,
        folder: &mut Folder,
    ) -> Result<FileRef> {
        let Self { workspace, monitor, .. } = *self;
        let mut sections = head;
        sections.nest("ids", ids.pack(monitor)?);
        sections.slab("order.ordinals", Access::Random, &order);
        let inverse = invert(workspace, Ordinal::unordered_rows(&order), monitor, "ordering rows")?;
        sections.slab("order.rows", Access::Random, &inverse);
        let columns = values.pack(self.attributes, order.len(), &inverse, workspace, monitor)?;
        sections.nest("attributes", columns);
        // What makes scans of vectors fast is streamed too. That of strings is made whole.
        let is_dense = objects.all().shape().dimensions > 0;
        let scanned = is_dense || objects.heap_bytes() <= workspace.piece_bytes();
        sections.nest("objects", self.space.distance.pack(objects.all(), scanned, monitor));
        sections.nest("method", own);
        folder.write(&sections, monitor)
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

/// The first of `queries` that fit `room` bytes. Calibration holds up to four copies of them.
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
