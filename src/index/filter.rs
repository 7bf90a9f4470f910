//! Which objects a search may return.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, Weak};

use crate::attribute::CompiledCondition;
use crate::format::manifest::Manifest;
use crate::kernel::ones;
use crate::random::Random;
use crate::row::Row;
use crate::segment::Segment;
use crate::{Attribute, Condition, Id, Result, bitset};

/// Rows on which a predicate is tried, to see how much it allows.
const SAMPLED: usize = 512;
/// A predicate that allows less than this share is asked about every row once and for all.
const RARE: f32 = 0.04;
/// So is any predicate in a segment that is not this many times as large as the sample.
const WORTH_SAMPLING: usize = 4;
/// A sample never shows that all rows are allowed: it may have missed what is refused.
const ALMOST_ALL: f32 = 0.999;

/// Allows some objects, by their ids or attributes. It is applied inside the method, so a search
/// still returns `k` neighbours, and one that allows few rows turns into a scan of those.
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
    /// With what it became for the attributes that it last met.
    Matching(Condition, RwLock<Option<(Vec<Attribute>, Arc<CompiledCondition>)>>),
    Both(Filter, Filter),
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

    /// Allows the objects for which the condition holds. Its first search of a segment reads the
    /// attributes that it names, at a few bytes a row, or less where near rows have like values.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Condition, Filter, SearchOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.insert_with("a", "café", [("lang", "fr")])?;
    /// writer.insert_with("b", "caffè", [("lang", "it")])?;
    /// let italian = SearchOptions::new(1).filter(Filter::matching(Condition::equal("lang", "it")));
    /// assert_eq!(writer.commit()?.search("cafe", &italian)?[0].id, "b".into());
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn matching(condition: Condition) -> Self {
        Self::new(Rule::Matching(condition, RwLock::default()))
    }

    /// Allows what both allow.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self::new(Rule::Both(self, other))
    }

    /// Whether its conditions suit these attributes.
    pub(super) fn check(&self, attributes: &[Attribute]) -> Result<()> {
        match &self.0.rule {
            Rule::Both(first, second) => {
                first.check(attributes).and_then(|()| second.check(attributes))
            }
            _ => self.bound(attributes).map(drop),
        }
    }

    /// Its condition, if it is one.
    fn bound(&self, attributes: &[Attribute]) -> Result<Option<Arc<CompiledCondition>>> {
        let Rule::Matching(condition, last) = &self.0.rule else { return Ok(None) };
        if let Some((known, bound)) = &*last.read().unwrap_or_else(PoisonError::into_inner)
            && known == attributes
        {
            return Ok(Some(bound.clone()));
        }
        let bound = Arc::new(CompiledCondition::new(condition, attributes)?);
        *last.write().unwrap_or_else(PoisonError::into_inner) =
            Some((attributes.to_vec(), bound.clone()));
        Ok(Some(bound))
    }

    /// Whether it is made of predicates alone.
    fn only_asks(&self) -> bool {
        match &self.0.rule {
            Rule::Both(first, second) => first.only_asks() && second.only_asks(),
            rule => matches!(rule, Rule::Predicate(_)),
        }
    }

    /// For a filter that [only asks](Self::only_asks).
    fn asks(&self, segment: &Segment, row: Row, text_ids: bool) -> bool {
        match &self.0.rule {
            Rule::Predicate(allows) => {
                segment.is_live(row) && allows(&segment.id(segment.reader.ordinal(row), text_ids))
            }
            Rule::Both(first, second) => {
                [first, second].iter().all(|one| one.asks(segment, row, text_ids))
            }
            _ => false,
        }
    }

    #[inline]
    pub(super) fn admits(&self, mask: &Mask, segment: &Segment, row: Row, text_ids: bool) -> bool {
        mask.bits
            .as_ref()
            .map_or_else(|| self.asks(segment, row, text_ids), |bits| bitset::contains(bits, row))
    }

    /// For a filter that has been [checked](Self::check) against the manifest's attributes.
    pub(super) fn mask(&self, segment: &Arc<Segment>, manifest: &Manifest) -> Arc<Mask> {
        let masks = self.0.masks.read().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, mask)) =
            masks.iter().find(|(known, _)| known.as_ptr() == Arc::as_ptr(segment))
        {
            return mask.clone();
        }
        drop(masks);
        let mask = Arc::new(self.resolve(segment, manifest));
        let mut masks = self.0.masks.write().unwrap_or_else(PoisonError::into_inner);
        masks.retain(|(known, _)| known.strong_count() > 0);
        masks.push((Arc::downgrade(segment), mask.clone()));
        mask
    }

    fn resolve(&self, segment: &Arc<Segment>, manifest: &Manifest) -> Mask {
        let text_ids = manifest.text_ids;
        let rows = segment.meta.rows;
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
            Rule::Matching(..) => {
                if let Ok(Some(condition)) = self.bound(&manifest.attributes) {
                    bits = segment.select(&condition);
                }
            }
            Rule::Both(first, second) if !self.only_asks() => {
                let (listed, other) =
                    if first.only_asks() { (second, first) } else { (first, second) };
                bits.copy_from_slice(
                    listed.mask(segment, manifest).bits.as_deref().unwrap_or_default(),
                );
                let mask = other.mask(segment, manifest);
                for (at, word) in bits.iter_mut().enumerate() {
                    let is_refused =
                        |&bit: &usize| !other.asks(segment, (at * 64 + bit) as Row, text_ids);
                    *word &= match &mask.bits {
                        Some(others) => others[at],
                        None => !ones(*word)
                            .filter(is_refused)
                            .fold(0, |refused, bit| refused | 1 << bit),
                    };
                }
            }
            Rule::Predicate(_) | Rule::Both(..) => {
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
            Rule::Matching(condition, _) => write!(f, "Filter::matching({condition:?})"),
            Rule::Both(first, second) => write!(f, "{first:?}.and({second:?})"),
        }
    }
}
