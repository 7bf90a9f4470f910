//! The names that a file needs to define a space and its table.

pub(super) use std::ops::Range;
pub(super) use std::sync::Arc;

pub(super) use super::definition::Definition;
pub(super) use super::distance::{Distance, Proxy};
pub(super) use super::objects::Picked;
pub(super) use super::scorer::Scorer;
pub(super) use super::shape::Shape;
pub(super) use super::table::Table;
pub(super) use super::workload::{Term, Workload};
pub(super) use crate::format::segment::Access;
pub(super) use crate::format::{Fault, SectionReader, Slab, ensure};
pub(super) use crate::object::{Kind, Object};
pub(super) use crate::progress::Monitor;
pub(super) use crate::store::SectionWriter;
