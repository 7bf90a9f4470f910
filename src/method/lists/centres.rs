//! Writes and reads the stored centres of the groups or of the lists.

use std::ops::Range;

use crate::Result;
use crate::build::geometry::{Centres, Form, Geometry, panels_of};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader};
use crate::kernel::panels::{self, LANES, panel_words};
use crate::row::Row;
use crate::search::{Event, Pager};
use crate::space::{Distance, ObjectSpill, Shape};
use crate::store::{SectionWriter, Spill, Workspace};

/// The first search reads the centres and the lists' starts whole if they take up to this many
/// bytes, which a disk delivers in a few milliseconds. Larger sections are read on demand.
pub(in crate::method) const MAX_WHOLE_BYTES: usize = 16 << 20;

pub(in crate::method) enum CentreWriter {
    Codes { words: Spill<u32>, width: usize },
    Objects(Box<ObjectSpill>),
}

impl CentreWriter {
    pub fn new(geometry: &Geometry, workspace: &Workspace) -> Self {
        match geometry.width {
            Some(width) => Self::Codes { words: Spill::new(workspace), width },
            None => Self::Objects(Box::new(ObjectSpill::new(geometry.space.kind(), workspace))),
        }
    }

    pub fn push(&mut self, point: &[u32]) -> Result<()> {
        match self {
            Self::Codes { words, .. } => words.extend(point),
            Self::Objects(objects) => objects.push_record(point),
        }
    }

    pub fn pack(
        self,
        Geometry { space, monitor, .. }: &Geometry,
    ) -> Result<SectionWriter<'static>> {
        let mut sections = SectionWriter::default();
        match self {
            Self::Codes { words, width } => {
                let codes = words.finish()?;
                let code_words = width / size_of::<u32>();
                let count = codes.len() / code_words;
                let size = (count.div_ceil(LANES), panel_words(width));
                sections.set("count", count);
                sections.records("panels", Access::Random, size, move |panel, out| {
                    let codes = codes[panel * LANES * code_words..].chunks(code_words);
                    panels::pack(codes.take(LANES), out);
                });
            }
            Self::Objects(objects) => {
                let objects = objects.finish()?;
                sections = space.pack(objects.all(), false, monitor).into_ready();
                sections.set("count", objects.len());
            }
        }
        sections.read_whole_up_to(MAX_WHOLE_BYTES);
        Ok(sections)
    }
}

/// Opens what [`CentreWriter`] packed. `width` is the bytes of a code, if there are codes.
pub(in crate::method) fn open(
    sections: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
    width: Option<usize>,
) -> Result<Centres, Fault> {
    let count = sections.number("count", 1..=shape.rows)?;
    let form = match width {
        Some(width) => {
            let words = sections.array("panels", count.div_ceil(LANES), panel_words(width))?;
            Form::Panels { words, width }
        }
        None => Form::Objects(space.open(sections, Shape { rows: count, ..shape })?),
    };
    Ok(Centres { count, form })
}

/// Starts reading these ranges of the centres from disk.
pub(in crate::method) fn fetch(
    centres: &Centres,
    pager: Pager,
    runs: impl Iterator<Item = Range<usize>>,
) {
    match &centres.form {
        Form::Panels { words, width } => {
            pager.fetch_each(runs.map(|run| panels_of(words, *width, &run)));
        }
        Form::Objects(table) => {
            pager.fetch_each(runs.map(|run| table.bytes_of(run.start as Row..run.end as Row)));
        }
    }
}

/// The work of comparing a query with `count` of the centres.
pub(in crate::method) fn work(centres: &Centres, count: usize) -> Event {
    match &centres.form {
        &Form::Panels { width, .. } => Event::PanelCodes { count, width },
        Form::Objects(table) => Event::PivotDistances { count, workload: table.workload() },
    }
}

pub(in crate::method) fn verify(centres: &Centres) -> Result<(), Fault> {
    if let Form::Objects(table) = &centres.form { table.verify() } else { Ok(()) }
}
