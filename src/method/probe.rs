//! One search of one segment: what a method is given, and the work that it counts.

use std::ops::{AddAssign, Range};
use std::str::FromStr;

use super::Method;
use crate::Object;
use crate::format::Plain;
use crate::plan::cost::Cost;
use crate::search::TopK;
use crate::settings::Settings;
use crate::space::{Distance, Scorer, Table};
use crate::store::SegmentFile;

static NO_SETTINGS: Settings = Settings::EMPTY;

/// What a search did. It is counted and never timed, so choices made from it are reproducible.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Work {
    /// True distances, to pivots too.
    pub distances: u64,
    /// Distances between compact stand-ins: codes, permutations or projections.
    pub codes: u64,
    /// All of it, roughly in nanoseconds.
    pub cost: f32,
    /// The part of `cost` that went into passes over every row.
    pub streamed: f32,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.distances += other.distances;
        self.codes += other.codes;
        self.cost += other.cost;
        self.streamed += other.streamed;
    }
}

impl Work {
    #[inline]
    pub fn add_distances(&mut self, count: usize, each: f32) {
        self.distances += count as u64;
        self.cost += count as f32 * each;
    }

    #[inline]
    pub fn add_codes(&mut self, count: usize, each: f32) {
        self.codes += count as u64;
        self.cost += count as f32 * each;
    }

    pub fn add_streamed(&mut self, cost: f32) {
        self.cost += cost;
        self.streamed += cost;
    }
}

/// A segment, as far as searching it goes.
#[derive(Clone, Copy)]
pub(crate) struct Subject<'a> {
    pub space: &'a dyn Distance,
    pub table: &'a dyn Table,
    pub method: &'a dyn Method,
    pub cost: Cost,
    pub rows: usize,
    /// The ordinal of each row; empty if rows are in the order of insertion.
    pub ordinals: &'a [u32],
}

impl<'a> Subject<'a> {
    /// A table with no method but the scan.
    pub fn scanned(space: &'a dyn Distance, table: &'a dyn Table, rows: usize) -> Self {
        Self {
            space,
            table,
            method: &super::scan::Scan,
            cost: crate::plan::cost::distance(table.workload()),
            rows,
            ordinals: &[],
        }
    }

    pub fn best(self, k: usize) -> TopK<'a> {
        TopK::new(k.min(self.rows), self.rows, self.ordinals)
    }

    #[inline]
    pub fn probe(self, query: &'a Object<'a>, best: TopK<'a>, effort: usize) -> Probe<'a> {
        Probe {
            subject: self,
            query,
            scorer: self.table.scorer(query),
            best,
            effort,
            share: 1.0,
            settings: &NO_SETTINGS,
            held_out: None,
            cold: None,
            work: Work::default(),
        }
    }

    pub fn scan_cost(self) -> f32 {
        self.rows as f32 * self.cost.scan
    }
}

pub(crate) struct Probe<'a> {
    pub subject: Subject<'a>,
    pub query: &'a Object<'a>,
    pub scorer: Box<dyn Scorer + 'a>,
    pub best: TopK<'a>,
    /// At least 1.
    pub effort: usize,
    /// About what share of the rows `best` admits.
    pub share: f32,
    /// What the user set for this search.
    pub settings: &'a Settings,
    /// A row that is the query itself, and whose edges must not be followed.
    pub held_out: Option<u32>,
    /// The file, while its pages are likely to be on disk only.
    pub cold: Option<&'a SegmentFile>,
    pub work: Work,
}

impl Probe<'_> {
    #[inline]
    pub fn setting<T: FromStr>(&self, name: &str) -> Option<T> {
        self.settings.get(name)
    }

    /// How many candidates the effort stands for, in the methods that count them.
    pub fn candidates(&self) -> usize {
        self.effort.max(self.best.k()).min(self.subject.rows)
    }

    /// Starts reading `items` if pages are cold.
    #[inline]
    pub fn fetch<T: Plain>(&self, items: &[T]) {
        if let Some(file) = self.cold {
            file.fetch(items);
        }
    }

    /// Sets `out[i]` to the true distance of `rows[i]`.
    #[inline]
    pub fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        if let Some(file) = self.cold {
            file.fetch_each(
                rows.iter().map(|&row| self.subject.table.bytes_of(row..row.saturating_add(1))),
            );
        }
        self.scorer.score(rows, out);
        self.work.add_distances(rows.len(), self.subject.cost.random);
    }

    /// Scores and offers distinct rows.
    pub fn offer(&mut self, rows: &[u32]) {
        let mut distances = [0.0; 256];
        for rows in rows.chunks(distances.len()) {
            self.score(rows, &mut distances[..rows.len()]);
            self.best.offer_all(rows, &distances);
        }
    }

    /// Offers every one of `rows` that could enter.
    #[inline]
    pub fn scan(&mut self, rows: Range<u32>) {
        let Subject { table, cost, .. } = self.subject;
        if let Some(file) = self.cold {
            match table.scan_bytes_of(rows.clone()) {
                [] => file.fetch(table.bytes_of(rows.clone())),
                sieve => file.fetch(sieve),
            }
        }
        let in_part = table.scans_whole() && rows.len() < self.subject.rows;
        self.work.add_distances(rows.len(), if in_part { cost.random } else { cost.scan });
        self.scorer.scan(rows, &mut self.best);
    }
}
