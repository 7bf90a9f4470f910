//! Estimates the heap that building a segment takes.

use std::ops::Add;

use super::auto;
use crate::Object;
use crate::codec::{code_width, links_by_proxy, proxy_for};
use crate::method::{Definition, Heap, Input};
use crate::settings::Settings;
use crate::space::{Distance, Proxy};

/// The heap per row in any build, for the row order, its inverse and the order of the ids.
const ORDER_BYTES: usize = 16;
/// Without codes, this allows for the few numbers that a table keeps beside each object.
const TABLE_EXTRAS: usize = 64;

/// The widest code of a rough proxy.
const ROUGH_CODE_BYTES: usize = 128;

/// A number of rows, and the heap that their objects and ids take in the write buffer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Size {
    pub rows: usize,
    pub bytes: usize,
}

impl Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { rows: self.rows + other.rows, bytes: self.bytes + other.bytes }
    }
}

/// A build on codes holds the objects and two copies of the codes, by ordinal and by row. A build
/// on a table holds the objects twice: as they were added, and in the table.
pub(crate) struct HeapEstimate {
    heap: Heap,
    /// The width of a code in bytes, and the proxy that is encoded.
    codes: Option<(usize, Proxy)>,
    /// Whether `auto` may find the codes poor, and build without them after all.
    may_drop_codes: bool,
    /// Whether a build without codes links a graph by the codes of a rough proxy.
    links_by_proxy: bool,
}

impl HeapEstimate {
    /// Estimates for objects like `example`. A `method` of `None` means `auto`.
    pub fn new(
        space: &dyn Distance,
        space_name: Option<&str>,
        method: Option<&Definition>,
        settings: &Settings,
        example: &Object,
    ) -> Self {
        let heap =
            method.map_or_else(|| auto::heap(space_name, settings), |it| (it.heap)(settings));
        let width = (heap.input != Input::Batches).then(|| code_width(space, settings, example));
        Self {
            heap,
            codes: width.flatten().map(|width| (width, proxy_for(space, settings, example))),
            may_drop_codes: method.is_none()
                && auto::tests_codes(space, space_name, settings, example),
            links_by_proxy: links_by_proxy(space, settings),
        }
    }

    pub fn bytes(&self, Size { rows, bytes }: Size) -> u64 {
        let Heap { input, row_bytes, extra_copies, code_extras } = self.heap;
        let of_codes = |(width, proxy)| 2 * width + code_extras(rows, width, proxy);
        let code_bytes = self.codes.map(of_codes);
        let (copies, code_bytes) = match (input, code_bytes) {
            (Input::Batches, _) => (1, 0),
            (Input::Codes, Some(code_bytes)) => (1, code_bytes),
            (Input::Codes, None) if self.links_by_proxy => {
                (2, of_codes((ROUGH_CODE_BYTES, Proxy::Loose)))
            }
            _ => (2, code_bytes.unwrap_or(TABLE_EXTRAS)),
        };
        let planned = bytes * (copies + extra_copies) + rows * code_bytes;
        let without_codes = if self.may_drop_codes { 2 * bytes } else { 0 };
        (planned.max(without_codes) + rows * (row_bytes + ORDER_BYTES)) as u64
    }
}
