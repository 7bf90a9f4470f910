//! The C interface. The doc comments on exported items become `include/permidx.h`.
//!
//! Handles and single structs are passed as `Option<&T>`, so that a null check is all they need.
//! Arrays and strings are passed as raw pointers, and only the `pointers` module dereferences them.

#![allow(non_camel_case_types, reason = "these are the names in C")]

mod attributes;
mod distance;
mod id;
mod index;
mod listing;
mod object;
mod options;
mod pointers;
mod progress;
mod record;
mod search;
mod status;
mod threads;
mod writer;

/// Returns the library's version, such as "0.1.0". Do not free it. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
