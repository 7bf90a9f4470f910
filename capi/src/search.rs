//! Searches, and their results.

use std::mem::MaybeUninit;

use crate::id::permidx_id;
use crate::index::{permidx_index, snapshot};
use crate::object::permidx_object;
use crate::options::permidx_options;
use crate::pointers::{Arena, array, first, give, required};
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
    _ids: Arena,
}

/// Finds the `k` nearest objects to each of `query_count` queries; with the option "radius" and a
/// `k` of SIZE_MAX, all within it. Free the results by permidx_results_free.
///
/// Any thread may call it. One query runs on the calling thread, and several on the library's.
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
        give(results, || {
            let index = snapshot(index)?;
            let options = permidx_options::or_default(options).for_search(k)?;
            // SAFETY: the header asks for so many objects.
            let queries =
                unsafe { array(queries, query_count, usize::MAX, "the array of queries") }?;
            let read = |(at, query): (usize, &permidx_object)| {
                // SAFETY: the header says what an object must lead to.
                unsafe { query.read() }.map_err(|failure| failure.at(format_args!("query {at}")))
            };
            let found = match &queries.iter().enumerate().map(read).collect::<Outcome<Vec<_>>>()?[..]
            {
                [query] => vec![index.search(query, &options)?],
                queries => on_threads(|| index.search_batch(queries, &options))?,
            };
            let mut ids = Arena::default();
            let mut neighbor = |one: &permidx::Neighbor| permidx_neighbor {
                id: permidx_id::new(&one.id, &mut ids),
                distance: one.distance,
            };
            let by_query =
                found.iter().map(|own| own.iter().map(&mut neighbor).collect()).collect();
            Ok(permidx_results { by_query, _ids: ids })
        })
    })
}

/// Sets `neighbors` and `count` to those of one query, counted from 0, nearest first. There are `k`
/// unless fewer objects qualify. They belong to the results. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_results_get(
    results: Option<&permidx_results>,
    query: usize,
    neighbors: Option<&mut MaybeUninit<*const permidx_neighbor>>,
    count: Option<&mut MaybeUninit<usize>>,
) -> permidx_status {
    guard(|| {
        let all = &required(results, "the handle of the results")?.by_query;
        let beyond = || invalid(format!("there is no query {query} among {}", all.len()));
        let own = all.get(query).ok_or_else(beyond)?;
        let (neighbors, count) = required(neighbors.zip(count), "a place for the answer")?;
        neighbors.write(first(own));
        count.write(own.len());
        Ok(())
    })
}

/// Frees results with their neighbours and ids, or does nothing with null.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_results_free(results: Option<Box<permidx_results>>) {
    free(results);
}
