//! Creating and changing an index.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Mutex;

use permidx::{Index, ValueType, Writer};

use crate::attributes::{self, permidx_attribute, permidx_value};
use crate::id::permidx_id;
use crate::object::permidx_object;
use crate::options::{MAINTAIN_OPTIONS, WRITER_OPTIONS, condition, permidx_options};
use crate::pointers::{self, create_handle, lock, required, set_output, string};
use crate::status::{Outcome, free, guard, invalid, permidx_status};
use crate::threads::{on_threads, pool};

/// Collects changes to an index and commits them together. An index has one writer at a time, and
/// readers see no change before the commit. Threads may share a writer; their calls run one at a
/// time.
///
/// A writer is still usable after PERMIDX_INVALID, PERMIDX_EXISTS, PERMIDX_NOT_FOUND, or a
/// PERMIDX_IO for threads that could not start.
/// After any other error, its uncommitted changes are lost and you can only free
/// it.
pub struct permidx_writer(Mutex<Writer>);

fn with_locked<T>(
    writer: Option<&permidx_writer>,
    work: impl FnOnce(&mut Writer) -> Outcome<T>,
) -> Outcome<T> {
    let writer = &mut *lock(&required(writer, "the writer")?.0);
    let outcome = work(writer);
    outcome.map_err(|failure| if writer.has_ended() { failure.into_fatal() } else { failure })
}

/// Starts a new index in the folder `path`, which must be new or empty. The index exists only after
/// the first commit. Free the writer with permidx_writer_free. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_create(
    path: *const c_char,
    options: Option<&permidx_options>,
    writer: Option<&mut MaybeUninit<*mut permidx_writer>>,
) -> permidx_status {
    guard(|| {
        create_handle(writer, || {
            // SAFETY: the header asks for a string.
            let path = unsafe { pointers::path(path) }?;
            let options = permidx_options::or_default(options).for_build()?;
            Ok(permidx_writer(Writer::create(path, &options)?.into()))
        })
    })
}

/// Opens an existing index for writing. Free the writer with permidx_writer_free. Any thread may
/// call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_open(
    path: *const c_char,
    options: Option<&permidx_options>,
    writer: Option<&mut MaybeUninit<*mut permidx_writer>>,
) -> permidx_status {
    guard(|| {
        create_handle(writer, || {
            // SAFETY: the header asks for a string.
            let path = unsafe { pointers::path(path) }?;
            let options = permidx_options::or_default(options).for_opening(WRITER_OPTIONS)?;
            Ok(permidx_writer(Writer::open_with(path, &options)?.into()))
        })
    })
}

/// Adds an object with `attribute_count` attributes. Any thread may call this.
///
/// If `id` is null, the object gets the next free number. An id that already exists gives
/// PERMIDX_EXISTS, unless `replace` is true: then the old object and all its attributes are
/// replaced. If `number` is not null, it is set to the assigned number, or to 0 if you gave an
/// `id`.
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
        // SAFETY: the header requires valid pointers and lengths. No borrow outlives this call.
        let (id, object, values) = unsafe {
            let id = id.map(|id| id.read()).transpose()?;
            let object = required(object, "the object")?.read()?;
            (id, object, attributes::read_all(attributes, attribute_count)?)
        };
        if replace && id.is_none() {
            return Err(invalid("the id is null, but replacing an object needs an id"));
        }
        let given = with_locked(writer, |writer| {
            // Only builds go to the pool. Sending every add there would make it ten times slower.
            writer.build_on(pool()?);
            Ok(match id {
                None => writer.add_with(object, values).map(|id| id.as_number()),
                Some(id) if replace => writer.replace_with(id, object, values).map(|_| None),
                Some(id) => writer.insert_with(id, object, values).map(|()| None),
            }?)
        })?;
        set_output(number, given.unwrap_or(0));
        Ok(())
    })
}

/// Deletes the object with this id. If `existed` is not null, it is set to whether the object
/// existed. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_delete(
    writer: Option<&permidx_writer>,
    id: Option<&permidx_id>,
    existed: Option<&mut MaybeUninit<bool>>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header requires the id's text to be valid for its length.
        let id = unsafe { required(id, "the id")?.read() }?;
        set_output(existed, with_locked(writer, |writer| Ok(writer.delete(id)?))?);
        Ok(())
    })
}

