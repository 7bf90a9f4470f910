//! Tests the controller on scripted outcomes, without any search.

use super::with_segment;
use crate::format::Fault;
use crate::format::calibration::{Calibration, Coverage, Curve, Point};
use crate::method::Method;
use crate::plan::controller::{Controller, Outcome, Verdict};
use crate::plan::effort::{Aim, Demand, Mode, Planner};
use crate::row::Ordinal;
use crate::search::{Again, Explored, Scored, SearchContext, SegmentView, Spread};

const ROWS: usize = 1_000_000;
/// The cost of a scan, and of the first pass for ten neighbours.
const SCAN: f32 = 1e7;
const PASS: f32 = 2e4;
const FAR: f32 = f32::INFINITY;

/// A method that is never run. It says whether more effort finds more rows.
struct Scripted(bool);

impl Method for Scripted {
    fn search(&self, _: &mut SearchContext, _: Again) {
        unreachable!()
    }

    fn spends_on_rejected_rows(&self) -> bool {
        self.0
    }

    fn verify(&self) -> Result<(), Fault> {
        Ok(())
    }
}

/// A segment that needs an effort of 2 k for a recall of 0.95. Its ordinary queries have their
/// neighbours at distances from 0.5 to 2.
fn with_planner(can_widen: bool, test: impl FnOnce(Planner)) {
    let curve = |k: u32| {
        let point = |(times, recall)| {
            let effort = times * k as f32;
            Point { effort, recall, cost: effort * PASS / 20.0, pivot_ratio: 0.0 }
        };
        let points = [(1.0, 0.8), (2.0, 0.95), (4.0, 0.984)].map(point).to_vec();
        Curve { k, points, usual_contrast: 0.0 }
    };
    let coverage =
        Coverage { least_distance: 0.5, greatest_distance: 2.0, least_spread: 0.0, tuned_on: None };
    let curves = [1, 10, 100, 1000].map(curve).to_vec();
    let calibration = &Calibration { curves, coverage: Some(coverage), ..Calibration::default() };
    with_segment(&[0.0], |mut segment| {
        segment.prices.distance.scan = SCAN / ROWS as f32;
        segment.prices.distance.random = 1000.0;
        let segment = SegmentView { rows: ROWS, ..segment };
        test(Planner { segment, method: &Scripted(can_widen), is_exact: false, calibration });
    });
}

fn start(planner: Planner<'_>, aim: Aim, admitted: usize) -> Controller<'_> {
    Controller::new(planner, Demand::plain(aim, 10, admitted, ROWS), 10, FAR).unwrap()
}

/// `count` results, whose distances rise in small steps from `first`.
fn results(first: f32, count: usize) -> Vec<Scored<Ordinal>> {
    (0..count).map(|at| Scored::new(first * (1.0 + at as f32 / 1000.0), Ordinal::new(at))).collect()
}

/// The outcome of a pass whose work is in proportion to its effort.
fn outcome<'a>(controller: &Controller, nearest: &'a [Scored<Ordinal>]) -> Outcome<'a> {
    let effort = controller.pass().effort;
    let cost = effort as f32 * PASS / 20.0;
    Outcome { nearest, cost, distances: effort as u64, ..Outcome::default() }
}

/// Judges a pass that found `count` results from the distance `first` on.
fn judge(controller: &mut Controller, first: f32, count: usize) -> Verdict {
    controller.judge(&outcome(controller, &results(first, count)))
}

#[test]
fn an_ordinary_query_stops_after_one_pass() {
    with_planner(true, |planner| {
        let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
        assert_eq!((controller.pass().effort, controller.pass().distrusts_codes), (20, false));
        assert_eq!(judge(controller, 1.0, 10), Verdict::Stop(10));
    });
}

#[test]
fn a_search_for_one_neighbour_finds_ten_for_its_profile() {
    with_planner(true, |planner| {
        let demand = Demand::plain(Aim::Recall(0.95), 1, ROWS, ROWS);
        let controller = &mut Controller::new(planner, demand, 1, FAR).unwrap();
        assert_eq!((controller.pass().k, judge(controller, 1.0, 10)), (10, Verdict::Stop(1)));
    });
}

