//! The settings of `ivf`, and what they come to for some rows.

use super::geometry::Geometry;
use crate::build::BuildContext;
use crate::codec::{PROXY, ProxyChoice};
use crate::kernel::fastscan::MAX_BITS;
use crate::search::Fidelity;
use crate::settings::{Setting, Values, typed_settings};
use crate::space::Proxy;
use crate::store::{SectionWriter, Workspace};

typed_settings! {
    pub(super) struct IvfSettings {
        list_rows: Option<usize> = Setting::new(
            "list-rows",
            Values::Whole(8, 65_536),
            "64 to 400, by the rows",
            "About how many rows a list holds",
        ),
        bits: Option<usize> = Setting::new(
            "bits",
            Values::Whole(1, MAX_BITS as u64),
            "1 from 128 dimensions on, and more below",
            "The bits of a list's codes for each dimension",
        ),
        proxy: ProxyChoice = PROXY,
    }
}

/// A search compares about the root of the number of lists to find them, and then reads some
/// whole, so the two balance where a list has the cube root of the rows, times this.
const LIST_ROWS_FACTOR: f64 = 1.2;
/// Shorter lists would leave much of their last block and of their page empty...
const SHORTEST_LISTS: usize = 64;
/// ...and longer ones make a cold search read more than it needs.
const LONGEST_LISTS: usize = 400;
/// A row's code has at least so many bits, if it can. Fewer leave too many finalists.
const LEAST_CODE_BITS: usize = 128;
/// For each list that it reads, a search waits for so many more finalists in vain, if codes have
/// [`LEAST_CODE_BITS`] and rank as the space does.
const PATIENCE: f32 = 0.6;
/// How many times as many where they do not.
const LOOSE_PATIENCE: f32 = 2.0;
/// For each list that it reads, a search compares the query with about so many pivots.
const REACH: usize = 16;

/// The sizes that one segment is built with.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub list_rows: usize,
    pub bits: usize,
}

impl Sizes {
    pub fn new(context: &BuildContext, geometry: &Geometry, workspace: &Workspace) -> Self {
        let given = IvfSettings::read(context.settings);
        let balanced = (LIST_ROWS_FACTOR * (context.rows() as f64).cbrt()) as usize;
        let list_rows = given.list_rows.unwrap_or(balanced.clamp(SHORTEST_LISTS, LONGEST_LISTS));
        let Some(width) = geometry.width() else {
            // Pivots that are objects are packed on the heap.
            let affordable = context.objects.heap_bytes().div_ceil(workspace.piece_bytes());
            return Self { list_rows: list_rows.max(affordable), bits: 0 };
        };
        // Under a dot product the query is far from every pivot, and errors grow with that distance.
        let is_dot = context.space.proxy(&context.objects.example()) == Proxy::Dot;
        let enough = LEAST_CODE_BITS.div_ceil(width) * if is_dot { 2 } else { 1 };
        Self { list_rows, bits: given.bits.unwrap_or(enough.min(MAX_BITS)) }
    }

    /// Records what searches go by. It is stored, since the curves hold for these values alone.
    pub fn store(self, geometry: &Geometry, sections: &mut SectionWriter) {
        sections.set("reach", REACH);
        if let Some(codec) = &geometry.codec {
            let looseness = if codec.fidelity == Fidelity::Tight { 1.0 } else { LOOSE_PATIENCE };
            let coarseness = LEAST_CODE_BITS as f32 / (codec.width * self.bits) as f32;
            sections.set("bits", self.bits);
            sections.set("patience", PATIENCE * looseness * coarseness);
        }
    }
}
