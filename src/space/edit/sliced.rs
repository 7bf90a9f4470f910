//! A second copy of short strings for exact scans: grouped by length and bit-sliced.
//!
//! The collector's bound says how many edits a string of a given length may be from the query.
//! Lengths that differ by more are skipped whole. For the others, `kernel::banded` tells for a
//! block of strings at once which are within that many edits, and only those are scored.
//!
//! The invariant: every row is in exactly one group, and is left out only if it is further than
//! the bound was when its block was tested. Bounds only fall, so the scan is exact.

use super::alphabet::Survey;
use super::folding::Texts;
use super::levenshtein::Levenshtein;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab, ensure};
use crate::kernel::banded::{BLOCK, Banded, Plane};
use crate::kernel::ones;
use crate::space::collector::Collector;
use crate::space::scorer::{Scorer, scan_plainly};
use crate::store::SectionWriter;

/// Strings of this length or more are not sliced: the kernel counts edits in eight bits.
const LENGTHS: usize = 256;
/// The group of all rows that are not sliced. It follows those of the lengths.
const UNSLICED: usize = LENGTHS;
/// A length with fewer strings than this would leave its block too empty to pay.
const MIN_GROUP_ROWS: usize = BLOCK / 8;
/// The widest symbol that the kernel takes.
const MAX_BITS: usize = 8;
/// Scoring takes as long for one row as for a few dozen, so survivors wait until they are this
/// many. Waiting for more would leave the bound loose for longer.
const MIN_SCORED_ROWS: usize = 8;

pub(super) struct Sliced {
    /// Of one symbol.
    bits: usize,
    /// The rows of each sliced length, and last those of all other lengths.
    rows: Ragged<u32>,
    /// For each length in turn its blocks, each with a plane for every bit of every symbol.
    planes: Slab<Plane>,
}

/// The rows of each length that is worth slicing, and then all the others.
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
    /// Adds the copy's sections, unless the alphabet is large or most rows would be left out.
    pub fn pack(objects: Texts, survey: &Survey, sections: &mut SectionWriter) {
        let alphabet = &survey.alphabet;
        let bits = alphabet.characters.len().next_power_of_two().trailing_zeros().max(1) as usize;
        let groups = group_by_length(objects);
        if bits > MAX_BITS || groups[UNSLICED].len() * 2 > objects.len() {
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
        sections.set("sliced-bits", bits);
        sections.copy("sliced", Access::Sequential, &planes);
        sections.lists("sliced-rows", Access::Sequential, groups);
    }

    /// `None` if the segment has no such copy.
    pub fn open(sections: &SectionReader) -> Result<Option<Self>, Fault> {
        if !sections.has("sliced") {
            return Ok(None);
        }
        let bits = sections.number("sliced-bits", 1..=MAX_BITS)?;
        let planes = sections.list("sliced")?;
        let rows = sections.ragged("sliced-rows", LENGTHS + 1)?;
        Ok(Some(Self { bits, rows, planes }))
    }

    fn plane_count(&self, len: usize) -> usize {
        self.rows.get(len).len().div_ceil(BLOCK) * len * self.bits
    }

    /// Each sliced length and its planes, as far as a damaged section has them.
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

    /// Offers `collector` every row that could enter it, scored by `scorer`.
    pub fn scan(
        &self,
        levenshtein: Levenshtein,
        query: &[u32],
        scorer: &mut impl Scorer,
        collector: &mut dyn Collector,
    ) {
        let mut groups = self.groups();
        // Strings of about the query's length are likeliest to tighten the bound early.
        groups.sort_by_key(|&(len, _)| len.abs_diff(query.len()));
        let mut banded = Banded::new(query, self.bits);
        let mut survivors = Vec::new();
        for (len, planes) in groups {
            let block_planes = len * self.bits;
            for (at, rows) in self.rows.get(len).chunks(BLOCK).enumerate() {
                let max_edits = levenshtein.max_edits(collector.bound(), len.max(query.len()));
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
