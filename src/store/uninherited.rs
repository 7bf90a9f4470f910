//! An open file that a forked child does not keep.
//!
//! A child shares its parent's locks through its copies of the descriptors. If the parent then
//! dies, the child blocks every writer for as long as it lives. Most systems have no equivalent of
//! `O_CLOEXEC` for `fork`. So a fork handler in the child points each such descriptor at a harmless
//! file. The descriptor stays open, so that its owner can close it as usual.

use std::cell::Cell;
use std::fs::File;
use std::io;
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};

use same_file::Handle;

use super::handle::FolderHandle;

/// Each open descriptor, with the one that replaces it in a child.
type Replacements = Vec<(RawFd, RawFd)>;

/// This mutex is held during a fork, so that the child's list matches the child's descriptors.
static REPLACEMENTS: Mutex<Replacements> = Mutex::new(Vec::new());

thread_local! {
    /// The forking thread's guard. It has no destructor, so it can be used while a thread exits.
    static FORKING: Cell<Option<ManuallyDrop<MutexGuard<'static, Replacements>>>> =
        const { Cell::new(None) };
}

fn replacements() -> MutexGuard<'static, Replacements> {
    REPLACEMENTS.lock().unwrap_or_else(PoisonError::into_inner)
}

extern "C" fn before_fork() {
    FORKING.set(Some(ManuallyDrop::new(replacements())));
}

extern "C" fn in_parent() {
    drop(FORKING.take().map(ManuallyDrop::into_inner));
}

extern "C" fn in_child() {
    let Some(replacements) = FORKING.take().map(ManuallyDrop::into_inner) else { return };
    for &(descriptor, replacement) in replacements.iter() {
        // SAFETY: both descriptors are open while they are listed, and both calls may be made
        // between `fork` and `exec`. The owner of `descriptor` still owns an open descriptor.
        #[allow(unsafe_code)]
        unsafe {
            libc::dup2(replacement, descriptor);
            libc::fcntl(descriptor, libc::F_SETFD, libc::FD_CLOEXEC);
        }
    }
}

pub(super) struct Uninherited {
    file: Handle,
    _replacement: File,
}

impl Uninherited {
    /// Opens a file with `open`. In a forked child, the descriptor refers to `folder` instead.
    pub fn open(
        folder: &FolderHandle,
        open: impl FnOnce() -> io::Result<Handle>,
    ) -> io::Result<Self> {
        static HANDLERS: Once = Once::new();
        // SAFETY: the handlers do not allocate, and no code forks while it holds their mutex.
        #[allow(unsafe_code)]
        HANDLERS.call_once(|| unsafe {
            libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child));
        });
        let replacement = folder.as_file().try_clone()?;
        let mut replacements = replacements();
        let file = open()?;
        replacements.push((file.as_raw_fd(), replacement.as_raw_fd()));
        Ok(Self { file, _replacement: replacement })
    }
}

impl Deref for Uninherited {
    type Target = Handle;

    fn deref(&self) -> &Handle {
        &self.file
    }
}

impl Drop for Uninherited {
    fn drop(&mut self) {
        replacements().retain(|&(descriptor, _)| descriptor != self.file.as_raw_fd());
    }
}
