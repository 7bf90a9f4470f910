//! Searches a snapshot: decides how each segment is searched, and merges what they find.

use rayon::prelude::*;

use super::calibrate::look_up;
use super::filter::Mask;
use super::options::Aim;
use super::segment::Segment;
use super::{Index, Neighbor, Neighbors, SearchOptions, Snapshot};
use crate::kernel::ones;
use crate::method::{Probe, Work, scan};
use crate::search::ScoredRow;
use crate::settings::{Setting, Values};
use crate::space::{Admit, admit};
use crate::{Error, Id, Object, Result};

const EFFORT: Setting =
    Setting::new("effort", Values::Whole(1, u32::MAX as u64), "by recall", "").searchable();
/// How many neighbours a search within a radius looks for at first.
const FIRST_IN_RADIUS: usize = 32;

/// A row that was found: its distance and ordinal, and the place of its segment.
type Hit = (ScoredRow, usize);

/// One query's search.
struct Search<'a> {
    snapshot: &'a Snapshot,
    options: &'a SearchOptions,
    query: &'a Object<'a>,
    /// The place of a segment and a row in it that must not be found.
    except: Option<(usize, u32)>,
}

impl Index {
    /// The nearest objects to `query`: `k` distinct ones, or all that are live and allowed.
    pub fn search<'q>(
        &self,
        query: impl Into<Object<'q>>,
        options: &SearchOptions,
    ) -> Result<Neighbors> {
        self.0.check(options)?;
        Ok(Search {
            snapshot: &self.0,
            options,
            query: &self.0.admit(query.into(), 0)?,
            except: None,
        }
        .run())
    }

    /// The nearest objects to the stored one with this id, which is itself left out.
    pub fn search_id(&self, id: impl Into<Id>, options: &SearchOptions) -> Result<Neighbors> {
        self.0.check(options)?;
        let id = id.into();
        let (segment, row) = self.locate(&id).ok_or(Error::UnknownId(id))?;
        let query = &self.0.admit(self.0.segments[segment].body.table.object(row), 0)?;
        Ok(Search { snapshot: &self.0, options, query, except: Some((segment, row)) }.run())
    }

    /// [`Index::search`] for many queries, on the threads of the current rayon pool.
    pub fn search_batch<'q>(
        &self,
        queries: impl IntoIterator<Item = impl Into<Object<'q>>>,
        options: &SearchOptions,
    ) -> Result<Vec<Neighbors>> {
        let snapshot = &*self.0;
        snapshot.check(options)?;
        let queries = queries
            .into_iter()
            .zip(0..)
            .map(|(query, position)| snapshot.admit(query.into(), position));
        let queries = queries.collect::<Result<Vec<_>>>()?;
        let scanned = |segment: &Segment| match segment.body.method.is_exact() {
            true => segment.body.definition.name == scan::SCAN.name,
            false => matches!(options.aim, Aim::Exact),
        };
        if options.filter.is_none() && snapshot.segments.iter().all(|segment| scanned(segment)) {
            let size = queries.len().div_ceil(rayon::current_num_threads()).clamp(1, scan::GROUP);
            return Ok(queries
                .par_chunks(size)
                .flat_map_iter(|group| snapshot.scan_together(group, options))
                .collect());
        }
        Ok(queries
            .par_iter()
            .with_max_len(16)
            .map(|query| Search { snapshot, options, query, except: None }.run())
            .collect())
    }

    /// Where a sweep over efforts should start.
    #[cfg(feature = "cli")]
    pub(crate) fn least_effort(&self, k: usize) -> u32 {
        self.0
            .segments
            .iter()
            .map(|segment| segment.body.method.least_effort(k.min(segment.live())) as u32)
            .max()
            .unwrap_or(1)
    }

    /// The effort with which the largest segment would be searched for `k` neighbours at `recall`.
    /// `None` if it would be searched exactly.
    pub fn effort(&self, k: usize, recall: f32) -> Option<u32> {
        let segment = &self.0.segments[*self.0.by_size.first()?];
        let options = SearchOptions::new(k).recall(recall);
        self.0
            .effort(segment, &options, k, segment.live())
            .filter(|_| !segment.body.method.is_exact())
            .map(|effort| effort as u32)
    }
}

