//! The methods that permidx ships, by name.

use super::*;
use crate::format::SectionReader;
use crate::settings::Setting;
use crate::space::{Distance, SPACES, Shape};
use crate::{Error, Result};

/// The spaces that a method works in.
#[derive(Clone, Copy)]
pub(crate) enum Serves {
    /// It needs nothing but distances.
    Any,
    Only(&'static [&'static str]),
}

impl Serves {
    /// `None` stands for a user's own space.
    pub fn space(self, name: Option<&str>) -> bool {
        match self {
            Self::Any => true,
            Self::Only(names) => name.is_some_and(|name| names.contains(&name)),
        }
    }
}

type Open = fn(&SectionReader, &dyn Distance, Shape) -> Result<Box<dyn Method>, Fault>;

pub(crate) struct Definition {
    pub name: &'static str,
    pub summary: &'static str,
    pub settings: &'static [Setting],
    pub serves: Serves,
    /// The heap that a build needs for each row, besides the objects, one copy of them and
    /// their codes.
    pub heap: fn(&crate::settings::Settings) -> usize,
    pub build: for<'a> fn(&'a Job<'a>) -> Result<Built<'a>>,
    pub open: Open,
}

impl Definition {
    /// Whether, in a space with codes, its build needs no copy of the objects.
    pub fn builds_on_codes(&self) -> bool {
        self.settings.iter().any(|setting| setting.name == codec::PROXY.name)
            && self.name != lsh::LSH.name
    }
}

pub(crate) const METHODS: &[Definition] = &[
    scan::SCAN,
    graph::GRAPH,
    vptree::VPTREE,
    inverted::INVERTED,
    napp::NAPP,
    binperm::BINPERM,
    perm::PERM,
    mifile::MI_FILE,
    ppindex::PP_INDEX,
    knr::KNR,
    permvptree::PERM_VPTREE,
    omedrank::OMEDRANK,
    projection::PROJECTION,
    lsh::LSH,
    swgraph::SW_GRAPH,
    nndescent::NN_DESCENT,
];

/// The method of this name, if it serves `space` (`None` for a user's own).
pub(crate) fn find(name: &str, space: Option<&str>) -> Result<&'static Definition> {
    debug_assert!(space.is_none_or(|space| SPACES.iter().any(|known| known.name == space)));
    let serving = METHODS.iter().filter(|method| method.serves.space(space));
    let offer = || serving.map(|method| method.name).collect::<Vec<_>>().join(", ");
    match METHODS.iter().find(|method| method.name == name) {
        Some(method) if method.serves.space(space) => Ok(method),
        Some(_) => Err(Error::Setting(format!(
            "method {name} cannot serve {}; these can: auto, {}",
            space.map_or("a space of your own".to_owned(), |space| format!("space {space}")),
            offer()
        ))),
        None => Err(Error::Setting(format!(
            "there is no method {name:?}; choose from auto, {}",
            offer()
        ))),
    }
}
