//! One search of one segment: the parts that a method is given, and the steps that need several.

use std::ops::Range;

use super::pager::Pager;
use super::top_k::TopK;
use super::view::SegmentView;
use super::work::{Event, Meter};
use crate::Object;
use crate::row::Row;
use crate::settings::Settings;
use crate::space::{Collector, Scorer, watched};

/// Rows that are scored in one call: enough to hide the call and to prefetch ahead, while their
/// distances stay a small array on the stack.
const OFFER_BATCH: usize = 256;

static NO_SETTINGS: Settings = Settings::EMPTY;

/// Called after each pass of a search. It returns whether the search should continue.
pub(crate) type Again<'a> = &'a mut dyn FnMut(&mut SearchContext) -> bool;

/// What is searched for.
pub(crate) struct Query<'a> {
    pub object: &'a Object<'a>,
    /// Its true distances to the segment's rows.
    pub scorer: Box<dyn Scorer + 'a>,
}

/// How a method should go about a search.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// At least 1.
    pub effort: usize,
    /// About what share of the rows the filter admits.
    pub selectivity: f32,
    /// What the user set for this search.
    pub settings: &'a Settings,
    /// Rows that are the query itself or its copies, and whose edges must not be followed.
    pub held_out: &'a [Row],
    /// Whether the caller repeats a search that falls short, so that the method need not.
    pub is_reviewed: bool,
    /// Whether it measures what the effort gives. A method should then not make up for falling short,
    /// or the curves would credit the effort with what it does not give for a smaller k.
    pub is_measured: bool,
    /// Whether every candidate gets its true distance, whatever its code says.
    pub distrusts_codes: bool,
}

impl Request<'_> {
    /// With no filter and no settings.
    pub fn at_effort(effort: usize) -> Self {
        Self {
            effort,
            selectivity: 1.0,
            settings: &NO_SETTINGS,
            held_out: &[],
            is_reviewed: false,
            is_measured: false,
            distrusts_codes: false,
        }
    }

    pub fn is_filtered(&self) -> bool {
        self.selectivity < 1.0
    }
}

/// Each part does one job, and shared code takes only the parts that it needs.
pub(crate) struct SearchContext<'a> {
    pub segment: SegmentView<'a>,
    pub query: Query<'a>,
    pub request: Request<'a>,
    /// The result so far, and the filter that guards it.
    pub top: TopK<'a>,
    pub pager: Pager<'a>,
    pub meter: Meter<'a>,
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
        Self { segment, query, request, top, pager, meter: Meter::new(prices, monitor) }
    }

    /// How many candidates the effort stands for, in the methods that count them.
    pub fn candidates(&self) -> usize {
        self.request.effort.max(self.top.k()).min(self.segment.rows)
    }

    /// Whether the effort asks for every row, so that no shortcut may lose one.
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

    /// Starts reading all that scoring and offering these rows will touch.
    pub fn fetch_rows(&self, rows: impl Iterator<Item = Row> + Clone) {
        let SegmentView { table, order, .. } = self.segment;
        self.pager.fetch_each(rows.clone().map(|row| table.bytes_of(row..row.saturating_add(1))));
        let ordinals = rows.filter_map(|row| order.ordinals().get(row as usize));
        self.pager.fetch_each(ordinals.map(std::slice::from_ref));
    }

    /// [`SearchContext::score`], for rows whose pages have been asked for.
    #[inline]
    pub fn score_fetched(&mut self, rows: &[Row], out: &mut [f32]) {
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

    /// Offers every one of `rows` that could enter.
    #[inline]
    pub fn scan(&mut self, rows: Range<Row>) {
        let table = self.segment.table;
        if self.pager.is_cold() {
            match table.scan_bytes_of(rows.clone()) {
                [] => self.pager.fetch(table.bytes_of(rows.clone())),
                lower_bounds => self.pager.fetch(lower_bounds),
            }
        }
        let count = rows.len();
        if table.scans_whole() && count < self.segment.rows {
            self.meter.record(Event::Distances { count });
        } else {
            self.meter.record(Event::Scanned { count });
        }
        self.query.scorer.scan(rows, &mut self.top);
    }
}
