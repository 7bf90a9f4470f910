//! The queries given to `tune` calibrate every later segment.

use permidx::{BuildOptions, Clash, Error, Index, SearchOptions, Writer};

use crate::support::{Draws, Scratch, manifold, measure, names};

const DIMENSIONS: usize = 64;

/// Far off the rows' subspace, and so harder than any row.
fn strangers(count: usize, seed: u64) -> Vec<Vec<f32>> {
    let mut draws = Draws::new(seed);
    let mut queries = manifold(count, 20, DIMENSIONS, seed);
    for value in queries.iter_mut().flatten() {
        *value = 0.3 * *value + 4.0 * draws.normal();
    }
    queries
}

/// The stored effort must be enough by itself: a search for a recall would check such queries.
#[track_caller]
fn assert_tuned(index: &Index) {
    let effort = index.effort(10, 0.95).expect("the index is of use");
    let measured = measure(index, &strangers(300, 9), SearchOptions::new(10).effort(effort));
    assert!(measured.recall >= 0.93, "effort {effort}: {measured:?}");
    index.verify().unwrap();
}

#[test]
fn tuning_lasts_through_add_compact_and_merge() {
    let rows = manifold(12_000, 20, DIMENSIONS, 1);
    let options = BuildOptions::new("l2").method("graph");
    let scratch = Scratch::new();
    let untuned = scratch.build(&options, &rows[..6000]);
    let effort = untuned.effort(10, 0.95).unwrap();
    let before = measure(&untuned, &strangers(300, 9), SearchOptions::new(10).effort(effort));
    assert!(before.recall < 0.9, "these queries need no tuning: {before:?}");

    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    writer.tune(strangers(300, 8)).unwrap();
    assert_tuned(&writer.commit().unwrap());
    drop(writer);

    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    for row in &rows[6000..8000] {
        writer.add(row).unwrap();
    }
    assert_tuned(&writer.commit().unwrap());
    writer.delete(0).unwrap();
    writer.compact().unwrap();
    let tuned = writer.commit().unwrap();
    assert_tuned(&tuned);

    // Into an index that was never tuned, and that has the larger segment.
    let more = manifold(9000, 20, DIMENSIONS, 2);
    Index::build(scratch.path("other"), &options, &more).unwrap();
    let mut writer = Writer::open(scratch.path("other")).unwrap();
    writer.merge(&tuned, Clash::Renumber).unwrap();
    assert_tuned(&writer.commit().unwrap());
}

#[test]
fn out_of_distribution_queries_get_the_recall_without_tuning() {
    let scratch = Scratch::new();
    let index = scratch.build(&BuildOptions::new("l2"), manifold(20_000, 20, DIMENSIONS, 1));
    let mut queries = strangers(200, 9);
    queries.iter_mut().flatten().for_each(|value| *value *= 2.0);
    let effort = index.effort(10, 0.95).unwrap();
    let unchecked = measure(&index, &queries, SearchOptions::new(10).effort(effort));
    let checked = measure(&index, &queries, SearchOptions::new(10));
    assert!(checked.distances < 16_000, "a scan takes 20,000: {checked:?}");
    assert!(unchecked.recall < 0.9 && checked.recall >= 0.93, "{unchecked:?} {checked:?}");
}

#[test]
fn later_tuning_queries_replace_the_earlier_and_damage_to_them_is_seen() {
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("l2").method("napp"), manifold(600, 8, DIMENSIONS, 1));
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    for seed in [1, 2] {
        writer.tune(strangers(60, seed)).unwrap();
        writer.tune(strangers(50, seed)).unwrap();
        writer.commit().unwrap();
    }
    drop(writer);
    let files = names(&scratch.path("idx"));
    assert_eq!(files.len(), 4, "a segment, the queries, the lock and the manifest: {files:?}");

    let path = scratch.path("idx").join(&files[1]);
    let mut bytes = std::fs::read(&path).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&path, bytes).unwrap();
    let verified = Index::open(scratch.path("idx")).unwrap().verify();
    assert!(matches!(verified, Err(Error::Damaged { path: at, .. }) if at.ends_with(&files[1])));
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    writer.delete(0).unwrap();
    assert!(matches!(writer.compact(), Err(Error::Damaged { .. })));
}

#[test]
fn queries_for_an_empty_index_do_not_fix_its_dimensions() {
    let scratch = Scratch::new();
    let options = BuildOptions::new("l2").method("napp");
    let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
    let mixed = writer.tune([&[1.0, 2.0][..], &[1.0][..]]);
    assert!(matches!(mixed, Err(Error::Query { position: 1, .. })));
    writer.tune((0..50).map(|at| [1.0, at as f32])).unwrap();
    for row in &manifold(600, 8, DIMENSIONS, 1) {
        writer.add(row).unwrap();
    }
    let measured = measure(
        &writer.commit().unwrap(),
        &manifold(500, 8, DIMENSIONS, 2),
        SearchOptions::new(10),
    );
    assert!(measured.recall >= 0.93, "{measured:?}");
}

#[test]
fn no_tuning_lowers_the_recall_and_a_reset_undoes_it() {
    let (rows, scratch) = (manifold(8000, 20, DIMENSIONS, 1), Scratch::new());
    scratch.build(&BuildOptions::new("l2").method("ivf"), &rows);
    let queries = manifold(300, 20, DIMENSIONS, 2);
    let state = || {
        let index = Index::open(scratch.path("idx")).unwrap();
        let found = index.search_batch(&queries, &SearchOptions::new(10)).unwrap();
        (index.info().tuning_queries, index.effort(10, 0.95), found)
    };
    let untuned = state();

    for few in [&rows[..1], &rows[..49], &vec![rows[0].clone(); 200]] {
        scratch.write_bin("few.bin", few);
        let output = scratch.command("tune idx few.bin").output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success() && said.contains("at least 50 different"), "{said}");
        assert_eq!(state(), untuned);
    }

    // Each of these queries is stored, so it finds its nearest row with no effort.
    scratch.write_bin("easy.bin", &rows[..200]);
    scratch.ok("tune idx easy.bin");
    let index = Index::open(scratch.path("idx")).unwrap();
    for k in [1, 10] {
        assert!(measure(&index, &queries, SearchOptions::new(k)).recall >= 0.93, "k = {k}");
    }
    assert!(scratch.ok("info idx").contains("yes, on 200 queries"));

    scratch.write_bin("hard.bin", &strangers(200, 8));
    scratch.ok("tune idx hard.bin");
    assert_ne!(state().1, untuned.1);
    scratch.fails("tune idx hard.bin --reset", 2, &["--reset"]);
    scratch.fails("tune idx", 2, &["QUERIES"]);
    scratch.ok("tune idx --reset");
    assert_eq!(state(), untuned);
    assert_eq!(names(&scratch.path("idx")).len(), 3, "the tuning file is gone");
}
