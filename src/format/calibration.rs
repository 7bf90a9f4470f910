//! The result of calibrating a segment, as the manifest stores it.

use super::fault::{Fault, ensure};
use super::fields::{FieldReader, FieldWriter};

// The stored codes for the source of the calibration queries.
const NOT_RECORDED: u32 = 0;
const ON_ROWS: u32 = 1;
const ON_TUNING_QUERIES: u32 = 2;

/// The stored value for a segment that has no recall ceiling.
const NO_CEILING: f32 = -1.0;

/// The effort that each recall needs in one segment. An exact method has no curves.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Calibration {
    /// The curves of a fixed effort. All curves are sorted by k.
    pub curves: Vec<Curve>,
    /// `None` if the manifest lacks the flag `COVERAGE`.
    pub coverage: Option<Coverage>,
    /// The curves of the stopping rule of a walk on codes, and of the rule of the lists. Each is
    /// empty if the segment lacks that structure, or if release 0.1 calibrated it.
    pub walk: Vec<Curve>,
    pub lists: Vec<Curve>,
    /// The recall ceiling, if the rows are rounded to bytes and are not merely appended.
    pub ceiling: Option<f32>,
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
    /// Only for a stopping rule: a query with a greater contrast than this is unusual.
    pub usual_contrast: f32,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Point {
    pub effort: f32,
    pub recall: f32,
    /// The cost model's estimate for one search, in nanoseconds.
    pub cost: f32,
    /// Only for the rule of the lists: the pivot ratio that goes with this effort.
    pub pivot_ratio: f32,
}

impl Calibration {
    /// `has_coverage` says whether the manifest has the flag `COVERAGE`.
    pub(super) fn encode(&self, writer: &mut FieldWriter, has_coverage: bool) {
        encode_curves(&self.curves, false, writer);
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
        let curves = parse_curves(reader, false)?;
        let coverage = if has_coverage { parse_coverage(reader)? } else { None };
        Ok(Self { curves, coverage, ..Self::default() })
    }

    pub fn has_stopping_rule(&self) -> bool {
        !self.walk.is_empty() || !self.lists.is_empty()
    }

    /// The header checksum of the tuning file, if the segment was calibrated on one.
    pub fn tuned_on(&self) -> Option<u32> {
        self.coverage?.tuned_on
    }

    /// Writes this segment's part of the extension `STOPPING`.
    pub(super) fn encode_stopping(&self, writer: &mut FieldWriter) {
        encode_curves(&self.walk, true, writer);
        encode_curves(&self.lists, true, writer);
    }

    pub(super) fn parse_stopping(&mut self, reader: &mut FieldReader) -> Result<(), Fault> {
        (self.walk, self.lists) = (parse_curves(reader, true)?, parse_curves(reader, true)?);
        Ok(())
    }

    /// Writes this segment's part of the extension `CEILINGS`.
    pub(super) fn encode_ceiling(&self, writer: &mut FieldWriter) {
        writer.f32(self.ceiling.unwrap_or(NO_CEILING));
    }

    pub(super) fn parse_ceiling(&mut self, reader: &mut FieldReader) -> Result<(), Fault> {
        self.ceiling = Some(reader.f32()?).filter(|&ceiling| ceiling != NO_CEILING);
        let is_possible = self.ceiling.is_none_or(|ceiling| (0.0..=1.0).contains(&ceiling));
        ensure!(is_possible, "the manifest holds an impossible recall ceiling");
        Ok(())
    }
}

/// `of_rule` says that the curves have the fields of a stopping rule.
fn encode_curves(curves: &[Curve], of_rule: bool, writer: &mut FieldWriter) {
    writer.u32(curves.len() as u32);
    for curve in curves {
        writer.u32(curve.k).u32(curve.points.len() as u32);
        for point in &curve.points {
            writer.f32(point.effort).f32(point.recall).f32(point.cost);
            if of_rule {
                writer.f32(point.pivot_ratio);
            }
        }
        if of_rule {
            writer.f32(curve.usual_contrast);
        }
    }
}

fn parse_curves(reader: &mut FieldReader, of_rule: bool) -> Result<Vec<Curve>, Fault> {
    let curves = reader.list(|reader| parse_curve(reader, of_rule))?;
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

fn parse_curve(reader: &mut FieldReader, of_rule: bool) -> Result<Curve, Fault> {
    let rule_field = |reader: &mut FieldReader| if of_rule { reader.f32() } else { Ok(0.0) };
    let k = reader.u32()?;
    let points = reader.list(|reader| {
        let (effort, recall, cost) = (reader.f32()?, reader.f32()?, reader.f32()?);
        Ok(Point { effort, recall, cost, pivot_ratio: rule_field(reader)? })
    })?;
    let usual_contrast = rule_field(reader)?;
    let is_possible = |&Point { effort, recall, cost, pivot_ratio }: &Point| {
        effort >= 1.0 && (0.0..=1.0).contains(&recall) && cost >= 0.0 && pivot_ratio >= 0.0
    };
    ensure!(
        k > 0 && !points.is_empty() && points.iter().all(is_possible) && usual_contrast >= 0.0,
        "the manifest holds an impossible recall curve"
    );
    Ok(Curve { k, points, usual_contrast })
}
