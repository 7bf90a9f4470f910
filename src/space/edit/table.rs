//! Stored strings, and their scorer.

use super::folding::Folding;
use super::levenshtein::{Levenshtein, text};
use super::sliced::Sliced;
use super::strings::Strings;
use crate::kernel::myers::{
    LONG_LANES, LongPattern, SHORT_LANES, SHORT_LEN, ShortEdits, ShortPattern,
};
use crate::kernel::prefetch_line;
use crate::space::collector::Collector;
use crate::space::lists::Lists;
use crate::space::prelude::*;
use crate::space::scorer::scan_plainly;

/// Roughly how many cells of the edit matrix the kernels compute in a nanosecond.
const CELLS_A_NANOSECOND: usize = 50;

pub(super) struct EditTable {
    pub levenshtein: Levenshtein,
    pub folding: Folding,
    /// The strings after normalisation and case folding.
    pub strings: Strings,
    pub sliced: Option<Sliced>,
    /// The strings as the user gave them, if normalisation or case folding is on.
    pub originals: Option<Lists>,
}

impl EditTable {
    /// Whether a symbol fits a byte, as [`ShortPattern`] needs.
    fn has_small_alphabet(&self) -> bool {
        self.strings.bits <= 8
    }

    fn scorer_for(&self, query: Vec<u32>) -> Box<dyn Scorer + '_> {
        let is_short = (1..=SHORT_LEN).contains(&query.len()) && self.has_small_alphabet();
        let short = is_short.then(|| ShortPattern::new(&query));
        Box::new(EditScorer { table: self, query, short, long: None })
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
            small_alphabet: self.has_small_alphabet(),
            sliced: self.sliced.is_some(),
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
    /// The faster kernel, if the query and the alphabet allow it.
    short: Option<ShortPattern>,
    /// Prepared when the first string needs it.
    long: Option<LongPattern>,
}

impl EditScorer<'_> {
    /// Scores the rows at positions `places` of the batch. Any length and alphabet will do.
    fn score_long(&mut self, places: &[usize], rows: &[u32], out: &mut [f32]) {
        let EditTable { levenshtein, strings, .. } = self.table;
        for places in places.chunks(LONG_LANES) {
            // The last string also fills any lanes that are left.
            let group: [_; LONG_LANES] =
                std::array::from_fn(|lane| strings.get(rows[places[lane.min(places.len() - 1)]]));
            let edits = if self.query.is_empty() {
                group.map(|string| string.len as u64)
            } else {
                let pattern = self.long.get_or_insert_with(|| LongPattern::new(&self.query));
                pattern.edits(&group[..places.len()])
            };
            for ((&place, string), edits) in places.iter().zip(group).zip(edits) {
                out[place] =
                    levenshtein.distance(edits as f32, string.len.max(self.query.len()) as f32);
            }
        }
    }
}

impl Scorer for EditScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let EditTable { levenshtein, strings, .. } = self.table;
        let Some(short) = &self.short else {
            return self.score_long(&(0..rows.len()).collect::<Vec<_>>(), rows, out);
        };
        let slots = strings.slots();
        let query_len = self.query.len() as u8;
        // The positions of the rows whose strings are in the overflow section.
        let mut overflowed = Vec::new();
        for (batch, (now, out)) in
            rows.chunks(SHORT_LANES).zip(out.chunks_mut(SHORT_LANES)).enumerate()
        {
            for &row in rows.iter().skip((batch + 1) * SHORT_LANES).take(SHORT_LANES) {
                prefetch_line(slots.row(row));
            }
            let ShortEdits { edits, lengths } =
                short.edits(slots, strings.bits, strings.longest, now);
            for ((out, &edits), &length) in out.iter_mut().zip(&edits).zip(&lengths) {
                *out = levenshtein.distance(edits.into(), length.max(query_len).into());
            }
            if lengths.iter().fold(0, |most, &length| length.max(most)) > strings.longest {
                let lanes = (0..now.len()).filter(|&lane| lengths[lane] > strings.longest);
                overflowed.extend(lanes.map(|lane| batch * SHORT_LANES + lane));
            }
        }
        self.score_long(&overflowed, rows, out);
    }

    /// The rows that a search scores are often as long as its query, whatever the mean length.
    fn nanoseconds(&self) -> usize {
        let row_len = self.query.len().max(self.table.strings.mean_len as usize);
        row_len * (self.query.len() / CELLS_A_NANOSECOND + 1)
    }

    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        let table = self.table;
        match &table.sliced {
            Some(sliced) if rows.len() == table.strings.rows => {
                sliced.scan(table.levenshtein, &self.query.clone(), self, collector);
            }
            _ => scan_plainly(self, rows, collector),
        }
    }
}
