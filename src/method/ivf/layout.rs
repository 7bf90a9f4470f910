//! Appends finished lists to a segment's arrays, which stay in temporary files until it is written.

use super::split::{Member, NewList};
use crate::Result;
use crate::build::geometry::{Geometry, PointList};
use crate::format::segment::Access;
use crate::method::lists::centres::{CentreWriter, MAX_WHOLE_BYTES};
use crate::method::lists::extents::{BLOCK_ROWS, ListStart};
use crate::method::streaming::Arranged;
use crate::row::{Ordinal, Row};
use crate::space::ObjectSpill;
use crate::store::{SectionWriter, Spill, Workspace};

pub(super) struct Layout {
    objects: ObjectSpill,
    order: Spill<Ordinal>,
    groups: CentreWriter,
    /// The first list of each group that has any lists.
    group_starts: Vec<u32>,
    last_group: Option<usize>,
    pivots: CentreWriter,
    starts: Spill<ListStart>,
    next: ListStart,
    blocks: Spill<u8>,
    duplicate_ends: Spill<Row>,
}

impl Layout {
    pub fn new(geometry: &Geometry, workspace: &Workspace) -> Self {
        Self {
            objects: ObjectSpill::new(geometry.space.kind(), workspace),
            order: Spill::new(workspace),
            groups: CentreWriter::new(geometry, workspace),
            group_starts: Vec::new(),
            last_group: None,
            pivots: CentreWriter::new(geometry, workspace),
            starts: Spill::new(workspace),
            next: ListStart::default(),
            blocks: Spill::new(workspace),
            duplicate_ends: Spill::new(workspace),
        }
    }

    pub fn rows(&self) -> usize {
        self.order.len()
    }

    /// Makes the lists that follow part of `group`, whose centre is in `centres`.
    pub fn enter_group(&mut self, centres: &PointList, group: usize) -> Result<()> {
        if self.last_group.replace(group) == Some(group) {
            return Ok(());
        }
        self.group_starts.push(self.starts.len() as u32);
        self.groups.push(centres.get(group))
    }

    pub fn push(&mut self, list: &NewList, members: &[Member]) -> Result<()> {
        self.pivots.push(&list.pivot)?;
        self.blocks.extend(&list.blocks)?;
        self.starts
            .push(ListStart { representatives: list.representatives as u32, ..self.next })?;
        for &end in &list.duplicate_ends {
            self.duplicate_ends.push(self.next.row + end as Row)?;
        }
        for &at in &list.order {
            self.objects.push_record(members[at as usize].record)?;
            self.order.push(members[at as usize].ordinal)?;
        }
        self.next.row = self.rows() as Row;
        self.next.block += list.representatives.div_ceil(BLOCK_ROWS) as u32;
        self.next.duplicated = self.duplicate_ends.len() as u32;
        Ok(())
    }

    /// Adds the lists to the sections that the method already has.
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
        let is_small = size_of_val(&starts[..]) <= MAX_WHOLE_BYTES;
        sections.slab("lists", if is_small { Access::Whole } else { Access::Random }, &starts);
        sections.slab("copy-ends", Access::Random, &self.duplicate_ends.finish()?);
        if geometry.width.is_some() {
            sections.slab("blocks", Access::Random, &self.blocks.finish()?);
        }
        Ok(Arranged { objects: self.objects.finish()?, order: self.order.finish()?, sections })
    }
}
