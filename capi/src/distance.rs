//! A custom distance, computed by a C callback.

use std::ffi::c_void;

use permidx::{Kind, Object, Space};

use crate::object::permidx_object;

/// A custom distance from a stored object to a query. It does not have to be a metric, or even
/// symmetric, but the same two objects must always give the same result. NaN counts as infinity.
///
/// Several threads call it at once, including the library's own threads. The objects are valid only
/// during the call. It must not throw, call `longjmp`, or call a writer's functions.
///
/// Both objects are well formed and have the index's dimensions, even if the index is damaged.
pub type permidx_distance = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        stored: *const permidx_object,
        query: *const permidx_object,
    ) -> f32,
>;

#[derive(Clone)]
pub struct Callback {
    pub name: String,
    pub kind: Kind,
    pub distance: permidx_distance,
    pub context: *mut c_void,
}

// SAFETY: the header requires the function and its context to accept calls from any thread.
unsafe impl Send for Callback {}
// SAFETY: the header requires the function and its context to accept concurrent calls.
unsafe impl Sync for Callback {}

impl Space for Callback {
    fn name(&self) -> &str {
        &self.name
    }

    fn kind(&self) -> Kind {
        self.kind
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        let (stored, query) = (permidx_object::new(stored), permidx_object::new(query));
        // SAFETY: both objects outlive the call, and the header requires `context` to outlive
        // `self`.
        self.distance
            .map_or(f32::NAN, |distance| unsafe { distance(self.context, &stored, &query) })
    }
}
