//! The methods that count what objects share: bitmaps, posting lists and q-grams.

use permidx::{BuildOptions, Error, Filter, Index, Object, SearchOptions, Writer};

use crate::support::{Draws, Scratch, measure, numbers, reads, some_of};

fn has_section(index: &Index, name: &str) -> bool {
    index.info().segments[0].sections.iter().any(|(own, _)| own == name)
}

/// An exact method gives the scan's very answers, ties included.
#[track_caller]
fn assert_exact(index: &Index, queries: &[Object], radius: f32) {
    let third = Filter::predicate(|id| id.as_number().is_some_and(|id| id % 3 == 0));
    let within = SearchOptions::new(usize::MAX).radius(radius);
    let few = SearchOptions::new(10);
    for options in
        [SearchOptions::new(1), SearchOptions::new(300), within, few.clone().filter(third), few]
    {
        let found = index.search_batch(queries, &options).unwrap();
        assert!(
            found == index.search_batch(queries, &options.clone().exact()).unwrap(),
            "{options:?}"
        );
    }
}

/// Sets of up to about 70 of `universe` members, in families. Low members are the commonest.
fn fingerprints(count: usize, universe: f32, seed: u64) -> Vec<Object<'static>> {
    let member = |draws: &mut Draws| (universe * draws.unit().powi(3)) as u32;
    let mut draws = Draws::new(seed);
    let set = |_| {
        let mut family = Draws::new(draws.below(700) as u64);
        let core: Vec<u32> = (0..family.below(70)).map(|_| member(&mut family)).collect();
        let mut members: Vec<u32> = core.into_iter().filter(|_| draws.unit() < 0.9).collect();
        members.extend((0..draws.below(5)).map(|_| member(&mut draws)));
        members.sort_unstable();
        members.dedup();
        Object::set(members)
    };
    (0..count).map(set).collect()
}

#[test]
fn sets_of_a_small_universe_become_bitmaps_and_stay_exact() {
    let scratch = Scratch::new();
    let rows = fingerprints(40_000, 1000.0, 1);
    let index = scratch.build(&BuildOptions::new("jaccard"), &rows);
    assert!(has_section(&index, "method.bitmaps") && has_section(&index, "method.folds"));
    index.verify().unwrap();
    let mut queries = fingerprints(40, 1000.0, 2);
    assert!(measure(&index, &queries, SearchOptions::new(10)).distances < 600);

    let odd = [vec![], vec![5000], vec![0, 1, 5000], (0..2000).collect()];
    queries.extend(odd.map(Object::set).into_iter().chain(rows[..10].iter().cloned()));
    assert_exact(&index, &queries, 0.5);
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    (0..40_000u64).step_by(2).for_each(|id| assert!(writer.delete(id).unwrap()));
    assert_exact(&writer.commit().unwrap(), &queries, 0.25);

    let few = Scratch::new().build(&BuildOptions::new("jaccard"), &rows[..20_000]);
    assert!(has_section(&few, "method.bitmaps") && !has_section(&few, "method.folds"));
    assert_exact(&few, &queries, 0.5);
    let wide = Scratch::new().build(&BuildOptions::new("jaccard"), fingerprints(3000, 1e6, 1));
    assert!(has_section(&wide, "method.postings"));
}

/// Up to 30 of 3,000 indices, with values of sizes up to `range` times apart.
fn weighted(count: usize, range: f32, negative: f32, seed: u64) -> Vec<Object<'static>> {
    let mut draws = Draws::new(seed);
    let vector = |_| {
        let terms = draws.below(30);
        let mut indices: Vec<u32> = (0..terms).map(|_| draws.between(1.0, 3000.0) as u32).collect();
        indices.sort_unstable();
        indices.dedup();
        let mut value =
            |_| draws.between(1.0, range) * if draws.unit() < negative { -1.0 } else { 1.0 };
        let values: Vec<f32> = indices.iter().map(&mut value).collect();
        Object::sparse(indices, values)
    };
    (0..count).map(vector).collect()
}

