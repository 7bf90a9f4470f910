//! Options are set by name, so that adding an option changes no struct and no signature.

use std::collections::BTreeMap;
use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;
use std::str::FromStr;
use std::time::Duration;

use permidx::{
    BuildOptions, Condition, Filter, OpenOptions, SearchOptions, did_you_mean, methods,
    parse_memory, spaces,
};

use crate::attributes::permidx_value;
use crate::distance::{Callback, permidx_distance};
use crate::id::permidx_id;
use crate::object::{kind_of, permidx_kind};
use crate::pointers::{array, create_handle, required, string};
use crate::progress::{Watcher, permidx_progress};
use crate::status::{Failure, Outcome, free, guard, invalid, permidx_status};

/// Options for creating, opening or searching an index. Threads may share them as long as no thread
/// changes them. A function that only reads options also accepts null, which means the defaults.
#[derive(Default)]
pub struct permidx_options {
    named: BTreeMap<String, String>,
    distance: Option<Callback>,
    /// The filter is kept because it caches the rows that it admits for later searches.
    filter: Option<Filter>,
    /// The two parts of `filter`: the condition, and the list of ids.
    parts: [Option<Filter>; 2],
    show: Vec<String>,
    watcher: Watcher,
}

/// Creates empty options. Free them with permidx_options_free. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_options_new(
    options: Option<&mut MaybeUninit<*mut permidx_options>>,
) -> permidx_status {
    guard(|| create_handle(options, || Ok(permidx_options::default())))
}

/// Frees options. Does nothing for null. Handles that were opened with them are not affected.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_options_free(options: Option<Box<permidx_options>>) {
    free(options);
}

/// Sets an option, such as "space" to "l2". No other thread may be using the options.
///
/// The function that receives the options checks them, and rejects any that it does not use:
///
/// - permidx_writer_create: "space" (required, unless you set a custom distance); "method"; "seed";
///   "memory" (bytes, or a size such as "512M"); "force" ("true" replaces an existing index);
///   "timeout" (seconds to wait for another writer); "maintenance" ("inline", "background" or
///   "manual"); and the space's and the method's settings.
/// - permidx_writer_open: "memory", "timeout" and "maintenance".
/// - permidx_maintain: "memory" and "timeout".
/// - permidx_index_open: "preload" ("true" reads the whole index into the page cache); and
///   "refresh" (seconds after which the next call switches to the newest commit).
/// - permidx_search and permidx_join: one of "recall" (default "0.95"), "exact" ("true") and
///   "effort"; "radius"; "offset" (the neighbours to skip, for a later page); "group-by" (an
///   attribute) and "per-group" (the most neighbours with one value of it, default "1"); and the
///   method's search settings.
///
/// Write numbers with a decimal point, whatever the locale.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_options_set(
    options: Option<&mut permidx_options>,
    name: *const c_char,
    value: *const c_char,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for two strings.
        let (name, value) = unsafe { (string(name, "the name")?, string(value, "the value")?) };
        required(options, "the options")?.named.insert(name.to_owned(), value.to_owned());
        Ok(())
    })
}

/// Limits searches to the objects whose attributes match `sql`, such as "year >= ?". Pass one
/// parameter for each `?`. The options cache the matching rows, so reuse them for later searches.
/// No other thread may be using the options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_options_where(
    options: Option<&mut permidx_options>,
    sql: *const c_char,
    params: *const permidx_value,
    param_count: usize,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for a string and `param_count` values.
        let condition = unsafe { condition(sql, params, param_count) }?;
        required(options, "the options").map(|it| it.set_part(0, Filter::matching(condition)))
    })
}

/// Limits searches to these ids if `allow` is true, and otherwise to all other ids. This replaces
/// any earlier list, and applies together with any condition. No other thread may be using the
/// options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_options_ids(
    options: Option<&mut permidx_options>,
    ids: *const permidx_id,
    id_count: usize,
    allow: bool,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for `id_count` ids.
        let ids = unsafe { array(ids, id_count, usize::MAX, "the array of ids") }?;
        // SAFETY: the header requires each id's text to be valid for its length.
        let ids = ids.iter().map(|id| unsafe { id.read() }).collect::<Outcome<Vec<_>>>()?;
        let filter = if allow { Filter::allow(ids) } else { Filter::deny(ids) };
        required(options, "the options").map(|options| options.set_part(1, filter))
    })
}

/// Makes searches return this attribute with each neighbour, for permidx_results_attributes. Call it
/// again for each further attribute. "*" means all. No other thread may be using the options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_options_show(
    options: Option<&mut permidx_options>,
    name: *const c_char,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for a string.
        let name = unsafe { string(name, "the name") }?.to_owned();
        required(options, "the options").map(|options| options.show.push(name))
    })
}

