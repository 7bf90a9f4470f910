//! An index's space and method, resolved from their names, and how they make a segment.

use std::path::Path;
use std::sync::Arc;

use super::ids::IdList;
use super::{BuildOptions, OpenOptions};
use crate::format::manifest::Manifest;
use crate::format::segment::Access;
use crate::method::auto::{self, Choice};
use crate::method::{self, Job, scan};
use crate::settings::Settings;
use crate::space::{self, Custom, Distance, Objects};
use crate::store::{MANIFEST, SectionWriter};
use crate::{Error, Kind, Object, Result, Space};

#[derive(Clone)]
pub(crate) struct Recipe {
    pub space: Arc<dyn Distance>,
    /// `None` for a user's own space.
    pub space_name: Option<&'static str>,
    /// `None` for `auto`.
    method: Option<&'static method::Definition>,
}

/// Stands in for a user's space where objects are read but never compared.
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

impl Recipe {
    /// Checks the options, and returns the manifest of an empty index too.
    pub fn of_options(options: &BuildOptions) -> Result<(Self, Manifest)> {
        crate::kernel::check_environment()?;
        let (mut settings, mut space_settings) = (options.settings.clone(), Settings::default());
        let (space, space_name, mut known): (Arc<dyn Distance>, _, _) = match &options.own_space {
            Some(own) => {
                space_settings.set("kind", own.kind().name());
                (Arc::new(Custom(own.clone())), None, Vec::new())
            }
            None => {
                let found = space::find(&options.space, &mut settings)?;
                space_settings = settings.take(found.settings);
                space_settings.check(found.settings, found.name)?;
                // Spelled out and in one way, so that equal spaces have equal settings.
                for setting in found.settings {
                    let value = space_settings.text(setting.name).unwrap_or(setting.default);
                    space_settings.set(
                        setting.name,
                        value
                            .parse::<f64>()
                            .map_or(value.to_owned(), |number| format!("{number:?}")),
                    );
                }
                ((found.make)(&space_settings), Some(found.name), found.settings.to_vec())
            }
        };
        let method = (options.method != "auto")
            .then(|| method::find(&options.method, space_name))
            .transpose()?;
        known.extend(method.map_or(auto::SETTINGS, |method| method.settings));
        settings
            .check(&known, &format!("space {} with method {}", options.space, options.method))?;
        let manifest = Manifest {
            next_id: Some(0),
            own_space: space_name.is_none(),
            seed: options.seed,
            memory: options.memory,
            space: space_name.unwrap_or(&options.space).to_owned(),
            space_settings,
            method: options.method.clone(),
            method_settings: settings,
            ..Manifest::default()
        };
        Ok((Self { space, space_name, method }, manifest))
    }

    pub(super) fn of_manifest(
        path: &Path,
        manifest: &Manifest,
        options: &OpenOptions,
    ) -> Result<Self> {
        crate::kernel::check_environment()?;
        let (name, settings) = (&manifest.space, &manifest.space_settings);
        let refuse = |problem: String| Error::Mismatch { path: path.to_owned(), problem };
        let too_new =
            |error: Error| Error::TooNew { path: path.join(MANIFEST), found: error.to_string() };
        let kind = settings.text("kind").and_then(|name| name.parse::<Kind>().ok());
        let (space, space_name): (Arc<dyn Distance>, _) = match (
            manifest.own_space,
            &options.own_space,
            kind,
        ) {
            (false, None, _) => {
                let found = space::find(name, &mut Settings::default()).map_err(too_new)?;
                settings.check(found.settings, name).map_err(too_new)?;
                ((found.make)(settings), Some(found.name))
            }
            (true, Some(own), _) if own.name() == name && Some(own.kind()) == kind => {
                (Arc::new(Custom(own.clone())), None)
            }
            (true, None, Some(kind)) if options.inspect => {
                (Arc::new(Custom(Arc::new(Unknown(kind)))), None)
            }
            (true, None, _) => {
                return Err(refuse(format!(
                    "this index has a user's own space, {name:?}; open it from a program that gives that space"
                )));
            }
            (is_own, Some(own), _) => {
                let whose = if is_own {
                    format!("of {}s", kind.unwrap_or(Kind::Bytes))
                } else {
                    "that permidx ships".to_owned()
                };
                let (given, given_kind) = (own.name(), own.kind());
                return Err(refuse(format!(
                    "this index has the space {name:?} {whose}, but was given {given:?} of {given_kind}s"
                )));
            }
        };
        let method = (manifest.method != "auto")
            .then(|| method::find(&manifest.method, space_name))
            .transpose()
            .map_err(too_new)?;
        let known = method.map_or(auto::SETTINGS, |method| method.settings);
        manifest.method_settings.check(known, &manifest.method).map_err(too_new)?;
        Ok(Self { space, space_name, method })
    }

    /// The heap that a build takes for `rows` objects of `bytes` in all. `first` is one of them.
    pub(super) fn heap(
        &self,
        settings: &Settings,
        first: &Object,
    ) -> impl Fn(usize, usize) -> u64 + use<> {
        let own = self.method.map_or(auto::HEAP, |method| (method.heap)(settings));
        // With codes a build needs two copies of those; without, one more of the objects.
        let codes = method::code_width(&*self.space, settings, first);
        let (copies, codes, may_go_without) = match (codes, self.method) {
            (Some(width), None) => {
                (1, 2 * width, auto::doubts_codes(&*self.space, self.space_name, settings, first))
            }
            (Some(width), Some(method)) if method.builds_on_codes() => (1, 2 * width, false),
            (width, _) => (2, 2 * width.unwrap_or(32), false),
        };
        move |rows, bytes| {
            let without = if may_go_without { 2 * bytes } else { 0 };
            ((bytes * copies + rows * codes).max(without) + rows * (own + 16)) as u64
        }
    }

    pub(super) fn choose(&self, job: &Job) -> Result<Choice> {
        match self.method {
            _ if job.rows() < auto::FEWEST_ROWS => {
                Ok(Choice::new(job, &scan::SCAN, "so few rows are always scanned"))
            }
            Some(method) => Ok(Choice::new(job, method, "it was asked for")),
            None => auto::choose(job, self.space_name),
        }
    }

    /// Everything that a segment of these objects holds.
    pub(super) fn draft<'a>(
        Choice { method, reason, .. }: &Choice,
        job: &'a Job<'a>,
        ids: &IdList,
        order: &'a mut Vec<u32>,
    ) -> Result<SectionWriter<'a>> {
        let built = (method.build)(job)?;
        *order = built.order;
        let objects: &Objects = job.objects;
        let mut draft = SectionWriter::default();
        draft.set("rows", objects.len());
        draft.set("staged", objects.heap_bytes() + ids.heap_bytes());
        draft.set("method", method.name);
        draft.set("reason", reason);
        draft.nest("ids", ids.pack());
        if !order.is_empty() {
            let mut rows = vec![0; order.len()];
            order.iter().zip(0u32..).for_each(|(&ordinal, row)| rows[ordinal as usize] = row);
            draft.copy("order.ordinals", Access::Random, order);
            draft.copy("order.rows", Access::Random, &rows);
        }
        draft.nest("objects", job.space.pack(objects.in_order(order), true));
        draft.nest("method", built.draft);
        Ok(draft)
    }
}
