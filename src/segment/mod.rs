//! One segment: how it is built, opened and searched, with its ids and its deleted rows.

mod build;
mod committed;
mod id_list;
mod ids;
mod reader;
mod search;

pub(crate) use build::Builder;
pub(crate) use committed::Segment;
pub(crate) use id_list::{IdCount, IdList};
pub(crate) use reader::NamedSpace;
pub(crate) use search::{Admitted, Found, SegmentSearch, scan_together};
