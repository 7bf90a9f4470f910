//! `qgram`: long strings, found by the q-grams that they share with the query.
//!
//! An edit spoils at most q of a string's substrings of q characters, so near strings share most of
//! theirs. q is so large that strings which are not near share hardly any. Each row is posted under
//! a sample of its q-grams, which their hash picks and so is the same in every string. ScanCount
//! finds the rows that share most, and those get their true distance. The effort is their number.

use std::collections::BTreeMap;

use super::definition::{Build, Built, Definition, Heap, Method, Opened, Serves, check_below};
use crate::Result;
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader};
use crate::kernel::{prefetch, prefetch_line};
use crate::row::{Ordinal, Row};
use crate::search::{Event, SearchContext, Shortlist, scan, with_scratch};
use crate::settings::{Setting, Values, typed_settings};
use crate::space::{Distance, Shape};
use crate::store::{Buffer, SectionWriter};

/// Even in two letters, so many tell a billion places apart.
const MAX_LENGTH: usize = 32;
/// Four thousand million lists would be more than any segment has postings for.
const MAX_LIST_BITS: u32 = 32;
/// No row is that much longer than its sample.
const MAX_ONE_IN: u32 = 64;

typed_settings! {
    struct QgramSettings {
        length: Option<usize> = Setting::new(
            "length",
            Values::Whole(1, MAX_LENGTH as u64),
            "by the rows and their alphabet",
            "q, the characters of a q-gram; fewer find strings that differ more, and slower",
        ),
    }
}

pub(crate) const QGRAM: Definition = Definition {
    name: "qgram",
    summary: "Counts the q-grams that long strings share",
    settings: QgramSettings::ALL,
    serves: Serves::Only(&["leven", "normleven"]),
    // The postings take about as much heap as the strings, plus a fixed number for each row.
    heap: |_| Heap { extra_copies: 1, ..Heap::on_table(POSTING_BYTES * LEAST_SAMPLED) },
    build: Build::InMemory(build),
    open,
};

/// A row number, and its share of its list's start.
const POSTING_BYTES: usize = 5;
/// A row is posted under about so many q-grams, and one for each [`POSTING_BYTES`] characters.
const LEAST_SAMPLED: usize = 48;
/// The places in all rows that a q-gram is to match by chance. A lower number takes a greater q,
/// which more edits spoil.
const CHANCE_MATCHES: f64 = 16.0;
/// A string should be at least so many times as long as q, or one edit spoils most of its q-grams.
const LENGTHS_IN_A_ROW: usize = 3;
/// q-grams whose hashes collide share a list. There is one for so many postings, or up to twice as
/// many, so that collisions add no more than chance does.
const POSTINGS_IN_A_LIST: usize = 8;
/// Lists so many times as long as the query's median one are of repeats, and are left out.
const REPEAT: usize = 8;
/// Rows whose lengths and characters stand for all.
const SAMPLED_ROWS: usize = 2000;
/// Rows between two reports: some milliseconds of work.
const REPORT_EVERY: usize = 1 << 12;
/// The rough time of hashing, sorting and placing a posting, which counts for very long rows.
const POSTING_NANOSECONDS: usize = 50;
/// Postings of each list that are asked for before its turn; the hardware finds the rest.
const AHEAD: usize = 64;
/// 2^64 over the golden ratio: odd, and it scatters consecutive numbers.
const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;

/// How a string becomes the numbers of its lists.
#[derive(Clone, Copy)]
struct Grams {
    length: usize,
    one_in: u32,
    list_bits: u32,
}

impl Grams {
    fn for_rows(context: &BuildContext) -> Self {
        let sample = context.sample(SAMPLED_ROWS, context.random("characters", 0));
        let mut counts = BTreeMap::<char, usize>::new();
        for &ordinal in &sample {
            context
                .space
                .compared_text(&context.objects.get(ordinal))
                .chars()
                .for_each(|c| *counts.entry(c).or_default() += 1);
        }
        let total: usize = counts.values().sum();
        // A sample may miss a few very long rows, so the mean is that of all.
        let lengths = Ordinal::all(context.rows())
            .map(|at| context.space.compared_text(&context.objects.get(at)).chars().count());
        let characters: usize = lengths.sum();
        let mean = characters.div_ceil(context.rows());

        let coincidence: f64 =
            counts.values().map(|&count| (count as f64 / total as f64).powi(2)).sum();
        let telling = (CHANCE_MATCHES / characters as f64).log(coincidence).round() as usize;
        let usual = telling.min(mean / LENGTHS_IN_A_ROW).clamp(1, MAX_LENGTH);
        let one_in = mean.div_ceil(LEAST_SAMPLED + mean / POSTING_BYTES).max(1);
        Self {
            length: QgramSettings::read(context.settings).length.unwrap_or(usual),
            one_in: one_in as u32,
            list_bits: (characters / one_in / POSTINGS_IN_A_LIST).max(2).ilog2().min(MAX_LIST_BITS),
        }
    }

    /// Sets `lists` to those of `text`, rising. The hash rolls: it is the polynomial in
    /// [`HASH_FACTOR`] of the last q characters.
    fn lists_of(self, text: &str, lists: &mut Vec<u32>) {
        let oldest_factor = HASH_FACTOR.wrapping_pow(self.length as u32);
        let mut leaving = text.chars();
        let mut rolling = 0u64;
        lists.clear();
        for (character, seen) in text.chars().zip(1..) {
            rolling = rolling.wrapping_mul(HASH_FACTOR).wrapping_add(character.into());
            if seen > self.length {
                let oldest = leaving.next().map_or(0, u64::from);
                rolling = rolling.wrapping_sub(oldest.wrapping_mul(oldest_factor));
            }
            let hash = (rolling ^ rolling >> 32).wrapping_mul(HASH_FACTOR);
            if seen >= self.length && hash as u32 <= u32::MAX / self.one_in {
                lists.push((hash >> (u64::BITS - self.list_bits)) as u32);
            }
        }
        lists.sort_unstable();
        lists.dedup();
    }

