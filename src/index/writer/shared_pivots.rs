//! The pivots of a stage, and the lists of its rows as they come back from other processes.

use crate::Result;
use crate::method::Assigned;
use crate::store::{Image, Spill, Workspace};

pub(super) struct SharedPivots {
    pivots: Image,
    /// The rows that they were trained for.
    rows: usize,
    pub lists: Spill<u32>,
}

impl SharedPivots {
    pub fn new(pivots: Image, rows: usize, workspace: &Workspace) -> Self {
        Self { pivots, rows, lists: Spill::new(workspace) }
    }

    /// Whether it has the list of each of so many rows. If not, the build assigns them itself.
    pub fn is_for(&self, rows: usize) -> bool {
        self.rows == rows && self.lists.len() == rows
    }

    pub fn finish(self) -> Result<Assigned> {
        Ok(Assigned { model: self.pivots, assignments: self.lists.finish()? })
    }
}
