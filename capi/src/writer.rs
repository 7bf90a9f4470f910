//! The writer.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Mutex;

use permidx::Writer;

use crate::attributes::{self, permidx_attribute, permidx_value};
use crate::id::permidx_id;
use crate::object::permidx_object;
use crate::options::{condition, permidx_options};
use crate::pointers::{self, give, lock, required, tell};
use crate::status::{Outcome, free, guard, invalid, permidx_status};
use crate::threads::{on_threads, pool};

/// The one handle that may change an index. Nothing is visible before its commit.
///
/// Any thread may call it, and calls take turns. It goes on after PERMIDX_INVALID, PERMIDX_EXISTS,
/// and a PERMIDX_IO for threads that cannot start. Any other error ends it: its changes since the
/// last commit are gone, and it can only be freed.
pub struct permidx_writer(Mutex<Writer>);

fn in_turn<T>(
    writer: Option<&permidx_writer>,
    work: impl FnOnce(&mut Writer) -> Outcome<T>,
) -> Outcome<T> {
    let writer = &mut *lock(&required(writer, "the writer")?.0);
    let outcome = work(writer);
    outcome.map_err(|failure| if writer.has_ended() { failure.into_fatal() } else { failure })
}

/// Starts an index in a folder that is missing or empty. It exists from the first commit on. Free
/// the writer by permidx_writer_free. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_create(
    path: *const c_char,
    options: Option<&permidx_options>,
    writer: Option<&mut MaybeUninit<*mut permidx_writer>>,
) -> permidx_status {
    guard(|| {
        give(writer, || {
            // SAFETY: the header asks for a string.
            let path = unsafe { pointers::path(path) }?;
            let options = permidx_options::or_default(options).for_build()?;
            Ok(permidx_writer(Writer::create(path, &options)?.into()))
        })
    })
}

/// Opens the newest commit for changing. Free the writer by permidx_writer_free. Any thread may
/// call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_open(
    path: *const c_char,
    options: Option<&permidx_options>,
    writer: Option<&mut MaybeUninit<*mut permidx_writer>>,
) -> permidx_status {
    guard(|| {
        give(writer, || {
            // SAFETY: the header asks for a string.
            let path = unsafe { pointers::path(path) }?;
            let (options, memory) = permidx_options::or_default(options).for_opening(true)?;
            let mut writer = Writer::open_with(path, &options)?;
            memory.into_iter().for_each(|bytes| writer.set_memory(bytes));
            Ok(permidx_writer(writer.into()))
        })
    })
}

/// Adds a copy of an object and of `attribute_count` attributes. Any thread may call it.
///
/// If `id` is null it gets the next free number. An id that is taken gives PERMIDX_EXISTS unless
/// `replace` is set, and the old object's attributes then go with it. Unless `number` is null, it
/// is set to the number that the object got, or to 0 if `id` was given.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_add(
    writer: Option<&permidx_writer>,
    id: Option<&permidx_id>,
    object: Option<&permidx_object>,
    attributes: *const permidx_attribute,
    attribute_count: usize,
    replace: bool,
    number: Option<&mut MaybeUninit<u64>>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header says what each must lead to, and none is kept beyond the call.
        let (id, object, values) = unsafe {
            let id = id.map(|id| id.read()).transpose()?;
            let object = required(object, "the object")?.read()?;
            (id, object, attributes::read_all(attributes, attribute_count)?)
        };
        if replace && id.is_none() {
            return Err(invalid("the id is null, so there is none to replace by"));
        }
        let given = in_turn(writer, |writer| {
            // Handing each add over to the pool would take ten times as long as the add.
            writer.build_on(pool()?);
            Ok(match id {
                None => writer.add_with(object, values).map(|id| id.as_number()),
                Some(id) if replace => writer.replace_with(id, object, values).map(|_| None),
                Some(id) => writer.insert_with(id, object, values).map(|()| None),
            }?)
        })?;
        tell(number, given.unwrap_or(0));
        Ok(())
    })
}

/// Deletes the object with this id. Unless `existed` is null, it is set to whether there was one.
/// Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_delete(
    writer: Option<&permidx_writer>,
    id: Option<&permidx_id>,
    existed: Option<&mut MaybeUninit<bool>>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header says what an id must lead to.
        let id = unsafe { required(id, "the id")?.read() }?;
        tell(existed, in_turn(writer, |writer| Ok(writer.delete(id)?))?);
        Ok(())
    })
}

/// Deletes the objects that meet a condition, as permidx_options_where takes it. Unless `count` is
/// null, it is set to how many there were. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_delete_where(
    writer: Option<&permidx_writer>,
    sql: *const c_char,
    params: *const permidx_value,
    param_count: usize,
    count: Option<&mut MaybeUninit<u64>>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for the same.
        let condition = unsafe { condition(sql, params, param_count) }?;
        tell(count, in_turn(writer, |writer| on_threads(|| writer.delete_matching(&condition)))?);
        Ok(())
    })
}

/// Rewrites the index without its deleted rows, which takes effect with the commit. It builds on
/// the library's threads. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_writer_compact(writer: Option<&permidx_writer>) -> permidx_status {
    guard(|| in_turn(writer, |writer| on_threads(|| writer.compact())))
}

/// Makes all changes visible and durable at once. It builds on the library's threads. The writer
/// goes on, and open indexes see the commit once they refresh. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_writer_commit(writer: Option<&permidx_writer>) -> permidx_status {
    guard(|| in_turn(writer, |writer| on_threads(|| writer.commit())).map(drop))
}

/// Discards what is not committed and lets another writer in, or does nothing with null.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_writer_free(writer: Option<Box<permidx_writer>>) {
    free(writer);
}
