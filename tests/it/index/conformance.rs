//! The checks that every method must pass in every space that it supports.

use std::collections::HashSet;

use permidx::testkit::{self, close};
use permidx::{
    BuildOptions, Filter, Id, Index, Neighbors, Object, SearchOptions, Writer, methods, spaces,
};

use super::files;
use crate::support::{runs_everything, some_of};

const ROWS: usize = 600;
const K: usize = 10;

fn recall(found: &[Neighbors], exact: &[Neighbors]) -> f32 {
    let hits = found.iter().zip(exact).map(|(found, exact)| {
        found.iter().filter(|one| one.distance <= exact[exact.len() - 1].distance).count()
    });
    hits.sum::<usize>() as f32 / exact.iter().map(|exact| exact.len()).sum::<usize>() as f32
}

fn conforms(space: &str, size: usize, method: &str, setting: Option<(&str, &str)>) {
    let options = BuildOptions::new(space).method(method);
    let options = &setting.into_iter().fold(options, |it, (name, value)| it.set(name, value));
    let objects = testkit::objects(space, ROWS + 40, size, 7);
    let label = format!("{options:?} in {size} dimensions");
    let (base, queries) = objects.split_at(ROWS);
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let build = |at: usize, threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Index::build(&folders[at], options, base).unwrap())
    };
    let index = build(0, 1);
    build(1, 3);
    assert!(
        files(folders[0].path()) == files(folders[1].path()),
        "{label}: the build depends on the threads"
    );
    assert_eq!(index.info().segments[0].method, method);
    index.verify().unwrap();

    let search =
        |index: &Index, options: SearchOptions| index.search_batch(queries, &options).unwrap();
    let exact = search(&index, SearchOptions::new(K).exact());
    let mut textbook: Vec<f64> =
        base.iter().map(|object| testkit::distance(space, object, &queries[0])).collect();
    textbook.sort_by(f64::total_cmp);
    assert!(
        exact[0].iter().zip(textbook).all(|(one, wanted)| close(one.distance, wanted)),
        "{label}: not the nearest"
    );
    assert_eq!(
        search(&index, SearchOptions::new(K).effort(u32::MAX)),
        exact,
        "{label}: at full effort"
    );

    let recalls = [1, 16, 64, 256, 1024].map(|effort| {
        let found = search(&index, SearchOptions::new(K).effort(effort));
        assert!(
            found
                .iter()
                .all(|found| found.iter().map(|one| &one.id).collect::<HashSet<_>>().len() == K),
            "{label}: too few"
        );
        recall(&found, &exact)
    });
    let rising = recalls.is_sorted_by(|less, more| *less <= more + 0.03)
        && (recalls[0] < recalls[4] || recalls[0] == 1.0);
    assert!(rising, "{label}: recall does not rise with effort: {recalls:?}");
    let asked = recall(&search(&index, SearchOptions::new(K).recall(0.9)), &exact);
    assert!(asked >= 0.8, "{label}: asked for 0.9, got {asked}");

    let mut writer = Writer::open(&folders[0]).unwrap();
    (0..ROWS as u64).step_by(2).for_each(|id| assert!(writer.delete(id).unwrap()));
    let index = writer.commit().unwrap();
    let allowed = |id: &Id| id.as_number().is_some_and(|id| id % 3 != 0);
    let filtered = SearchOptions::new(K).filter(Filter::predicate(allowed));
    assert_eq!(
        search(&index, filtered.clone().effort(u32::MAX)),
        search(&index, filtered.clone().exact()),
        "{label}: filtered"
    );
    for found in search(&index, filtered.effort(20)) {
        assert!(
            found.len() == K
                && found.iter().all(|one| allowed(&one.id) && index.get(&one.id).is_some()),
            "{label}: {found:?}"
        );
    }
}

/// Returns the spaces to test a method in. Unless the full suite runs, the spaces are divided among
/// the methods. Every method keeps its first space, and `scan`, `inverted` and `qgram` keep all.
fn spaces_to_test(method: &str) -> Vec<&'static str> {
    let (turn, known) = methods().into_iter().enumerate().find(|it| it.1.name == method).unwrap();
    let one_in = match method {
        _ if runs_everything() => 1,
        "scan" | "inverted" | "qgram" => 1,
        "graph" | "ivf" => 2,
        _ => 8,
    };
    let spaces = known.spaces.into_iter().enumerate();
    spaces.filter(|(at, _)| *at == 0 || (at + turn) % one_in == 0).map(|it| it.1).collect()
}

