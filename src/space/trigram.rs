//! `trigram`: Jaccard distance between the sets of trigrams of two strings, as PostgreSQL's pg_trgm
//! defines them. A word is a run of letters and digits. It is put in lower case, and gets two
//! spaces before it and one after it. Every three adjacent characters are then a trigram.

use super::distance::Similarity;
use super::folding::{FOLDING_SETTINGS, Folding, text};
use super::lists::Lists;
use super::prelude::*;
use super::sparse::SparseTable;
use super::words::checksum;

pub(super) const TRIGRAM: Definition = Definition {
    name: "trigram",
    summary: "1 - the share of trigrams that two strings have in common, as in pg_trgm",
    aliases: &[],
    settings: FOLDING_SETTINGS,
    make: |settings| Arc::new(Trigram(Folding::read(settings))),
};

/// Three characters below 2^10, which includes Latin and Greek, fit a member without any hashing.
const SMALL_BITS: u32 = 10;
/// Unicode's characters fit this many bits.
const CHARACTER_BITS: u32 = 21;
/// Marks the member of any other trigram, whose lower 31 bits are a hash.
const HASHED: u32 = 1 << 31;
/// 2^64 over the golden ratio, as in Fibonacci hashing.
const HASH_FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
/// No trigram has this member. It stands for a query without words, which shares nothing with any
/// row.
const NO_TRIGRAM: u32 = HASHED - 1;

fn member(trigram: [char; 3]) -> u32 {
    let packed = |bits: u32| trigram.iter().fold(0, |all, &c| all << bits | u64::from(c));
    match trigram.iter().all(|&c| u32::from(c) < 1 << SMALL_BITS) {
        true => packed(SMALL_BITS) as u32,
        false => HASHED | (packed(CHARACTER_BITS).wrapping_mul(HASH_FACTOR) >> 33) as u32,
    }
}

#[derive(Clone, Copy)]
struct Trigram(Folding);

impl Trigram {
    /// The members of a string's set, in ascending order.
    fn members(self, object: &Object) -> Vec<u32> {
        let (folded, mut members) = (self.0.apply(text(object)), Vec::new());
        for word in folded.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()) {
            let mut trigram = [' '; 3];
            for c in word.chars().filter_map(|c| c.to_lowercase().next()).chain([' ']) {
                trigram = [trigram[1], trigram[2], c];
                members.push(member(trigram));
            }
        }
        members.sort_unstable();
        members.dedup();
        members
    }
}

impl Distance for Trigram {
    fn kind(&self) -> Kind {
        Kind::Text
    }

    fn hash(&self, object: &Object) -> u32 {
        checksum(&Object::set(self.members(object)))
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool, _: &Monitor) -> SectionWriter<'a> {
        let no_number = None::<fn(&Object) -> f64>;
        let set_of = move |row| self.as_sparse(objects.get(row));
        let mut sections = Lists::pack(objects, no_number);
        sections.nest("trigrams", Lists::pack_each(objects.len(), set_of, no_number));
        sections
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let lists = Lists::open(&sections.scope("trigrams"), shape, Kind::Set, false)?;
        Ok(Box::new(TrigramTable {
            space: *self,
            strings: Lists::open(sections, shape, Kind::Text, false)?,
            sets: SparseTable { lists, similarity: Similarity::Jaccard },
        }))
    }

    fn as_sparse<'o>(&self, object: Object<'o>) -> Object<'o> {
        Object::set(self.members(&object))
    }

    fn similarity(&self) -> Option<Similarity> {
        Some(Similarity::Jaccard)
    }
}

struct TrigramTable {
    space: Trigram,
    strings: Lists,
    sets: SparseTable,
}

impl Table for TrigramTable {
    fn object(&self, row: u32) -> Object<'_> {
        self.strings.object(row)
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        let mut members = self.space.members(query);
        members.extend(members.is_empty().then_some(NO_TRIGRAM));
        self.sets.scorer(&Object::set(members))
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.sets.bytes_of(rows)
    }

    fn workload(&self) -> Workload {
        self.sets.workload()
    }

    fn verify(&self) -> Result<(), Fault> {
        self.strings.verify().and_then(|()| self.sets.verify())
    }
}