#[test]
fn a_dense_cluster_is_searched_until_the_answer_is_stable() {
    with_planner(true, |planner| {
        let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
        assert_eq!(judge(controller, 0.2, 10), Verdict::Continue);
        assert_eq!((controller.pass().effort, controller.pass().distrusts_codes), (40, true));
        assert_eq!(judge(controller, 0.1, 10), Verdict::Continue, "all results have changed");
        assert_eq!(judge(controller, 0.1, 10), Verdict::Stop(10));
    });
}

#[test]
fn agreement_counts_only_if_the_recheck_scored_more_rows() {
    with_planner(true, |planner| {
        for (distances, verdict) in [(20, Verdict::Continue), (40, Verdict::Stop(10))] {
            let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
            assert_eq!(judge(controller, 0.2, 10), Verdict::Continue);
            let same = results(0.2, 10);
            let outcome = Outcome { distances, ..outcome(controller, &same) };
            assert_eq!(controller.judge(&outcome), verdict);
        }
    });
}

#[test]
fn a_far_query_gets_the_effort_for_a_hundred_neighbours() {
    with_planner(true, |planner| {
        let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
        assert_eq!(judge(controller, 100.0, 10), Verdict::Continue);
        assert_eq!(controller.pass().effort, 200);
    });
}

#[test]
fn an_answer_that_is_never_stable_ends_in_a_scan_within_the_budget() {
    with_planner(true, |planner| {
        let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
        let (mut spent, mut first, mut verdict) = (0.0, 100.0, Verdict::Continue);
        while verdict == Verdict::Continue {
            spent += outcome(controller, &[]).cost;
            first *= 0.9;
            verdict = judge(controller, first, 10);
        }
        assert!(verdict == Verdict::Scan && (0.1..0.3).contains(&(spent / SCAN)), "{spent}");
    });
}

#[test]
fn ties_are_rechecked_only_within_a_radius() {
    with_planner(true, |planner| {
        let tied = |at: usize| Scored::new(1.0 + (at / 16) as f32, Ordinal::new(at));
        let nearest = Vec::from_iter((0..32).map(tied));
        for (has_radius, verdict) in [(false, Verdict::Stop(16)), (true, Verdict::Continue)] {
            let demand = Demand { has_radius, ..Demand::plain(Aim::Recall(0.95), 32, ROWS, ROWS) };
            let controller = &mut Controller::new(planner, demand, ROWS, 1.5).unwrap();
            assert_eq!(controller.judge(&outcome(controller, &nearest)), verdict);
        }
    });
}

#[test]
fn rejected_rows_before_the_results_deepen_the_search() {
    with_planner(true, |planner| {
        let nearest = results(1.0, 10);
        let judged = |hidden: usize, overflowed| {
            let mut controller = start(planner, Aim::Recall(0.95), ROWS / 2);
            let rejected = &vec![0.9; hidden];
            let outcome = Outcome { rejected, overflowed, ..outcome(&controller, &nearest) };
            (controller.judge(&outcome), controller.pass().effort)
        };
        // Half of the rows are admitted, so the first pass is planned for a depth of 23.
        assert!(matches!(judged(8, false), (Verdict::Stop(10), 46..=47)));
        assert!(matches!(judged(45, false), (Verdict::Continue, 260..=261)));
        assert!(matches!(judged(45, true), (Verdict::Restart, 200..=201)));
        assert_eq!(judged(5000, false).0, Verdict::Scan);
    });
}

#[test]
fn a_pass_has_room_for_the_rejected_rows_that_it_meets_on_its_way() {
    with_planner(true, |planner| {
        assert!(start(planner, Aim::Recall(0.95), ROWS / 2).pass().rejected_limit > 200);
    });
}

/// Adds stopping rules. A walk costs as much as a pass, and the lists `passes` times as much.
fn with_rules(passes: f32, test: impl FnOnce(Planner)) {
    with_planner(true, |planner| {
        let curves = |cost: f32, growth: f32| {
            let curve = |(k, times): (u32, f32)| {
                let point =
                    Point { effort: 10.0, recall: 0.99, cost: times * cost, pivot_ratio: 1.25 };
                Curve { k, points: vec![point], usual_contrast: 0.5 }
            };
            [(10, 1.0), (1000, growth)].map(curve).to_vec()
        };
        let (walk, lists) = (curves(PASS, 100.0), curves(passes * PASS, 10.0));
        test(Planner {
            calibration: &Calibration { walk, lists, ..planner.calibration.clone() },
            ..planner
        });
    });
}

