//! One segment: how it is built, opened and searched, with its ids and its deleted rows.

mod build;
mod calibrating;
mod committed;
mod equal_rows;
mod history;
mod id_list;
mod id_runs;
mod id_spill;
mod ids;
mod in_order;
mod mask;
mod reader;
mod search;
mod tuning;
mod updates;

pub(crate) use build::{Builder, Layout, NewIds, NewRows, assign_shared};
pub(crate) use calibrating::Calibrating;
pub(crate) use committed::Segment;
pub(crate) use history::History;
pub use history::SearchPlan;
pub(crate) use id_list::{IdCount, IdList};
pub(crate) use id_runs::IdRuns;
pub(crate) use id_spill::IdSpill;
pub(crate) use mask::Mask;
pub(crate) use reader::{NamedSpace, SegmentReader};
pub(crate) use search::{Admitted, SegmentSearch, scan_together};
pub(crate) use tuning::TuningQueries;
pub(crate) use updates::Change;
