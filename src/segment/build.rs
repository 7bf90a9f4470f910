//! Builds a segment: chooses its method, writes its file, and calibrates it.

use std::sync::Arc;

use super::committed::Segment;
use super::id_list::IdList;
use super::reader::{NamedSpace, SegmentReader};
use super::tuning::TuningQueries;
use crate::Result;
use crate::build::BuildContext;
use crate::format::manifest::Entry;
use crate::format::segment::Access;
use crate::method::{Built, Definition};
use crate::plan::COSTS;
use crate::plan::auto::{self, Choice};
use crate::plan::calibrate::Queries;
use crate::progress::Monitor;
use crate::row::RowOrder;
use crate::settings::Settings;
use crate::space::Objects;
use crate::store::{Folder, SectionWriter};

/// What all segments of an index are built with.
pub(crate) struct Builder<'a> {
    pub space: &'a NamedSpace,
    /// `None` for `auto`.
    pub method: Option<&'static Definition>,
    pub settings: &'a Settings,
    pub seed: u64,
    /// What it is calibrated on, in place of its own rows.
    pub tuning: Option<&'a TuningQueries>,
    pub monitor: &'a Monitor,
}

impl Builder<'_> {
    /// Writes a segment of at least one object into `folder`, where no commit names it yet.
    pub fn build(
        &self,
        objects: &Objects,
        ids: &IdList,
        folder: &mut Folder,
    ) -> Result<Arc<Segment>> {
        let space = &*self.space.distance;
        let context =
            BuildContext::new(space, objects, self.settings, self.seed, &COSTS, self.monitor);
        let Choice { builder, settings, reason } =
            auto::choose(&context, self.space.name, self.method)?;
        let context = context.with_settings(&settings);

        let method = builder.method();
        let Built { order, sections: method_sections } = builder.build(&context)?;
        let mut sections = SectionWriter::default();
        sections.set("rows", objects.len());
        sections.set("staged", objects.heap_bytes() + ids.heap_bytes());
        sections.set("method", method.name);
        sections.set("reason", reason);
        sections.nest("ids", ids.pack());
        if !order.is_empty() {
            sections.copy("order.ordinals", Access::Random, &order);
            sections.copy(
                "order.rows",
                Access::Random,
                &RowOrder::new(&order).inverse(order.len()),
            );
        }
        sections.nest("objects", space.pack(objects.in_order(RowOrder::new(&order)), true));
        sections.nest("method", method_sections);
        let file = folder.write(&sections, self.monitor)?;
        // Calibration runs on the mapped file, so the method's heap can go.
        drop(sections);
        drop(order);

        let reader = SegmentReader::open(folder.path(), file, self.space, objects.all().shape())?;
        let queries = match self.tuning.filter(|_| !reader.method.is_exact()) {
            Some(tuning) => tuning.for_calibration(self.space)?,
            None => {
                let with_row = |&ordinal| (objects.get(ordinal), reader.row(ordinal));
                Queries::HeldOut(context.held_out.iter().map(with_row).collect())
            }
        };
        let calibration = reader.calibrate(queries, self.monitor)?;
        let entry = Entry { file, rows: objects.len(), calibration, ..Entry::default() };
        Segment::with_reader(folder.path(), entry, Arc::new(reader))
    }
}
