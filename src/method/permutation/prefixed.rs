//! What `mi-file` and `knr` share: rows described by their nearest pivots in order, and a score
//! for every row that is summed from posting lists.

use crate::Result;
use crate::build::pivots::{self, MAX_PIVOTS};
use crate::build::{BuildContext, Pivots};
use crate::codec::Refiner;
use crate::format::{Fault, SectionReader};
use crate::row::RowOrder;
use crate::search::{Event, SearchContext, Shortlist, with_scratch};
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::{Buffer, SectionWriter};

/// A prefix this long is no cheaper than a whole permutation.
pub(super) const MAX_INDEXED: usize = 256;
/// Beyond this a query's own distances to the pivots outweigh the shorter lists.
const MOST_USUAL_PIVOTS: usize = 1024;

pub(super) const PIVOTS: Setting = pivots::setting(MAX_PIVOTS, "2 sqrt(rows), up to 1024");

pub(super) const fn indexed_setting(default: &'static str) -> Setting {
    Setting::new(
        "indexed",
        Values::Whole(1, MAX_INDEXED as u64),
        default,
        "How many of its nearest pivots each row keeps",
    )
}

/// Every object's nearest pivots, nearest first, end to end.
pub(super) struct Prefixes {
    pub pivots: usize,
    /// The length of each.
    pub indexed: usize,
    pub sequence: Buffer<u16>,
}

pub(super) struct Prefixed {
    pub pivots: Pivots,
    pub indexed: usize,
    refiner: Refiner,
}

impl Prefixed {
    /// Stores all but the prefixes, which each method stores in its own way.
    pub fn pack(
        context: &BuildContext,
        pivots: Option<usize>,
        indexed: usize,
        sections: &mut SectionWriter,
    ) -> Result<Prefixes> {
        let usual = (2 * context.rows().isqrt()).min(MOST_USUAL_PIVOTS);
        let pivots = Pivots::random(context, pivots.unwrap_or(usual), sections);
        let indexed = indexed.min(pivots.len());
        sections.set("indexed", indexed);
        Refiner::pack(context, RowOrder::INSERTION, sections)?;
        Ok(Prefixes { pivots: pivots.len(), indexed, sequence: pivots.prefixes(context, indexed)? })
    }

    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
    ) -> Result<Self, Fault> {
        let pivots = Pivots::open(&sections.scope("pivots"), space, shape, MAX_PIVOTS)?;
        let indexed = sections.number("indexed", 1..=pivots.len().min(MAX_INDEXED))?;
        Ok(Self { pivots, indexed, refiner: Refiner::open(sections, space, shape)? })
    }

    /// Lets `lower` lower each row's score from 0, and ranks the rows that end lowest. `lower`
    /// returns its work.
    pub fn search(&self, context: &mut SearchContext, lower: impl FnOnce(&mut [f32]) -> Event) {
        let rows = context.segment.rows;
        let mut lowest = Shortlist::new(context.candidates());
        with_scratch!(Vec<f32>, |scores| {
            scores.clear();
            scores.resize(rows, 0.0);
            context.meter.record(lower(scores));
            context.meter.record(Event::ScoreScan { rows });
            lowest.offer_run(0, scores, |row| context.top.admits(row));
        });
        self.refiner.refine(context, &lowest.into_rows());
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.pivots.verify()?;
        self.refiner.verify()
    }
}
