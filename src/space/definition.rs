//! What the registry knows of a space.

use std::sync::Arc;

use super::distance::Distance;
use crate::settings::{Setting, Settings};

/// A built-in space: its names, its settings, and how to make it.
pub(crate) struct Definition {
    pub name: &'static str,
    pub summary: &'static str,
    /// Its common names and NMSLIB's. An index stores only `name`.
    pub aliases: &'static [&'static str],
    pub settings: &'static [Setting],
    /// Is given settings that have been checked.
    pub make: fn(&Settings) -> Arc<dyn Distance>,
}
