//! Checks every method's recall and counted work on seeded data. A method that got worse fails the
//! recall, and a method that quietly became a scan exceeds the work.

use permidx::{BuildOptions, Index, Object, SearchOptions, methods};

use crate::support::{Draws, Scratch, manifold, measure, reads};

const ROWS: usize = 8000;
const QUERIES: usize = 100;

/// The recall that a method must reach at an effort, and the most work that a query may take. The
/// limits have a margin of 0.04 in recall and a fifth in work, for CPUs that round differently.
struct Baseline {
    method: &'static str,
    effort: u32,
    recall: f64,
    distances: u64,
    estimates: u64,
}

const fn baseline(
    method: &'static str,
    effort: u32,
    recall: f64,
    distances: u64,
    estimates: u64,
) -> Baseline {
    Baseline { method, effort, recall, distances, estimates }
}

/// Baselines for `l2`, which has codes.
const WITH_CODES: &[Baseline] = &[
    baseline("graph", 24, 0.92, 20, 800),
    baseline("ivf", 12, 0.92, 33, 1350),
    baseline("vptree", 64, 0.9, 1200, 0),
    baseline("napp", 100, 0.8, 25, 340),
    baseline("binperm", 200, 0.95, 180, 8300),
    baseline("perm", 50, 0.94, 170, 8100),
    baseline("mi-file", 200, 0.94, 240, 240),
    baseline("pp-index", 100, 0.97, 650, 1400),
    baseline("knr", 200, 0.9, 240, 240),
    baseline("perm-vptree", 50, 0.93, 170, 2150),
    baseline("omedrank", 400, 0.76, 70, 480),
    baseline("projection", 30, 0.94, 20, 8100),
    baseline("lsh", 10, 0.89, 40, 1400),
    baseline("sw-graph", 12, 0.96, 460, 0),
    baseline("nn-descent", 12, 0.96, 270, 0),
];

/// Baselines for `l1`, which has no codes, so these methods run different code.
const WITHOUT_CODES: &[Baseline] = &[
    baseline("graph", 12, 0.97, 350, 0),
    baseline("ivf", 12, 0.91, 1150, 0),
    baseline("napp", 100, 0.94, 740, 0),
    baseline("binperm", 200, 0.93, 400, 8000),
];

/// `kd-tree` is exact, and counts the rows of the leaves that it scans.
const PLACES: &[Baseline] = &[baseline("kd-tree", 1, 1.0, 90, 0)];

/// `inverted` is exact, so any effort will do.
const SPARSE: &[Baseline] = &[baseline("inverted", 1, 1.0, 120, 0)];

const READS: &[Baseline] = &[baseline("qgram", 40, 0.93, 48, 0)];

fn hold(space: &str, objects: &[Object], baselines: &[Baseline]) {
    let (queries, rows) = objects.split_at(QUERIES);
    let mut broken = Vec::new();
    for &Baseline { method, effort, recall, distances, estimates } in baselines {
        let scratch = Scratch::new();
        let index = scratch.build(&BuildOptions::new(space).method(method), rows);
        let got = measure(&index, queries, SearchOptions::new(10).effort(effort));
        if got.recall < recall || got.distances > distances || got.estimates > estimates {
            broken.push(format!("{method}: {got:?}"));
        }
    }
    assert!(broken.is_empty(), "under {space}: {broken:#?}");
}

fn vectors(rows: usize, dimensions: usize) -> Vec<Object<'static>> {
    manifold(rows, 8, dimensions, 1).into_iter().map(Object::from).collect()
}

/// Documents of twenty terms, of which a few are common and most are rare.
fn documents(count: usize) -> Vec<Object<'static>> {
    let mut draws = Draws::new(1);
    let document = |_| {
        let mut terms: Vec<u32> = (0..20).map(|_| (draws.unit().powi(3) * 5000.0) as u32).collect();
        terms.sort_unstable();
        terms.dedup();
        let weights: Vec<f32> = terms.iter().map(|&term| (term as f32 + 2.0).ln()).collect();
        Object::sparse(terms, weights)
    };
    (0..count).map(document).collect()
}

#[test]
fn methods_with_codes_keep_their_baselines() {
    hold("l2", &vectors(QUERIES + ROWS, 32), WITH_CODES);
}

#[test]
fn methods_without_codes_keep_their_baselines() {
    hold("l1", &vectors(QUERIES + ROWS, 32), WITHOUT_CODES);
}

#[test]
fn posting_lists_skip_most_distances() {
    hold("sparse-cosine", &documents(QUERIES + ROWS), SPARSE);
}

#[test]
fn a_tree_of_boxes_skips_most_places() {
    hold("haversine", &permidx::testkit::objects("haversine", QUERIES + ROWS, 2, 1), PLACES);
}

#[test]
fn qgrams_skip_most_distances() {
    let reads = reads(&['A', 'C', 'G', 'T'], QUERIES + ROWS, 1);
    hold("leven", &reads.into_iter().map(Object::from).collect::<Vec<_>>(), READS);
}

#[test]
fn every_method_except_scan_has_a_baseline() {
    let held: Vec<_> =
        [WITH_CODES, SPARSE, READS, PLACES].into_iter().flatten().map(|it| it.method).collect();
    let others =
        methods().into_iter().map(|method| method.name).filter(|name| !held.contains(name));
    assert_eq!(others.collect::<Vec<_>>(), ["scan"]);
}

#[track_caller]
fn assert_picks(index: &Index, method: &str, reason: &str) {
    let info = index.info();
    assert!(
        info.method == method && info.reason.contains(reason),
        "{}: {}",
        info.method,
        info.reason
    );
}

#[test]
fn auto_picks_by_its_rules() {
    let scratch = Scratch::new();
    let build = |space, objects: &[Object]| scratch.build(&BuildOptions::new(space), objects);
    assert_picks(&build("l2", &vectors(200, 64)), "scan", "always scanned");
    assert_picks(&build("l2", &vectors(1000, 64)), "scan", "as fast as an index");
    assert_picks(&build("l2", &vectors(4000, 64)), "graph", "compact codes");
    assert_picks(&build("sparse-cosine", &documents(4000)), "inverted", "sparse objects");
}

#[test]
fn auto_picks_by_a_trial_where_there_are_no_codes() {
    let scratch = Scratch::new();
    let build = |space, rows: Vec<Vec<f32>>| scratch.build(&BuildOptions::new(space), rows);
    assert_picks(&build("l2", manifold(60_000, 2, 2, 1)), "vptree", "a trial");
    // A graph would search a little faster, and take many times as long to build.
    assert_picks(&build("l1", manifold(8000, 8, 256, 1)), "binperm", "graph 0.");
    // No index helps among rows that are all about equally far apart.
    let mut draws = Draws::new(1);
    let noise = (0..4000).map(|_| (0..128).map(|_| draws.unit()).collect()).collect();
    assert_picks(&build("linf", noise), "scan", "a trial");
}
