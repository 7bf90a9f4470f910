//! The spaces and methods of this release, described for users.

use crate::method::METHODS;
use crate::settings::Settings;
use crate::space::SPACES;
use crate::{Kind, Setting};

/// A space that permidx ships.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SpaceInfo {
    /// The name to give [`BuildOptions::new`](crate::BuildOptions::new).
    pub name: &'static str,
    /// Its distance, in words.
    pub summary: &'static str,
    /// The sort of object that it holds.
    pub kind: Kind,
    /// Its common names and NMSLIB's, which are accepted too.
    pub aliases: &'static [&'static str],
    /// What can be set.
    pub settings: &'static [Setting],
}

/// A search method.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MethodInfo {
    /// The name to give [`BuildOptions::method`](crate::BuildOptions::method).
    pub name: &'static str,
    /// How it works, in a line.
    pub summary: &'static str,
    /// The shipped spaces that it serves.
    pub spaces: Vec<&'static str>,
    /// What can be set.
    pub settings: &'static [Setting],
}

/// Every space that permidx ships.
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

/// Every method that `auto` may be replaced with.
pub fn methods() -> Vec<MethodInfo> {
    let described = METHODS.iter().map(|method| MethodInfo {
        name: method.name,
        summary: method.summary,
        spaces: SPACES
            .iter()
            .map(|space| space.name)
            .filter(|&space| method.serves.space(Some(space)))
            .collect(),
        settings: method.settings,
    });
    described.collect()
}