fn filtered(admitted: usize, density: f32, hidden: f32) -> Demand {
    let spread = Some(Spread { density, hidden, list_work: 1.0 });
    Demand { spread, ..Demand::plain(Aim::Recall(0.95), 10, admitted, ROWS) }
}

#[test]
fn the_filter_decides_between_a_walk_the_lists_and_a_scan() {
    with_rules(3.0, |planner| {
        let mode = |demand| planner.plan(&demand).map(|plan| plan.mode);
        assert_eq!(mode(filtered(ROWS / 2, 0.5, 0.0)), Some(Mode::Walk));
        assert_eq!(mode(filtered(ROWS / 20, 0.05, 0.0)), Some(Mode::Lists));
        assert_eq!(mode(filtered(ROWS / 20, 1.0, 0.95)), Some(Mode::Lists));
        assert_eq!(mode(filtered(50, 1.0, 0.99)), None);
        assert_eq!(
            mode(Demand { aim: Aim::Effort(7), ..filtered(50, 1.0, 0.99) }),
            Some(Mode::Fixed)
        );
    });
}

#[test]
fn a_walk_may_cost_a_few_searches_of_the_lists_and_then_gives_way_to_them() {
    with_rules(5.0, |planner| {
        let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
        assert!((2.0..8.0).contains(&(controller.pass().rule.unwrap().budget / (5.0 * PASS))));
        assert_eq!(
            (judge(controller, 1.0, 0), controller.pass().mode),
            (Verdict::Restart, Mode::Lists)
        );
        assert_eq!(judge(controller, 100.0, 10), Verdict::Stop(10), "the rule adapts to far rows");
    });
}

#[test]
fn an_unusual_query_gets_a_high_effort_in_lists_whose_curves_say_little() {
    with_rules(3.0, |planner| {
        let pass =
            Controller::new(planner, filtered(ROWS / 20, 1.0, 0.95), 10, FAR).unwrap().pass();
        assert!(pass.effort == 10 && pass.rule.unwrap().unusual_effort > 40.0, "{pass:?}");
    });
}

#[test]
fn too_few_results_get_more_effort_only_from_a_method_that_can_use_it() {
    for aim in [Aim::Recall(0.95), Aim::Effort(20)] {
        with_planner(false, |planner| {
            assert_eq!(judge(&mut start(planner, aim, ROWS), 1.0, 9), Verdict::Scan);
        });
        with_planner(true, |planner| {
            let controller = &mut start(planner, aim, ROWS);
            for effort in [80, 320, 1280, 5120] {
                assert_eq!(judge(controller, 1.0, 9), Verdict::Continue);
                assert_eq!(controller.pass().effort, effort);
            }
            assert_eq!(judge(controller, 1.0, 9), Verdict::Scan);
        });
    }
}

#[test]
fn a_fixed_effort_is_never_rechecked_but_must_meet_enough_admitted_rows() {
    with_planner(true, |planner| {
        let controller = &mut start(planner, Aim::Effort(100), ROWS / 2);
        let nearest = results(0.01, 10);
        for (rows, admitted, verdict) in
            [(100, 20, Verdict::Continue), (400, 30, Verdict::Stop(10))]
        {
            let explored = Some(Explored { rows, admitted });
            assert_eq!(
                controller.judge(&Outcome { explored, ..outcome(controller, &nearest) }),
                verdict
            );
        }
    });
}

#[test]
fn k_grows_until_a_result_lies_beyond_the_radius() {
    with_planner(true, |planner| {
        let demand = Demand::plain(Aim::Recall(0.95), 32, ROWS, ROWS);
        let controller = &mut Controller::new(planner, demand, ROWS, 1.0505).unwrap();
        assert_eq!(judge(controller, 1.0, 32), Verdict::Restart);
        assert_eq!(controller.pass().k, 128);
        assert_eq!(judge(controller, 1.0, 128), Verdict::Stop(51));
    });
}
