//! A disk-resident, memory-mapped k-nearest-neighbour engine for any distance, metric or not.
//!
//! An index is a folder of immutable segments. A [`Writer`] adds, replaces and deletes objects in
//! atomic commits, and an [`Index`] searches one commit directly in the mapped files. You choose a
//! space (a distance function) and ask for a recall, and permidx chooses how to search.
//!
//! ```
//! use permidx::{BuildOptions, Index, SearchOptions};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! let words = ["colour", "cooler", "collar", "dollar"];
//! let index = Index::build(&folder, &BuildOptions::new("leven"), words)?;
//!
//! let found = index.search("color", &SearchOptions::new(2).recall(0.99))?;
//! assert_eq!(found[0].distance, 1.0);
//! assert_eq!(index.get(&found[0].id), Some("colour".into()));
//! # Ok::<(), permidx::Error>(())
//! ```
//!
//! [`spaces`] and [`methods`] list what is built in. Implement [`Space`] for a custom distance.
//! Objects can have attributes ([`Writer::add_with`]), and a [`Condition`] filters by attributes.
//! Builds and batches of queries run on the current rayon pool.
//!
//! # Features
//!
//! All features are on by default. Without them, the main dependencies are memmap2 and rayon.
//!
//! - `input`: readers for data files.
//! - `pictures`: signatures from pictures.
//! - `parquet`, `hdf5`, `safetensors` and `compression`: more formats for the readers.
//! - `sql`: [`Condition`]s written in SQL.
//! - `unicode`: the settings `normalize` and `case` of the edit distances.
//! - `cli`: the `permidx` command.

mod attribute;
mod bitset;
mod build;
#[cfg(feature = "cli")]
pub mod cli;
mod codec;
mod conversion;
mod error;
#[cfg(feature = "cli")]
mod eval;
#[cfg(feature = "input")]
mod export_notes;
#[cfg(feature = "input")]
mod feed;
mod format;
mod id;
mod index;
#[cfg(feature = "input")]
pub mod input;
#[cfg(feature = "input")]
mod input_defaults;
mod kernel;
pub mod limits;
mod method;
mod object;
#[cfg(feature = "cli")]
mod output;
mod plan;
mod progress;
mod random;
mod row;
mod search;
mod segment;
mod settings;
mod space;
mod store;
#[cfg(feature = "testing")]
#[doc(hidden)]
pub mod testkit;
mod time;
mod value;

/// Runs the examples in the Rust guide as doc tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Guide;

pub use attribute::Condition;
#[cfg(feature = "sql")]
pub use attribute::Parameter;
#[doc(hidden)]
pub use attribute::headings;
#[doc(hidden)]
pub use error::did_you_mean;
pub use error::{Error, Result};
#[cfg(feature = "input")]
pub use feed::Feed;
pub use id::Id;
#[doc(hidden)]
pub use index::DistributedBuild;
pub use index::{
    Backup, BuildOptions, Clash, Explanation, Filter, Hit, Index, Info, Join, LiveIndex,
    Maintenance, MethodInfo, Neighbor, Neighbors, OpenOptions, SearchOptions, SegmentInfo,
    SpaceInfo, Writer, methods, parse_memory, spaces,
};
pub use object::{Kind, Object};
pub use progress::Progress;
pub use segment::SearchPlan;
pub use settings::Setting;
pub use space::Space;
pub use time::Time;
pub use value::{Attribute, Value, ValueType};
