//! A distance that is a C function, which threads call without Python's lock.

use std::ffi::c_void;

use permidx::Object;
use pyo3::prelude::*;

/// `_compiled.py` has checked that the function's signature is the one that these fields describe.
#[derive(Clone, Copy, FromPyObject)]
pub struct Compiled {
    address: usize,
    /// The last argument, which the function need not declare.
    user_data: usize,
    /// Whether the objects' floats are passed as `double`.
    takes_doubles: bool,
    returns_double: bool,
    /// Whether each object is followed by its own length. Otherwise one length follows both.
    has_two_lengths: bool,
}

/// An object's items, as the address of the first and their number. `doubles` may hold them.
fn items(object: &Object, takes_doubles: bool, doubles: &mut Vec<f64>) -> (*const c_void, usize) {
    fn parts<T>(items: &[T]) -> (*const c_void, usize) {
        (items.as_ptr().cast(), items.len())
    }
    match object {
        Object::Dense(values) | Object::Signature { values, .. } if takes_doubles => {
            doubles.clear();
            doubles.extend(values.iter().map(|&value| f64::from(value)));
            parts(doubles)
        }
        Object::Dense(values) | Object::Signature { values, .. } => parts(values),
        Object::Set(members) => parts(members),
        Object::Text(text) => parts(text.as_bytes()),
        Object::Bytes(bytes) | Object::Bits { bytes, .. } => parts(bytes),
        _ => parts::<u64>(&[]),
    }
}

impl Compiled {
    pub fn distances(self, stored: &[Object], query: &Object, out: &mut [f32]) {
        let (mut stored_doubles, mut query_doubles) = (Vec::new(), Vec::new());
        let query = items(query, self.takes_doubles, &mut query_doubles);
        for (stored, out) in stored.iter().zip(out) {
            let stored = items(stored, self.takes_doubles, &mut stored_doubles);
            *out = match self.returns_double {
                true => self.call::<f64>(stored, query) as f32,
                false => self.call::<f32>(stored, query),
            };
        }
    }

    #[allow(unsafe_code)]
    fn call<R>(self, (x, x_len): (*const c_void, usize), (q, q_len): (*const c_void, usize)) -> R {
        type Items = *const c_void;
        type OneLength<R> = unsafe extern "C" fn(Items, Items, usize, usize) -> R;
        type TwoLengths<R> = unsafe extern "C" fn(Items, usize, Items, usize, usize) -> R;
        // SAFETY: the `Space` keeps the function alive, and the items outlive the call. In the
        // 64-bit calling conventions, a function may read only the low half of a length, and may
        // ignore its last argument.
        unsafe {
            if self.has_two_lengths {
                let function = std::mem::transmute::<usize, TwoLengths<R>>(self.address);
                function(x, x_len, q, q_len, self.user_data)
            } else {
                std::mem::transmute::<usize, OneLength<R>>(self.address)(
                    x,
                    q,
                    x_len,
                    self.user_data,
                )
            }
        }
    }
}
