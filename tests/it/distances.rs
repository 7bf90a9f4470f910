//! The edge cases and refusals of the spaces, and what `auto` spends on costly distances.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use permidx::{BuildOptions, Index, Kind, Object, SearchOptions, Space, testkit};

use crate::support::{Draws, Scratch, manifold, measure, numbers};

fn between<'a>(options: &BuildOptions, x: impl Into<Object<'a>>, q: impl Into<Object<'a>>) -> f32 {
    let scratch = Scratch::new();
    let index = Index::build(scratch.path("idx"), options, [x.into()]).unwrap();
    index.search(q, &SearchOptions::new(1)).unwrap()[0].distance
}

#[test]
fn strings_have_the_published_distances() {
    for (space, x, q, wanted) in [
        ("damerau", "ca", "abc", 3.0),
        ("damerau", "Pairs", "Paris", 1.0),
        ("indel", "lewenstein", "levenshtein", 3.0 / 21.0),
        ("indel", "", "", 0.0),
        ("indel", "", "a", 1.0),
        ("jaro-winkler", "MARTHA", "MARHTA", 7.0 / 180.0),
        ("jaro-winkler", "DIXON", "DICKSONX", 14.0 / 75.0),
        ("jaro-winkler", "", "", 0.0),
        ("jaro-winkler", "", "a", 1.0),
        ("jaro-winkler", "a", "", 1.0),
        ("trigram", "word", "two words", 7.0 / 11.0),
        ("trigram", "Foo|Bar", "bar foo", 0.0),
        ("trigram", "", "", 1.0),
        ("trigram", "?!", "?!", 1.0),
    ] {
        let found = between(&BuildOptions::new(space), x, q);
        assert!(testkit::close(found, wanted), "{space}: {found} between {x:?} and {q:?}");
    }
}

#[test]
fn sorting_words_and_stripping_accents_change_only_the_comparison() {
    let (stored, query) = ("Müller  José", "jose\tMu\u{308}ller");
    for space in ["leven", "normleven", "damerau", "indel", "jaro-winkler", "trigram"] {
        let options = BuildOptions::new(space).set("case", "fold").set("words", "sort");
        assert!(between(&options, stored, query) > 0.0, "{space}");
        let options = options.set("accents", "strip");
        assert_eq!(between(&options, stored, query), 0.0, "{space}");
        assert_eq!(Scratch::new().build(&options, [stored]).get(0), Some(stored.into()));
    }
    let stripped = BuildOptions::new("leven").set("accents", "strip");
    assert_eq!([("한", "하"), ("ø", "o")].map(|(x, q)| between(&stripped, x, q)), [1.0; 2]);
}

#[test]
fn vectors_have_the_documented_edge_cases() {
    let (zeros, some) = (vec![0.0; 3], vec![1.0, 0.0, 3.0]);
    for (space, x, q, wanted) in [
        ("correlation", &vec![0.1; 3], &some, 1.0),
        ("correlation", &vec![0.1; 3], &vec![0.1; 3], 1.0),
        ("correlation", &vec![1e7 + 1.0, 1e7, 1e7 + 3.0], &some, 0.0),
        ("angular", &zeros, &some, std::f64::consts::FRAC_PI_2),
        ("bray-curtis", &zeros, &zeros, 0.0),
        ("bray-curtis", &zeros, &some, 1.0),
        ("weighted-jaccard", &zeros, &zeros, 0.0),
        ("canberra", &zeros, &some, 2.0),
        ("mismatch", &vec![-0.0, 0.0, 3.0], &some, 1.0 / 3.0),
        ("hellinger", &vec![0.0, 5.0, 0.0], &some, 1.0),
        ("wasserstein", &vec![7.0, 0.0, 0.0], &some, 1.5),
        ("renyi", &vec![0.0, 5.0, 0.0], &some, 60.0 * std::f64::consts::LN_10),
        ("haversine", &vec![0.0, 179.5], &vec![0.0, -179.5], 111.195_080),
        ("haversine", &vec![10.0, 350.0], &vec![10.0, -10.0], 0.0),
        ("haversine", &vec![90.0, 0.0], &vec![-90.0, 77.0], 20_015.114),
    ] {
        let found = between(&BuildOptions::new(space), x, q);
        assert!(testkit::close(found, wanted), "{space}: {found} between {x:?} and {q:?}");
    }
}

#[test]
fn what_a_space_cannot_mean_is_refused_with_its_row() {
    let scratch = Scratch::new();
    for (space, second, cause) in [
        ("haversine", "95,10", "the latitude is 95"),
        ("haversine", "45,-181", "the longitude is -181"),
        ("bray-curtis", "1,-2", "cannot be negative"),
        ("weighted-jaccard", "-1,2", "cannot be negative"),
        ("hellinger", "1,-2", "negative"),
        ("wasserstein", "0,0", "all zeros"),
        ("renyi", "0,0", "all zeros"),
        ("dtw", "1e20,1", "scale the data"),
        ("l2-squared", "1e-20,0", "scale the data"),
    ] {
        scratch.write("data.csv", format!("1.5,2\n{second}\n"));
        scratch.fails(&format!("build --space {space} data.csv"), 1, &["line 2", cause]);
    }
    scratch.write("data.csv", "1.5,2,3\n");
    scratch.fails("build --space haversine data.csv", 1, &["a latitude and a longitude"]);
}

