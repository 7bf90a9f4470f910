//! Queries, values of k and radii that calibration has not seen.

use permidx::{BuildOptions, Filter, Index, Object, SearchOptions, Writer};

use crate::support::{Draws, Scratch, manifold, measure, some_of};

const DIMENSIONS: usize = 64;

/// Rows in `count` clusters, whose centres are `apart` times as spread out as a cluster's rows.
fn clustered(rows: usize, (count, apart): (usize, f32), seed: u64) -> Vec<Vec<f32>> {
    let centres = manifold(count, 16, DIMENSIONS, 99);
    let mut rows = manifold(rows, 16, DIMENSIONS, seed);
    for (row, centre) in rows.iter_mut().zip(centres.iter().cycle()) {
        row.iter_mut().zip(centre).for_each(|(value, centre)| *value += apart * centre);
    }
    rows
}

fn means(rows: &[Vec<f32>], count: usize) -> Vec<Vec<f32>> {
    let mean = |rows: &[Vec<f32>], at: usize| rows.iter().map(|row| row[at]).sum::<f32>();
    let mean = |rows| Vec::from_iter((0..DIMENSIONS).map(|at| mean(rows, at) / count as f32));
    rows.chunks(count).take(300).map(mean).collect()
}

/// The share of the rows of the exact answers that the searches find.
fn share_found<'q, Q>(index: &Index, queries: &'q [Q], options: SearchOptions) -> f64
where
    &'q Q: Into<Object<'q>>,
{
    let count = |options: &SearchOptions| -> usize {
        index.search_batch(queries, options).unwrap().iter().map(|found| found.len()).sum()
    };
    count(&options) as f64 / count(&options.exact()) as f64
}

#[test]
fn queries_between_and_beyond_the_clusters_get_the_recall_without_a_scan() {
    let (rows, own) = (clustered(30_000, (50, 1.5), 1), clustered(1500, (50, 1.5), 2));
    let draws = &mut Draws::new(3);
    let changed = |change: &dyn Fn(usize, f32) -> f32| -> Vec<Vec<f32>> {
        let row = |row: &Vec<f32>| row.iter().enumerate().map(|(at, &it)| change(at, it)).collect();
        own[..300].iter().map(row).collect()
    };
    let kinds = [
        ("mean of 2", means(&own, 2)),
        ("mean of 5", means(&own, 5)),
        ("shrunk", changed(&|_, value| 0.3 * value)),
        ("enlarged", changed(&|_, value| 4.0 * value)),
        ("blanked", changed(&|at, value| if at < DIMENSIONS / 2 { 0.0 } else { value })),
        ("noisy", own[..300].iter().map(|row| draws.near(row, 6.0)).collect()),
    ];
    for method in ["graph", "ivf"] {
        let index = Scratch::new().build(&BuildOptions::new("l2").method(method), &rows);
        let ordinary = measure(&index, &own, SearchOptions::new(10));
        // The worst of 50 clusters decides the effort, so the mean recall is above the request.
        assert!((0.93..0.985).contains(&ordinary.recall), "{method}: {ordinary:?}");
        let effort = index.effort(10, 0.95).unwrap();
        let fixed = measure(&index, &kinds[1].1, SearchOptions::new(10).effort(effort));
        assert!(fixed.recall < 0.92, "{method} needs no stopping rule here: {fixed:?}");
        for (kind, queries) in &kinds {
            let got = measure(&index, queries, SearchOptions::new(10));
            assert!(got.recall >= 0.92 && got.distances < 3000, "{method}, {kind}: {got:?}");
        }
    }
}

#[test]
fn a_k_or_a_radius_may_reach_beyond_the_querys_cluster() {
    let (rows, queries) = (clustered(20_000, (100, 4.0), 1), clustered(60, (100, 4.0), 2));
    for method in some_of(2, ["graph", "ivf", "napp"]) {
        let index = Scratch::new().build(&BuildOptions::new("l2").method(method), &rows);
        for k in [250, 500] {
            let got = measure(&index, &queries, SearchOptions::new(k));
            assert!(got.recall >= 0.93, "{method}, k = {k}: {got:?}");
        }
        let radius =
            index.search(&queries[0], &SearchOptions::new(400).exact()).unwrap()[399].distance;
        let within = SearchOptions::new(usize::MAX).radius(radius);
        let allowed = Filter::allow((0..20_000u64).filter(|row| row % 7 == 0));
        let denied = Filter::deny((0..20_000u64).filter(|row| row % 100 < 60));
        for options in [within.clone(), within.clone().filter(allowed), within.filter(denied)] {
            let share = share_found(&index, &queries, options.clone());
            assert!(share >= 0.93, "{method}, {options:?}: {share}");
        }
    }
}

