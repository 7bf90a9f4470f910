//! Calls that go through all objects of an index: counting, listing ids, and the self-join.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use permidx::Id;

use crate::attributes::permidx_value;
use crate::id::permidx_id;
use crate::index::{permidx_index, snapshot};
use crate::options::{condition, permidx_options};
use crate::pointers::{Arena, required};
use crate::search::permidx_results;
use crate::status::{guard, permidx_status};
use crate::threads::on_threads;

/// The objects of a join that are taken at a time, so that passing work to the threads costs little.
const JOINED_AT_ONCE: usize = 256;

/// Is given one object after another, on the calling thread. Return true to go on, or false to stop
/// without an error. In a join, `results` has the object's neighbours as query 0, and otherwise it is
/// null. Both pointers are valid only during the call. Do not free them.
pub type permidx_visitor = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        id: *const permidx_id,
        results: *const permidx_results,
    ) -> bool,
>;

/// # Safety
/// `visitor` must accept `context`.
unsafe fn visit(
    visitor: permidx_visitor,
    context: *mut c_void,
    id: &Id,
    results: *const permidx_results,
) -> bool {
    let mut arena = Arena::default();
    let id = permidx_id::new(id, &mut arena);
    // SAFETY: the id and its text live during the call. The caller guarantees the rest.
    visitor.is_some_and(|visitor| unsafe { visitor(context, &id, results) })
}

/// Sets `count` to the number of objects that match a condition, written as for
/// permidx_options_where. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_index_count_where(
    index: Option<&permidx_index>,
    sql: *const c_char,
    params: *const permidx_value,
    param_count: usize,
    count: Option<&mut MaybeUninit<u64>>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for a string and `param_count` values.
        let condition = unsafe { condition(sql, params, param_count) }?;
        required(count, "the place for the count")?.write(snapshot(index)?.count(&condition)?);
        Ok(())
    })
}

/// Calls `visitor` with the id of each object that matches a condition, in insertion order. If `sql`
/// is null, all objects match. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_index_ids(
    index: Option<&permidx_index>,
    sql: *const c_char,
    params: *const permidx_value,
    param_count: usize,
    visitor: permidx_visitor,
    context: *mut c_void,
) -> permidx_status {
    guard(|| {
        required(visitor, "the visitor")?;
        let index = snapshot(index)?;
        // SAFETY: the header says that `context` is passed to `visitor`.
        let goes_on = |id| unsafe { visit(visitor, context, &id, std::ptr::null()) };
        match (sql.is_null(), param_count) {
            (true, 0) => index.ids()?.all(goes_on),
            // SAFETY: the header asks for a string and `param_count` values.
            _ => index.ids_matching(&unsafe { condition(sql, params, param_count) }?)?.all(goes_on),
        };
        Ok(())
    })
}

/// Finds the `k` nearest other objects of every object, and calls `visitor` with each, in insertion
/// order. `k` and the options are as for permidx_search. The searches run on the library's threads.
/// Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_join(
    index: Option<&permidx_index>,
    k: usize,
    options: Option<&permidx_options>,
    visitor: permidx_visitor,
    context: *mut c_void,
) -> permidx_status {
    guard(|| {
        required(visitor, "the visitor")?;
        let (index, options) =
            (snapshot(index)?, permidx_options::or_default(options).for_search(k)?);
        let (mut join, shown) = (index.join(&options)?, index.shown(&options)?);
        loop {
            let answers: Vec<_> = on_threads(|| join.by_ref().take(JOINED_AT_ONCE).collect())?;
            let is_last = answers.len() < JOINED_AT_ONCE;
            let goes_on = answers.into_iter().all(|(id, found)| {
                // SAFETY: the header says that `context` is passed to `visitor`.
                unsafe { visit(visitor, context, &id, &permidx_results::new(&[found], &shown)) }
            });
            if is_last || !goes_on {
                return Ok(());
            }
        }
    })
}
