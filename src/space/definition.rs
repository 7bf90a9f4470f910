//! The description of a built-in space in the registry.

use std::sync::Arc;

use super::distance::Distance;
use crate::settings::{Setting, Settings};

pub(crate) struct Definition {
    pub name: &'static str,
    pub summary: &'static str,
    /// Other common names, including NMSLIB's. An index stores only `name`.
    pub aliases: &'static [&'static str],
    pub settings: &'static [Setting],
    /// Creates the space from settings that have already been checked.
    pub make: fn(&Settings) -> Arc<dyn Distance>,
}
