//! Spaces: how objects are checked, stored and scored. One file for each family of distances.
//!
//! A [`Distance`] packs objects into sections and opens them again as a [`Table`]. Given a query,
//! a table makes a [`Scorer`], which fills in the distances to batches of rows.

mod checks;
mod collector;
mod custom;
mod definition;
mod dense;
mod distance;
mod edit;
mod folding;
mod hamming;
mod haversine;
mod lists;
mod memo;
mod object_list;
mod object_spill;
mod objects;
mod prelude;
mod record;
mod registry;
mod row_filter;
mod scorer;
mod shape;
mod sparse;
mod sparse_lp;
mod sqfd;
mod table;
#[cfg(test)]
mod tests;
mod trigram;
mod watched;
mod words;
mod workload;

pub(crate) use checks::check_object;
pub(crate) use collector::Collector;
pub(crate) use custom::Custom;
pub use custom::Space;
pub(crate) use dense::angular::cosine_distance_within;
pub(crate) use dense::storage::STORAGE;
pub(crate) use distance::{Distance, Proxy, Similarity};
pub(crate) use folding::FOLDING_SETTINGS;
pub(crate) use object_list::ObjectList;
pub(crate) use object_spill::ObjectSpill;
pub(crate) use objects::{Objects, Picked};
pub(crate) use record::{append_record, from_record};
pub(crate) use registry::{SPACES, find};
pub(crate) use row_filter::{Admit, RowFilter, SampleRate};
pub(crate) use scorer::Scorer;
pub(crate) use shape::{Shape, dimensions};
pub(crate) use sparse::terms;
pub(crate) use table::{Sieve, Table};
pub(crate) use watched::{table_of, watched, watched_table};
#[cfg(all(feature = "cli", feature = "parquet"))]
pub(crate) use words::words_len;
pub(crate) use workload::{BoundWorkload, Term, Workload};
