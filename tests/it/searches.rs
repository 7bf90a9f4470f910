//! What searches promise: recall, filters, radii, snapshots and tuning.

use permidx::{BuildOptions, Error, Filter, Index, SearchOptions, Writer};

use crate::support::{Scratch, manifold, measure, numbers, recall, vectors};

const _: fn() = || {
    fn shared<T: Send + Sync>() {}
    shared::<(Index, Writer, SearchOptions, BuildOptions, Error)>();
};

#[test]
fn the_recall_asked_for_is_reached_with_few_distances() {
    let rows = vectors(12_000, 18, 1);
    let queries = vectors(200, 18, 2);
    for (space, method) in [("js", "auto"), ("kl-right", "napp"), ("l1", "auto")] {
        let index = Scratch::new().build(&BuildOptions::new(space).method(method), &rows);
        for (k, asked) in [(1, 0.9), (10, 0.9), (10, 0.99), (30, 0.95)] {
            let got = measure(&index, &queries, SearchOptions::new(k).recall(asked));
            let slack = if k == 1 { 0.06 } else { 0.02 };
            assert!(
                got.recall >= f64::from(asked) - slack && got.distances < 3000,
                "{space}, k = {k}: {got:?}"
            );
        }
    }
}

#[test]
fn filters_keep_the_recall_even_when_they_refuse_the_querys_surroundings() {
    let rows = vectors(12_000, 18, 1);
    let queries = vectors(100, 18, 2);
    let index = Scratch::new().build(&BuildOptions::new("kl-right").method("graph"), &rows);
    let far = (0..).zip(&rows).filter(|(_, row)| row[0] > 0.1).map(|(id, _)| id);
    // With the most distances that each may take: a search, or at worst the rows that it allows.
    let filters = [
        (Filter::deny(0..6000), 600),
        (Filter::allow(0..600), 600),
        (Filter::allow(far), 3000),
        (Filter::predicate(|id| id.as_number() < Some(4000)), 3000),
    ];
    for (filter, most) in filters {
        let got = measure(&index, &queries, SearchOptions::new(10).filter(filter.clone()));
        assert!(got.recall >= 0.92 && got.distances <= most, "{filter:?}: {got:?}");
    }
    for filter in [
        Filter::allow([5, 7, 99_999]),
        Filter::predicate(|id| matches!(id.as_number(), Some(5 | 7))),
    ] {
        let found = index.search(&rows[7], &SearchOptions::new(10).filter(filter)).unwrap();
        assert_eq!((numbers(&found), found.distance_count()), (vec![7, 5], 2));
    }
}

#[test]
fn a_radius_finds_all_within_it() {
    let rows = manifold(12_000, 8, 64, 1);
    let index = Scratch::new().build(&BuildOptions::new("l2").method("graph"), &rows);
    let nearest = index.search(&rows[0], &SearchOptions::new(200).exact()).unwrap();
    let within = SearchOptions::new(usize::MAX).radius(nearest[199].distance);
    assert_eq!(index.search(&rows[0], &within.clone().exact()).unwrap(), nearest);
    let found = index.search(&rows[0], &within.recall(0.95)).unwrap();
    assert!(found.distance_count() < 2000, "{}", found.distance_count());
    assert!(recall(&[found], &[nearest]) > 0.9);
    assert_eq!(numbers(&index.search(&rows[0], &SearchOptions::new(5).radius(0.0)).unwrap()), [0]);
}

#[test]
fn a_search_by_id_leaves_out_that_object_but_not_its_copies() {
    let index = Scratch::new().build(&BuildOptions::new("leven"), ["same", "some", "same"]);
    assert_eq!(numbers(&index.search_id(0, &SearchOptions::new(5)).unwrap()), [2, 1]);
    assert!(matches!(index.search_id(3, &SearchOptions::new(5)), Err(Error::UnknownId(_))));
}

#[test]
fn tuning_follows_the_users_queries() {
    let scratch = Scratch::new();
    let rows = vectors(6000, 18, 1);
    let before =
        scratch.build(&BuildOptions::new("js").method("graph"), &rows).effort(1, 0.95).unwrap();
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    // Stored rows are far easier to find than their neighbours are.
    writer.tune(&rows[..300]).unwrap();
    writer.commit().unwrap();
    assert!(Index::open(scratch.path("idx")).unwrap().effort(1, 0.95).unwrap() < before);
}

#[test]
fn many_commits_leave_few_segments_and_one_writer_at_a_time() {
    let scratch = Scratch::new();
    let mut writer = Writer::create(scratch.path("idx"), &BuildOptions::new("l2")).unwrap();
    for (row, count) in vectors(200, 3, 1).into_iter().zip(1u32..) {
        writer.add(row).unwrap();
        assert!(writer.commit().unwrap().info().segments.len() as u32 <= count.ilog(4) + 1);
    }
    assert!(matches!(Writer::open(scratch.path("idx")), Err(Error::Locked { .. })));
    scratch.fails("compact idx", 1, &["another writer"]);
    let index = Index::open(scratch.path("idx")).unwrap();
    let parts =
        (0..index.info().segments.len()).map(|at| index.select_segments([at]).unwrap().len());
    assert_eq!(parts.sum::<u64>(), 200);
}

#[test]
fn a_small_budget_makes_several_segments() {
    let options = BuildOptions::new("l2").method("graph").memory(4 << 20);
    let index = Scratch::new().build(&options, manifold(12_000, 8, 64, 1));
    assert!(index.info().segments.len() >= 4);
    let got = measure(&index, &manifold(100, 8, 64, 2), SearchOptions::new(10));
    assert!(got.recall >= 0.93 && got.distances < 100, "{got:?}");
}

#[test]
fn auto_goes_without_codes_that_cannot_tell_rows_apart() {
    let mut rows = vectors(4100, 64, 1);
    // Two clusters, each smaller than a step of the codes, and of few dimensions.
    for (at, row) in rows.iter_mut().enumerate() {
        *row = (0..64).map(|column| row[column % 4] + 1e4 * (at % 2) as f32).collect();
    }
    let (queries, rows) = rows.split_at(100);
    let scratch = Scratch::new();
    let index = scratch.build(&BuildOptions::new("l2"), rows);
    let search = |options| index.search_batch(queries, &options).unwrap();
    let found = search(SearchOptions::new(10));
    assert!(recall(&found, &search(SearchOptions::new(10).exact())) > 0.9);
    assert!(found.iter().map(|one| one.distance_count()).sum::<u64>() < 100 * 800);
    assert!(index.info().reason.contains("codes rank these rows poorly"));
}