#[test]
fn sparse_dot_products_are_exact_whatever_their_signs_and_sizes() {
    let scratch = Scratch::new();
    for (range, negative) in [(1.0, 0.0), (10.0, 0.0), (1.0, 0.5), (1e15, 0.5), (10.0, 0.99)] {
        let rows = weighted(18_000, range, negative, 1);
        let index = scratch.build(&BuildOptions::new("sparse-dot"), &rows);
        assert_eq!(index.info().method, "inverted");
        index.verify().unwrap();
        assert_exact(&index, &weighted(25, range, negative.min(0.1), 2), -2.0 * range);
    }
    let index = scratch.build(&BuildOptions::new("sparse-dot"), weighted(18_000, 10.0, 0.0, 1));
    let mut queries = weighted(25, 10.0, 0.0, 2);
    queries.retain(|query| *query != Object::sparse(vec![], vec![]));
    let got = measure(&index, &queries, SearchOptions::new(10));
    assert!(got.distances < 400, "{got:?}");
}

#[test]
fn rows_beyond_the_budget_become_the_same_one_segment() {
    let scratch = Scratch::new();
    for (space, rows) in [
        ("jaccard", fingerprints(34_000, 1000.0, 1)),
        ("jaccard", fingerprints(12_000, 1e6, 1)),
        ("sparse-dot", weighted(18_000, 10.0, 0.5, 1)),
    ] {
        let [large, small] = [1 << 30, 1 << 20].map(|memory| {
            let segments =
                scratch.build(&BuildOptions::new(space).memory(memory), &rows).info().segments;
            assert!(segments.len() == 1 && segments[0].method == "inverted");
            std::fs::read(&segments[0].path).unwrap()
        });
        assert!(large == small, "{space}");
    }
}

#[test]
fn a_sparse_product_that_its_sum_loses_still_beats_rows_that_share_nothing() {
    let scratch = Scratch::new();
    let mut rows = vec![Object::sparse(vec![9], vec![1.0]); 9000];
    rows.push(Object::sparse(vec![1, 2, 3], vec![1e9, 1.0, -1e9]));
    rows.push(Object::sparse(vec![4], vec![1e30]));
    rows.push(Object::sparse(vec![5], vec![1e-30]));
    let index = scratch.build(&BuildOptions::new("sparse-dot").method("inverted"), &rows);
    let two = SearchOptions::new(2);
    let found = index.search(Object::sparse(vec![1, 2, 3], vec![1.0; 3]), &two).unwrap();
    assert_eq!((numbers(&found), found[0].distance), (vec![9000, 0], -1.0));
    assert_eq!(found[1].distance.to_bits(), 0);
    let overflown = index.search(Object::sparse(vec![4], vec![1e30]), &two);
    assert!(matches!(overflown, Err(Error::Query { .. })));
    let tiny = scratch.build(&BuildOptions::new("sparse-dot"), &rows[9002..]);
    assert!(matches!(tiny.search(&rows[9002], &two), Err(Error::Query { .. })));
}

#[test]
fn long_strings_are_found_by_their_qgrams() {
    let scratch = Scratch::new();
    for (space, alphabet) in some_of(1, [("normleven", "aé漢字🙂bcd"), ("leven", "ACGT")]) {
        let alphabet: Vec<char> = alphabet.chars().collect();
        let index = scratch.build(&BuildOptions::new(space), reads(&alphabet, 12_000, 1));
        assert_eq!(index.info().method, "qgram", "{}", index.info().reason);
        index.verify().unwrap();
        let got = measure(&index, &reads(&alphabet, 200, 2), SearchOptions::new(10));
        assert!(got.recall >= 0.93 && got.distances < 300, "{space}: {got:?}");

        // Their nearest rows share no more with these than any others do.
        let reversed = reads(&alphabet, 40, 3).into_iter().map(|read| read.chars().rev().collect());
        let strangers: Vec<String> = reversed.chain([String::new(), "A".to_owned()]).collect();
        let found = index.search_batch(&strangers, &SearchOptions::new(10)).unwrap();
        let exact = index.search_batch(&strangers, &SearchOptions::new(10).exact()).unwrap();
        let right = found.iter().zip(&exact).filter(|(a, b)| a[9].distance == b[9].distance);
        assert!(right.count() >= 39, "{space}");
    }
}

#[test]
fn long_strings_that_share_nothing_get_no_qgrams() {
    let mut draws = Draws::new(1);
    let noise = |_| (0..60).map(|_| ['A', 'C', 'G', 'T'][draws.below(4)]).collect();
    let rows: Vec<String> = (0..6500).map(noise).collect();
    let info = Scratch::new().build(&BuildOptions::new("leven"), &rows).info();
    assert!(info.method != "qgram" && info.reason.contains("a trial"), "{}", info.reason);
}
