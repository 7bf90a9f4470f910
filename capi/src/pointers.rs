//! Reads through pointers from C, after making every check that is possible.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::status::{Outcome, invalid};

/// The size of a 48-bit address space. A longer array must have a negative or uninitialised length.
const MAX_ARRAY_BYTES: usize = isize::MAX as usize >> if usize::BITS == 64 { 15 } else { 0 };

pub fn required<T>(pointer: Option<T>, name: &str) -> Outcome<T> {
    pointer.ok_or_else(|| invalid(format!("{name} is null")))
}

/// Sets `out` to the handle that `make` returns, or to null if `make` fails.
pub fn create_handle<T>(
    out: Option<&mut MaybeUninit<*mut T>>,
    make: impl FnOnce() -> Outcome<T>,
) -> Outcome {
    let out = required(out, "the place for the handle")?.write(std::ptr::null_mut());
    make().map(|handle| *out = Box::into_raw(Box::new(handle)))
}

/// Sets an optional output, unless its pointer is null.
pub fn set_output<T>(out: Option<&mut MaybeUninit<T>>, value: T) {
    if let Some(out) = out {
        out.write(value);
    }
}

/// Ignores poisoning. That is safe because a writer rejects every call after a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The pointer that C gets for an array: null if the array is empty. Rust's own pointer is then a
/// small number such as 4, on which Go's runtime aborts.
pub fn first<T>(items: &[T]) -> *const T {
    items.first().map_or(std::ptr::null(), |_| items.as_ptr())
}

/// Borrows an array of `len` items, where `len` must not exceed `limit`. If `len` is 0, `items` may
/// be null.
///
/// # Safety
/// If the checks pass, `items` must point to `len` items, which stay unchanged for `'a`.
pub unsafe fn array<'a, T>(
    items: *const T,
    len: usize,
    limit: usize,
    name: &str,
) -> Outcome<&'a [T]> {
    let limit = limit.min(MAX_ARRAY_BYTES / size_of::<T>());
    let problem = match len {
        0 => return Ok(&[]),
        _ if len > limit => format!("has the length {len}, but the limit is {limit}"),
        _ if items.is_null() => format!("is null, but has the length {len}"),
        _ if !items.is_aligned() => format!("is not aligned to {} bytes", align_of::<T>()),
        // SAFETY: `items` is aligned, not null and not too long. The caller guarantees the rest.
        _ => return Ok(unsafe { std::slice::from_raw_parts(items, len) }),
    };
    Err(invalid(format!("{name} {problem}")))
}

pub fn utf8<'a>(bytes: &'a [u8], name: &str) -> Outcome<&'a str> {
    str::from_utf8(bytes)
        .map_err(|error| invalid(format!("{name} is not UTF-8 at byte {}", error.valid_up_to())))
}

/// # Safety
/// `text` must be null, or point to a null-terminated string that stays unchanged for `'a`.
unsafe fn bytes<'a>(text: *const c_char, name: &str) -> Outcome<&'a [u8]> {
    // SAFETY: `text` is not null, and the caller guarantees the rest.
    required((!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_bytes()), name)
}

/// # Safety
/// `text` must be null, or point to a null-terminated string that stays unchanged for `'a`.
pub unsafe fn string<'a>(text: *const c_char, name: &str) -> Outcome<&'a str> {
    // SAFETY: the caller guarantees this, as the `# Safety` section requires.
    utf8(unsafe { bytes(text, name) }?, name)
}

/// # Safety
/// `text` must be null, or point to a null-terminated string that stays unchanged for `'a`.
pub unsafe fn path<'a>(text: *const c_char) -> Outcome<&'a Path> {
    // SAFETY: the caller guarantees this, as the `# Safety` section requires.
    let bytes = unsafe { bytes(text, "the path") }?;
    #[cfg(unix)]
    let name: &std::ffi::OsStr = std::os::unix::ffi::OsStrExt::from_bytes(bytes);
    #[cfg(not(unix))]
    let name = utf8(bytes, "the path")?;
    Ok(Path::new(name))
}

/// `len` bytes of UTF-8, which may include zero bytes. Text from the library is also
/// null-terminated.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct permidx_text {
    pub data: *const c_char,
    pub len: usize,
}

impl permidx_text {
    pub const NONE: Self = Self { data: std::ptr::null(), len: 0 };

    /// # Safety
    /// `data` must point to `len` bytes, which stay unchanged for `'a`.
    pub unsafe fn read<'a>(self, limit: usize, name: &str) -> Outcome<&'a str> {
        // SAFETY: the caller guarantees this, as the `# Safety` section requires.
        utf8(unsafe { array(self.data.cast(), self.len, limit, name) }?, name)
    }
}

/// Owns the strings and arrays that a handle lends to C. The pointers stay valid when the arena
/// grows or moves, because moving a `Vec` does not move its items.
#[derive(Default)]
pub struct Arena {
    texts: Vec<Vec<u8>>,
    lists: Vec<Vec<permidx_text>>,
}

impl Arena {
    pub fn text(&mut self, text: &str) -> permidx_text {
        let bytes = [text.as_bytes(), &[0]].concat();
        let kept = permidx_text { data: bytes.as_ptr().cast(), len: text.len() };
        self.texts.push(bytes);
        kept
    }

    pub fn texts(&mut self, texts: &[String]) -> *const permidx_text {
        let list: Vec<_> = texts.iter().map(|text| self.text(text)).collect();
        let kept = first(&list);
        self.lists.push(list);
        kept
    }
}
