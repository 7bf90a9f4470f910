//! Empty rows in a table without ids, which may be spacing or rows of missing values. Either guess
//! would shift every later id.

use crate::input::fault::{Fault, Parsed};
use crate::input::options::ReadOptions;

pub(super) struct EmptyRows {
    are_spacing: bool,
    /// The line of the first since the last object.
    pending: Option<u64>,
}

impl EmptyRows {
    /// `is_settled` says that the table has ids, or that it is known to have spacing.
    pub fn new(is_settled: bool, options: &ReadOptions) -> Self {
        // A file of ids must end with the rows, which shows a wrong guess.
        let are_spacing =
            is_settled || options.ids.is_some() || options.keep_empty_lines == Some(false);
        Self { are_spacing, pending: None }
    }

    pub fn pass(&mut self, line: u64) {
        if !self.are_spacing {
            self.pending.get_or_insert(line);
        }
    }

    /// Before a comment, empty lines are spacing.
    pub fn forget(&mut self) {
        self.pending = None;
    }

    /// For each object, since an empty row matters only if one follows it.
    #[inline]
    pub fn check(&self, may_be_object: bool) -> Parsed<()> {
        let Some(line) = self.pending else { return Ok(()) };
        let problem = if may_be_object {
            "this empty line may be an empty object, or only spacing; pass --keep-empty-lines yes \
             or --keep-empty-lines no"
        } else {
            "this row is empty, and to drop it would shift the later ids; fill it in, or pass \
             --keep-empty-lines no if it is only spacing"
        };
        Err(Fault::from(problem.to_owned()).on_line(line))
    }
}