fn conforms_everywhere(method: &str) {
    for space in spaces_to_test(method) {
        // Dense spaces use codes only in high dimensions, so test a low dimension too.
        let has_few = ["l2", "js", "kl"].contains(&space);
        let is_wanted = runs_everything() || ["scan", "graph", "ivf", "vptree"].contains(&method);
        let sizes: &[usize] = if has_few && is_wanted { &[6, 24] } else { &[24] };
        sizes.iter().for_each(|&size| conforms(space, size, method, None));
    }
}

#[test]
fn every_space_is_tested_under_a_method_other_than_scan() {
    let methods = methods().into_iter().filter(|method| method.name != "scan");
    let tested: HashSet<_> = methods.flat_map(|method| spaces_to_test(method.name)).collect();
    assert_eq!(tested, spaces().iter().map(|space| space.name).collect());
}

macro_rules! suites {
    ($($test:ident: $method:literal,)*) => {
        $(#[test]
        fn $test() {
            conforms_everywhere($method);
        })*

        #[test]
        fn no_method_is_left_out() {
            let names: Vec<_> = methods().iter().map(|method| method.name).collect();
            assert_eq!(names, [$($method),*]);
        }
    };
}

suites! {
    scan: "scan",
    graph: "graph",
    vptree: "vptree",
    inverted: "inverted",
    napp: "napp",
    binperm: "binperm",
    perm: "perm",
    mi_file: "mi-file",
    pp_index: "pp-index",
    knr: "knr",
    perm_vptree: "perm-vptree",
    omedrank: "omedrank",
    projection: "projection",
    lsh: "lsh",
    sw_graph: "sw-graph",
    nn_descent: "nn-descent",
    ivf: "ivf",
    qgram: "qgram",
    kd_tree: "kd-tree",
}

#[test]
fn other_settings_conform_too() {
    for (space, size, method, name, value) in [
        ("js", 24, "napp", "choice", "random"),
        ("leven", 24, "napp", "choice", "clustered"),
        ("l2", 24, "graph", "proxy", "none"),
        ("l2", 300, "graph", "proxy", "auto"),
        ("l1", 24, "graph", "proxy", "landmarks"),
        ("l2", 24, "ivf", "proxy", "none"),
        ("l2", 300, "ivf", "bits", "3"),
        ("l1", 24, "ivf", "proxy", "landmarks"),
        ("js", 24, "ivf", "list-rows", "8"),
        ("l2", 24, "perm", "score", "footrule"),
        ("l2", 24, "knr", "score", "shared"),
        ("l2", 24, "knr", "score", "prefix"),
        ("l2", 24, "mi-file", "rank-gap", "4"),
        ("l2", 24, "omedrank", "voters", "projections"),
        ("kl", 6, "vptree", "beta", "2"),
        ("l2", 6, "vptree", "bucket", "1"),
    ] {
        conforms(space, size, method, Some((name, value)));
    }
}

/// The data sets: five objects repeated 100 times, one object repeated, and nearly parallel rows.
#[test]
fn duplicates_are_found_first() {
    for (turn, method) in methods().into_iter().enumerate() {
        let mut spaces = vec!["l2", "cosine", "js", "leven", "jaccard", "sqfd"];
        spaces.retain(|space| method.spaces.contains(space));
        spaces.extend(spaces.is_empty().then_some(method.spaces[0]));
        // Each method starts with a different space.
        let first = turn % spaces.len();
        spaces.rotate_left(first);
        for space in some_of(if ["graph", "ivf"].contains(&method.name) { 3 } else { 1 }, spaces) {
            let five = testkit::objects(space, 5, 24, 3);
            let parallel = |at: usize| {
                (0..24)
                    .map(|column| 1.0 + 1e-4 * ((at * 31 + column * at * at) % 97) as f32)
                    .collect::<Vec<_>>()
                    .into()
            };
            let mut sets: Vec<Vec<Object>> =
                vec![(0..500).map(|at| five[at % 5].clone()).collect(), vec![five[0].clone(); 500]];
            sets.extend((space == "cosine").then(|| (0..500).map(parallel).collect()));
            for rows in sets {
                let folder = tempfile::tempdir().unwrap();
                let index =
                    Index::build(&folder, &BuildOptions::new(space).method(method.name), &rows)
                        .unwrap();
                index.verify().unwrap();
                let duplicates = rows.iter().filter(|&row| *row == rows[3]).count().min(K);
                let found = index.search(&rows[3], &SearchOptions::new(K)).unwrap();
                assert!(
                    found[..duplicates].iter().all(|one| one.distance < 1e-7),
                    "{} in {space}: {found:?}",
                    method.name
                );
            }
        }
    }
}
