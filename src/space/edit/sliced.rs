//! A second copy of short strings for exact scans, grouped by length and bit-sliced.
//!
//! The collector's bound gives the most edits that a string of a given length may be from the
//! query. A group is skipped if its length alone differs by more. In the other groups,
//! `kernel::banded` tests a whole block of strings at once, and only the strings within that many
//! edits are scored.
//!
//! Of a large alphabet's symbols, the copy keeps only the lowest bits. Some different characters
//! then count as equal, which can only lower the number of edits, so the test still loses no row.
//!
//! The invariant: every row is in exactly one group, and a row is skipped only if it is beyond the
//! bound at the time when its block is tested. The bound only decreases, so the scan is exact.

use super::alphabet::Survey;
use super::metric::EditCount;
use crate::format::Ragged;
use crate::kernel::banded::{BLOCK, Banded, Plane};
use crate::kernel::myers::FOREIGN;
use crate::kernel::ones;
use crate::space::collector::Collector;
use crate::space::folding::Texts;
use crate::space::prelude::*;
use crate::space::scorer::scan_plainly;

/// Strings of this length or more are not sliced, because the kernel counts edits in eight bits.
const LENGTHS: usize = 256;
/// The number of the group of all rows that are not sliced. It is the last group.
const UNSLICED: usize = LENGTHS;
/// A length with fewer strings is not sliced, because a block costs the same however empty it is.
const MIN_GROUP_ROWS: usize = BLOCK / 8;
/// The widest symbol that the kernel accepts.
const MAX_BITS: usize = 8;
/// The bits that are kept of wider symbols. Two characters then collide one time in 64.
const LOW_BITS: usize = 6;
/// The scope of such a copy. Its sections are optional, so a reader that lacks it ignores them.
const LOW: &str = "low";
/// Scoring one row takes as long as scoring 32, so rows that pass the test wait until there are
/// this many. Waiting for more rows would leave the bound loose for longer.
const MIN_SCORED_ROWS: usize = 8;

pub(super) struct Sliced {
    /// The number of bits in a symbol.
    bits: usize,
    /// The rows of each sliced length, followed by the rows of all other lengths.
    rows: Ragged<u32>,
    /// The blocks of each length in turn. A block has one plane for every bit of every symbol.
    planes: Slab<Plane>,
}

/// The rows of each length that is worth slicing, followed by a group of all other rows.
fn group_by_length(objects: Texts) -> Vec<Vec<u32>> {
    let mut groups = vec![Vec::new(); LENGTHS + 1];
    for row in 0..objects.len() {
        groups[UNSLICED.min(objects.length(row))].push(row as u32);
    }
    for len in 0..LENGTHS {
        if len == 0 || groups[len].len() < MIN_GROUP_ROWS {
            let rare = std::mem::take(&mut groups[len]);
            groups[UNSLICED].extend(rare);
        }
    }
    groups
}

/// Puts one string into a zeroed lane of a block.
fn write_lane(block: &mut [Plane], bits: usize, lane: usize, symbols: impl Iterator<Item = u32>) {
    for (planes, symbol) in block.chunks_mut(bits).zip(symbols) {
        for (bit, plane) in planes.iter_mut().enumerate() {
            plane[lane / 64] |= u64::from(symbol >> bit & 1) << (lane % 64);
        }
    }
}

