//! The result of calibrating a segment, as the manifest stores it.

use super::fault::{Fault, ensure};
use super::fields::{FieldReader, FieldWriter};

// The stored codes for the source of the calibration queries.
const NOT_RECORDED: u32 = 0;
const ON_ROWS: u32 = 1;
const ON_TUNING_QUERIES: u32 = 2;

/// The effort that each recall needs in one segment. It is empty for an exact method.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Calibration {
    /// Sorted by k.
    pub curves: Vec<Curve>,
    /// `None` in indexes of the first release, which did not record it.
    pub coverage: Option<Coverage>,
    /// `None` if the segment has no lists, or they have not been calibrated.
    pub lists: Option<ListCalibration>,
}

/// There is a pivot ratio for the recalls 1/2, 3/4 and so on up to 1 - 2^-8, which is about as much
/// as a thousand neighbours can show.
pub(crate) const PIVOT_RATIOS: usize = 8;

/// The calibration of the stopping rule of a segment's lists.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ListCalibration {
    /// Sorted by k, and never empty.
    pub curves: Vec<Curve>,
    pub pivot_ratios: [f32; PIVOT_RATIOS],
    /// The factor on the effort under a filter that follows the clusters of the data.
    pub hiding_factor: f32,
}

/// The range of queries for which a segment's recall curves hold. A query's *distance* is that of
/// its fifth nearest row, and its *spread* is the tenth distance minus the second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Coverage {
    pub least_distance: f32,
    pub greatest_distance: f32,
    pub least_spread: f32,
    /// The header checksum of the tuning file that supplied the queries; `None` for stored rows.
    pub tuned_on: Option<u32>,
}

/// The recall that was measured at each effort, in searches for `k` neighbours.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Curve {
    pub k: u32,
    /// Sorted by effort, and never empty.
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub effort: f32,
    pub recall: f32,
    /// The cost model's estimate for one search, in nanoseconds.
    pub cost: f32,
}

impl Calibration {
    /// `has_coverage` says whether the manifest has the flag `COVERAGE`.
    pub(super) fn encode(&self, writer: &mut FieldWriter, has_coverage: bool) {
        encode_curves(&self.curves, writer);
        if has_coverage {
            let coverage = self.coverage.unwrap_or_default();
            let source = match self.coverage {
                None => NOT_RECORDED,
                Some(Coverage { tuned_on: None, .. }) => ON_ROWS,
                Some(_) => ON_TUNING_QUERIES,
            };
            writer.u32(source).u32(coverage.tuned_on.unwrap_or(0));
            writer.f32(coverage.least_distance).f32(coverage.greatest_distance);
            writer.f32(coverage.least_spread);
        }
    }

    pub(super) fn parse(reader: &mut FieldReader, has_coverage: bool) -> Result<Self, Fault> {
        let curves = parse_curves(reader)?;
        let coverage = if has_coverage { parse_coverage(reader)? } else { None };
        Ok(Self { curves, coverage, lists: None })
    }

    /// Writes this segment's part of the extension `LISTS`.
    pub(super) fn encode_lists(&self, writer: &mut FieldWriter) {
        encode_curves(self.lists.as_ref().map_or(&[], |lists| &lists.curves), writer);
        for &number in
            self.lists.iter().flat_map(|it| it.pivot_ratios.iter().chain([&it.hiding_factor]))
        {
            writer.f32(number);
        }
    }

    pub(super) fn parse_lists(&mut self, reader: &mut FieldReader) -> Result<(), Fault> {
        let curves = parse_curves(reader)?;
        if !curves.is_empty() {
            let lists = self.lists.insert(ListCalibration { curves, ..ListCalibration::default() });
            for number in lists.pivot_ratios.iter_mut().chain([&mut lists.hiding_factor]) {
                *number = reader.f32()?;
                ensure!(*number >= 0.0, "the manifest holds an impossible calibration of lists");
            }
        }
        Ok(())
    }
}

fn encode_curves(curves: &[Curve], writer: &mut FieldWriter) {
    writer.u32(curves.len() as u32);
    for curve in curves {
        writer.u32(curve.k).u32(curve.points.len() as u32);
        for point in &curve.points {
            writer.f32(point.effort).f32(point.recall).f32(point.cost);
        }
    }
}

fn parse_curves(reader: &mut FieldReader) -> Result<Vec<Curve>, Fault> {
    let curves = reader.list(parse_curve)?;
    ensure!(curves.is_sorted_by(|a, b| a.k < b.k), "the manifest's curves are out of order");
    Ok(curves)
}

fn parse_coverage(reader: &mut FieldReader) -> Result<Option<Coverage>, Fault> {
    let source = reader.u32()?;
    let coverage = Coverage {
        tuned_on: Some(reader.u32()?).filter(|_| source == ON_TUNING_QUERIES),
        least_distance: reader.f32()?,
        greatest_distance: reader.f32()?,
        least_spread: reader.f32()?,
    };
    let limits = [coverage.least_distance, coverage.greatest_distance, coverage.least_spread];
    ensure!(
        source <= ON_TUNING_QUERIES && limits.iter().all(|&limit| limit >= 0.0),
        "the manifest holds an impossible coverage"
    );
    Ok((source != NOT_RECORDED).then_some(coverage))
}

fn parse_curve(reader: &mut FieldReader) -> Result<Curve, Fault> {
    let k = reader.u32()?;
    let points = reader.list(|reader| {
        Ok(Point { effort: reader.f32()?, recall: reader.f32()?, cost: reader.f32()? })
    })?;
    let is_possible = |point: &Point| {
        point.effort >= 1.0 && (0.0..=1.0).contains(&point.recall) && point.cost >= 0.0
    };
    ensure!(
        k > 0 && !points.is_empty() && points.iter().all(is_possible),
        "the manifest holds an impossible recall curve"
    );
    Ok(Curve { k, points })
}