/// Sets a function that watches, and can cancel, the searches, joins, backups, merges and writers
/// that get these options. Null removes it. `context` is passed to it, and must outlive those calls
/// and writers. No other thread may be using the options.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_options_progress(
    options: Option<&mut permidx_options>,
    progress: permidx_progress,
    context: *mut c_void,
) -> permidx_status {
    guard(|| required(options, "the options").map(|it| it.watcher = Watcher { progress, context }))
}

/// Sets a custom distance for objects of `kind`. You need it to create the index, and again to open
/// it. The index stores only `name`, so change the name when you change the distance.
///
/// `context` is passed to `distance`, and may be null. You keep ownership of it, and it must
/// outlive every handle that is opened with these options. No other thread may be using the
/// options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_options_distance(
    options: Option<&mut permidx_options>,
    name: *const c_char,
    kind: permidx_kind,
    distance: permidx_distance,
    context: *mut c_void,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for a string.
        let name = unsafe { string(name, "the name") }?.to_owned();
        required(distance, "the distance")?;
        let callback = Callback { name, kind: kind_of(kind)?, distance, context };
        required(options, "the options")?.distance = Some(callback);
        Ok(())
    })
}

/// # Safety
/// `sql` must be a null-terminated string, and `params` must point to `count` valid values.
pub unsafe fn condition(
    sql: *const c_char,
    params: *const permidx_value,
    count: usize,
) -> Outcome<Condition> {
    // SAFETY: the caller guarantees this, as the `# Safety` section requires.
    let sql = unsafe { string(sql, "the condition") }?;
    // SAFETY: the caller guarantees `count` values. Each needs a `?`, so `sql.len()` is the limit.
    let params = unsafe { array(params, count, sql.len(), "the array of parameters") }?;
    let read = |(at, param): (usize, &permidx_value)| {
        // SAFETY: the caller guarantees this, as the `# Safety` section requires.
        unsafe { param.read() }.map_err(|failure| failure.at(format_args!("parameter {at}")))
    };
    Ok(Condition::parse(sql, &params.iter().enumerate().map(read).collect::<Outcome<Vec<_>>>()?)?)
}

fn parse<T: FromStr>(name: &str, value: &str, wanted: &str) -> Outcome<T> {
    value.parse().map_err(|_| invalid(format!("{name} is {value:?}, but must be {wanted}")))
}

fn flag(name: &str, value: &str) -> Outcome<bool> {
    parse(name, value, "true or false")
}

fn whole(name: &str, value: &str) -> Outcome<u64> {
    parse(name, value, "a whole number")
}

const BUILD_OPTIONS: [&str; 7] =
    ["space", "method", "seed", "memory", "force", "timeout", "maintenance"];
pub const WRITER_OPTIONS: &[&str] = &["memory", "timeout", "maintenance"];
pub const MAINTAIN_OPTIONS: &[&str] = &["memory", "timeout"];
pub const READER_OPTIONS: &[&str] = &["preload", "refresh"];
const SEARCH_OPTIONS: [&str; 7] =
    ["recall", "exact", "effort", "radius", "offset", "group-by", "per-group"];

fn no_option(name: &str, options: &[&str]) -> Failure {
    let hint = did_you_mean(name, options.iter().copied());
    let known = if options.is_empty() { "none".to_owned() } else { options.join(", ") };
    invalid(format!("this call has no option {name:?}{hint}; it has: {known}"))
}

/// Returns `name` for the engine to check. A misspelling of one of `options` is rejected here,
/// because the engine does not know those names and could not suggest the right one.
fn setting<'n>(name: &'n str, options: &[&str]) -> Outcome<&'n str> {
    if options.contains(&name) || did_you_mean(name, options.iter().copied()).is_empty() {
        return Ok(name);
    }
    let of_spaces = spaces().into_iter().flat_map(|space| space.settings);
    let mut settings = methods().into_iter().flat_map(|method| method.settings).chain(of_spaces);
    if settings.any(|known| known.name == name) { Ok(name) } else { Err(no_option(name, options)) }
}

fn budget(value: &str) -> Outcome<u64> {
    /// Plain numbers from here up count as bytes, even below the 1M that `parse_memory` requires,
    /// because existing programs pass them. A smaller number is probably a size without its unit.
    const LEAST_PLAIN_BYTES: u64 = 64 << 10;
    match value.parse() {
        Ok(bytes @ LEAST_PLAIN_BYTES..) => Ok(bytes),
        _ => Ok(parse_memory(value)?),
    }
}

/// Parses seconds. "inf" means no limit.
fn seconds(name: &str, value: &str) -> Outcome<Duration> {
    match parse::<f64>(name, value, "a number of seconds")? {
        seconds @ 0.0.. => Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)),
        _ => Err(invalid(format!("{name} is {value:?}, but must be 0 or more seconds"))),
    }
}

impl permidx_options {
    pub fn or_default(options: Option<&Self>) -> &Self {
        const NONE: &permidx_options = &permidx_options {
            named: BTreeMap::new(),
            distance: None,
            filter: None,
            parts: [None, None],
            show: Vec::new(),
            watcher: Watcher::NONE,
        };
        options.unwrap_or(NONE)
    }

