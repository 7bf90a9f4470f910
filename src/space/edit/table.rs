//! Stored strings, and their scorer.

use super::metric::{Metric, jaro_winkler};
use super::sliced::Sliced;
use super::strings::Strings;
use crate::kernel::myers::{LONG_LANES, Lanes, LongPattern, SHORT_LANES, SHORT_LEN, ShortPattern};
use crate::kernel::{dispatch, ones, prefetch_line, with_scratch};
use crate::space::collector::Collector;
use crate::space::folding::{Folding, text};
use crate::space::lists::Lists;
use crate::space::prelude::*;
use crate::space::scorer::scan_plainly;

/// Roughly how many cells of the edit matrix the kernels compute in a nanosecond.
const CELLS_A_NANOSECOND: usize = 50;

pub(super) struct EditTable {
    pub metric: Metric,
    pub folding: Folding,
    /// The strings in the form in which they are compared.
    pub strings: Strings,
    pub sliced: Option<Sliced>,
    /// The strings as the user gave them, if they are compared in another form.
    pub originals: Option<Lists>,
}

impl EditTable {
    fn scorer_for(&self, query: Vec<u32>) -> Box<dyn Scorer + '_> {
        Box::new(EditScorer {
            table: self,
            short: (1..=SHORT_LEN).contains(&query.len()).then(|| ShortPattern::new(&query)),
            long: None,
            query,
        })
    }
}

impl Table for EditTable {
    fn object(&self, row: u32) -> Object<'_> {
        match &self.originals {
            Some(originals) => originals.object(row),
            None => self.strings.text(row).into(),
        }
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        self.scorer_for(self.strings.symbols(&self.folding.apply(text(query))))
    }

    fn scorer_of(&self, row: u32) -> Box<dyn Scorer + '_> {
        let string = self.strings.get(row);
        self.scorer_for((0..string.len).map(|at| string.get(at)).collect())
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.strings.slots().span(rows)
    }

    fn scans_whole(&self) -> bool {
        self.sliced.is_some()
    }

    fn workload(&self) -> Workload {
        Workload::Strings {
            mean_len: self.strings.mean_len,
            symbol_bytes: self.strings.bits.div_ceil(8),
            sliced: self.sliced.is_some(),
            edits: if let Metric::Counted(count) = self.metric { Some(count.edits) } else { None },
        }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.strings.verify()?;
        self.originals.as_ref().map_or(Ok(()), Lists::verify)?;
        self.sliced.as_ref().map_or(Ok(()), |sliced| sliced.verify(self.strings.rows))
    }
}

struct EditScorer<'a> {
    table: &'a EditTable,
    query: Vec<u32>,
    /// The faster kernel, if the query is short enough.
    short: Option<ShortPattern>,
    /// Prepared when the first string needs it.
    long: Option<LongPattern>,
}

impl EditScorer<'_> {
    /// Scores the rows at positions `places` of the batch. Any length will do.
    fn score_long(&mut self, places: &[usize], rows: &[u32], out: &mut [f32]) {
        let Self { table: EditTable { metric, strings, .. }, query, long, .. } = self;
        for places in places.chunks(LONG_LANES) {
            // The last string also fills any lanes that are left.
            let group: [_; LONG_LANES] =
                std::array::from_fn(|lane| strings.get(rows[places[lane.min(places.len() - 1)]]));
            let pattern =
                (!query.is_empty()).then(|| long.get_or_insert_with(|| LongPattern::new(query)));
            match *metric {
                Metric::Counted(count) => {
                    let edits = match pattern {
                        Some(pattern) => pattern.edits(count.edits, &group[..places.len()]),
                        None => group.map(|string| string.len as u64),
                    };
                    for ((&place, string), edits) in places.iter().zip(group).zip(edits) {
                        let lengths = [string.len as f32, query.len() as f32];
                        out[place] = count.distance(edits as f32, lengths);
                    }
                }
                Metric::JaroWinkler => {
                    for (&place, string) in places.iter().zip(group) {
                        out[place] =
                            pattern.as_ref().map_or(f32::from(string.len > 0), |pattern| {
                                let lengths = [query.len() as i32, string.len as i32];
                                jaro_winkler(
                                    pattern.jaro(string).map(|&count| count as i32),
                                    lengths,
                                )
                            });
                    }
                }
            }
        }
    }
}

/// The distance from a query of `len` symbols to the string of each lane.
#[inline]
fn distances(
    metric: Metric,
    query: &ShortPattern,
    len: usize,
    lanes: &mut Lanes,
) -> [f32; SHORT_LANES] {
    let mut distances = [0.0; SHORT_LANES];
    match metric {
        Metric::Counted(count) => {
            let edits = query.edits(count.edits, lanes);
            dispatch!(_simd => for (lane, distance) in distances.iter_mut().enumerate() {
                let lengths = [lanes.lengths[lane].into(), len as f32];
                *distance = count.distance(edits[lane].into(), lengths);
            });
        }
        Metric::JaroWinkler => {
            let counts = query.jaro(lanes);
            dispatch!(_simd => for (lane, distance) in distances.iter_mut().enumerate() {
                let lengths = [len as i32, lanes.lengths[lane].into()];
                *distance = jaro_winkler(counts.map(|all| all[lane].into()), lengths);
            });
        }
    }
    distances
}

impl Scorer for EditScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let Some(short) = &self.short else {
            return self.score_long(&(0..rows.len()).collect::<Vec<_>>(), rows, out);
        };
        let EditTable { metric, ref strings, .. } = *self.table;
        let slots = strings.slots();
        // The positions of the rows whose strings are in the overflow section.
        let mut overflowed = Vec::new();
        let mut ahead = rows.iter().map(|&row| slots.row(row));
        ahead.by_ref().take(SHORT_LANES).for_each(prefetch_line);
        with_scratch!(Lanes, |lanes| {
            lanes.reset(strings.bits, strings.longest);
            for (first, now) in (0..).step_by(SHORT_LANES).zip(rows.chunks(SHORT_LANES)) {
                ahead.by_ref().take(SHORT_LANES).for_each(prefetch_line);
                overflowed.extend(ones(lanes.load(slots, now)).map(|lane| first + lane));
                let distances = distances(metric, short, self.query.len(), lanes);
                out[first..][..now.len()].copy_from_slice(&distances[..now.len()]);
            }
        });
        self.score_long(&overflowed, rows, out);
    }

    /// The rows that a search scores are often as long as its query, whatever the mean length.
    fn nanoseconds(&self) -> usize {
        let row_len = self.query.len().max(self.table.strings.mean_len as usize);
        row_len * (self.query.len() / CELLS_A_NANOSECOND + 1)
    }

    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        let table = self.table;
        match (&table.sliced, table.metric) {
            (Some(sliced), Metric::Counted(count)) if rows.len() == table.strings.rows => {
                sliced.scan(count, &self.query.clone(), self, collector);
            }
            _ => scan_plainly(self, rows, collector),
        }
    }
}
