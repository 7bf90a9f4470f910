//! The writer. Its changes become visible together, in one durable commit.
//!
//! [`Writer`] validates its arguments, and passes each change through a guard to its transaction.
//! Each type in this tree keeps one invariant, which its module states:
//!
//! ```text
//! Guard                 a transaction that failed is never changed again
//! └─ Transaction        the rows are in insertion order: the segments, then the write buffer
//!    ├─ Metadata        nothing in the next manifest is stored twice
//!    ├─ SegmentList     the id hashes match the positions of the segments
//!    └─ WriteBuffer     objects, ids, attributes and shared assignments have the same rows
//! Merger                the writer and its merges commit in turn, each on top of the newest commit
//! ```
//!
//! `budget`, `policy` and `compact` decide what to build. They only read, and the transaction acts.

mod attributes;
mod budget;
mod buffer;
mod compact;
mod distributed;
mod guard;
mod handle;
mod job;
mod maintain;
mod merge;
mod merger;
mod metadata;
mod pending;
mod policy;
mod rebuild;
mod row_reader;
mod segment_list;
mod transaction;
mod update_buffer;
mod updates;

pub use self::distributed::DistributedBuild;
pub use self::handle::Writer;
pub use self::merge::Clash;
