//! Which objects a search may return.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, Weak};

use crate::random::Random;
use crate::row::Row;
use crate::segment::Segment;
use crate::{Id, bitset};

/// Rows on which a predicate is tried, to see how much it allows.
const SAMPLED: usize = 512;
/// A predicate that allows less than this share is asked about every row once and for all.
const RARE: f32 = 0.04;
/// So is any predicate in a segment that is not this many times as large as the sample.
const WORTH_SAMPLING: usize = 4;
/// A sample never shows that all rows are allowed: it may have missed what is refused.
const ALMOST_ALL: f32 = 0.999;

/// Allows some ids and refuses the others. It is applied inside the method, so a search still
/// returns `k` neighbours, and one that allows few rows turns into a scan of those.
///
/// A filter remembers the rows that it stands for in each segment. Make it once and clone it,
/// which is cheap, rather than making it again for each search.
#[derive(Clone)]
pub struct Filter(Arc<Shared>);

struct Shared {
    rule: Rule,
    masks: RwLock<Vec<(Weak<Segment>, Arc<Mask>)>>,
}

enum Rule {
    Allow(Vec<Id>),
    Deny(Vec<Id>),
    Predicate(Box<dyn Fn(&Id) -> bool + Send + Sync>),
}

/// The live rows of one segment that a filter allows.
pub(super) struct Mask {
    /// A bit for each row, unless the predicate is asked as the search goes.
    pub bits: Option<Vec<u64>>,
    /// How many there are: an estimate if there are no bits.
    pub count: usize,
}

impl Filter {
    fn new(rule: Rule) -> Self {
        Self(Arc::new(Shared { rule, masks: RwLock::default() }))
    }

    /// Allows these ids only. Those that the index lacks are ignored.
    pub fn allow(ids: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self::new(Rule::Allow(ids.into_iter().map(Into::into).collect()))
    }

    /// Allows all but these ids.
    pub fn deny(ids: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self::new(Rule::Deny(ids.into_iter().map(Into::into).collect()))
    }

    /// Allows the ids for which `allows` is true. Its answers may be remembered, so they must
    /// not change.
    pub fn predicate(allows: impl Fn(&Id) -> bool + Send + Sync + 'static) -> Self {
        Self::new(Rule::Predicate(Box::new(allows)))
    }

    fn asks(&self, segment: &Segment, row: Row, text_ids: bool) -> bool {
        let Rule::Predicate(allows) = &self.0.rule else { return false };
        segment.is_live(row) && allows(&segment.id(segment.reader.ordinal(row), text_ids))
    }

    #[inline]
    pub(super) fn admits(&self, mask: &Mask, segment: &Segment, row: Row, text_ids: bool) -> bool {
        mask.bits
            .as_ref()
            .map_or_else(|| self.asks(segment, row, text_ids), |bits| bitset::contains(bits, row))
    }

    pub(super) fn mask(&self, segment: &Arc<Segment>, text_ids: bool) -> Arc<Mask> {
        let masks = self.0.masks.read().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, mask)) =
            masks.iter().find(|(known, _)| known.as_ptr() == Arc::as_ptr(segment))
        {
            return mask.clone();
        }
        drop(masks);
        let mask = Arc::new(self.resolve(segment, text_ids));
        let mut masks = self.0.masks.write().unwrap_or_else(PoisonError::into_inner);
        masks.retain(|(known, _)| known.strong_count() > 0);
        masks.push((Arc::downgrade(segment), mask.clone()));
        mask
    }

    fn resolve(&self, segment: &Segment, text_ids: bool) -> Mask {
        let rows = segment.entry.rows;
        let mut bits = vec![0u64; rows.div_ceil(64)];
        match &self.0.rule {
            Rule::Allow(ids) => {
                for row in ids.iter().filter_map(|id| segment.find(id)) {
                    bitset::insert(&mut bits, row);
                }
            }
            Rule::Deny(ids) => {
                bits[..segment.deleted.len()].copy_from_slice(&segment.deleted);
                for row in ids.iter().filter_map(|id| segment.find(id)) {
                    bitset::insert(&mut bits, row);
                }
                bitset::complement(&mut bits, rows);
            }
            Rule::Predicate(_) => {
                let is_allowed = |&row: &Row| self.asks(segment, row, text_ids);
                if rows > WORTH_SAMPLING * SAMPLED {
                    let sample = Random::new(0, 0).sample(rows, SAMPLED);
                    let share =
                        sample.into_iter().filter(is_allowed).count() as f32 / SAMPLED as f32;
                    if share >= RARE {
                        let count = (share.min(ALMOST_ALL) * rows as f32) as usize;
                        return Mask { bits: None, count };
                    }
                }
                for row in (0..rows as Row).filter(is_allowed) {
                    bitset::insert(&mut bits, row);
                }
            }
        }
        Mask { count: bitset::count(&bits), bits: Some(bits) }
    }
}

impl fmt::Debug for Filter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0.rule {
            Rule::Allow(ids) => write!(f, "Filter::allow({} ids)", ids.len()),
            Rule::Deny(ids) => write!(f, "Filter::deny({} ids)", ids.len()),
            Rule::Predicate(_) => f.write_str("Filter::predicate(..)"),
        }
    }
}
