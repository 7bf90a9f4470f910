//! A distance that C computes.

use std::ffi::c_void;

use permidx::{Kind, Object, Space};

use crate::object::permidx_object;

/// The distance from a stored object to a query. It need not be a metric, nor symmetric, but must
/// depend on nothing else. NaN counts as infinitely far.
///
/// Several threads call it at once, the library's own among them. The objects last only for the
/// call. It must not throw, `longjmp`, or call into a writer.
///
/// Even in a damaged index, both objects are well formed and have the index's dimensions.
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

// SAFETY: the header requires that the function and its context bear calls from any thread.
unsafe impl Send for Callback {}
// SAFETY: and from several at once.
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
        // SAFETY: both objects outlive the call, and the header has the context outlive this.
        self.distance
            .map_or(f32::NAN, |distance| unsafe { distance(self.context, &stored, &query) })
    }
}
