//! Chooses the instruction set, or *path*, of the kernels. The choice is made once per process.

use std::sync::OnceLock;

use fearless_simd::Level;

use crate::error::{Error, Result};

/// The environment variable that names the fastest path that may be used.
const VARIABLE: &str = "PERMIDX_SIMD";
/// Fastest first.
const NAMES: [&str; 3] = ["avx512", "avx2", "portable"];

/// Evaluates the expression with `$simd` bound to the token of the chosen path.
#[cfg(target_arch = "x86_64")]
macro_rules! dispatch {
    ($simd:ident => $work:expr) => {
        match $crate::kernel::path::level() {
            fearless_simd::Level::Avx512(token) => {
                $crate::kernel::path::dispatch!(token, $simd, $work)
            }
            fearless_simd::Level::Avx2(token) => {
                $crate::kernel::path::dispatch!(token, $simd, $work)
            }
            other => {
                let token = other.as_sse2().expect("every x86-64 CPU has SSE2");
                $crate::kernel::path::dispatch!(token, $simd, $work)
            }
        }
    };
    ($token:ident, $simd:ident, $work:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize(
            $simd,
            #[inline(always)]
            || $work,
        )
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! dispatch {
    ($simd:ident => $work:expr) => {
        fearless_simd::dispatch!($crate::kernel::path::level(), $simd => $work)
    };
}
pub(crate) use dispatch;

/// The paths that this CPU supports, fastest first.
fn paths() -> Vec<(&'static str, Level)> {
    let best = Level::new();
    #[cfg(target_arch = "x86_64")]
    let levels = [
        best.as_avx512().map(Level::Avx512),
        best.as_avx2().map(Level::Avx2),
        best.as_sse2().map(Level::Sse2),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let levels = [None, None, Some(best)];
    NAMES.into_iter().zip(levels).filter_map(|(name, level)| Some((name, level?))).collect()
}

fn wanted() -> Option<String> {
    std::env::var(VARIABLE).ok().filter(|name| !name.is_empty())
}

/// The fastest path that the CPU has and the environment allows.
#[inline]
fn chosen() -> (&'static str, Level) {
    static CHOSEN: OnceLock<(&str, Level)> = OnceLock::new();
    *CHOSEN.get_or_init(|| {
        let ceiling = wanted().and_then(|name| NAMES.iter().position(|&known| known == name));
        let allowed = &NAMES[ceiling.unwrap_or(0)..];
        let path = paths().into_iter().find(|(name, _)| allowed.contains(name));
        path.unwrap_or(("portable", Level::baseline()))
    })
}

#[inline(always)]
pub(crate) fn level() -> Level {
    #[cfg(test)]
    if let Some(level) = FORCED.get() {
        return level;
    }
    chosen().1
}

#[cfg(feature = "cli")]
pub(crate) fn path_name() -> &'static str {
    chosen().0
}

/// Rejects an unknown path name, so that a typo does not silently select the fastest path.
pub(crate) fn check_environment() -> Result<()> {
    match wanted() {
        Some(name) if !NAMES.contains(&&*name) => Err(Error::Setting(format!(
            "{VARIABLE} is {name:?}, but must be one of {}",
            NAMES.join(", ")
        ))),
        _ => Ok(()),
    }
}

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Level>> = const { std::cell::Cell::new(None) });

/// Runs `test` once for each path that this CPU has, with the path's name.
#[cfg(test)]
pub(crate) fn on_every_path(mut test: impl FnMut(&str)) {
    for (name, level) in paths() {
        FORCED.set(Some(level));
        test(name);
    }
    FORCED.set(None);
}
