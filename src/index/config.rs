//! An index's space and method, resolved from their names.

use std::path::Path;
use std::sync::Arc;

use super::memory::DEFAULT_MEMORY;
use super::options::{BuildOptions, OpenOptions};
use crate::format::manifest::Manifest;
use crate::kernel::check_environment;
use crate::method::{self, Definition};
use crate::plan::auto;
use crate::segment::NamedSpace;
use crate::settings::{Setting, Settings};
use crate::space::{self, Custom, FOLDING_SETTINGS, STORAGE};
use crate::store::MANIFEST;
use crate::{Error, Kind, Object, Result, Space};

#[derive(Clone)]
pub(crate) struct IndexConfig {
    pub space: NamedSpace,
    /// `None` for `auto`.
    pub(super) method: Option<&'static Definition>,
}

/// A placeholder for a custom space, used when objects are read but never compared.
struct Unknown(Kind);

impl Space for Unknown {
    fn name(&self) -> &str {
        ""
    }

    fn kind(&self) -> Kind {
        self.0
    }

    fn distance(&self, _: &Object, _: &Object) -> f32 {
        f32::INFINITY
    }
}

fn custom_space(space: Arc<dyn Space>) -> NamedSpace {
    NamedSpace { distance: Arc::new(Custom::new(space)), name: None }
}

fn too_new(path: &Path, error: &Error) -> Error {
    Error::TooNew { path: path.join(MANIFEST), found: error.to_string() }
}

/// Fills in defaults and normalises numbers, so that equal spaces have equal settings.
fn normalize(settings: &mut Settings, known: &[Setting]) {
    for setting in known {
        let value = settings.text(setting.name).unwrap_or(setting.default);
        let spelled = value.parse::<f64>().map_or(value.to_owned(), |number| format!("{number:?}"));
        settings.set(setting.name, spelled);
    }
    // Older indexes lack these settings. Omit their defaults, so that old and new spaces are equal.
    for &later in FOLDING_SETTINGS.iter().chain([&STORAGE]) {
        if settings.text(later.name) == Some(later.default) {
            settings.take(&[later]);
        }
    }
}

impl IndexConfig {
    fn new(space: NamedSpace, method: &str) -> Result<Self> {
        let method = (method != "auto").then(|| method::find(method, space.name)).transpose()?;
        Ok(Self { space, method })
    }

    fn method_settings(&self) -> &'static [Setting] {
        self.method.map_or(auto::SETTINGS, |method| method.settings)
    }

    /// Validates the options. Also returns the manifest of an empty index with these options.
    pub fn of_options(options: &BuildOptions) -> Result<(Self, Manifest)> {
        check_environment()?;
        let mut method_settings = options.settings.clone();
        let mut space_settings = Settings::default();
        // Includes the space's settings, so that an error message can suggest them.
        let mut known = Vec::new();
        let space = if let Some(own) = &options.custom_space {
            space_settings.set("kind", own.kind().name());
            custom_space(own.clone())
        } else {
            let found = space::find(&options.space, &mut method_settings)?;
            space_settings = method_settings.take(found.settings);
            space_settings.check(found.settings, found.name)?;
            normalize(&mut space_settings, found.settings);
            known.extend(found.settings);
            NamedSpace { distance: (found.make)(&space_settings), name: Some(found.name) }
        };
        let config = Self::new(space, &options.method)?;
        known.extend(config.method_settings());
        let owner = format!("space {} with method {}", options.space, options.method);
        method_settings.check(&known, &owner)?;
        let manifest = Manifest {
            next_id: Some(0),
            custom_space: config.space.name.is_none(),
            seed: options.seed,
            memory: options.memory.unwrap_or(DEFAULT_MEMORY),
            space: config.space.name.unwrap_or(&options.space).to_owned(),
            space_settings,
            method: options.method.clone(),
            method_settings,
            ..Manifest::default()
        };
        Ok((config, manifest))
    }

    pub(super) fn of_manifest(
        path: &Path,
        manifest: &Manifest,
        options: &OpenOptions,
    ) -> Result<Self> {
        check_environment()?;
        let space = stored_space(path, manifest, options)?;
        let config = Self::new(space, &manifest.method).map_err(|error| too_new(path, &error))?;
        let checked = manifest.method_settings.check(config.method_settings(), &manifest.method);
        checked.map_err(|error| too_new(path, &error))?;
        Ok(config)
    }
}

/// Returns the space that the manifest names. A custom space in `options` must match it.
fn stored_space(path: &Path, manifest: &Manifest, options: &OpenOptions) -> Result<NamedSpace> {
    let Manifest { space: name, space_settings: settings, .. } = manifest;
    let kind = settings.text("kind").and_then(|name| name.parse::<Kind>().ok());
    let problem = match (manifest.custom_space, &options.custom_space, kind) {
        (false, None, _) => {
            let found = space::find(name, &mut Settings::default());
            let found = found.map_err(|error| too_new(path, &error))?;
            settings.check(found.settings, name).map_err(|error| too_new(path, &error))?;
            return Ok(NamedSpace { distance: (found.make)(settings), name: Some(found.name) });
        }
        (true, Some(own), _) if own.name() == name && Some(own.kind()) == kind => {
            return Ok(custom_space(own.clone()));
        }
        (true, None, Some(kind)) if options.inspect => {
            return Ok(custom_space(Arc::new(Unknown(kind))));
        }
        (true, None, _) => format!(
            "this index has a custom space, {name:?}; open it from a program that defines that space"
        ),
        (is_own, Some(own), _) => {
            let stored = match is_own {
                true => format!("space {name:?} of {}s", kind.unwrap_or(Kind::Bytes)),
                false => format!("built-in space {name:?}"),
            };
            let given = format!("{:?} of {}s", own.name(), own.kind());
            format!("this index has the {stored}, but was given {given}")
        }
    };
    Err(Error::Mismatch { path: path.to_owned(), problem })
}
