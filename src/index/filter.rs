//! Filters, and the mask of admitted rows that a filter caches for each segment.

use std::fmt;
use std::sync::{Arc, RwLock, Weak};

use crate::attribute::CompiledCondition;
use crate::format::manifest::Manifest;
use crate::random::Random;
use crate::row::Row;
use crate::segment::{Admitted, Mask, Segment};
use crate::{Attribute, Condition, Id, Result, bitset};

/// The number of rows sampled to estimate a predicate's selectivity. At a selectivity of [`RARE`],
/// about 20 of them are admitted, which is enough for a rough estimate.
const SAMPLED: usize = 512;
/// Below this selectivity, a predicate is evaluated on every row and cached. Such a search is
/// likely to become a scan, which would call the predicate on every row anyway.
const RARE: f32 = 0.04;
/// A segment of at most this many rows is not sampled, because a full mask costs little more.
const SMALL_SEGMENT: usize = 4 * SAMPLED;
/// The cap on an estimated selectivity. It is below 1, because a sample can miss rejected rows.
const ALMOST_ALL: f32 = 0.999;

/// Restricts a search by ids or attributes. The filter is applied during the search, so the search
/// still returns `k` neighbours. If the filter admits few rows, the search scans only those rows.
///
/// A filter caches the rows that it admits in each segment. Create it once and clone it, which is
/// cheap, instead of creating it for each search. An index also caches the rows of its most recent
/// conditions, so a new filter with such a condition costs little.
#[derive(Clone)]
pub struct Filter(Arc<Shared>);

/// As in `RecentMasks`, nobody waits for a lock, so that a forked child cannot hang.
struct Shared {
    rule: Rule,
    selections: RwLock<Vec<(Weak<Segment>, Selection)>>,
}

/// The live rows of one segment that a search may return.
#[derive(Clone)]
pub(super) enum Selection {
    All,
    Mask(Arc<Mask>),
    /// The filter has only predicates, which the search calls. They admit about this many rows.
    Lazy(usize),
    Few(Vec<Row>),
}

impl Selection {
    /// `filter` must have been [checked](Filter::check) against the manifest's attributes.
    pub fn new(filter: Option<&Filter>, segment: &Arc<Segment>, manifest: &Manifest) -> Self {
        match filter {
            Some(filter) => filter.selection(segment, manifest),
            None if segment.meta.deleted == 0 => Self::All,
            None => Self::Mask(segment.mask(&CompiledCondition::always().into())),
        }
    }

    /// Calls `search` with the selected rows. `filter` is the filter that selected them.
    #[inline]
    pub fn with<T>(
        &self,
        filter: Option<&Filter>,
        segment: &Segment,
        text_ids: bool,
        search: impl FnOnce(Admitted) -> T,
    ) -> T {
        let test;
        search(match self {
            Self::All => Admitted::All,
            Self::Mask(mask) if mask.count == segment.meta.rows => Admitted::All,
            Self::Mask(mask) => Admitted::Mask(mask),
            Self::Few(rows) => Admitted::Few(rows),
            Self::Lazy(count) => {
                test = |row| filter.is_none_or(|filter| filter.evaluate(segment, row, text_ids));
                Admitted::Tested(&test, *count)
            }
        })
    }
}

enum Rule {
    Allow(Vec<Id>),
    Deny(Vec<Id>),
    Predicate(Box<dyn Fn(&Id) -> bool + Send + Sync>),
    /// A condition, with the last schema that it was compiled for and the compiled form.
    Matching(Condition, RwLock<Option<(Vec<Attribute>, Arc<CompiledCondition>)>>),
    Both(Filter, Filter),
}

impl Filter {
    fn new(rule: Rule) -> Self {
        Self(Arc::new(Shared { rule, selections: RwLock::default() }))
    }

    /// Admits only these ids. Ids that are not in the index are ignored.
    pub fn allow(ids: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self::new(Rule::Allow(ids.into_iter().map(Into::into).collect()))
    }

    /// Admits every id except these.
    pub fn deny(ids: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self::new(Rule::Deny(ids.into_iter().map(Into::into).collect()))
    }

    /// Admits the ids for which `allows` is true. Results may be cached, so they must not change.
    pub fn predicate(allows: impl Fn(&Id) -> bool + Send + Sync + 'static) -> Self {
        Self::new(Rule::Predicate(Box::new(allows)))
    }

    /// Admits the objects that match the condition. The first search of a segment reads the named
    /// attributes: a few bytes per row, or less if nearby rows have similar values.
    ///
    /// ```
    /// # use permidx::{BuildOptions, Condition, Filter, SearchOptions, Writer};
    /// # let folder = tempfile::tempdir().unwrap();
    /// let mut writer = Writer::create(&folder, &BuildOptions::new("leven"))?;
    /// writer.insert_with("a", "café", [("lang", "fr")])?;
    /// writer.insert_with("b", "caffè", [("lang", "it")])?;
    /// let italian = Filter::matching(Condition::equal("lang", "it"));
    /// let found = writer.commit()?.search("cafe", &SearchOptions::new(1).filter(italian))?;
    /// assert_eq!(found[0].id, "b".into());
    /// # Ok::<(), permidx::Error>(())
    /// ```
    pub fn matching(condition: Condition) -> Self {
        Self::new(Rule::Matching(condition, RwLock::default()))
    }

