//! What C's pointers lead to, with every check that can be made.

use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::status::{Outcome, invalid};

/// No address space is larger, so a longer array is a negative or unset length.
const MOST_BYTES: usize = isize::MAX as usize >> if usize::BITS == 64 { 15 } else { 0 };

pub fn required<T>(pointer: Option<T>, name: &str) -> Outcome<T> {
    pointer.ok_or_else(|| invalid(format!("{name} is null")))
}

/// Sets `out` to the handle that `make` gives, or else to null.
pub fn give<T>(
    out: Option<&mut MaybeUninit<*mut T>>,
    make: impl FnOnce() -> Outcome<T>,
) -> Outcome {
    let out = required(out, "the place for the handle")?.write(std::ptr::null_mut());
    make().map(|handle| *out = Box::into_raw(Box::new(handle)))
}

/// Sets an output that the caller may do without.
pub fn tell<T>(out: Option<&mut MaybeUninit<T>>, value: T) {
    if let Some(out) = out {
        out.write(value);
    }
}

/// A panic under the lock leaves the engine's types sound: a writer then refuses every call.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The pointer that C gets for an array: null if the array is empty. Rust's own pointer is then a
/// small number such as 4, on which Go's runtime aborts.
pub fn first<T>(items: &[T]) -> *const T {
    items.first().map_or(std::ptr::null(), |_| items.as_ptr())
}

/// `len` items, at most `most`. An empty array may be null.
///
/// # Safety
/// Unless it is refused, the pointer must lead to so many items, unchanged for `'a`.
pub unsafe fn array<'a, T>(
    items: *const T,
    len: usize,
    most: usize,
    name: &str,
) -> Outcome<&'a [T]> {
    let most = most.min(MOST_BYTES / size_of::<T>());
    let problem = match len {
        0 => return Ok(&[]),
        _ if len > most => format!("has the length {len}, but the limit is {most}"),
        _ if items.is_null() => format!("is null, but has the length {len}"),
        _ if !items.is_aligned() => format!("is not aligned to {} bytes", align_of::<T>()),
        // SAFETY: it is aligned, not null and not too long, and the caller answers for the rest.
        _ => return Ok(unsafe { std::slice::from_raw_parts(items, len) }),
    };
    Err(invalid(format!("{name} {problem}")))
}

pub fn utf8<'a>(bytes: &'a [u8], name: &str) -> Outcome<&'a str> {
    str::from_utf8(bytes)
        .map_err(|error| invalid(format!("{name} is not UTF-8 at byte {}", error.valid_up_to())))
}

/// # Safety
/// Unless it is null, it must lead to bytes that end with a zero, unchanged for `'a`.
unsafe fn bytes<'a>(text: *const c_char, name: &str) -> Outcome<&'a [u8]> {
    // SAFETY: it is not null, and the caller answers for the rest.
    required((!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_bytes()), name)
}

/// # Safety
/// As for [`bytes`].
pub unsafe fn string<'a>(text: *const c_char, name: &str) -> Outcome<&'a str> {
    // SAFETY: passed on.
    utf8(unsafe { bytes(text, name) }?, name)
}

/// # Safety
/// As for [`bytes`].
pub unsafe fn path<'a>(text: *const c_char) -> Outcome<&'a Path> {
    // SAFETY: passed on.
    let bytes = unsafe { bytes(text, "the path") }?;
    #[cfg(unix)]
    let name: &std::ffi::OsStr = std::os::unix::ffi::OsStrExt::from_bytes(bytes);
    #[cfg(not(unix))]
    let name = utf8(bytes, "the path")?;
    Ok(Path::new(name))
}

/// `len` bytes of UTF-8, which may include zeros. One from the library is also followed by a zero.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct permidx_text {
    pub data: *const c_char,
    pub len: usize,
}

impl permidx_text {
    pub const NONE: Self = Self { data: std::ptr::null(), len: 0 };

    /// # Safety
    /// As for [`array`].
    pub unsafe fn read<'a>(self, most: usize, name: &str) -> Outcome<&'a str> {
        // SAFETY: passed on.
        utf8(unsafe { array(self.data.cast(), self.len, most, name) }?, name)
    }
}

/// Owns what the pointers lead to that a handle gives out. A vector's items stay where they are when
/// it is moved.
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
