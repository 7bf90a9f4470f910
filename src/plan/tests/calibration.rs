//! Tests calibration on points on a line, with a method whose misses are scripted.

use super::with_segment;
use crate::Object;
use crate::format::Fault;
use crate::method::Method;
use crate::plan::calibrate::{Calibrator, Queries, queries_within_budget};
use crate::plan::clusters;
use crate::plan::groups::{Labelled, Source, worst_recall};
use crate::plan::sweep::{Step, Stopping, Sweep};
use crate::progress::Monitor;
use crate::row::{Ordinal, Row};
use crate::search::{Again, Event, Scored, SearchContext, TestQuery, ground_truth};
use crate::space::Collector;

/// Misses the rows that `.0` selects from the effort and the row. A query's contrast is its value.
struct Scripted(fn(usize, Row) -> bool);

impl Method for Scripted {
    fn search(&self, context: &mut SearchContext, _: Again) {
        let Object::Dense(query) = context.query.object else { unreachable!() };
        let (effort, k) = (context.request.effort, context.top.k() as Row);
        let around = (query[0] as Row).saturating_sub(k)..query[0] as Row + k + 2;
        context.contrast = query[0];
        for row in around.filter(|&row| !self.0(effort, row)) {
            context.top.offer((row as f32 - query[0]).abs(), row);
        }
        context.meter.record(Event::Hops { count: effort.ilog2() as usize });
    }

    fn verify(&self) -> Result<(), Fault> {
        Ok(())
    }
}

/// Misses a share of 10 / (10 + effort) of the rows.
const STEADY: Scripted = Scripted(|effort, row| (row as usize * 37 % 100) * (10 + effort) < 1000);

fn line(rows: usize) -> Vec<f32> {
    Vec::from_iter((0..rows).map(|row| row as f32))
}

fn test_query(value: f32) -> TestQuery<'static> {
    TestQuery { object: vec![value].into(), left_out: Vec::new(), neighbours: Vec::new() }
}

/// Sweeps [`STEADY`] up to a recall of 0.9, with twenty queries from 20 to 191.
fn steps(stopping: Stopping) -> Vec<Step> {
    with_segment(&line(220), |segment| {
        let queries = (0..20).map(|at| (vec![20.0 + 9.0 * at as f32].into(), None)).collect();
        let queries = ground_truth(segment, queries, |_| 10, Monitor::none()).unwrap();
        let sweep = Sweep { stopping, ..Sweep::fixed(segment, &STEADY, 10) };
        sweep.run(&Vec::from_iter(queries.iter().map(Labelled::from)), 0.9, f32::INFINITY).unwrap()
    })
}

#[test]
fn a_sweep_takes_few_steps_and_none_of_them_is_a_jump() {
    let misses = Vec::from_iter(steps(Stopping::Fixed).iter().map(|step| 1.0 - step.recall.seen));
    assert!(misses.len() < 12 && misses.windows(2).all(|two| two[0] < 3.0 * two[1]), "{misses:?}");
}

#[test]
fn the_sweep_of_a_walk_gets_through_the_low_efforts_quickly() {
    let efforts = Vec::from_iter(steps(Stopping::Walk).iter().map(|step| step.effort));
    assert!(efforts[0] == 1 && efforts[10] >= 30, "{efforts:?}");
}

#[test]
fn a_few_queries_of_the_greatest_contrast_are_unusual() {
    assert_eq!(steps(Stopping::Walk)[0].usual_contrast, 182.0);
}

#[test]
fn the_pivot_ratio_alone_gives_less_than_the_recall() {
    // With these ratios, a ratio is also the share of the neighbours that it includes.
    let steps = steps(Stopping::Lists(&Vec::from_iter((0..100).map(|at| at as f32 / 100.0))));
    let [.., before, last] = steps[..] else { unreachable!() };
    assert!((0.7..before.recall.seen - 0.05).contains(&last.pivot_ratio), "{steps:?}");
}

/// The k and the number of points of each curve of a method that misses nothing.
fn curves(rows: usize) -> Vec<(u32, usize)> {
    with_segment(&line(rows), |mut segment| {
        segment.prices.distance.scan = 100.0;
        let held_out = vec![(vec![1500.0].into(), 1500)];
        let queries = Queries { held_out, tuning: Vec::new(), tuned_on: None };
        let (method, row_of) = (&Scripted(|_, _| false), &Ordinal::unordered_row);
        let calibrator = Calibrator { segment, method, row_of };
        let curves = calibrator.measure(queries).unwrap().curves;
        Vec::from_iter(curves.iter().map(|curve| (curve.k, curve.points.len())))
    })
}

#[test]
fn there_is_a_curve_for_each_power_of_ten_and_it_ends_at_a_perfect_recall() {
    assert_eq!(curves(4000), [(1, 1), (10, 1), (100, 1), (1000, 1)]);
}

#[test]
fn a_small_segment_has_no_curve_for_a_thousand() {
    assert!(curves(3000).iter().all(|&(k, _)| k < 1000));
}

#[test]
fn a_slow_scan_gets_fewer_queries_but_enough() {
    assert_eq!([2e7, 1e9].map(|cost| queries_within_budget(cost, None)), [300, 256]);
    assert_eq!([5000, 12_800].map(|rows| queries_within_budget(1e6, Some(rows))), [256, 400]);
}

#[test]
fn only_wide_gaps_part_the_queries_into_clusters() {
    let values = [0.0, 0.1, 2.0, 2.1, 4.0, 4.1, 100.0, 100.1, 102.0, 102.1, 104.0, 104.1];
    let labels = with_segment(&[0.0], |segment| {
        clusters::label(segment.space, &values.map(test_query), Monitor::none())
    });
    assert_eq!(labels, [0, 0, 0, 0, 0, 0, 6, 6, 6, 6, 6, 6]);
}

#[test]
fn a_sparse_halo_is_a_cluster_of_its_own() {
    let query = |at: usize| {
        let neighbour = Scored::new(if at < 2 { 10.0 } else { 1.0 }, Ordinal::FIRST);
        TestQuery { neighbours: vec![neighbour; 10], ..test_query(at as f32) }
    };
    let queries = Vec::from_iter((0..5).map(query));
    let labels = with_segment(&[0.0], |it| clusters::label(it.space, &queries, Monitor::none()));
    assert_eq!(labels, [5, 5, 0, 0, 0]);
}

#[test]
fn the_worst_group_decides_unless_it_is_tiny() {
    let query = &test_query(0.0);
    let worst = |count: usize, sources, cluster| {
        let mut labelled = vec![Labelled::from(query); 100];
        labelled[..count].fill(Labelled { query, sources, cluster });
        worst_recall(&labelled, (0..100).map(|at| if at < count { 0.5 } else { 1.0 })).seen
    };
    assert_eq!([worst(10, &[Source::Stored], 1), worst(10, &[Source::Tuning], 0)], [0.5, 0.5]);
    assert_eq!(worst(2, &[Source::Stored], 1), 0.99);
}
