//! The same rows give the same files on any number of threads.
//!
//! A build changes its algorithm at certain sizes, so a bug can hide beyond any of them. The
//! ignored tests cross each such threshold, and `tools/check --all` runs them.

use std::ops::ControlFlow;

use permidx::{BuildOptions, Index, Object, SearchOptions, methods, spaces};

use crate::objects::for_space;
use crate::support::{Draws, Scratch, manifold, measure, names};

/// Builds on 1, 2 and 3 threads, compares every file, and returns the last index.
#[track_caller]
fn assert_reproducible(scratch: &Scratch, options: &BuildOptions, rows: &[Object]) -> Index {
    let build = |threads: usize| {
        // With a callback, costly distances are computed in smaller batches. That must not matter.
        let options = match threads {
            2 => options.clone().progress(|_| ControlFlow::Continue(())),
            _ => options.clone(),
        };
        let folder = scratch.path(&threads.to_string());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let index = pool.install(|| Index::build(&folder, &options, rows)).unwrap();
        let read = |name: String| (std::fs::read(folder.join(&name)).unwrap(), name);
        (names(&folder).into_iter().map(read).collect::<Vec<_>>(), index)
    };
    let [(one, _), (two, _), (three, index)] = [1, 2, 3].map(build);
    assert!(one == two && one == three, "{options:?} on {} rows", rows.len());
    index
}

/// Checks that a build is reproducible, and that it used the requested method.
#[track_caller]
fn check(space: &str, method: &str, rows: usize, size: usize, settings: &[(&str, &str)]) {
    let options = BuildOptions::new(space).method(method);
    let options = settings.iter().fold(options, |options, (name, value)| options.set(name, value));
    let info = assert_reproducible(&Scratch::new(), &options, &for_space(space, rows, size)).info();
    assert!(method == "auto" || info.method == method, "{method} became {}", info.method);
}

/// From 4,096 rows on, the graph is linked from leaves. At 200 rows per pivot, these rows make
/// more parts than three threads take in one round.
#[test]
fn the_default_graph_is_the_same_and_reaches_the_recall() {
    let rows: Vec<Object> = manifold(6000, 8, 32, 1).into_iter().map(Object::from).collect();
    let scratch = Scratch::new();
    let index = assert_reproducible(&scratch, &BuildOptions::new("l2"), &rows);
    assert_eq!(index.info().method, "graph");
    let measured = measure(&index, &manifold(200, 8, 32, 2), SearchOptions::new(10));
    assert!(measured.recall >= 0.94 && measured.distances < 600, "{measured:?}");
}

/// The conformance tests compare every method on a few hundred rows. These rows are several tasks
/// of a streamed build, and several rounds of a graph that is linked by searches.
#[test]
fn lists_and_a_graph_without_codes_are_the_same() {
    check("l2", "ivf", 2000, 8, &[]);
    check("hamming", "graph", 1400, 64, &[("build-effort", "16")]);
}

/// On three threads, a round of parallel work stops growing at 98,304 rows. 100,000 rows also
/// exceed a block of `nn-descent` (4,096), a round of the graph's search for entry points (49,152),
/// a batch of `ivf` (65,536), and the most pivots that any method takes by default.
#[test]
#[ignore = "takes minutes"]
fn every_method_is_the_same_on_many_rows() {
    for method in methods() {
        let size = if method.name == "qgram" { 60 } else { 10 };
        check(method.spaces[0], method.name, 100_000, size, &[]);
    }
}

/// Without codes, methods work on true distances: they use medoids, and link a graph by search.
#[test]
#[ignore = "takes minutes"]
fn every_method_is_the_same_without_codes() {
    for method in methods().iter().filter(|method| method.spaces.contains(&"leven")) {
        check("leven", method.name, 6000, 24, &[]);
    }
}

#[test]
#[ignore = "takes minutes"]
fn every_space_is_the_same() {
    for space in spaces() {
        let size = if space.name == "sqfd" { 4 } else { 24 };
        for method in ["auto", "graph", "ivf"] {
            check(space.name, method, 6000, size, &[]);
        }
    }
}

#[test]
#[ignore = "takes minutes"]
fn the_codec_is_the_same_for_long_vectors() {
    // The codec keeps only the main axes from 129 dimensions, stores its matrix as bytes from 384,
    // and makes no scatter matrix above 2,048.
    for dimensions in [160, 400, 2100] {
        check("l2", "graph", 5000, dimensions, &[]);
    }
    check("l1", "graph", 6000, 24, &[("proxy", "landmarks")]);
    check("l2", "ivf", 6000, 24, &[("bits", "3"), ("list-rows", "8")]);
    // Distances that are costly enough to be scored in smaller batches under a callback.
    for (space, size) in [("js", 400), ("leven", 300), ("sqfd", 30), ("jaccard", 200)] {
        check(space, "vptree", 3000, size, &[]);
    }
}

#[test]
#[ignore = "takes minutes"]
fn the_greatest_thresholds_change_nothing() {
    // The trial of `auto` takes its full sample from 96,000 rows on.
    check("hamming", "auto", 100_000, 64, &[]);
    // A graph has its 1,024 pivots from 204,800 rows on, and lengths are summed 262,144 at a time.
    check("dot", "graph", 270_000, 8, &[]);
    // Rounds stop growing at 131,072 rows in `sw-graph`, and at 1,310,720 in `graph`.
    check("l2", "sw-graph", 140_000, 6, &[("links", "4"), ("build-effort", "8")]);
    check("l2", "graph", 1_320_000, 2, &[("proxy", "none"), ("build-effort", "8")]);
    // From 32,768 sets on, `inverted` compresses the bitmaps of rare members.
    let mut draws = Draws::new(1);
    let mut set =
        |_| Object::set((0..4).map(|at| 16 * at + draws.below(16) as u32).collect::<Vec<_>>());
    let sets: Vec<Object> = (0..40_000).map(&mut set).collect();
    assert_reproducible(&Scratch::new(), &BuildOptions::new("jaccard").method("inverted"), &sets);
}

#[test]
#[ignore = "takes minutes"]
fn a_build_beyond_its_memory_is_the_same() {
    for (space, method, rows, size) in
        [("l2", "auto", 150_000, 32), ("leven", "auto", 60_000, 24), ("l2", "graph", 40_000, 32)]
    {
        let options = BuildOptions::new(space).method(method).memory(8 << 20);
        let scratch = Scratch::new();
        let info = assert_reproducible(&scratch, &options, &for_space(space, rows, size)).info();
        // One streamed segment, or else several.
        assert!(if method == "auto" { info.method == "ivf" } else { info.segments.len() > 1 });
    }
}
