//! What a method is given for one search of one segment, and how it computes true distances.

use std::ops::Range;

use super::list_mask::ListMask;
use super::pager::Pager;
use super::rule::Rule;
use super::top_k::TopK;
use super::view::SegmentView;
use super::work::{Event, Meter};
use crate::Object;
use crate::row::Row;
use crate::settings::Settings;
use crate::space::{Collector, Scorer, watched};

/// The rows that are scored in one call. This many hide the cost of the call and allow prefetching,
/// and their distances still fit a small array on the stack.
const OFFER_BATCH: usize = 256;

static NO_SETTINGS: Settings = Settings::EMPTY;

/// Called after each pass of a search. It returns whether the search should continue.
pub(crate) type Again<'a> = &'a mut dyn FnMut(&mut SearchContext) -> bool;

pub(crate) struct Query<'a> {
    pub object: &'a Object<'a>,
    /// Computes the true distances from the segment's rows to the object.
    pub scorer: Box<dyn Scorer + 'a>,
}

/// How a method should search.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// At least 1.
    pub effort: usize,
    /// The approximate share of the rows that the filter admits.
    pub selectivity: f32,
    /// The method's settings that the user gave for this search.
    pub settings: &'a Settings,
    /// In calibration, the query's own row and its duplicates. A walk must not follow their edges.
    pub held_out: &'a [Row],
    /// The query's row, if it is stored in this segment and near its neighbours. A walk starts
    /// there.
    pub own_row: Option<Row>,
    /// Whether the reranker should score far more candidates than their codes suggest.
    pub distrusts_codes: bool,
    /// Under a stopping rule, what the filter's bitmap admits in each list.
    pub list_mask: Option<&'a ListMask>,
    /// `None` for a fixed effort. Otherwise the effort sets how late the stopping rule stops.
    pub rule: Option<Rule>,
}

impl Request<'_> {
    /// A request with no filter and no settings.
    pub fn at_effort(effort: usize) -> Self {
        Self {
            effort,
            selectivity: 1.0,
            settings: &NO_SETTINGS,
            held_out: &[],
            own_row: None,
            distrusts_codes: false,
            list_mask: None,
            rule: None,
        }
    }

    pub fn is_filtered(&self) -> bool {
        self.selectivity < 1.0
    }
}

/// The rows near the query that a filtered walk met, and how many of them the filter admits.
#[derive(Clone, Copy)]
pub(crate) struct Explored {
    pub rows: usize,
    pub admitted: usize,
}

/// The state of one search. It lasts through all passes that continue each other.
pub(crate) struct SearchContext<'a> {
    pub segment: SegmentView<'a>,
    pub query: Query<'a>,
    pub request: Request<'a>,
    /// The results so far, and the filter.
    pub top: TopK<'a>,
    pub pager: Pager<'a>,
    pub meter: Meter<'a>,
    pub explored: Option<Explored>,
    /// The query's contrast, which a search under a stopping rule sets.
    pub contrast: f32,
    /// Whether the method has scanned the segment, because the effort left nothing to save.
    pub has_scanned: bool,
    /// The rows that the reranker has scored, with their true distances.
    pub(super) reranked: Vec<(Row, f32)>,
}

impl<'a> SearchContext<'a> {
    #[inline]
    pub fn new(
        segment: SegmentView<'a>,
        object: &'a Object<'a>,
        request: Request<'a>,
        top: TopK<'a>,
        pager: Pager<'a>,
    ) -> Self {
        let SegmentView { table, prices, monitor, .. } = segment;
        let query = Query { object, scorer: watched(monitor, || table.scorer(object)) };
        let meter = Meter::new(prices, monitor);
        Self {
            segment,
            query,
            request,
            top,
            pager,
            meter,
            explored: None,
            contrast: 0.0,
            has_scanned: false,
            reranked: Vec::new(),
        }
    }

    /// The number of candidates, for a method whose effort counts candidates.
    pub fn candidates(&self) -> usize {
        self.request.effort.max(self.top.k()).min(self.segment.rows)
    }

    /// Whether the effort covers every row. The method must then return the exact answer.
    pub fn is_exhaustive(&self) -> bool {
        self.request.effort >= self.segment.rows
    }

    /// Sets `out[i]` to the true distance of `rows[i]`.
    #[inline]
    pub fn score(&mut self, rows: &[Row], out: &mut [f32]) {
        let table = self.segment.table;
        self.pager.fetch_each(rows.iter().map(|&row| table.bytes_of(row..row.saturating_add(1))));
        self.score_fetched(rows, out);
    }

    /// Starts reading the pages that are needed to score and offer these rows.
    pub(super) fn fetch_rows(&self, rows: impl Iterator<Item = Row> + Clone) {
        let table = self.segment.table;
        self.pager.fetch_each(rows.clone().map(|row| table.bytes_of(row..row.saturating_add(1))));
        self.fetch_ordinals(rows);
    }

    /// Starts reading the pages that are needed to offer these rows.
    pub(super) fn fetch_ordinals(&self, rows: impl Iterator<Item = Row>) {
        let ordinals = rows.filter_map(|row| self.segment.order.ordinals().get(row as usize));
        self.pager.fetch_each(ordinals.map(std::slice::from_ref));
    }

    /// [`SearchContext::score`], for rows whose pages are being read already.
    #[inline]
    pub(super) fn score_fetched(&mut self, rows: &[Row], out: &mut [f32]) {
        self.query.scorer.score(rows, out);
        self.meter.record(Event::Distances { count: rows.len() });
    }

    /// Scores and offers distinct rows.
    pub fn offer(&mut self, rows: &[Row]) {
        let mut distances = [0.0; OFFER_BATCH];
        for rows in rows.chunks(OFFER_BATCH) {
            self.score(rows, &mut distances[..rows.len()]);
            self.top.offer_all(rows, &distances);
        }
    }

    /// Starts reading the pages that a scan of these rows needs.
    #[inline]
    pub(super) fn fetch_for_scan(&self, rows: Range<Row>) {
        let table = self.segment.table;
        if self.pager.is_cold() {
            match table.scan_bytes_of(rows.clone()) {
                [] => self.pager.fetch(table.bytes_of(rows)),
                lower_bounds => self.pager.fetch(lower_bounds),
            }
        }
    }

    /// Offers each of `rows` that could enter the top k. The space may skip rows by a lower bound.
    #[inline]
    pub fn scan(&mut self, rows: Range<Row>) {
        let table = self.segment.table;
        self.fetch_for_scan(rows.clone());
        let count = rows.len();
        if table.scans_whole() && count < self.segment.rows {
            self.meter.record(Event::Distances { count });
        } else {
            self.meter.record(Event::Scanned { count });
        }
        self.query.scorer.scan(rows, &mut self.top);
    }
}
