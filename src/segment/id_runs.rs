//! A map from ids to numbers that takes almost no heap, however many ids it has.
//!
//! It stores only hashes, as sorted *runs* in temporary files. Runs of similar size are merged, so
//! a lookup searches a logarithmic number of runs. Two ids may have the same hash, so the caller
//! must confirm each result of a lookup.

use std::hash::{BuildHasher, RandomState};

use crate::format::Slab;
use crate::store::{Spill, Workspace};
use crate::{Id, Result};

/// A key in a run is the id's hash, with these low bits replaced by the number that the id maps to.
/// 31 bits can hold any ordinal of a segment.
const NUMBER_MASK: u64 = (1 << 31) - 1;
/// The steps of interpolation search. Hashes are uniform, so each step reduces the error to about
/// its square root. After three steps, the error is within a cache line or two.
const GUESSES: usize = 3;

pub(crate) struct IdRuns {
    workspace: Workspace,
    /// The keys that are not in a run yet.
    pending: Vec<u64>,
    /// Ordered from the oldest to the newest.
    runs: Vec<Slab<u64>>,
    hasher: RandomState,
}

impl IdRuns {
    pub fn new(workspace: &Workspace) -> Self {
        let workspace = workspace.clone();
        Self { workspace, pending: Vec::new(), runs: Vec::new(), hasher: RandomState::new() }
    }

    /// Adds an id. Lookups find it only after the next [`IdRuns::flush`].
    pub fn push(&mut self, id: &Id, number: usize) -> Result<()> {
        self.pending.push(self.hasher.hash_one(id) & !NUMBER_MASK | number as u64);
        let is_full = size_of_val(&self.pending[..]) >= self.workspace.piece_bytes() / 2;
        if is_full { self.flush() } else { Ok(()) }
    }

    /// Makes a run of the ids that were pushed since the last flush.
    pub fn flush(&mut self) -> Result<()> {
        let mut keys = std::mem::take(&mut self.pending);
        // The sort is sequential, because an add may run on a thread that belongs to no pool.
        keys.sort_unstable();
        let earlier = self.runs.pop_if(|last| last.len() <= 2 * keys.len());
        let mut run = merge(&earlier.unwrap_or_default(), &keys, &self.workspace)?;
        while let Some(earlier) = self.runs.pop_if(|last| last.len() <= 2 * run.len()) {
            run = merge(&earlier, &run, &self.workspace)?;
        }
        self.runs.push(run);
        Ok(())
    }

    /// The numbers that `id` maps to and, rarely, those of another id with the same hash. If the
    /// numbers were pushed in ascending order, the highest comes first.
    pub fn hints<'a>(&'a self, id: &Id) -> impl Iterator<Item = usize> + use<'a> {
        let last_key = self.hasher.hash_one(id) | NUMBER_MASK;
        let keys = self.runs.iter().rev().flat_map(move |run| {
            let before = run[..count_up_to(run, last_key)].iter().rev();
            before.take_while(move |&&key| key | NUMBER_MASK == last_key)
        });
        keys.map(|key| (key & NUMBER_MASK) as usize)
    }
}

fn merge<'k>(mut a: &'k [u64], mut b: &'k [u64], workspace: &Workspace) -> Result<Slab<u64>> {
    let mut merged = Spill::new(workspace);
    while let (Some(first_a), Some(first_b)) = (a.first(), b.first()) {
        let lesser = if first_a < first_b { &mut a } else { &mut b };
        merged.push(lesser[0])?;
        *lesser = &lesser[1..];
    }
    merged.extend(a)?;
    merged.extend(b)?;
    merged.finish()
}

/// Counts the keys that are at most `key`, by interpolation search and then exponential search.
fn count_up_to(run: &[u64], key: u64) -> usize {
    let Some(last) = run.len().checked_sub(1) else { return 0 };
    let places = |keys: i128| ((keys * run.len() as i128) >> u64::BITS) as isize;
    let mut guess = places(key.into()) as usize;
    for _ in 0..GUESSES {
        let error = places(i128::from(key) - i128::from(run[guess]));
        guess = guess.saturating_add_signed(error).min(last);
    }
    let mut radius = 1;
    loop {
        let start = guess.saturating_sub(radius);
        let end = (guess + radius).min(last);
        if (start == 0 || run[start] <= key) && (end == last || run[end] > key) {
            return start + run[start..=end].partition_point(|&other| other <= key);
        }
        radius *= 2;
    }
}
