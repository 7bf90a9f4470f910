//! Builds a segment: chooses its method, writes its file, and calibrates it.

use std::sync::Arc;

use super::committed::Segment;
use super::id_list::IdList;
use super::reader::{NamedSpace, SegmentReader};
use crate::Result;
use crate::build::BuildContext;
use crate::format::manifest::Entry;
use crate::format::segment::Access;
use crate::method::{Built, Definition};
use crate::plan::auto::{self, Choice};
use crate::plan::{COSTS, calibrate};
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
        let held_out = context.held_out.iter();
        let queries = held_out.map(|&ordinal| (objects.get(ordinal), Some(reader.row(ordinal))));
        let curves =
            calibrate::measure(reader.view(), &*reader.method, queries.collect(), self.monitor)?;
        let entry = Entry { file, rows: objects.len(), curves, ..Entry::default() };
        Segment::with_reader(folder.path(), entry, Arc::new(reader))
    }
}
