//! `dtw`: dynamic time warping between series of one length.

use std::ops::Range;

use super::prelude::*;
use crate::kernel::warping::{Envelope, SERIES_LANES, Warping};
use crate::space::collector::Collector;

const WINDOW: Setting = Setting::new(
    "window",
    Values::Real(0.0, 1.0),
    "0.1",
    "How far a value may be shifted in time, as a share of the length",
);

pub(crate) const DTW: Definition = Definition {
    name: "dtw",
    summary: "Dynamic time warping: the least Euclidean distance over all alignments of two series",
    aliases: &[],
    settings: &[WINDOW, STORAGE],
    make: |settings| space(Dtw { window: f64::read(&WINDOW, settings) }, settings),
};

/// Keeps a product such as `0.29 * 100` from being rounded down to 28.
const WHOLE_MARGIN: f64 = 1e-9;
/// Roughly how many cells of the table the kernel computes in a nanosecond.
const CELLS_A_NANOSECOND: usize = 12;
/// The most stretches of a series that the proxy describes.
const STRETCHES: usize = 32;

struct Dtw {
    window: f64,
}

impl Dtw {
    fn radius(&self, len: usize) -> usize {
        ((self.window * len as f64 + WHOLE_MARGIN) as usize).min(len - 1)
    }
}

impl Measure for Dtw {
    fn check(&self, values: &[f32]) -> Result<(), String> {
        check_squarable(values)
    }

    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        let radius = self.radius(query.len());
        Box::new(DtwScorer {
            rows,
            warping: Warping::new(query, radius),
            query: query.to_vec(),
            radius,
            envelope: None,
            widened: Vec::new(),
        })
    }

    fn term(&self) -> Term {
        Term::Warping { window: self.window as f32 }
    }

    fn links_by_proxy(&self) -> bool {
        true
    }

    /// Piecewise means of the series and of its envelope, over stretches as wide as the band. A
    /// shift within the band changes them little, and the envelope keeps the height of a narrow
    /// peak.
    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        let radius = self.radius(values.len());
        let Envelope { lower, upper } = Envelope::new(values, radius * 3 / 4);
        let step = values.len().div_ceil(STRETCHES);
        let half = radius.max(step / 2);
        for series in [values, &lower, &upper] {
            out.extend((step / 2..series.len()).step_by(step).map(|at| {
                let stretch = &series[at.saturating_sub(half)..series.len().min(at + half + 1)];
                (sum_of(stretch, |value| value) / stretch.len() as f64) as f32
            }));
        }
    }
}

struct DtwScorer<'a> {
    rows: Rows<'a>,
    warping: Warping,
    query: Vec<f32>,
    radius: usize,
    /// The query's padded envelope. The first scan prepares it, because most searches never scan.
    envelope: Option<Envelope>,
    widened: Vec<f32>,
}

impl DtwScorer<'_> {
    /// Scores up to [`SERIES_LANES`] rows. Rows whose squares all exceed `limit` may get infinity.
    fn score_lanes(&mut self, rows: &[u32], limit: f32) -> [f32; SERIES_LANES] {
        rows.iter().for_each(|&row| self.rows.prefetch(row));
        for (lane, &row) in rows.iter().enumerate() {
            self.warping.set_lane(lane, self.rows.values(row, &mut self.widened));
        }
        self.warping.squared(rows.len(), limit).map(f32::sqrt)
    }

    /// The largest sum of squares, in any order of adding, whose root may be within `bound`.
    fn limit(&self, bound: f32) -> f32 {
        bound * bound * (1.0 + (2 * self.query.len() + 4) as f32 * f32::EPSILON) + NEGLIGIBLE
    }
}

impl Scorer for DtwScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        for (rows, out) in rows.chunks(SERIES_LANES).zip(out.chunks_mut(SERIES_LANES)) {
            out[..rows.len()].copy_from_slice(&self.score_lanes(rows, f32::INFINITY)[..rows.len()]);
        }
    }

    fn nanoseconds(&self) -> usize {
        self.query.len() * (2 * self.radius + 1) / CELLS_A_NANOSECOND
    }

    /// Only the rows that the envelope cannot rule out are warped.
    fn scan(&mut self, rows: Range<u32>, collector: &mut dyn Collector) {
        let envelope = self.envelope.take().unwrap_or_else(|| {
            let Envelope { lower, upper } = Envelope::new(&self.query, self.radius);
            Envelope { lower: padded(lower.into_iter()), upper: padded(upper.into_iter()) }
        });
        let filter = collector.filter();
        let mut rows = rows.filter(|&row| filter.admits(row));
        let mut survivors = Vec::with_capacity(SERIES_LANES);
        while collector.most_at_once() > 0 {
            let limit = self.limit(collector.bound());
            let may_be_within = |&row: &u32| {
                envelope.lower_bound(self.rows.values(row, &mut self.widened)) <= limit
            };
            survivors.clear();
            survivors.extend(rows.by_ref().filter(may_be_within).take(SERIES_LANES));
            if survivors.is_empty() {
                break;
            }
            collector.offer_all(&survivors, &self.score_lanes(&survivors, limit));
        }
        self.envelope = Some(envelope);
    }
}
