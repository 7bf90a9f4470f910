//! Opening an index, and keeping it current.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use permidx::{Index, LiveIndex};

use crate::options::{READER_OPTIONS, permidx_options};
use crate::pointers::{self, create_handle, required, set_output};
use crate::status::{Outcome, free, guard, permidx_status};

/// A memory-mapped snapshot of an index. Any number of threads may use it at once, even while one
/// of them refreshes it. While it is open, only permidx may change the index's files.
pub struct permidx_index(LiveIndex);

/// The current snapshot. A call uses it throughout, even if another thread refreshes the index.
pub fn snapshot(index: Option<&permidx_index>) -> Outcome<Index> {
    Ok(required(index, "the index")?.0.snapshot()?)
}

/// Opens the index in the folder `path` for searching. This reads only the headers of the newest
/// commit. Free the index with permidx_index_free. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_index_open(
    path: *const c_char,
    options: Option<&permidx_options>,
    index: Option<&mut MaybeUninit<*mut permidx_index>>,
) -> permidx_status {
    guard(|| {
        create_handle(index, || {
            // SAFETY: the header asks for a string.
            let path = unsafe { pointers::path(path) }?;
            let options = permidx_options::or_default(options);
            let interval = options.refresh_interval()?;
            let index = Index::open_with(path, &options.for_opening(READER_OPTIONS)?)?;
            Ok(permidx_index(LiveIndex::new(index, interval)))
        })
    })
}

/// Switches to the newest commit. If `changed` is not null, it is set to whether there was a newer
/// commit. After an error, the index keeps its old snapshot. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_refresh(
    index: Option<&permidx_index>,
    changed: Option<&mut MaybeUninit<bool>>,
) -> permidx_status {
    guard(|| {
        set_output(changed, required(index, "the index")?.0.refresh()?);
        Ok(())
    })
}

/// Sets `count` to the number of objects. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_count(
    index: Option<&permidx_index>,
    count: Option<&mut MaybeUninit<u64>>,
) -> permidx_status {
    guard(|| {
        required(count, "the place for the count")?.write(snapshot(index)?.len());
        Ok(())
    })
}

/// Checks every byte of the index, and returns PERMIDX_DAMAGED if it finds damage. Searches do not
/// check the objects that they read, so damage may cause wrong results, but never a crash. Any
/// thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_verify(index: Option<&permidx_index>) -> permidx_status {
    guard(|| Ok(snapshot(index)?.verify()?))
}

/// Copies the index's snapshot into the folder `target` and verifies the copy, while writers go on.
/// The folder must be new, be empty, or hold an earlier backup of this index. Of the options, only
/// the progress function is used. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_index_backup(
    index: Option<&permidx_index>,
    target: *const c_char,
    options: Option<&permidx_options>,
) -> permidx_status {
    guard(|| {
        // SAFETY: the header asks for a string.
        let (index, target) = (snapshot(index)?, unsafe { pointers::path(target) }?);
        match permidx_options::or_default(options).for_backup()?.callback() {
            Some(progress) => index.backup_with(target, progress)?,
            None => index.backup(target)?,
        };
        Ok(())
    })
}

/// Frees an index. Does nothing for null. Results and records from the index stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_free(index: Option<Box<permidx_index>>) {
    free(index);
}