impl Snapshot {
    fn admit<'q>(&self, query: Object<'q>, position: u64) -> Result<Object<'q>> {
        admit(&*self.recipe.space, query, self.manifest.dimensions)
            .map_err(|problem| Error::Query { position, problem })
    }

    fn check(&self, options: &SearchOptions) -> Result<()> {
        let problem = match (options.aim, options.radius) {
            _ if options.k == 0 => "k is 0, but must be at least 1".to_owned(),
            (Aim::Recall(recall), _) if !(recall > 0.0 && recall <= 1.0) => {
                format!("recall is {recall}, but must be above 0 and at most 1")
            }
            (Aim::Effort(0), _) => "effort is 0, but must be at least 1".to_owned(),
            (_, Some(radius)) if radius.is_nan() => {
                "the radius is NaN, but must be a number".to_owned()
            }
            _ if options.settings.is_empty() => return Ok(()),
            _ => {
                let asked = crate::method::find(&self.manifest.method, self.recipe.space_name).ok();
                let methods =
                    self.segments.iter().map(|segment| segment.body.definition).chain(asked);
                let mut known: Vec<Setting> =
                    methods.flat_map(|method| method.settings).copied().chain([EFFORT]).collect();
                known.retain(|setting| setting.at_search);
                known.sort_by_key(|setting| setting.name);
                known.dedup_by_key(|setting| setting.name);
                return options.settings.check(&known, "a search of this index");
            }
        };
        Err(Error::Setting(problem))
    }

    /// The effort for `k` neighbours among `allowed` rows, or `None` where a scan is the better way.
    fn effort(
        &self,
        segment: &Segment,
        options: &SearchOptions,
        k: usize,
        allowed: usize,
    ) -> Option<usize> {
        let subject = segment.body.subject(&*self.recipe.space);
        let scan_cost = subject.scan_cost().min(allowed as f32 * subject.cost.random);
        let share = allowed as f32 / subject.rows as f32;
        match options.aim {
            // Lists are read whatever the filter, and take about as long as a tenth of a scan.
            _ if subject.method.is_exact() => (share > 0.05).then_some(1),
            Aim::Exact => None,
            Aim::Effort(effort) => Some(effort as usize),
            Aim::Recall(recall) => {
                // The k nearest that are allowed are among about k / share of all.
                let wide = look_up(&segment.entry.curves, k as f32 / share, recall);
                let narrow = || look_up(&segment.entry.curves, k as f32, recall);
                let effort = if share == 1.0 || subject.method.spends_on_refused_rows() {
                    wide
                } else {
                    narrow()
                };
                match wide.zip(effort) {
                    Some(((_, cost), (effort, _)))
                        if cost < scan_cost || !options.settings.is_empty() =>
                    {
                        Some(effort.ceil().max(1.0) as usize)
                    }
                    _ => (!options.settings.is_empty()).then_some(u32::MAX as usize),
                }
            }
        }
    }

    fn scan_together(&self, queries: &[Object], options: &SearchOptions) -> Vec<Neighbors> {
        let mut found = vec![(Vec::new(), Work::default()); queries.len()];
        for (place, segment) in self.segments.iter().enumerate() {
            let (subject, live) =
                (segment.body.subject(&*self.recipe.space), |row| segment.is_live(row));
            segment.body.paging(|cold| {
                let probes = queries.iter().zip(&found).map(|(query, (hits, _))| {
                    let best = subject.best(options.k).within(bound(hits, options));
                    Probe {
                        cold,
                        ..subject.probe(
                            query,
                            best.admitting((segment.entry.deleted > 0).then_some(&live as Admit)),
                            1,
                        )
                    }
                });
                let mut probes: Vec<Probe> = probes.collect();
                scan::together(&mut probes);
                for (probe, (hits, work)) in probes.into_iter().zip(&mut found) {
                    merge(hits, conclude(segment, probe, work), place, options.k);
                }
            });
        }
        found.into_iter().map(|(hits, work)| self.name(&hits, work, options)).collect()
    }

    fn name(&self, hits: &[Hit], work: Work, options: &SearchOptions) -> Neighbors {
        let within = hits.partition_point(|(key, _)| {
            options.radius.is_none_or(|radius| key.distance() <= radius)
        });
        let found = hits[..within].iter().map(|&(key, place)| Neighbor {
            id: self.segments[place].id(key.row(), self.manifest.text_ids),
            distance: key.distance(),
        });
        Neighbors { found: found.collect(), work }
    }
}

/// Nothing further than this can be among the answers any more.
fn bound(hits: &[Hit], options: &SearchOptions) -> f32 {
    let last = hits.get(options.k - 1).map_or(f32::INFINITY, |(key, _)| key.distance());
    let bound = last.min(options.radius.unwrap_or(f32::INFINITY));
    // A space may rank by a distance that is a little off the one that it shows.
    bound + bound.abs() * 1e-4
}

