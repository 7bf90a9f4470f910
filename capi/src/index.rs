//! Opening an index, and keeping it current.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Mutex;

use permidx::Index;

use crate::options::permidx_options;
use crate::pointers::{self, give, lock, required, tell};
use crate::status::{Outcome, free, guard, permidx_status};

/// One commit of an index, mapped into memory. Any number of threads may use it at once, even
/// while one of them refreshes it. Nothing but permidx may alter its files meanwhile.
pub struct permidx_index {
    /// Locked only to clone or to replace it.
    current: Mutex<Index>,
    /// Held through a refresh, so that a slow one cannot put an older commit back.
    refreshing: Mutex<()>,
}

/// The commit that a call works on from its start to its end.
pub fn snapshot(index: Option<&permidx_index>) -> Outcome<Index> {
    required(index, "the index").map(|index| lock(&index.current).clone())
}

/// Opens the newest commit, of which it reads only the headers. Free the index by
/// permidx_index_free. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_index_open(
    path: *const c_char,
    options: Option<&permidx_options>,
    index: Option<&mut MaybeUninit<*mut permidx_index>>,
) -> permidx_status {
    guard(|| {
        give(index, || {
            // SAFETY: the header asks for a string.
            let path = unsafe { pointers::path(path) }?;
            let (options, _) = permidx_options::or_default(options).for_opening(false)?;
            let current = Index::open_with(path, &options)?.into();
            Ok(permidx_index { current, refreshing: Mutex::default() })
        })
    })
}

/// Moves on to the newest commit. Unless `changed` is null, it is set to whether there was a newer
/// one. After an error the index stays as it was. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_refresh(
    index: Option<&permidx_index>,
    changed: Option<&mut MaybeUninit<bool>>,
) -> permidx_status {
    guard(|| {
        let handle = required(index, "the index")?;
        let _turn = lock(&handle.refreshing);
        let mut newest = snapshot(index)?;
        tell(changed, newest.refresh()?);
        *lock(&handle.current) = newest;
        Ok(())
    })
}

/// Sets `count` to the number of objects. Any thread may call it.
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

/// Reads every byte, and gives PERMIDX_DAMAGED if one is wrong. A search does not check the objects
/// that it reads: damage may give it a wrong neighbour, but no crash. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_verify(index: Option<&permidx_index>) -> permidx_status {
    guard(|| Ok(snapshot(index)?.verify()?))
}

/// Frees an index, or does nothing with null. Its results and records stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_free(index: Option<Box<permidx_index>>) {
    free(index);
}
