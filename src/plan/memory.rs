//! Foretells the heap that building a segment takes.

use std::ops::Add;

use super::auto;
use crate::Object;
use crate::codec::{code_width, proxy_for};
use crate::method::{Definition, GRAPH, QGRAM, graph};
use crate::settings::Settings;
use crate::space::Distance;

/// For each row of any build: the order of the rows both ways, and the ids' order.
const ORDER_BYTES: usize = 16;
/// Stands for the codes where there are none: a table keeps a few numbers beside each object.
const TABLE_EXTRAS: usize = 32;
/// A streamed build has its own uses for the heap, so objects may stay there only while they take
/// one part in so many.
const STREAMED_ONE_IN: usize = 4;

/// Some objects: how many, and the heap that they and their ids take while they wait.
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

/// A build with codes holds the objects and two copies of the codes, by ordinal and by row. One
/// without holds the objects twice: as they came, and in a table. Their q-grams take as much again.
pub(crate) struct HeapEstimate {
    object_copies: usize,
    code_bytes: usize,
    /// What linking many codes takes besides.
    linking_bytes: usize,
    /// Whether `auto` may find the codes poor, and build without them after all.
    may_drop_codes: bool,
    method_bytes: usize,
}

impl HeapEstimate {
    /// For objects like `example`, and a method or `auto`.
    pub fn new(
        space: &dyn Distance,
        space_name: Option<&str>,
        method: Option<&Definition>,
        settings: &Settings,
        example: &Object,
    ) -> Self {
        if method.is_some_and(Definition::streams) {
            let object_copies = STREAMED_ONE_IN;
            return Self {
                object_copies,
                code_bytes: 0,
                linking_bytes: 0,
                may_drop_codes: false,
                method_bytes: 0,
            };
        }
        let width = code_width(space, settings, example);
        let on_codes = width.is_some() && method.is_none_or(|method| method.builds_on_codes);
        let posts_grams = method.map_or(QGRAM.serves.space(space_name), |it| it.name == QGRAM.name);
        let linking_bytes = width
            .filter(|_| method.is_none_or(|method| method.name == GRAPH.name))
            .map_or(0, |width| graph::heap_on_codes(width, proxy_for(space, settings, example)));
        Self {
            object_copies: if on_codes { 1 } else { 2 } + usize::from(posts_grams),
            code_bytes: 2 * width.unwrap_or(TABLE_EXTRAS),
            linking_bytes,
            may_drop_codes: method.is_none()
                && auto::doubts_codes(space, space_name, settings, example),
            method_bytes: method.map_or(auto::heap(settings), |method| (method.heap)(settings)),
        }
    }

    pub fn bytes(&self, Size { rows, bytes }: Size) -> u64 {
        let linking = if rows < graph::FEWEST_FOR_LEAVES { 0 } else { self.linking_bytes };
        let planned = bytes * self.object_copies + rows * (self.code_bytes + linking);
        let without_codes = if self.may_drop_codes { 2 * bytes } else { 0 };
        (planned.max(without_codes) + rows * (self.method_bytes + ORDER_BYTES)) as u64
    }
}