    fn set_part(&mut self, at: usize, part: Filter) {
        self.parts[at] = Some(part);
        self.filter = self.parts.iter().flatten().cloned().reduce(Filter::and);
    }

    fn named(&self) -> impl Iterator<Item = (&str, &str)> {
        self.named.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Rejects a condition outside a search. Ignoring it would silently admit every object.
    fn check_no_condition(&self) -> Outcome {
        match self.filter {
            Some(_) => Err(invalid(
                "a condition or a list of ids applies only to searches; pass options without one",
            )),
            None => Ok(()),
        }
    }

    pub fn for_build(&self) -> Outcome<BuildOptions> {
        self.check_no_condition()?;
        let options = match (self.named.get("space"), &self.distance) {
            (Some(space), None) => BuildOptions::new(space),
            (None, Some(distance)) => BuildOptions::with_space(distance.clone()),
            _ => {
                self.named().try_for_each(|(name, _)| setting(name, &BUILD_OPTIONS).map(drop))?;
                return Err(invalid("set either the option \"space\" or a distance"));
            }
        };
        let options = self.watcher.callback().into_iter().fold(options, BuildOptions::progress);
        self.named().try_fold(options, |options, (name, value)| {
            Ok(match name {
                "space" => options,
                "method" => options.method(value),
                "seed" => options.seed(whole(name, value)?),
                "memory" => options.memory(budget(value)?),
                "force" => options.force(flag(name, value)?),
                "timeout" => options.timeout(seconds(name, value)?),
                "maintenance" => options.maintenance(value.parse()?),
                _ => options.set(setting(name, &BUILD_OPTIONS)?, value),
            })
        })
    }

    /// `accepted` names the options that the call uses.
    pub fn for_opening(&self, accepted: &[&str]) -> Outcome<OpenOptions> {
        self.check_no_condition()?;
        let options = self.distance.iter().cloned().fold(OpenOptions::new(), OpenOptions::space);
        let options = self.watcher.callback().into_iter().fold(options, OpenOptions::progress);
        self.named().try_fold(options, |options, (name, value)| {
            Ok(match name {
                _ if !accepted.contains(&name) => return Err(no_option(name, accepted)),
                "preload" => options.preload(flag(name, value)?),
                "timeout" => options.timeout(seconds(name, value)?),
                "memory" => options.memory(budget(value)?),
                "maintenance" => options.maintenance(value.parse()?),
                _ => options,
            })
        })
    }

    pub fn for_backup(&self) -> Outcome<Watcher> {
        self.for_opening(&[]).map(|_| self.watcher)
    }

    pub fn refresh_interval(&self) -> Outcome<Duration> {
        self.named.get("refresh").map_or(Ok(Duration::MAX), |value| seconds("refresh", value))
    }

    pub fn for_search(&self, k: usize) -> Outcome<SearchOptions> {
        let is_exact = self.named.get("exact").map_or(Ok(false), |value| flag("exact", value))?;
        let aims = [is_exact, self.named.contains_key("recall"), self.named.contains_key("effort")];
        if aims.into_iter().filter(|&is_set| is_set).count() > 1 {
            return Err(invalid("set only one of recall, exact and effort"));
        }
        let options =
            self.filter.iter().cloned().fold(SearchOptions::new(k), SearchOptions::filter);
        let options = self.watcher.callback().into_iter().fold(options, SearchOptions::progress);
        let options = self.show.iter().fold(options, |options, name| options.show(name));
        let per_group =
            self.named.get("per-group").map(|it| parse("per-group", it, "a whole number"));
        let per_group = per_group.transpose()?;
        self.named().try_fold(options, |options, (name, value)| {
            Ok(match name {
                "recall" => options.recall(parse(name, value, "a number")?),
                "radius" => options.radius(parse(name, value, "a number")?),
                "offset" => options.offset(parse(name, value, "a whole number")?),
                "group-by" => options.group_by(value, per_group.unwrap_or(1)),
                "per-group" if self.named.contains_key("group-by") => options,
                "per-group" => return Err(invalid("per-group needs group-by")),
                "exact" if is_exact => options.exact(),
                "exact" => options,
                _ => options.set(setting(name, &SEARCH_OPTIONS)?, value),
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_may_have_a_unit_and_must_not_lack_one() {
        let cases = [("512M", Some(512 << 20)), ("500000", Some(500_000)), ("512", None)];
        for (text, bytes) in cases {
            let mut options = permidx_options::default();
            options.named.insert("memory".to_owned(), text.to_owned());
            assert_eq!(budget(text).ok(), bytes);
            assert_eq!(options.for_opening(WRITER_OPTIONS).is_ok(), bytes.is_some(), "{text}");
            options.named.insert("space".to_owned(), "l2".to_owned());
            assert_eq!(options.for_build().is_ok(), bytes.is_some(), "{text}");
        }
    }
}