/// The distances to show and the ordinals, nearest first.
fn conclude(segment: &Segment, mut probe: Probe, work: &mut Work) -> Vec<ScoredRow> {
    *work += probe.work;
    let mut keys = probe.best.into_sorted();
    if probe.subject.table.is_rounded() {
        keys.iter_mut().for_each(|key| {
            *key = ScoredRow::new(probe.scorer.precise(segment.body.row(key.row())), key.row())
        });
        keys.sort_unstable();
    }
    keys
}

fn merge(hits: &mut Vec<Hit>, keys: Vec<ScoredRow>, place: usize, k: usize) {
    let sorted = hits.is_empty() || keys.is_empty();
    hits.extend(keys.into_iter().map(|key| (key, place)));
    if !sorted {
        hits.sort_unstable_by_key(|&(key, place)| (key.with_row(0), place, key));
        hits.truncate(k);
    }
}

impl Search<'_> {
    fn run(&self) -> Neighbors {
        let Self { snapshot, options, .. } = *self;
        let (mut hits, mut work, mut seen) = (Vec::new(), Work::default(), 0);
        // The largest segment comes first, and leaves the others a bound that few rows pass.
        for &place in &snapshot.by_size {
            let segment = &snapshot.segments[place];
            let mask = options
                .filter
                .as_ref()
                .map(|filter| filter.mask(segment, snapshot.manifest.text_ids));
            let allowed = mask.as_ref().map_or(segment.live(), |mask| mask.count);
            if allowed == 0 {
                continue;
            }
            seen += allowed;
            let (bound, most) = (bound(&hits, options), options.k.min(segment.live()));
            let expected = options.k as f32 * allowed as f32 / seen as f32;
            let mut wanted = most.min(match hits.len() == options.k {
                true => (expected + 2.0 * expected.sqrt()) as usize + 2,
                false if options.radius.is_some() => FIRST_IN_RADIUS,
                false => most,
            });
            let keys = loop {
                let effort = snapshot.effort(segment, options, wanted, allowed);
                if effort.is_none() || segment.body.method.is_exact() {
                    wanted = most;
                }
                let mut search = |effort| {
                    self.in_segment(place, mask.as_deref(), (wanted, bound), effort, &mut work)
                };
                let keys = search(effort);
                let possible =
                    allowed - usize::from(self.except.is_some_and(|(own, _)| own == place));
                if keys.len() < wanted.min(possible) && effort.is_some() && bound == f32::INFINITY {
                    // The method ran out of candidates, but k neighbours are promised.
                    break search(None);
                }
                if keys.len() < wanted || wanted == most {
                    break keys;
                }
                wanted = most.min(4 * wanted);
            };
            merge(&mut hits, keys, place, options.k);
        }
        snapshot.name(&hits, work, options)
    }

    /// Up to `k` rows within `bound`, by the method or, with no effort, by a scan.
    fn in_segment(
        &self,
        place: usize,
        mask: Option<&Mask>,
        (k, bound): (usize, f32),
        effort: Option<usize>,
        work: &mut Work,
    ) -> Vec<ScoredRow> {
        let Self { snapshot, options, .. } = *self;
        let (segment, filter) = (&*snapshot.segments[place], options.filter.as_ref().zip(mask));
        let except = self.except.filter(|&(own, _)| own == place).map(|(_, row)| row);
        let admits = |row| {
            Some(row) != except
                && filter.map_or_else(
                    || segment.is_live(row),
                    |(filter, mask)| filter.admits(mask, segment, row, snapshot.manifest.text_ids),
                )
        };
        let refuses_some = except.is_some() || filter.is_some() || segment.entry.deleted > 0;
        let (subject, allowed) = (
            segment.body.subject(&*snapshot.recipe.space),
            mask.map_or(segment.live(), |mask| mask.count),
        );
        segment.body.paging(|cold| {
            let best =
                subject.best(k).within(bound).admitting(refuses_some.then_some(&admits as Admit));
            let mut probe = subject.probe(self.query, best, effort.unwrap_or(1));
            (probe.share, probe.settings, probe.cold) =
                (allowed as f32 / subject.rows as f32, &options.settings, cold);
            match (effort, mask.and_then(|mask| mask.bits.as_ref())) {
                (Some(_), _) => subject.method.search(&mut probe),
                (None, Some(bits))
                    if allowed as f32 * subject.cost.random < subject.scan_cost() =>
                {
                    let mut rows = Vec::with_capacity(allowed);
                    bits.iter().enumerate().for_each(|(word, &bits)| {
                        rows.extend(ones(bits).map(|bit| (word * 64 + bit) as u32))
                    });
                    probe.offer(&rows);
                }
                (None, _) => scan::together(std::slice::from_mut(&mut probe)),
            }
            conclude(segment, probe, work)
        })
    }
}
