//! Single cases that the drawn shapes do not reach: other kinds of object, many clusters, and
//! several segments.

use permidx::{BuildOptions, Index, Object, SearchOptions, Writer};

use crate::support::{Draws, Scratch, manifold, measure, some_of};

/// The share of the neighbours found that are as near as the exact last one.
fn recall_with_ties<'q, Q>(index: &Index, queries: &'q [Q], options: SearchOptions) -> f64
where
    &'q Q: Into<Object<'q>>,
{
    let found = index.search_batch(queries, &options).unwrap();
    let exact = index.search_batch(queries, &options.exact()).unwrap();
    let hits = found.iter().zip(&exact).map(|(found, exact)| {
        let last = exact.last().map_or(f32::NEG_INFINITY, |last| last.distance);
        found.iter().filter(|one| one.distance <= last).count()
    });
    hits.sum::<usize>() as f64 / exact.iter().map(|exact| exact.len()).sum::<usize>() as f64
}

/// `text` with up to `edits` letters changed.
fn mutated(text: &str, edits: usize, draws: &mut Draws) -> String {
    let mut letters = text.as_bytes().to_vec();
    for _ in 0..edits {
        letters[draws.below(text.len())] = b"acgt"[draws.below(4)];
    }
    String::from_utf8(letters).unwrap()
}

#[test]
fn strings_with_duplicates_and_a_dense_cluster() {
    let draws = &mut Draws::new(1);
    let blank = "a".repeat(40);
    let families: Vec<String> = (0..20).map(|_| mutated(&blank, 200, draws)).collect();
    let mut relative = |at: usize| mutated(&families[at % families.len()], 14, draws);
    let distinct: Vec<String> = (0..2000).map(&mut relative).collect();
    let new: Vec<String> = (0..300).map(&mut relative).collect();
    let cluster: Vec<String> = (0..600).map(|_| mutated(&distinct[0], 3, draws)).collect();
    let rows = [&distinct[..], &distinct, &distinct, &cluster[100..]].concat();
    for method in some_of(2, ["graph", "vptree", "napp", "binperm"]) {
        let index = Scratch::new().build(&BuildOptions::new("leven").method(method), &rows);
        for (name, queries, k) in
            [("new", &new[..], 1), ("new", &new, 10), ("cluster", &cluster[..100], 10)]
        {
            let recall = recall_with_ties(&index, queries, SearchOptions::new(k));
            assert!(recall >= 0.93, "{method}, {name}, k = {k}: {recall}");
            let got = measure(&index, queries, SearchOptions::new(k));
            assert!(method != "graph" || got.distances < 2500, "{name}, k = {k}: {got:?}");
        }
    }
}

#[test]
fn a_walk_starts_in_each_of_many_far_clusters() {
    const CLUSTERS: usize = 100;
    let draws = &mut Draws::new(1);
    let centres: Vec<Vec<f32>> = (0..CLUSTERS).map(|_| draws.near(&[0.0; 64], 12.0)).collect();
    let around_centres = |count, seed| {
        let mut rows = manifold(count, 8, 64, seed);
        for (row, centre) in rows.iter_mut().zip(centres.iter().cycle()) {
            row.iter_mut().zip(centre).for_each(|(value, centre)| *value += centre);
        }
        rows
    };
    let rows = around_centres(120 * CLUSTERS, 1);
    let queries = around_centres(5 * CLUSTERS, 2);
    for proxy in ["auto", "none"] {
        let options = BuildOptions::new("l2").method("graph").set("proxy", proxy);
        let index = Scratch::new().build(&options, &rows);
        let lost = |options: SearchOptions| {
            let found = index.search_batch(&queries, &options).unwrap();
            let ids = found.iter().map(|found| found[0].id.as_number().unwrap() as usize);
            ids.enumerate().filter(|(at, id)| at % CLUSTERS != id % CLUSTERS).count()
        };
        // A search with a fixed effort is not rechecked. From evenly spaced rows alone, 38 walks on codes
        // end in another cluster.
        let unchecked = lost(SearchOptions::new(1).effort(16));
        assert!(unchecked <= 15, "proxy {proxy}: {unchecked}");
        assert_eq!(lost(SearchOptions::new(1)), 0, "proxy {proxy}");
    }
}

#[test]
fn a_dense_cluster_in_two_segments() {
    let draws = &mut Draws::new(1);
    let rows = manifold(12_000, 16, 96, 1);
    let cluster: Vec<Vec<f32>> = (0..700).map(|_| draws.near(&rows[0], 0.05)).collect();
    let scratch = Scratch::new();
    let options = BuildOptions::new("l2").method("graph");
    scratch.build(&options, rows[..10_000].iter().chain(&cluster[100..400]));
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    for row in rows[10_000..].iter().chain(&cluster[400..]) {
        writer.add(row).unwrap();
    }
    let index = writer.commit().unwrap();
    assert_eq!(index.info().segments.len(), 2);
    let fifth = index.search(&cluster[0], &SearchOptions::new(5).exact()).unwrap()[4].distance;
    let within = SearchOptions::new(usize::MAX).radius(fifth);
    for options in [SearchOptions::new(1), SearchOptions::new(10), within] {
        let recall = recall_with_ties(&index, &cluster[..100], options.clone());
        assert!(recall >= 0.93, "{options:?}: {recall}");
    }
}

#[test]
fn dot_products_of_unequal_rows_are_searched_on_codes() {
    let mut draws = Draws::new(1);
    let mut rows = manifold(20_000, 14, 40, 1);
    for row in &mut rows {
        let length = draws.between(0.3, 3.0);
        row.iter_mut().for_each(|value| *value *= length);
    }
    rows[0].fill(0.0);
    let index = Scratch::new().build(&BuildOptions::new("dot"), &rows);
    let got = measure(&index, &manifold(300, 14, 40, 2), SearchOptions::new(10));
    assert!(got.recall >= 0.93 && got.distances < 40 && got.estimates < 2000, "{got:?}");
    let index = Scratch::new().build(&BuildOptions::new("dot").method("ivf"), &rows);
    let got = measure(&index, &manifold(300, 14, 40, 2), SearchOptions::new(10));
    assert!(got.recall >= 0.93 && got.distances < 1000, "{got:?}");
}

#[test]
fn near_duplicates_do_not_take_all_of_a_rows_edges() {
    let mut draws = Draws::new(1);
    let queries = manifold(200, 10, 64, 2);
    for copied in [2000, 300] {
        let mut rows = manifold(12_000 - 5 * copied, 10, 64, 1);
        for at in 0..5 * copied {
            rows.push(draws.near(&rows[at % copied], 0.2));
        }
        let index = Scratch::new().build(&BuildOptions::new("l2").method("graph"), &rows);
        let recall = recall_with_ties(&index, &queries, SearchOptions::new(10).effort(64));
        assert!(recall >= 0.95, "{copied}: {recall}");
    }
}