impl Sliced {
    /// Adds the copy's sections, unless most rows would not be sliced.
    pub fn pack(objects: Texts, survey: &Survey, sections: &mut SectionWriter) {
        let alphabet = &survey.alphabet;
        let all_bits =
            alphabet.characters.len().next_power_of_two().trailing_zeros().max(1) as usize;
        let bits = if all_bits > MAX_BITS { LOW_BITS } else { all_bits };
        let groups = group_by_length(objects);
        if groups[UNSLICED].len() * 2 > objects.len() {
            return;
        }
        let mut planes: Vec<Plane> = Vec::new();
        for (len, group) in groups[..LENGTHS].iter().enumerate() {
            for block in group.chunks(BLOCK) {
                let first = planes.len();
                planes.resize(first + len * bits, Plane::default());
                for (lane, &row) in block.iter().enumerate() {
                    objects.with(row as usize, |text| {
                        write_lane(&mut planes[first..], bits, lane, alphabet.symbols(text))
                    });
                }
            }
        }
        let mut own = SectionWriter::default();
        let target = if bits < all_bits { &mut own } else { &mut *sections };
        target.set("sliced-bits", bits);
        target.copy("sliced", Access::Sequential, &planes);
        target.lists("sliced-rows", Access::Sequential, groups);
        sections.nest_optional(LOW, own);
    }

    /// `None` if the segment has no such copy.
    pub fn open(sections: &SectionReader) -> Result<Option<Self>, Fault> {
        let low = sections.scope(LOW);
        let Some(sections) = [sections, &low].into_iter().find(|it| it.has("sliced")) else {
            return Ok(None);
        };
        let bits = sections.number("sliced-bits", 1..=MAX_BITS)?;
        let planes = sections.list("sliced")?;
        let rows = sections.ragged("sliced-rows", LENGTHS + 1)?;
        Ok(Some(Self { bits, rows, planes }))
    }

    fn plane_count(&self, len: usize) -> usize {
        self.rows.get(len).len().div_ceil(BLOCK) * len * self.bits
    }

    /// Each sliced length and its planes. A truncated section lacks the later lengths.
    fn groups(&self) -> Vec<(usize, &[Plane])> {
        let mut groups = Vec::new();
        let mut planes = &self.planes[..];
        for len in (1..LENGTHS).filter(|&len| self.plane_count(len) > 0) {
            let Some((own, rest)) = planes.split_at_checked(self.plane_count(len)) else { break };
            groups.push((len, own));
            planes = rest;
        }
        groups
    }

    /// Offers `collector` every row that could be among the nearest, scored by `scorer`.
    pub fn scan(
        &self,
        count: EditCount,
        query: &[u32],
        scorer: &mut impl Scorer,
        collector: &mut dyn Collector,
    ) {
        let mut groups = self.groups();
        // Strings of about the query's length are likeliest to tighten the bound early.
        groups.sort_by_key(|&(len, _)| len.abs_diff(query.len()));
        let low_bits =
            |&symbol: &u32| if symbol == FOREIGN { symbol } else { symbol % (1 << self.bits) };
        let mut banded = Banded::new(query.iter().map(low_bits), self.bits, count.edits);
        let mut survivors = Vec::new();
        for (len, planes) in groups {
            let block_planes = len * self.bits;
            for (at, rows) in self.rows.get(len).chunks(BLOCK).enumerate() {
                let max_edits = count.max_edits(collector.bound(), [len, query.len()]);
                if max_edits < len.abs_diff(query.len()) {
                    break;
                }
                let (block, next) = planes[at * block_planes..].split_at(block_planes);
                for (word, bits) in banded.within(block, next, max_edits).into_iter().enumerate() {
                    // A group's last block has lanes without a row.
                    survivors.extend(ones(bits).filter_map(|lane| rows.get(word * 64 + lane)));
                }
                if survivors.len() >= MIN_SCORED_ROWS {
                    scan_plainly(scorer, survivors.drain(..), collector);
                }
            }
        }
        scan_plainly(scorer, survivors.iter().chain(self.rows.get(UNSLICED)).copied(), collector);
    }

    pub fn verify(&self, rows: usize) -> Result<(), Fault> {
        self.rows.verify()?;
        let mut listed = self.rows.items().to_vec();
        listed.sort_unstable();
        ensure!(
            listed.into_iter().eq(0..rows as u32),
            "section \"sliced-rows\" does not list each row once"
        );
        let planes: usize = (0..LENGTHS).map(|len| self.plane_count(len)).sum();
        ensure!(planes == self.planes.len(), "section \"sliced\" does not match its rows");
        Ok(())
    }
}