#[test]
fn a_radius_keeps_the_recall_where_distances_tie() {
    let bits = |rows, seed| -> Vec<Object> {
        let byte =
            |values: &[f32]| values.iter().fold(0, |byte, &it| 2 * byte + u8::from(it > 0.0));
        let row =
            |row: &Vec<f32>| Object::bits(Vec::from_iter(row.chunks(8).map(byte)), DIMENSIONS);
        manifold(rows, 16, DIMENSIONS, seed).iter().map(row).collect()
    };
    let (rows, queries) = (bits(30_000, 1), bits(200, 2));
    for method in some_of(2, ["ivf", "graph", "napp"]) {
        let index = Scratch::new().build(&BuildOptions::new("hamming").method(method), &rows);
        let within = SearchOptions::new(usize::MAX).radius(11.0);
        let half = Filter::allow((0..30_000u64).step_by(2));
        for options in [within.clone(), within.filter(half)] {
            let share = share_found(&index, &queries, options.clone());
            assert!(share >= 0.93, "{method}, {options:?}: {share}");
        }
    }
}

#[test]
fn a_stored_string_is_always_found() {
    let draws = &mut Draws::new(1);
    let mut name = |_| {
        String::from_iter((0..4 + draws.below(9)).map(|_| (b'a' + draws.below(26) as u8) as char))
    };
    let names = Vec::from_iter((0..5000).map(&mut name));
    let options =
        BuildOptions::new("leven").method("graph").set("case", "fold").set("build-effort", 8);
    let scratch = Scratch::new();
    let index = scratch.build(&options, names.iter().chain(&names[..100]));
    let asked = Vec::from_iter(names.iter().map(|name| name.to_uppercase()));
    let lost = |index: &Index, options: SearchOptions| {
        let found = index.search_batch(&asked, &options).unwrap();
        found.iter().filter(|found| found.first().is_none_or(|it| it.distance > 0.0)).count()
    };
    let effort = index.effort(1, 0.1).expect("a low recall needs no scan");
    assert!(lost(&index, SearchOptions::new(1).effort(effort.max(10))) > 0);
    assert_eq!(lost(&index, SearchOptions::new(1).recall(0.1)), 0);
    let copies = index.search_batch(&asked[..100], &SearchOptions::new(5).radius(0.0).recall(0.1));
    assert!(copies.unwrap().iter().all(|found| found.len() == 2));

    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    writer.delete(200).unwrap();
    let unwanted = SearchOptions::new(1).recall(0.1).filter(Filter::deny([300]));
    assert_eq!(lost(&writer.commit().unwrap(), unwanted), 2);
}

#[test]
fn a_stored_vector_is_always_found_and_under_cosine_so_are_its_multiples() {
    let mut rows = manifold(6000, DIMENSIONS, DIMENSIONS, 1);
    rows.iter_mut().for_each(|row| row[0] = 0.0);
    for (space, factor, method) in [("l2", 1.0, "graph"), ("cosine", 4.0, "ivf")] {
        let index = Scratch::new().build(&BuildOptions::new(space).method(method), &rows);
        let same = |value: &f32| if *value == 0.0 { -0.0 } else { factor * value };
        let queries = rows.iter().map(|row| Vec::from_iter(row.iter().map(same)));
        let found = index.search_batch(queries, &SearchOptions::new(1).recall(0.05)).unwrap();
        assert!(found.iter().zip(0u64..).all(|(found, id)| found[0].id == id.into()), "{space}");
    }
}

#[test]
fn equal_rows_near_a_query_share_one_distance() {
    let rows = manifold(6000, 8, DIMENSIONS, 1);
    let draws = &mut Draws::new(2);
    // The twin has the same code as the first row, but not the same distance.
    let twin = draws.near(&rows[0], 1e-4);
    let copies = [&rows[0], &twin].into_iter().cycle().take(6000);
    let index =
        Scratch::new().build(&BuildOptions::new("l2").method("graph"), rows.iter().chain(copies));
    index.verify().unwrap();
    for query in [draws.near(&rows[0], 1e-4), draws.near(&twin, 1e-5), twin.clone()] {
        for options in
            [SearchOptions::new(10), SearchOptions::new(10).filter(Filter::deny(6000..6100u64))]
        {
            let found = index.search(&query, &options).unwrap();
            assert_eq!(found, index.search(&query, &options.exact()).unwrap());
            assert!(found.distance_count() < 500, "{}", found.distance_count());
        }
    }
}

#[test]
fn long_vectors_with_a_flat_spectrum_keep_all_their_axes() {
    let mut draws = Draws::new(1);
    let centres = Vec::from_iter((0..1500).map(|_| draws.near(&[0.0; 1100], 1.0)));
    let mut rows =
        |count| Vec::from_iter(centres.iter().cycle().take(count).map(|it| draws.near(it, 1.0)));
    let (rows, queries) = (rows(4500), rows(100));
    let index = Scratch::new().build(&BuildOptions::new("cosine").method("graph"), &rows);
    let sections = index.info().segments.remove(0).sections;
    assert!(sections.contains(&("method.lists.codes".to_owned(), 4500 * 1120)), "{sections:?}");
    assert!(measure(&index, &queries, SearchOptions::new(3)).recall >= 0.93);
}
