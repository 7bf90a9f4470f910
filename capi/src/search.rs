//! Searches, and their results.

use std::mem::MaybeUninit;

use permidx::{Attribute, Neighbor, Neighbors};

use crate::attributes::permidx_attribute;
use crate::id::permidx_id;
use crate::index::{permidx_index, snapshot};
use crate::object::permidx_object;
use crate::options::permidx_options;
use crate::pointers::{Arena, array, create_handle, first, required};
use crate::status::{Outcome, free, guard, invalid, permidx_status};
use crate::threads::on_threads;

/// An object that was found, and its true distance.
#[repr(C)]
pub struct permidx_neighbor {
    pub id: permidx_id,
    pub distance: f32,
}

/// The neighbours of each query of a search. Any number of threads may read them at once.
pub struct permidx_results {
    by_query: Vec<Vec<permidx_neighbor>>,
    /// For each query, `shown` attributes of each neighbour.
    attributes: Vec<Vec<permidx_attribute>>,
    shown: usize,
    _texts: Arena,
}

impl permidx_results {
    pub fn new(found: &[Neighbors], shown: &[&Attribute]) -> Self {
        let mut texts = Arena::default();
        let (mut by_query, mut attributes) = (Vec::new(), Vec::new());
        for own in found {
            let neighbor = |one: &Neighbor| permidx_neighbor {
                id: permidx_id::new(&one.id, &mut texts),
                distance: one.distance,
            };
            by_query.push(own.iter().map(neighbor).collect());
            let named = own.iter().flat_map(|one| shown.iter().zip(&one.values));
            attributes.push(
                named
                    .map(|(it, value)| permidx_attribute::new(&it.name, value, &mut texts))
                    .collect(),
            );
        }
        Self { by_query, attributes, shown: shown.len(), _texts: texts }
    }
}

/// Finds the `k` nearest objects to each of `query_count` queries. To find all objects within a
/// distance, set the option "radius" and pass SIZE_MAX as `k`. Read the results with
/// permidx_results_get, and free them with permidx_results_free.
///
/// Any thread may call this. One query runs on the calling thread, and a batch runs on the
/// library's threads.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_search(
    index: Option<&permidx_index>,
    queries: *const permidx_object,
    query_count: usize,
    k: usize,
    options: Option<&permidx_options>,
    results: Option<&mut MaybeUninit<*mut permidx_results>>,
) -> permidx_status {
    guard(|| {
        create_handle(results, || {
            let index = snapshot(index)?;
            let options = permidx_options::or_default(options).for_search(k)?;
            // SAFETY: the header asks for `query_count` objects.
            let queries =
                unsafe { array(queries, query_count, usize::MAX, "the array of queries") }?;
            let read = |(at, query): (usize, &permidx_object)| {
                // SAFETY: the header requires each object's arrays to match its kind and length.
                unsafe { query.read() }.map_err(|failure| failure.at(format_args!("query {at}")))
            };
            let queries = queries.iter().enumerate().map(read).collect::<Outcome<Vec<_>>>()?;
            let found = match &queries[..] {
                [query] => vec![index.search(query, &options)?],
                queries => on_threads(|| index.search_batch(queries, &options))?,
            };
            Ok(permidx_results::new(&found, &index.shown(&options)?))
        })
    })
}

/// Gets the neighbours of query number `query` (from 0), nearest first. `count` is set to `k`, or
/// to fewer if fewer objects qualify. The array is valid until the results are freed. Any thread
/// may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_results_get(
    results: Option<&permidx_results>,
    query: usize,
    neighbors: Option<&mut MaybeUninit<*const permidx_neighbor>>,
    count: Option<&mut MaybeUninit<usize>>,
) -> permidx_status {
    guard(|| {
        let all = &required(results, "the handle of the results")?.by_query;
        let beyond = || invalid(format!("there is no query {query}; the search had {}", all.len()));
        let own = all.get(query).ok_or_else(beyond)?;
        let (neighbors, count) =
            required(neighbors.zip(count), "the pointer for the neighbours or their count")?;
        neighbors.write(first(own));
        count.write(own.len());
        Ok(())
    })
}

/// Gets the attributes that permidx_options_show has named, for neighbour number `neighbor` of query
/// number `query` (both from 0). The array is valid until the results are freed. Any thread may call
/// this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_results_attributes(
    results: Option<&permidx_results>,
    query: usize,
    neighbor: usize,
    attributes: Option<&mut MaybeUninit<*const permidx_attribute>>,
    count: Option<&mut MaybeUninit<usize>>,
) -> permidx_status {
    guard(|| {
        let results = required(results, "the handle of the results")?;
        if results.by_query.get(query).is_none_or(|own| neighbor >= own.len()) {
            return Err(invalid(format!(
                "the results have no neighbour {neighbor} of query {query}"
            )));
        }
        let (attributes, count) =
            required(attributes.zip(count), "the pointer for the attributes or their count")?;
        attributes
            .write(first(&results.attributes[query][neighbor * results.shown..][..results.shown]));
        count.write(results.shown);
        Ok(())
    })
}

/// Frees results, including their neighbours and ids. Does nothing for null.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_results_free(results: Option<Box<permidx_results>>) {
    free(results);
}
