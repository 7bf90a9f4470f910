//! The stopping rule: decides from a search's own findings how many lists it reads.
//!
//! Lists are read nearest pivot first. If the best rows so far came from the first few of them, the
//! unread lists are unlikely to hold better rows. If good rows kept turning up until the end, more
//! will follow. So a search reads some multiple of the mean position of the lists that held its
//! best rows, and the effort sets that multiple. The rule needs to know nothing about the filter: a
//! filter that thins out the neighbours, or hides them, spreads the best rows over more lists.
//!
//! A query that lies between clusters may find a few rows in each of very many lists, too thinly
//! spread to move the mean. So the search also reads each list whose pivot is near enough, compared
//! with its k-th row. Calibration measures that *pivot ratio*. An unusual query gets a higher
//! effort too (see `search::rule`).
//!
//! Stored recall curves were measured with this rule, so it cannot change.

/// The rule looks at this many of the best rows for each neighbour, as if k were at least
/// [`LEAST_K`]. With half as many, the mean is so noisy that searches read a fifth more for the
/// same recall. Twice as many gain nothing.
const OBSERVED_PER_NEIGHBOUR: usize = 3;
const LEAST_K: usize = 10;
/// This much effort adds 1 to the multiple. A finer unit would seldom change the number of lists.
const EFFORT_PER_MULTIPLE: f32 = 10.0;
/// The pivot ratio reaches at most this share of the way from the k-th row to the mean pivot. An
/// ordinary query stays below that, and a far one would otherwise read nearly every list.
const GREATEST_REACH: f32 = 0.3;
/// One round reads at most this many times the lists so far, since the first rounds tell little.
const GREATEST_GROWTH: f32 = 3.0;
/// One round reads at least this many times the lists so far, so that there are few rounds.
const LEAST_GROWTH: f32 = 1.1;

/// The number of best rows that [`lists_needed`] takes.
pub(super) fn observed_rows(k: usize) -> usize {
    OBSERVED_PER_NEIGHBOUR * k.max(LEAST_K)
}

fn multiple(effort: usize) -> f32 {
    1.0 + effort as f32 / EFFORT_PER_MULTIPLE
}

/// The distance within which a pivot's list is read. `mean` is the mean distance to all pivots.
pub(super) fn pivot_reach(ratio: f32, kth: f32, mean: f32) -> f32 {
    (ratio * kth).min(kth + GREATEST_REACH * (mean - kth).max(0.0))
}

/// The lists that any search reads: what the rule needs if all best rows are in the first list.
pub(super) fn fewest_lists(effort: usize) -> usize {
    lists_needed(effort, 1, 0, [0].into_iter())
}

/// The number of lists that a search needs by the evidence of the `read` lists so far. `positions`
/// has the position of the list of each best row, of which there should be `wanted`.
pub(super) fn lists_needed(
    effort: usize,
    wanted: usize,
    read: usize,
    positions: impl ExactSizeIterator<Item = u32>,
) -> usize {
    // A row that has not been found yet is at least as late as the last list.
    let missing = (wanted - positions.len()) as f32 * read as f32;
    let sum = positions.map(|position| position as f32 + 0.5).sum::<f32>() + missing;
    // One more list guards against stopping early by chance.
    (multiple(effort) * (sum / wanted as f32 + 1.0)).ceil() as usize
}

/// The number of lists to have read after the next round, if more than `read` are `needed`.
pub(super) fn next_round(read: usize, needed: usize) -> usize {
    let times = |growth: f32| (growth * read as f32).ceil() as usize;
    needed.clamp(times(LEAST_GROWTH), times(GREATEST_GROWTH))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn late_or_missing_rows_call_for_more_lists() {
        let needed = |positions: &[u32]| lists_needed(40, 4, 20, positions.iter().copied());
        assert_eq!(needed(&[0, 0, 0, 0]), fewest_lists(40));
        assert_eq!(needed(&[0, 1, 2, 3]), 15);
        assert_eq!(needed(&[0, 1, 2, 19]), 35);
        assert_eq!(needed(&[0, 1]), 58);
        assert_eq!([21, 35, 500].map(|needed| next_round(20, needed)), [22, 35, 60]);
    }
}
