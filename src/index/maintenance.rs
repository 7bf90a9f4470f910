//! The option that says who merges an index's segments.

use std::fmt;
use std::str::FromStr;

use crate::Error;
use crate::error::did_you_mean;

/// Who runs the merges that become due as rows are added and deleted.
///
/// A commit stores new rows without an index, and searches scan those rows. A *merge* builds the
/// index for them, joins small segments and drops deleted rows. Searches keep their recall in every
/// mode; they only get slower while merges are due.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Maintenance {
    /// Each commit includes the merges that are due, so an occasional commit takes long.
    #[default]
    Inline,
    /// The writer merges on a thread of its own. If that thread falls behind, each commit pauses
    /// for up to a quarter of a second. Dropping the writer cancels the merge that is running.
    Background,
    /// Only [`Writer::maintain`](crate::Writer::maintain) and
    /// [`Index::maintain`](crate::Index::maintain) merge.
    Manual,
}

impl Maintenance {
    const ALL: [Self; 3] = [Self::Inline, Self::Background, Self::Manual];

    /// `"inline"`, `"background"` or `"manual"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Inline => "inline",
            Self::Background => "background",
            Self::Manual => "manual",
        }
    }
}

impl fmt::Display for Maintenance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Maintenance {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        Self::ALL.into_iter().find(|mode| mode.name() == name).ok_or_else(|| {
            let hint = did_you_mean(name, Self::ALL.map(Self::name));
            Error::Setting(format!(
                "maintenance is {name:?}{hint}, but must be inline, background or manual"
            ))
        })
    }
}
