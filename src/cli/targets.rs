//! The arguments that choose the objects to delete or to update.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::condition::Where;
use super::ids::{self, HasId};
use crate::input::IdList;
use crate::{Error, Id, Index, Result};

#[derive(clap::Args)]
pub(super) struct Targets {
    /// The ids of the objects
    #[arg(value_name = "ID", conflicts_with = "where")]
    listed: Vec<String>,
    /// A file of ids: one id per line, or the output of a search
    #[arg(long, value_name = "FILE", conflicts_with = "where")]
    ids: Option<PathBuf>,
    #[command(flatten)]
    pub condition: Where,
    /// Skip ids that are not in the index, instead of failing
    #[arg(long)]
    pub ignore_missing: bool,
}

/// Says that an id is missing, and that therefore nothing was `done`.
pub(super) fn missing(id: &Id, done: &str) -> String {
    format!("{}, so nothing was {done}; --ignore-missing skips it", Error::UnknownId(id.clone()))
}

impl Targets {
    /// Reads the file of ids. Do this before taking the lock, because a pipe may be slow. `before`
    /// is `None` if the index does not open, which the caller reports later.
    pub fn read_list(&self, before: Option<&Index>) -> Result<Option<IdList>> {
        let had = |id: &Id| before.is_some_and(|index| index.ever_had(id));
        self.ids.as_deref().map(|path| IdList::read(path, &had)).transpose()
    }

    /// The distinct ids from the arguments and from `list` that are in the index at `path`.
    pub fn named(
        &self,
        list: Option<IdList>,
        (path, before): (&Path, Option<&Index>),
        contains: HasId,
        done: &str,
    ) -> Result<Vec<Id>> {
        let ever_had = |id: &Id| contains(id) || before.is_some_and(|index| index.ever_had(id));
        let in_file = list.zip(self.ids.as_deref());
        let in_file = in_file.map(|(list, path)| ids::from_file(list, path, contains, &ever_had));
        let mut ids = in_file.transpose()?.unwrap_or_default();
        ids.extend(ids::from_arguments(&self.listed, contains)?);
        if let Some(id) = ids.iter().find(|id| !self.ignore_missing && !contains(id)) {
            return Err(Error::Mismatch { path: path.to_owned(), problem: missing(id, done) });
        }
        let mut seen = HashSet::new();
        ids.retain(|id| contains(id) && seen.insert(id.clone()));
        Ok(ids)
    }
}
