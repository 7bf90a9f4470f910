//! `leven` and `normleven`: edit distance over Unicode characters.

mod sliced;
mod strings;

use std::ops::Range;
use std::sync::Arc;

use self::sliced::Sliced;
use self::strings::Strings;
use super::registry::Definition;
use super::{Collector, Distance, Picked, Scorer, Shape, Table, Workload, scan_plainly};
use crate::format::{Fault, SectionReader};
use crate::kernel::myers::{LANES, Long, SHORT_LEN, Short};
use crate::kernel::prefetch_line;
use crate::limits::CHARACTERS;
use crate::store::SectionWriter;
use crate::{Kind, Object};

pub(super) const LEVEN: Definition = Definition {
    name: "leven",
    summary: "Levenshtein distance: insertions, deletions and substitutions of characters",
    aliases: &[],
    settings: &[],
    make: |_| Arc::new(Edit { normalised: false }),
};

pub(super) const NORMLEVEN: Definition = Definition {
    name: "normleven",
    summary: "leven over the longer string's length",
    make: |_| Arc::new(Edit { normalised: true }),
    ..LEVEN
};

#[derive(Clone, Copy)]
struct Edit {
    normalised: bool,
}

impl Edit {
    #[inline(always)]
    fn distance(self, edits: f32, longer: f32) -> f32 {
        if self.normalised { edits / longer.max(1.0) } else { edits }
    }

    /// The most edits whose distance may be within `bound`.
    fn most_edits(self, bound: f32, longer: usize) -> usize {
        (bound * if self.normalised { longer as f32 * 1.000_001 } else { 1.0 }) as usize
    }
}

fn text<'a>(object: &'a Object) -> &'a str {
    match object {
        Object::Text(text) => text,
        _ => "",
    }
}

impl Distance for Edit {
    fn kind(&self) -> Kind {
        Kind::Text
    }

    fn check(&self, object: &Object) -> Result<(), String> {
        match text(object).chars().count() {
            ..=CHARACTERS => Ok(()),
            count => Err(format!("the string has {count} characters; the limit is {CHARACTERS}")),
        }
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, scanned: bool) -> SectionWriter<'a> {
        let mut draft = SectionWriter::default();
        let survey = Arc::new(strings::Survey::new(objects));
        Strings::pack(objects, &survey, &mut draft);
        if scanned {
            Sliced::pack(objects, &survey, &mut draft);
        }
        draft
    }

    fn open(&self, parts: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let (strings, sliced) = (Strings::open(parts, shape.rows)?, Sliced::open(parts)?);
        Ok(Box::new(EditTable { edit: *self, strings, sliced }))
    }
}

struct EditTable {
    edit: Edit,
    strings: Strings,
    sliced: Option<Sliced>,
}

impl EditTable {
    fn scorer_for(&self, query: Vec<u32>) -> Box<dyn Scorer + '_> {
        let is_short = (1..=SHORT_LEN).contains(&query.len()) && self.strings.bits <= 8;
        let short = is_short.then(|| Short::new(&query));
        Box::new(EditScorer { table: self, query, short, long: None })
    }
}

impl Table for EditTable {
    fn object(&self, row: u32) -> Object<'_> {
        self.strings.text(row).into()
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        self.scorer_for(self.strings.symbols(text(query)))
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
            small_alphabet: self.strings.bits <= 8,
            sliced: self.sliced.is_some(),
        }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.strings.verify()?;
        self.sliced.as_ref().map_or(Ok(()), |sliced| sliced.verify(self.strings.rows))
    }
}

struct EditScorer<'a> {
    table: &'a EditTable,
    query: Vec<u32>,
    short: Option<Short>,
    long: Option<Long>,
}

impl EditScorer<'_> {
    /// Scores the rows at `places` of the batch, whatever their length and alphabet.
    fn score_long(&mut self, places: &[usize], rows: &[u32], out: &mut [f32]) {
        let EditTable { edit, strings, .. } = self.table;
        for places in places.chunks(4) {
            let group = std::array::from_fn::<_, 4, _>(|at| {
                strings.get(rows[places[at.min(places.len() - 1)]])
            });
            let edits = match self.query.is_empty() {
                true => group.map(|string| string.len as u64),
                false => self
                    .long
                    .get_or_insert_with(|| Long::new(&self.query))
                    .edits(&group[..places.len()]),
            };
            for ((&place, string), edits) in places.iter().zip(group).zip(edits) {
                out[place] = edit.distance(edits as f32, string.len.max(self.query.len()) as f32);
            }
        }
    }
}

impl Scorer for EditScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let EditTable { edit, strings, .. } = self.table;
        let Some(short) = &self.short else {
            return self.score_long(&(0..rows.len()).collect::<Vec<_>>(), rows, out);
        };
        let (slots, len, mut long) = (strings.slots(), self.query.len() as u8, Vec::new());
        for (batch, (now, out)) in rows.chunks(LANES).zip(out.chunks_mut(LANES)).enumerate() {
            for &row in rows.iter().skip((batch + 1) * LANES).take(LANES) {
                prefetch_line(slots.row(row));
            }
            let [edits, lengths] = short.edits(slots, strings.bits, strings.longest, now);
            for ((out, &edits), &length) in out.iter_mut().zip(&edits).zip(&lengths) {
                *out = edit.distance(edits.into(), length.max(len).into());
            }
            if lengths.iter().fold(0, |most, &length| length.max(most)) > strings.longest {
                let lanes = (0..now.len()).filter(|&lane| lengths[lane] > strings.longest);
                long.extend(lanes.map(|lane| batch * LANES + lane));
            }
        }
        self.score_long(&long, rows, out);
    }

    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        let table = self.table;
        match &table.sliced {
            Some(sliced) if rows.len() == table.strings.rows => {
                sliced.scan(table.edit, &self.query.clone(), self, collector);
            }
            _ => scan_plainly(self, rows, collector),
        }
    }
}
