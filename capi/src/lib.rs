//! The C interface. The doc comments of what is exported become `include/permidx.h`.
//!
//! Handles and single structs cross as `Option<&T>`, so that null is checked and nothing else is
//! unsafe about them. Arrays and strings cross as pointers, which `pointers` alone reads.

#![allow(non_camel_case_types, reason = "these are the names in C")]

mod attributes;
mod distance;
mod id;
mod index;
mod object;
mod options;
mod pointers;
mod record;
mod search;
mod status;
mod threads;
mod writer;

/// The library's version, such as "0.1.0". It is never freed. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_version() -> *const std::ffi::c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
