//! The names that the file of a dense space usually needs.

pub(super) use fearless_simd::prelude::*;

pub(super) use super::distance::space;
pub(super) use super::lower_bound::BoundKind;
pub(super) use super::measure::Measure;
pub(super) use super::rows::Rows;
pub(super) use super::sieve::Product;
pub(super) use super::storage::{ROTATABLE_STORAGE, STORAGE};
pub(super) use super::values::*;
pub(super) use crate::kernel::dense::*;
pub(super) use crate::settings::{Field, Setting, Values};
pub(super) use crate::space::prelude::{Definition, Proxy, Scorer, Term};
