//! `binperm`: binarised permutations, filtered by Hamming distance.
//!
//! A permutation becomes a bit for each pivot: is it among the row's nearest? All rows have
//! equally many such pivots, so the Hamming distance is twice the number of the query's that a
//! row lacks. The bits are therefore stored by pivot, and a search adds up only the planes of the
//! query's near pivots, 512 rows an instruction. Its very nearest tell most, so at a low effort it
//! reads only theirs.

use rayon::prelude::*;

use crate::build::{BuildContext, Pivots, pivots};
use crate::codec::{PROXY, ProxyChoice, Refiner};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, cast, ensure};
use crate::kernel::counters::{Bitmap, CHUNK, Counters};
use crate::kernel::ones;
use crate::method::definition::{Build, Built, Definition, Heap, Method, Opened, Serves};
use crate::row::{Ordinal, Row, RowOrder};
use crate::search::{Event, ScoredRow, SearchContext, Tally, scored_rows, with_scratch};
use crate::settings::{Setting, Values, typed_settings};
use crate::space::{Collector, Distance, Shape};
use crate::store::{Buffer, SectionWriter};
use crate::{Result, bitset};

/// A kibibyte of bits for each row.
const MAX_PIVOTS: usize = 8192;
/// Beyond this a query's own distances to the pivots outweigh what they save.
const MOST_USUAL_PIVOTS: usize = 1024;
/// One pivot in so many is near. The paper takes half; fewer leave fewer planes to read.
const NEAR_ONE_IN: usize = 4;
/// Planes that every search reads: fewer give too few different counts to rank by.
const FEWEST_PLANES: usize = 24;
/// The counters add planes in groups of this many, and as many are prefetched for the next chunk.
const PLANE_GROUP: usize = 16;
/// The chunks so far may hold this many times their share of the best rows, by chance.
const PACE_SLACK: f32 = 1.2;

const SEARCHED: Setting = Setting::new(
    "searched",
    Values::Whole(1, MAX_PIVOTS as u64),
    "by effort",
    "How many of the query's near pivots are compared; all give the Hamming distance",
)
.searchable();

typed_settings! {
    struct BinpermSettings {
        pivots: Option<usize> = pivots::setting(MAX_PIVOTS, "sqrt(rows), from 64 to 1024"),
        threshold: Option<usize> = Setting::new(
            "threshold",
            Values::Whole(2, MAX_PIVOTS as u64 + 1),
            "a quarter of the pivots",
            "The rank, from 1, from which on a pivot counts as far",
        ),
        proxy: ProxyChoice = PROXY,
        searched: Option<usize> = SEARCHED,
    }
}

pub(crate) const BINPERM: Definition = Definition {
    name: "binperm",
    summary: "Scans permutations packed into bits by Hamming distance",
    settings: BinpermSettings::ALL,
    serves: Serves::Any,
    heap: |settings| {
        Heap::on_codes(16 + BinpermSettings::read(settings).pivots.unwrap_or(MOST_USUAL_PIVOTS) / 8)
    },
    build: Build::InMemory(build),
    open,
};

/// Sets the bits of the `near` nearest pivots.
pub(super) fn binarise(
    distances: &[f32],
    near: usize,
    scratch: &mut Vec<ScoredRow>,
    bits: &mut [u64],
) {
    scratch.clear();
    scratch.extend(scored_rows(0.., distances));
    ScoredRow::keep_least(scratch, near);
    for pivot in scratch {
        bitset::insert(bits, pivot.row());
    }
}

/// Turns the bits of one chunk's rows, `words` words each, into that chunk of every pivot's plane.
fn transpose(bits: &[u64], words: usize, chunk: usize, chunks: usize, planes: &mut [Bitmap]) {
    planes.par_chunks_mut(64 * chunks).enumerate().for_each(|(word, planes)| {
        // A square of 64 rows and 64 pivots at a time.
        for (block, rows) in bits.chunks(64 * words).enumerate() {
            let mut turned = [0; 64];
            for (lane, row) in rows.chunks(words).enumerate() {
                for pivot in ones(row[word]) {
                    turned[pivot] |= 1 << lane;
                }
            }
            for (plane, bits) in planes.chunks_mut(chunks).zip(turned) {
                plane[chunk][block] = bits;
            }
        }
    });
}

fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let settings = BinpermSettings::read(context.settings);
    let rows = context.rows();
    let mut sections = SectionWriter::default();
    let usual = rows.isqrt().next_multiple_of(64).min(MOST_USUAL_PIVOTS);
    let pivots = Pivots::random(context, settings.pivots.unwrap_or(usual), &mut sections);
    let count = pivots.len();
    let near = settings.threshold.map_or(count / NEAR_ONE_IN, |first_far| first_far - 1);
    let near = near.clamp(1, count);
    // Shuffled, so that the first chunks tell a search how good a candidate has to be.
    let mut order: Vec<Ordinal> = Ordinal::all(rows).collect();
    context.random("order", 0).shuffle(&mut order);

    let words = count.div_ceil(64);
    let chunks = rows.div_ceil(CHUNK);
    let mut planes = Buffer::<Bitmap>::zeroed(count * chunks);
    for (chunk, ordinals) in order.chunks(CHUNK).enumerate() {
        let monitor = context.monitor.part_of(chunk * CHUNK, rows);
        let objects = context.objects.pick(ordinals);
        let bits = pivots.describe(objects, words, &monitor, |distances, scratch, bits| {
            binarise(distances, near, scratch, bits);
        })?;
        transpose(&bits, words, chunk, chunks, &mut planes);
    }
    Refiner::pack(context, RowOrder::new(&order), &mut sections)?;
    sections.set("near", near);
    sections.slab("planes", Access::Random, &planes.freeze());
    Ok(Built { order, sections })
}

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    let pivots = Pivots::open(&sections.scope("pivots"), space, shape, MAX_PIVOTS)?;
    Ok(Box::new(Binperm {
        near: sections.number("near", 1..=pivots.len())?,
        planes: sections.array("planes", shape.rows.div_ceil(CHUNK), pivots.len())?,
        refiner: Refiner::open(sections, space, shape)?,
        rows: shape.rows,
        pivots,
    }))
}

struct Binperm {
    pivots: Pivots,
    near: usize,
    rows: usize,
    /// For each pivot, a bitmap for each chunk.
    planes: Slab<Bitmap>,
    refiner: Refiner,
}

impl Binperm {
    /// How many planes a search reads: unless set, those that take as long as its candidates.
    fn searched(&self, context: &SearchContext) -> usize {
        let segment = context.segment;
        let affordable =
            segment.lookup_cost(context.candidates()) / segment.prices.model.plane(self.rows);
        let by_effort = (affordable as usize).saturating_add(FEWEST_PLANES).min(MAX_PIVOTS);
        let given = SEARCHED.given(context.request.settings);
        given.unwrap_or(by_effort.next_multiple_of(PLANE_GROUP)).min(self.near)
    }
}

impl Method for Binperm {
    fn search(&self, context: &mut SearchContext) {
        let searched = self.searched(context);
        let chunks = self.rows.div_ceil(CHUNK);
        let nearest = self.pivots.nearest(context.query.object, searched, &mut context.meter);
        let plane = |pivot: &ScoredRow| &self.planes[pivot.row() as usize * chunks..][..chunks];
        let planes: Vec<&[Bitmap]> = nearest.iter().map(plane).collect();
        for plane in &planes {
            context.pager.fetch(plane);
        }
        with_scratch!((Counters, Tally, Vec<Row>), |(counters, tally, candidates)| {
            tally.reset(context.candidates(), 0, searched);
            let mut bitmaps = Vec::with_capacity(2 * searched);
            for chunk in 0..chunks {
                let coming =
                    planes.iter().take(PLANE_GROUP).filter_map(|plane| plane.get(chunk + 1));
                bitmaps.clear();
                bitmaps.extend(planes.iter().map(|plane| &plane[chunk]));
                bitmaps.extend(coming);
                counters.count(&bitmaps[..searched], &bitmaps[searched..]);
                let pace = if context.is_exhaustive() {
                    1.0
                } else {
                    PACE_SLACK * ((chunk + 1) * CHUNK) as f32 / self.rows as f32
                };
                let is_filtered = context.request.is_filtered();
                tally.take(chunk * CHUNK, counters, pace, context.top.filter(), is_filtered);
            }
            context.meter.record(Event::PlaneScan { rows: self.rows, planes: searched });
            context.meter.record(Event::PlaneCandidates { count: tally.listed() });
            tally.finish(candidates);
            self.refiner.refine(context, candidates);
        });
    }

    fn verify(&self) -> Result<(), Fault> {
        ensure!(
            bitset::count(cast(&self.planes)) == self.rows * self.near,
            "section \"method.planes\" has too many or too few bits set"
        );
        self.pivots.verify()?;
        self.refiner.verify()
    }
}
