//! Tests the controller on scripted outcomes, without any search.

use super::COSTS;
use super::controller::{Controller, Outcome, Verdict};
use super::effort::{Aim, Demand, Plan, Planner};
use crate::Object;
use crate::format::Fault;
use crate::format::calibration::{Calibration, Coverage, Curve, ListCalibration, Point};
use crate::method::Method;
use crate::progress::Monitor;
use crate::row::Ordinal;
use crate::search::{Again, Explored, Scored, SearchContext, SegmentView, Spread};
use crate::settings::Settings;
use crate::space::{ObjectList, find, table_of};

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
    let space = (find("l2", &mut Settings::default()).unwrap().make)(&Settings::default());
    let objects = ObjectList::collect(space.kind(), [Object::from(&[0.0f32][..])]);
    let table = table_of(&*space, objects.all(), false, Monitor::none());
    let mut segment = SegmentView::of_table(&*space, &*table, ROWS, &COSTS, Monitor::none());
    segment.prices.distance.scan = SCAN / ROWS as f32;
    segment.prices.distance.random = 1000.0;
    let curve = |k: u32| {
        let point = |(times, recall)| {
            let effort = times * k as f32;
            Point { effort, recall, cost: effort * PASS / 20.0 }
        };
        Curve { k, points: [(1.0, 0.8), (2.0, 0.95), (4.0, 0.984)].map(point).to_vec() }
    };
    let coverage =
        Coverage { least_distance: 0.5, greatest_distance: 2.0, least_spread: 0.0, tuned_on: None };
    let calibration = Calibration {
        curves: [1, 10, 100, 1000].map(curve).to_vec(),
        coverage: Some(coverage),
        lists: None,
    };
    test(Planner { segment, method: &Scripted(can_widen), calibration: &calibration });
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
fn a_dense_cluster_is_searched_until_two_rechecks_agree() {
    with_planner(true, |planner| {
        let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
        assert_eq!(judge(controller, 0.2, 10), Verdict::Continue);
        assert_eq!((controller.pass().effort, controller.pass().distrusts_codes), (60, true));
        assert_eq!(judge(controller, 0.1, 10), Verdict::Continue, "all results have changed");
        assert_eq!(judge(controller, 0.1, 10), Verdict::Continue, "one agreement may be chance");
        assert_eq!(judge(controller, 0.1, 10), Verdict::Stop(10));
    });
}

#[test]
fn agreement_counts_only_if_the_recheck_scored_more_rows() {
    with_planner(true, |planner| {
        for (distances, verdict) in [(21, Verdict::Continue), (60, Verdict::Stop(10))] {
            let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
            assert_eq!(judge(controller, 0.2, 10), Verdict::Continue);
            let same = results(0.2, 10);
            let outcome = Outcome { distances, ..outcome(controller, &same) };
            assert_eq!(controller.judge(&outcome), verdict);
        }
    });
}

#[test]
fn an_out_of_distribution_query_that_never_settles_ends_in_a_scan_within_the_budget() {
    with_planner(true, |planner| {
        let controller = &mut start(planner, Aim::Recall(0.95), ROWS);
        assert_eq!(judge(controller, 100.0, 10), Verdict::Continue);
        assert_eq!(controller.pass().effort, 200, "the effort for 100 neighbours");
        let (mut spent, mut first, mut verdict) = (PASS, 100.0, Verdict::Continue);
        while verdict == Verdict::Continue {
            spent += outcome(controller, &[]).cost;
            first *= 0.9;
            verdict = judge(controller, first, 10);
        }
        assert!(verdict == Verdict::Scan && (0.1..0.3).contains(&(spent / SCAN)), "{spent}");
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
        // Half of the rows are admitted, so the first pass is planned for a depth of 25.
        assert!(matches!(judged(5, false), (Verdict::Stop(10), 50..=51)));
        assert!(matches!(judged(45, false), (Verdict::Continue, 250..=251)));
        assert!(matches!(judged(45, true), (Verdict::Restart, 200..=201)));
        assert_eq!(judged(5000, false).0, Verdict::Scan);
    });
}

/// Adds calibrated lists, whose search costs as much as `passes` first passes of the method.
fn with_lists(passes: f32, test: impl FnOnce(Planner)) {
    with_planner(true, |planner| {
        let point = Point { effort: 50.0, recall: 0.99, cost: passes * PASS };
        let curves = [10, 1000].map(|k| Curve { k, points: vec![point] }).to_vec();
        let lists = Some(ListCalibration { curves, pivot_ratios: [1.25; _], hiding_factor: 2.0 });
        test(Planner {
            calibration: &Calibration { lists, ..planner.calibration.clone() },
            ..planner
        });
    });
}

fn filtered(admitted: usize, density: f32, hidden: f32) -> Demand {
    let spread = Some(Spread { density, hidden, list_work: 1.0 });
    Demand { spread, ..Demand::plain(Aim::Recall(0.95), 10, admitted, ROWS) }
}

#[test]
fn the_filter_decides_between_the_method_the_lists_and_a_scan() {
    with_lists(3.0, |planner| {
        let list_effort = |demand| match planner.plan(&demand) {
            Plan::Lists(lists) => Some(lists.effort),
            _ => None,
        };
        assert_eq!(planner.plan(&filtered(ROWS / 2, 0.5, 0.0)), Plan::Method { effort: 40 });
        assert!(matches!(list_effort(filtered(ROWS / 20, 0.05, 0.0)), Some(50..=51)));
        assert!(matches!(list_effort(filtered(ROWS / 20, 1.0, 0.95)), Some(100..=101)));
        assert_eq!(planner.plan(&filtered(50, 1.0, 0.99)), Plan::Scan);
        let fixed = Demand { aim: Aim::Effort(7), ..filtered(50, 1.0, 0.99) };
        assert_eq!(planner.plan(&fixed), Plan::Method { effort: 7 });
    });
}

#[test]
fn a_hidden_query_turns_to_the_lists_and_is_not_rechecked_for_being_far() {
    with_lists(5.0, |planner| {
        let controller =
            &mut Controller::new(planner, filtered(ROWS / 2, 1.0, 0.5), 10, FAR).unwrap();
        assert_eq!(controller.pass().pivot_ratio, None);
        let nearest = results(1.0, 10);
        let hidden = Outcome { rejected: &[0.9; 100], ..outcome(controller, &nearest) };
        assert_eq!(controller.judge(&hidden), Verdict::Restart);
        assert_eq!(
            (controller.pass().pivot_ratio, controller.pass().sample_rate),
            (Some(1.25), None)
        );
        assert_eq!(judge(controller, 100.0, 10), Verdict::Stop(10));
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
