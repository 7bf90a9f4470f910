//! The last steps of a search: candidates are sifted by their codes, where the space has any,
//! and the finalists are ranked by the true distance.

use super::codec::Codec;
use super::points::Codes;
use super::{Job, Probe, with_scratch};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader};
use crate::search::ScoredRow;
use crate::space::{Distance, Scorer, Shape};
use crate::store::SectionWriter;

/// Codes whose distances differ by less than this many steps may be in either order by rounding.
const ROUNDING: f32 = 1.0;

/// Offers `candidates`, which hold squared distances between codes, from the nearest on, until
/// a run of them has failed to enter. The more candidates, the longer that run.
pub(super) fn rank_by_codes(probe: &mut Probe, candidates: &mut [ScoredRow], loose: bool) {
    let patience = match probe.effort >= probe.subject.rows {
        true => candidates.len(),
        false => ((candidates.len() as f32).sqrt() * if loose { 2.0 } else { 0.5 }) as usize + 1,
    };
    probe.work.cost += 4.0 * candidates.len() as f32;
    let (mut rows, mut distances) = ([0; 128], [0.0; 128]);
    let (mut done, mut sorted, mut end, mut doubtful) = (0, 0, probe.best.k() + patience, -1.0);
    while done < candidates.len() {
        if sorted < candidates.len().min(end + 1) {
            let (rest, more) =
                (&mut candidates[sorted..], (end + patience + 1 - sorted).max(sorted));
            let more = more.min(rest.len());
            if more * 3 < rest.len() * 2 {
                rest.select_nth_unstable(more);
                rest[..more].sort_unstable();
                sorted += more;
            } else {
                rest.sort_unstable();
                sorted = candidates.len();
            }
        }
        if done >= end {
            end = done + candidates[done..sorted].partition_point(|key| key.distance() <= doubtful);
            if end == done {
                return;
            }
        }
        let batch = &candidates[done..end.min(sorted).min(done + rows.len())];
        rows.iter_mut().zip(batch).for_each(|(row, key)| *row = key.row());
        probe.score(&rows[..batch.len()], &mut distances[..batch.len()]);
        for (key, &distance) in batch.iter().zip(&distances) {
            done += 1;
            if probe.best.offer(distance, key.row()) {
                // The later a row enters, the less loose codes are to be trusted.
                end = end.max(
                    done + patience
                        .max(usize::from(loose) * 2 * done.saturating_sub(probe.best.k())),
                );
                doubtful = (key.distance().sqrt() + ROUNDING).powi(2);
            }
        }
    }
}

/// A codec and each row's code, if the space has a proxy.
pub(super) struct Refiner(pub Option<(Codec, Codes)>);

impl Refiner {
    /// With codes by ordinal. [`Refiner::store`] completes the draft.
    pub fn train(job: &Job, draft: &mut SectionWriter) -> Result<Self> {
        let Some(codec) = Codec::train(job, draft)? else { return Ok(Self(None)) };
        let codes = codec.encode_all(job)?;
        Ok(Self(Some((codec, codes))))
    }

    /// `order` has the ordinal of each row, or is empty.
    pub fn store(self, order: &[u32], draft: &mut SectionWriter) {
        if let Some((_, codes)) = self.0 {
            store_codes("codes", Access::Random, codes, order, draft);
        }
    }

    /// Both steps at once.
    pub fn pack(job: &Job, order: &[u32], draft: &mut SectionWriter) -> Result<()> {
        Self::train(job, draft).map(|refiner| refiner.store(order, draft))
    }

    pub fn open(parts: &SectionReader, space: &dyn Distance, shape: Shape) -> Result<Self, Fault> {
        let Some(codec) = Codec::open(parts, space, shape)? else { return Ok(Self(None)) };
        let codes =
            Codes { bytes: parts.array("codes", shape.rows, codec.width)?, width: codec.width };
        Ok(Self(Some((codec, codes))))
    }

    /// The query's code; empty if there are no codes.
    pub fn code(&self, probe: &mut Probe) -> Vec<u8> {
        let mut code = Vec::new();
        if let Some((codec, _)) = &self.0 {
            codec.encode_query(probe, &mut Vec::new(), &mut code);
        }
        code
    }

    /// Ranks distinct candidates.
    pub fn refine(&self, probe: &mut Probe, rows: &[u32]) {
        if rows.len() <= 2 * probe.best.k() {
            return probe.offer(rows);
        }
        let code = self.code(probe);
        self.refine_with(probe, &code, rows);
    }

    /// [`Refiner::refine`], where the query's code is at hand.
    pub fn refine_with(&self, probe: &mut Probe, code: &[u8], rows: &[u32]) {
        let Some((codec, codes)) = &self.0 else { return probe.offer(rows) };
        if let Some(file) = probe.cold {
            file.fetch_each(rows.iter().map(|&row| codes.grid().row(row)));
        }
        with_scratch!(scratch: (Vec<f32>, Vec<ScoredRow>) => {
            let (distances, keys) = scratch;
            distances.resize(rows.len(), 0.0);
            codes.scorer(code).score(rows, distances);
            probe.work.add_codes(rows.len(), 3.0 * codes.cost());
            keys.clear();
            keys.extend(rows.iter().zip(&*distances).map(|(&row, &distance)| ScoredRow::new(distance, row)));
            rank_by_codes(probe, keys, codec.loose);
        });
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.0.as_ref().map_or(Ok(()), |(codec, _)| codec.verify())
    }
}

/// Stores codes that are by ordinal in the order of the rows.
pub(super) fn store_codes(
    name: &str,
    access: Access,
    codes: Codes,
    order: &[u32],
    draft: &mut SectionWriter,
) {
    if order.is_empty() {
        return draft.slab(name, access, &codes.bytes);
    }
    let order = order.to_vec();
    draft.records(name, access, (order.len(), codes.width), move |row, out: &mut [u8]| {
        out.copy_from_slice(codes.get(order[row]));
    });
}
