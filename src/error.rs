//! The one error type. Every message names the place and the cause.

use std::io;
use std::path::{Path, PathBuf};

use crate::id::Id;

/// A result whose error is permidx's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What can go wrong.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a file operation.
    #[error("cannot {action} {}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// What was tried, as a verb.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// The system's error.
        source: io::Error,
    },
    /// An input file cannot be read as objects.
    #[error("{place}: {problem}")]
    #[non_exhaustive]
    Input {
        /// The file, and the line or row where there is one.
        place: String,
        /// What was found, and what to do.
        problem: String,
    },
    /// An object, its id or one of its attributes does not belong in the index.
    #[error("row {position}: {problem}")]
    #[non_exhaustive]
    Object {
        /// How many objects the writer was given before this one.
        position: u64,
        /// What was found, and what to do.
        problem: String,
    },
    /// A query does not belong to the index's space.
    #[error("query {position}: {problem}")]
    #[non_exhaustive]
    Query {
        /// The query's place in its batch, from 0.
        position: u64,
        /// What was found, and what to do.
        problem: String,
    },
    /// A space, method, setting or option is unknown or out of range.
    #[error("{0}")]
    Setting(String),
    /// A condition cannot be parsed, or does not suit the index's attributes.
    #[error("in the condition: {0}")]
    Condition(String),
    /// An id was added twice.
    #[error("id {:?} is there twice; give each object its own id, or ask to replace it", .0.to_string())]
    DuplicateId(Id),
    /// No live object has this id.
    #[error("the index has no object with id {:?}", .0.to_string())]
    UnknownId(Id),
    /// There is no index at this path.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    NoIndex {
        /// The path.
        path: PathBuf,
        /// What was found, and what to do.
        problem: String,
    },
    /// A new index cannot go here: there is one already, or there are other files.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Occupied {
        /// The path.
        path: PathBuf,
        /// What was found, and what to do.
        problem: String,
    },
    /// The index does not suit the call: it has another space, other dimensions or other ids.
    #[error("{}: {problem}", path.display())]
    #[non_exhaustive]
    Mismatch {
        /// The index's folder.
        path: PathBuf,
        /// What was found, and what to do.
        problem: String,
    },
    /// A file of the index is cut short or altered.
    #[error("{} is damaged: {problem}; restore it from a copy or build the index again", path.display())]
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// The part of the file, and what was found there.
        problem: String,
    },
    /// A later release wrote this file.
    #[error("{} needs a newer permidx ({found}); upgrade to open it", path.display())]
    #[non_exhaustive]
    TooNew {
        /// The file.
        path: PathBuf,
        /// What this release does not know.
        found: String,
    },
    /// Another writer has the index open, and did not finish within the timeout.
    #[error("{} is being written by another writer; try again when it has finished, or wait for it (--wait, or a timeout)", path.display())]
    #[non_exhaustive]
    Locked {
        /// The index's folder.
        path: PathBuf,
    },
    /// The writer was inherited from the process that opened it, as by `fork`.
    #[error("{}: this writer belongs to the process that opened it; open a new one in this process, once that one is closed", path.display())]
    #[non_exhaustive]
    Forked {
        /// The index's folder.
        path: PathBuf,
    },
    /// The writer's path no longer leads to the index that it locked.
    #[error("{}: {problem} while a writer had the index open, so its changes were not committed; open a new one", path.display())]
    #[non_exhaustive]
    Displaced {
        /// The path that the writer was opened with.
        path: PathBuf,
        /// What has happened there.
        problem: String,
    },
    /// The commit is visible, but the disk did not confirm it: a power loss may still undo it.
    #[error("the commit is visible but may not survive a power loss: {0}")]
    NotDurable(Box<Error>),
    /// An earlier call on this writer failed and its uncommitted changes were dropped.
    #[error("this writer failed earlier and dropped its uncommitted changes; open a new one")]
    WriterFailed,
    /// The caller cancelled the work.
    #[error("cancelled; the last commit is unchanged")]
    Cancelled,
}

impl Error {
    /// For `map_err` on a file operation.
    pub(crate) fn io(action: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { action, path: path.to_owned(), source }
    }
}

/// A known name is suggested if at least this share of it agrees: one edit in two characters.
const LEAST_SIMILARITY: f64 = 0.5;

/// A clause such as ` (did you mean "cosine"?)` to follow an unknown name in a message. It is empty
/// if none of the `known` names is close. Of equally close names, the first is suggested.
///
/// The bindings use it too. It is no part of the public API.
pub fn did_you_mean<'k>(unknown: &str, known: impl IntoIterator<Item = &'k str>) -> String {
    let lower = unknown.to_lowercase();
    let mut best = None;
    for name in known.into_iter().filter(|&name| name != unknown) {
        let similarity = strsim::normalized_damerau_levenshtein(&lower, &name.to_lowercase());
        if best.map_or(similarity >= LEAST_SIMILARITY, |(most, _)| similarity > most) {
            best = Some((similarity, name));
        }
    }
    best.map_or(String::new(), |(_, name)| format!(" (did you mean {name:?}?)"))
}