    fn each_posting(self, context: &BuildContext, mut visit: impl FnMut(usize, Row)) -> Result<()> {
        let mut lists = Vec::new();
        for ordinal in Ordinal::all(context.rows()) {
            if ordinal.index().is_multiple_of(REPORT_EVERY) {
                context.monitor.tick("inverting", ordinal.index(), context.rows())?;
            }
            self.lists_of(&context.space.compared_text(&context.objects.get(ordinal)), &mut lists);
            lists.iter().for_each(|&list| visit(list as usize, ordinal.unordered_row()));
            context.monitor.spend(lists.len() * POSTING_NANOSECONDS)?;
        }
        Ok(())
    }
}

/// A counting sort: one pass measures the lists, and a second fills them.
fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let grams = Grams::for_rows(context);
    // Until the lists are filled, the place after each one's own tells where its next posting goes.
    let mut starts = Buffer::<u64>::zeroed((1 << grams.list_bits) + 1);
    grams.each_posting(context, |list, _| starts[list + 1] += 1)?;
    let mut total = 0;
    for start in starts.iter_mut() {
        total += std::mem::replace(start, total);
    }
    let mut postings = Buffer::<Row>::zeroed(total as usize);
    grams.each_posting(context, |list, row| {
        postings[starts[list + 1] as usize] = row;
        starts[list + 1] += 1;
    })?;
    let mut sections = SectionWriter::default();
    sections.set("length", grams.length);
    sections.set("one-in", grams.one_in);
    sections.set("list-bits", grams.list_bits);
    sections.slab("postings.starts", Access::Random, &starts.freeze());
    sections.slab("postings", Access::Random, &postings.freeze());
    Ok(sections.into())
}

fn open(sections: &SectionReader, _: &dyn Distance, shape: Shape) -> Opened {
    let grams = Grams {
        length: sections.number("length", 1..=MAX_LENGTH)?,
        one_in: sections.number("one-in", 1..=MAX_ONE_IN)?,
        list_bits: sections.number("list-bits", 1..=MAX_LIST_BITS)?,
    };
    let postings = sections.ragged("postings", 1 << grams.list_bits)?;
    Ok(Box::new(Qgram { grams, postings, rows: shape.rows }))
}

struct Qgram {
    grams: Grams,
    postings: Ragged<Row>,
    rows: usize,
}

#[derive(Default)]
struct Scratch {
    lists: Vec<u32>,
    /// For each row. Between searches all are 0.
    counts: Vec<u16>,
    /// The rows whose count is not 0.
    counted: Vec<Row>,
}

impl Qgram {
    /// The query's lists but those of repeats, on their way into the caches.
    fn lists(&self, context: &SearchContext, numbers: &[u32]) -> Vec<&[Row]> {
        let bounds = numbers.iter().map(|&list| &self.postings.starts()[list as usize..][..2]);
        context.pager.fetch_each(bounds.clone());
        bounds.for_each(prefetch_line);
        let mut lists: Vec<_> =
            numbers.iter().map(|&list| self.postings.get(list as usize)).collect();
        lists.sort_by_key(|list| list.len());
        let median = lists.get(lists.len() / 2).map_or(0, |list| list.len());
        lists.retain(|list| list.len() <= REPEAT * median.max(POSTINGS_IN_A_LIST));
        context.pager.fetch_each(lists.iter().copied());
        lists.iter().for_each(|list| prefetch(&list[..list.len().min(AHEAD)]));
        lists
    }

    /// The admitted rows that share most with the query.
    fn candidates(&self, context: &mut SearchContext, scratch: &mut Scratch) -> Vec<Row> {
        let Scratch { lists, counts, counted } = scratch;
        self.grams.lists_of(&context.segment.space.compared_text(context.query.object), lists);
        let lists = self.lists(context, lists);
        let postings = lists.iter().map(|list| list.len()).sum();
        counts.resize(counts.len().max(self.rows), 0);
        // Every row is written and only the length decides, which leaves no branch to mispredict.
        counted.resize(counted.len().max(postings), 0);
        let mut len = 0;
        for &row in lists.iter().copied().flatten() {
            if let Some(count) = counts.get_mut(row as usize) {
                counted[len] = row;
                len += usize::from(*count == 0);
                *count = count.saturating_add(1);
            }
        }
        let mut shortlist = Shortlist::new(context.candidates());
        for &row in &counted[..len] {
            let score = -f32::from(std::mem::take(&mut counts[row as usize]));
            if score < shortlist.bound() && context.top.admits(row) {
                shortlist.push(score, row);
            }
        }
        context.meter.record(Event::GramLists { lists: lists.len(), postings });
        shortlist.into_rows()
    }
}

impl Method for Qgram {
    fn search(&self, context: &mut SearchContext) {
        let rows = with_scratch!(Scratch, |scratch| self.candidates(context, scratch));
        // The effort asks for more rows than share anything, and nothing ranks the others.
        if rows.len() < context.candidates() { scan::alone(context) } else { context.offer(&rows) }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.postings.verify()?;
        check_below(self.postings.items(), self.rows, "postings")
    }
}