    /// Admits the objects that both filters admit.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self::new(Rule::Both(self, other))
    }

    /// Fails unless every condition in the filter compiles for these attributes.
    pub(super) fn check(&self, attributes: &[Attribute]) -> Result<()> {
        match &self.0.rule {
            Rule::Both(first, second) => {
                first.check(attributes).and_then(|()| second.check(attributes))
            }
            _ => self.compiled(attributes).map(drop),
        }
    }

    /// Returns the compiled condition, or `None` if the filter is not a condition.
    fn compiled(&self, attributes: &[Attribute]) -> Result<Option<Arc<CompiledCondition>>> {
        let Rule::Matching(condition, last) = &self.0.rule else { return Ok(None) };
        if let Ok(Some((known, compiled))) = last.try_read().as_deref()
            && known == attributes
        {
            return Ok(Some(compiled.clone()));
        }
        let compiled = Arc::new(CompiledCondition::new(condition, attributes)?);
        if let Ok(mut last) = last.try_write() {
            *last = Some((attributes.to_vec(), compiled.clone()));
        }
        Ok(Some(compiled))
    }

    fn has_only_predicates(&self) -> bool {
        match &self.0.rule {
            Rule::Both(first, second) => {
                first.has_only_predicates() && second.has_only_predicates()
            }
            rule => matches!(rule, Rule::Predicate(_)),
        }
    }

    /// Whether the row is live and admitted, for a filter that has only predicates.
    fn evaluate(&self, segment: &Segment, row: Row, text_ids: bool) -> bool {
        match &self.0.rule {
            Rule::Predicate(allows) => {
                segment.is_live(row) && allows(&segment.id(segment.reader.ordinal(row), text_ids))
            }
            Rule::Both(first, second) => {
                [first, second].iter().all(|one| one.evaluate(segment, row, text_ids))
            }
            _ => false,
        }
    }

    fn selection(&self, segment: &Arc<Segment>, manifest: &Manifest) -> Selection {
        let is_known = |known: &Weak<Segment>| known.as_ptr() == Arc::as_ptr(segment);
        if let Ok(all) = self.0.selections.try_read()
            && let Some((_, selection)) = all.iter().find(|(known, _)| is_known(known))
        {
            return selection.clone();
        }
        let selection = self.resolve(segment, manifest);
        if let Ok(mut all) = self.0.selections.try_write() {
            all.retain(|(known, _)| known.strong_count() > 0 && !is_known(known));
            all.push((Arc::downgrade(segment), selection.clone()));
        }
        selection
    }

    fn resolve(&self, segment: &Arc<Segment>, manifest: &Manifest) -> Selection {
        if let Ok(Some(condition)) = self.compiled(&manifest.attributes) {
            return Selection::Mask(segment.mask(&condition));
        }
        let (rows, text_ids) = (segment.meta.rows, manifest.text_ids);
        let is_admitted = |&row: &Row| self.evaluate(segment, row, text_ids);
        let mut bits = vec![0u64; rows.div_ceil(64)];
        match &self.0.rule {
            Rule::Allow(ids) | Rule::Deny(ids) => {
                for row in ids.iter().filter_map(|id| segment.find(id)) {
                    bitset::insert(&mut bits, row);
                }
                if matches!(self.0.rule, Rule::Deny(_)) {
                    bits.iter_mut().zip(&*segment.deleted).for_each(|(word, gone)| *word |= gone);
                    bitset::complement(&mut bits, rows);
                }
            }
            Rule::Both(first, second) if !self.has_only_predicates() => {
                // The bitmaps come first, so that a predicate sees only the rows that they admit.
                let mut parts = [first, second];
                parts.sort_by_key(|part| part.has_only_predicates());
                bitset::complement(&mut bits, rows);
                for part in parts {
                    let intersect = |admitted: Admitted| admitted.intersect(&mut bits);
                    part.selection(segment, manifest).with(
                        Some(part),
                        segment,
                        text_ids,
                        intersect,
                    );
                }
            }
            Rule::Matching(..) => {}
            Rule::Predicate(_) | Rule::Both(..) => {
                if rows > SMALL_SEGMENT {
                    let sample = Random::new(0, 0).sample(rows, SAMPLED);
                    let share =
                        sample.into_iter().filter(is_admitted).count() as f32 / SAMPLED as f32;
                    if share >= RARE {
                        return Selection::Lazy((share.min(ALMOST_ALL) * rows as f32) as usize);
                    }
                }
                for row in (0..rows as Row).filter(is_admitted) {
                    bitset::insert(&mut bits, row);
                }
            }
        }
        Selection::Mask(Mask::new(&segment.reader, bits).into())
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
