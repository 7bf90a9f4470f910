//! Stores the [`InputDefaults`] in the manifest, and reads them back.

use super::snapshot::Index;
use crate::format::extensions::INPUT_DEFAULTS;
use crate::format::manifest::Manifest;
use crate::input_defaults::InputDefaults;

/// The entry is optional, so one that this release cannot read counts as absent.
pub(super) fn stored_in(manifest: &Manifest) -> InputDefaults {
    let json = manifest.extensions.get(INPUT_DEFAULTS);
    json.and_then(|json| serde_json::from_slice(json).ok()).unwrap_or_default()
}

/// Writes no entry for an input that needed no decision, and leaves an equal entry untouched.
pub(super) fn store_in(manifest: &mut Manifest, defaults: &InputDefaults) {
    if stored_in(manifest) != *defaults {
        manifest.extensions.set(INPUT_DEFAULTS, serde_json::json!(defaults).to_string().into());
    }
}

impl Index {
    pub(crate) fn input_defaults(&self) -> InputDefaults {
        stored_in(&self.0.manifest)
    }

    /// Whether an object has this id, or had it and is deleted but still takes up space.
    #[cfg(feature = "cli")]
    pub(crate) fn has_had(&self, id: &crate::Id) -> bool {
        self.0.segments.iter().any(|segment| segment.has_had(id))
    }
}