/// Deletes the objects that match a condition, written as for permidx_options_where. If `count` is
/// not null, it is set to the number of deleted objects. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_delete_where(
    writer: Option<&permidx_writer>,
    sql: *const c_char,
    params: *const permidx_value,
    param_count: usize,
    count: Option<&mut MaybeUninit<u64>>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for a string and `param_count` values.
        let condition = unsafe { condition(sql, params, param_count) }?;
        set_output(
            count,
            with_locked(writer, |writer| on_threads(|| writer.delete_matching(&condition)))?,
        );
        Ok(())
    })
}

/// Declares an attribute. `type` is "integer", "float", "boolean", "text", "time", "tags" or
/// "document". Otherwise the first value sets an attribute's type. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_declare(
    writer: Option<&permidx_writer>,
    name: *const c_char,
    r#type: *const c_char,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for two strings.
        let (name, wanted) = unsafe { (string(name, "the name")?, string(r#type, "the type")?) };
        with_locked(writer, |writer| {
            Ok(writer.declare_attribute(name, wanted.parse::<ValueType>()?)?)
        })
    })
}

/// Sets some attributes of the object with this id, or returns PERMIDX_NOT_FOUND. Its other
/// attributes stay as they are, and nothing is rebuilt. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_update(
    writer: Option<&permidx_writer>,
    id: Option<&permidx_id>,
    attributes: *const permidx_attribute,
    attribute_count: usize,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header requires valid pointers and lengths. No borrow outlives this call.
        let (id, values) = unsafe {
            (required(id, "the id")?.read()?, attributes::read_all(attributes, attribute_count)?)
        };
        with_locked(writer, |writer| {
            writer.build_on(pool()?);
            Ok(writer.update(id, values)?)
        })
    })
}

/// Like permidx_writer_update, for the objects that match a condition, written as for
/// permidx_options_where. If `count` is not null, it is set to their number. Any thread may call
/// this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_writer_update_where(
    writer: Option<&permidx_writer>,
    sql: *const c_char,
    params: *const permidx_value,
    param_count: usize,
    attributes: *const permidx_attribute,
    attribute_count: usize,
    count: Option<&mut MaybeUninit<u64>>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header requires valid pointers and lengths. No borrow outlives this call.
        let (condition, values) = unsafe {
            (
                condition(sql, params, param_count)?,
                attributes::read_all(attributes, attribute_count)?,
            )
        };
        let update =
            |writer: &mut Writer| on_threads(|| writer.update_matching(&condition, values));
        set_output(count, with_locked(writer, update)?);
        Ok(())
    })
}

/// Removes deleted rows, and merges the segments into as few as the memory budget allows. This
/// takes effect at the next commit. The work runs on the library's threads. Any thread may call
/// this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_writer_compact(writer: Option<&permidx_writer>) -> permidx_status {
    guard(|| with_locked(writer, |writer| on_threads(|| writer.compact())))
}

/// Makes all changes visible and durable at once. The build runs on the library's threads. The
/// writer stays usable, and open indexes see the commit after a refresh. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_writer_commit(writer: Option<&permidx_writer>) -> permidx_status {
    guard(|| with_locked(writer, |writer| on_threads(|| writer.commit())).map(drop))
}

/// Returns when no merge is due. It waits for any background merges, and runs the others on the
/// library's threads. Uncommitted changes stay uncommitted. If a merge fails, this returns its error
/// and the writer stays usable. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_writer_maintain(writer: Option<&permidx_writer>) -> permidx_status {
    guard(|| with_locked(writer, |writer| on_threads(|| writer.maintain())).map(drop))
}

/// Runs the merges that are due in the index at `path`, while other writers go on. Each merge takes
/// the writer's lock only for a short commit, and waits at least a minute for it. If you keep a
/// writer open, call permidx_writer_maintain instead. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_maintain(
    path: *const c_char,
    options: Option<&permidx_options>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for a string.
        let path = unsafe { pointers::path(path) }?;
        let options = permidx_options::or_default(options).for_opening(MAINTAIN_OPTIONS)?;
        on_threads(|| Index::maintain(path, &options)).map(drop)
    })
}

/// Frees a writer, discarding uncommitted changes, cancelling any background merge and unlocking the
/// index. Does nothing for null.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_writer_free(writer: Option<Box<permidx_writer>>) {
    free(writer);
}
