//! Stores the [`InputDefaults`] in the manifest, and reads them back.

use super::snapshot::Index;
use crate::format::extensions::INPUT_DEFAULTS;
use crate::format::manifest::Manifest;
use crate::input_defaults::InputDefaults;

/// The manifest entry is optional, so an entry that this release cannot parse counts as absent.
pub(super) fn stored_in(manifest: &Manifest) -> InputDefaults {
    let json = manifest.extensions.get(INPUT_DEFAULTS);
    json.and_then(|json| serde_json::from_slice(json).ok()).unwrap_or_default()
}

/// Leaves the manifest unchanged if it already yields `defaults`, so empty defaults add no entry.
pub(super) fn store_in(manifest: &mut Manifest, defaults: &InputDefaults) {
    if stored_in(manifest) != *defaults {
        manifest.extensions.set(INPUT_DEFAULTS, serde_json::json!(defaults).to_string().into());
    }
}

impl Index {
    pub(crate) fn input_defaults(&self) -> InputDefaults {
        stored_in(&self.0.manifest)
    }
}