#[test]
fn nmslibs_names_are_aliases_or_errors_that_name_ours() {
    let scratch = Scratch::new();
    scratch.write("data.csv", "1.5,2\n");
    for (flags, ours) in [
        ("--space l2 --method hnsw", "has graph"),
        ("--space l2 --method brute_force", "has scan"),
        ("--space l2 --set efConstruction=100", "has the setting build-effort"),
        ("--space l2 --method napp --set numPivot=100", "has the setting pivots"),
        ("--space lp:p=3", "give p=3 as a setting"),
        ("--space abdiv_fast", "custom distances"),
        ("--space l1_sparse --set p=2", "use sparse-lp"),
    ] {
        scratch.fails(&format!("build {flags} data.csv"), 2, &[ours]);
    }
    let [x, q] = [([1, 4], [3.0, 1.0]), ([4, 9], [1.0, 4.0])]
        .map(|(indices, values)| Object::sparse(indices.to_vec(), values.to_vec()));
    let found = ["l1_sparse", "l2_sparse", "linf_sparse"]
        .map(|alias| between(&BuildOptions::new(alias), x.borrowed(), q.borrowed()));
    assert_eq!(found, [7.0, 5.0, 4.0]);
}

#[test]
fn a_few_rows_in_another_script_keep_the_copy_for_scans() {
    let mut rows = testkit::objects("leven", 2000, 8, 1);
    rows.extend(('一'..).take(300).map(|c| Object::from(c.to_string())));
    let index = Scratch::new().build(&BuildOptions::new("leven").method("scan"), &rows);
    let sections = index.info().segments.remove(0).sections;
    assert!(sections.iter().any(|(name, _)| name == "objects.low.sliced"), "{sections:?}");
}

#[test]
fn places_are_found_exactly_around_the_poles_and_the_date_line() {
    let mut draws = Draws::new(1);
    let mut place = |at: usize| match at % 3 {
        0 => vec![90.0 - draws.unit(), 360.0 * draws.unit()],
        1 => vec![draws.unit(), (179.5 + draws.unit() + 180.0) % 360.0 - 180.0],
        _ => vec![48.0 + (20.0 * draws.unit()).round() * 1e-5, 11.0],
    };
    let (rows, queries) =
        (Vec::from_iter((0..9000).map(&mut place)), Vec::from_iter((0..90).map(place)));
    let index = Scratch::new().build(&BuildOptions::new("haversine"), &rows);
    assert_eq!(index.info().segments[0].method, "kd-tree");
    for options in [SearchOptions::new(10), SearchOptions::new(500).radius(5.0)] {
        let exact = index.search_batch(&queries, &options.clone().exact()).unwrap();
        let found = index.search_batch(&queries, &options).unwrap();
        assert!(found.iter().map(numbers).eq(exact.iter().map(numbers)));
    }
}

#[test]
fn series_get_a_graph_that_keeps_the_recall() {
    let mut draws = Draws::new(1);
    let mut bumps = |_| {
        let [a, b, height] = [(); 3].map(|()| draws.unit());
        let bump = |at: usize, centre: f32| (-(at as f32 / 4.0 - 10.0 * centre).powi(2)).exp();
        Vec::from_iter((0..40).map(|at| bump(at, a) - height * bump(at, b)))
    };
    let (rows, queries) =
        (Vec::from_iter((0..6000).map(&mut bumps)), Vec::from_iter((0..200).map(bumps)));
    let index = Scratch::new().build(&BuildOptions::new("dtw"), &rows);
    let got = measure(&index, &queries, SearchOptions::new(10));
    assert!(got.recall >= 0.93 && got.distances < 1000, "{got:?}");
}

/// The L1 distance, which counts its calls and its distances.
#[derive(Clone, Default)]
struct Counted(Arc<[AtomicUsize; 2]>);

impl Space for Counted {
    fn name(&self) -> &str {
        "counted"
    }

    fn kind(&self) -> Kind {
        Kind::Dense
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        let (Object::Dense(x), Object::Dense(q)) = (stored, query) else { unreachable!() };
        x.iter().zip(&**q).map(|(x, q)| (x - q).abs()).sum()
    }

    fn distances(&self, stored: &[Object], query: &Object, out: &mut [f32]) {
        self.0[0].fetch_add(1, Relaxed);
        self.0[1].fetch_add(stored.len(), Relaxed);
        stored.iter().zip(out).for_each(|(stored, out)| *out = self.distance(stored, query));
    }

    fn prefers_batches(&self) -> bool {
        true
    }
}

#[test]
fn a_custom_distance_is_indexed_only_for_a_quarter_of_all_pairs_and_in_large_batches() {
    let all = manifold(5100, 4, 8, 1);
    for (rows, method) in [(2000, "scan"), (5000, "perm")] {
        let space = Counted::default();
        let index = Scratch::new().build(&BuildOptions::with_space(space.clone()), &all[..rows]);
        let [calls, distances] = [0, 1].map(|at| space.0[at].load(Relaxed));
        assert_eq!(index.info().segments[0].method, method);
        assert!(distances < rows * rows / 8 && calls <= 2 * rows, "{calls}, {distances}");
        assert!(measure(&index, &all[5000..], SearchOptions::new(10)).recall >= 0.92);
    }
}

#[test]
fn a_few_long_strings_are_scanned_without_a_trial() {
    let index = Scratch::new()
        .build(&BuildOptions::new("normleven"), testkit::objects("leven", 500, 400, 1));
    assert!(index.info().segments[0].reason.contains("all pairs"));
}
