//! Appends finished lists to the arrays of a segment, which lie in scratch files until it is written.

use super::geometry::{Geometry, Points};
use super::lists::{BLOCK_ROWS, ListStart};
use super::split::{Member, NewList};
use crate::Result;
use crate::format::segment::Access;
use crate::kernel::panels::{self, LANES, panel_words};
use crate::method::streaming::Arranged;
use crate::row::{Ordinal, Row};
use crate::space::{ObjectSpill, Shape};
use crate::store::{SectionWriter, Spill, Workspace};

/// Pivots and the lists' starts are read whole by the first search if they take up to so many
/// bytes, which a disk gives in a few milliseconds. Larger ones are read as searches need them.
const MOST_WHOLE_BYTES: usize = 16 << 20;

/// The centres of groups or of lists, as they will be stored.
enum NewCentres {
    Codes { words: Spill<u32>, width: usize },
    Objects(Box<ObjectSpill>),
}

impl NewCentres {
    fn new(geometry: &Geometry, workspace: &Workspace) -> Self {
        match geometry.width() {
            Some(width) => Self::Codes { words: Spill::new(workspace), width },
            None => Self::Objects(Box::new(ObjectSpill::new(geometry.space.kind(), workspace))),
        }
    }

    fn push(&mut self, point: &[u32]) -> Result<()> {
        match self {
            Self::Codes { words, .. } => words.extend(point),
            Self::Objects(objects) => objects.push_record(point),
        }
    }

    fn pack(self, geometry: &Geometry) -> Result<SectionWriter<'static>> {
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
                let Shape { rows, .. } = objects.all().shape();
                sections =
                    geometry.space.pack(objects.all(), false, &geometry.monitor).into_ready();
                sections.set("count", rows);
            }
        }
        sections.read_whole_up_to(MOST_WHOLE_BYTES);
        Ok(sections)
    }
}

pub(super) struct Layout {
    objects: ObjectSpill,
    order: Spill<Ordinal>,
    groups: NewCentres,
    /// The first list of each group that has any.
    group_starts: Vec<u32>,
    last_group: Option<usize>,
    pivots: NewCentres,
    starts: Spill<ListStart>,
    next: ListStart,
    blocks: Spill<u8>,
    copy_ends: Spill<Row>,
}

impl Layout {
    pub fn new(geometry: &Geometry, workspace: &Workspace) -> Self {
        Self {
            objects: ObjectSpill::new(geometry.space.kind(), workspace),
            order: Spill::new(workspace),
            groups: NewCentres::new(geometry, workspace),
            group_starts: Vec::new(),
            last_group: None,
            pivots: NewCentres::new(geometry, workspace),
            starts: Spill::new(workspace),
            next: ListStart::default(),
            blocks: Spill::new(workspace),
            copy_ends: Spill::new(workspace),
        }
    }

    pub fn rows(&self) -> usize {
        self.order.len()
    }

    /// Makes the lists that follow part of this one of `groups`.
    pub fn enter_group(&mut self, groups: &Points, group: usize) -> Result<()> {
        if self.last_group.replace(group) == Some(group) {
            return Ok(());
        }
        self.group_starts.push(self.starts.len() as u32);
        self.groups.push(groups.get(group))
    }

    pub fn push(&mut self, list: &NewList, members: &[Member]) -> Result<()> {
        let NewList { pivot, entries, blocks } = list;
        self.pivots.push(pivot)?;
        self.blocks.extend(blocks)?;
        self.starts.push(ListStart { entries: entries.len() as u32, ..self.next })?;
        for entry in entries {
            self.push_row(&members[entry.start])?;
        }
        for entry in entries.iter().take_while(|entry| entry.len() > 1) {
            members[entry.clone()][1..].iter().try_for_each(|copy| self.push_row(copy))?;
            self.copy_ends.push(self.rows() as Row)?;
        }
        self.next.row = self.rows() as Row;
        self.next.block += entries.len().div_ceil(BLOCK_ROWS) as u32;
        self.next.copied = self.copy_ends.len() as u32;
        Ok(())
    }

    fn push_row(&mut self, member: &Member) -> Result<()> {
        self.objects.push_record(member.record)?;
        self.order.push(member.ordinal)
    }

    /// Adds its sections to those that the method has already.
    pub fn finish(
        mut self,
        geometry: &Geometry,
        mut sections: SectionWriter<'static>,
    ) -> Result<Arranged> {
        self.group_starts.push(self.starts.len() as u32);
        self.starts.push(self.next)?;
        sections.nest("groups", self.groups.pack(geometry)?);
        sections.copy("group-starts", Access::Whole, &self.group_starts);
        sections.nest("pivots", self.pivots.pack(geometry)?);
        let starts = self.starts.finish()?;
        let is_small = size_of_val(&starts[..]) <= MOST_WHOLE_BYTES;
        sections.slab("lists", if is_small { Access::Whole } else { Access::Random }, &starts);
        sections.slab("copy-ends", Access::Random, &self.copy_ends.finish()?);
        if geometry.codec.is_some() {
            sections.slab("blocks", Access::Random, &self.blocks.finish()?);
        }
        Ok(Arranged { objects: self.objects.finish()?, order: self.order.finish()?, sections })
    }
}
