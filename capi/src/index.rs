//! Opening an index, and keeping it current.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Mutex;

use permidx::Index;

use crate::options::permidx_options;
use crate::pointers::{self, create_handle, lock, required, set_output};
use crate::status::{Outcome, free, guard, permidx_status};

/// A memory-mapped snapshot of an index. Any number of threads may use it at once, even while one
/// of them refreshes it. While it is open, only permidx may change the index's files.
pub struct permidx_index {
    /// Locked only to clone or to replace it.
    current: Mutex<Index>,
    /// Held during a refresh, so that a slow refresh cannot replace a newer commit with an older.
    refreshing: Mutex<()>,
}

/// The current snapshot. A call uses it throughout, even if another thread refreshes the index.
pub fn snapshot(index: Option<&permidx_index>) -> Outcome<Index> {
    required(index, "the index").map(|index| lock(&index.current).clone())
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
            let (options, _) = permidx_options::or_default(options).for_opening(false)?;
            let current = Index::open_with(path, &options)?.into();
            Ok(permidx_index { current, refreshing: Mutex::default() })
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
        let handle = required(index, "the index")?;
        let _turn = lock(&handle.refreshing);
        let mut newest = snapshot(index)?;
        set_output(changed, newest.refresh()?);
        *lock(&handle.current) = newest;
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

/// Frees an index. Does nothing for null. Results and records from the index stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_free(index: Option<Box<permidx_index>>) {
    free(index);
}
