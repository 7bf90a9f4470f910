//! The spaces and methods of this release, described for users.

use crate::method::METHODS;
use crate::settings::Settings;
use crate::space::SPACES;
use crate::{Kind, Setting};

/// A built-in space.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SpaceInfo {
    /// The name to pass to [`BuildOptions::new`](crate::BuildOptions::new).
    pub name: &'static str,
    /// A one-line description of the distance.
    pub summary: &'static str,
    /// The kind of object that the space compares.
    pub kind: Kind,
    /// Other accepted names: common synonyms, and NMSLIB's name where it has an equivalent space.
    pub aliases: &'static [&'static str],
    /// The settings that it accepts.
    pub settings: &'static [Setting],
}

/// A search method.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MethodInfo {
    /// The name to pass to [`BuildOptions::method`](crate::BuildOptions::method).
    pub name: &'static str,
    /// A one-line description of the method.
    pub summary: &'static str,
    /// The built-in spaces that the method supports.
    pub spaces: Vec<&'static str>,
    /// The settings that it accepts.
    pub settings: &'static [Setting],
}

/// Lists the built-in spaces.
pub fn spaces() -> Vec<SpaceInfo> {
    let described = SPACES.iter().map(|space| SpaceInfo {
        name: space.name,
        summary: space.summary,
        kind: (space.make)(&Settings::default()).kind(),
        aliases: space.aliases,
        settings: space.settings,
    });
    described.collect()
}

/// Lists the methods that can be chosen instead of `auto`.
pub fn methods() -> Vec<MethodInfo> {
    let names = || SPACES.iter().map(|space| space.name);
    let described = METHODS.iter().map(|method| MethodInfo {
        name: method.name,
        summary: method.summary,
        spaces: names().filter(|&space| method.serves.space(Some(space))).collect(),
        settings: method.settings,
    });
    described.collect()
}
