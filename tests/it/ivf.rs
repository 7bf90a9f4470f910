//! Indexes beyond memory: one streamed segment, through every kind of change.

use permidx::{
    BuildOptions, Clash, DistributedBuild, Error, Id, Index, Object, SearchOptions, Writer,
};

use crate::support::{Draws, Scratch, manifold, measure, names, numbers, some_of};

/// This budget fits a graph of about 1,000 rows of 32 floats.
const SMALL_BUDGET: u64 = 1 << 20;

fn ivf(space: &str) -> BuildOptions {
    BuildOptions::new(space).method("ivf")
}

fn small() -> BuildOptions {
    BuildOptions::new("l2").memory(SMALL_BUDGET)
}

fn moved(rows: Vec<Vec<f32>>, scale: f32, shift: f32) -> Vec<Vec<f32>> {
    let move_row = |row: Vec<f32>| row.into_iter().map(|value| scale * value + shift).collect();
    rows.into_iter().map(move_row).collect()
}

/// Checks that the default recall is reached with far fewer distances than a scan, and returns it.
#[track_caller]
fn promise_holds(index: &Index, queries: &[Vec<f32>]) -> f64 {
    let got = measure(index, queries, SearchOptions::new(10));
    assert!(got.recall >= 0.93 && got.distances < index.len() / 4, "{got:?}");
    got.recall
}

fn methods_and_rows(index: &Index) -> Vec<(String, u64)> {
    index.info().segments.into_iter().map(|segment| (segment.method, segment.rows)).collect()
}

fn contents(index: &Index) -> Vec<(Id, Object<'_>)> {
    index.objects().unwrap().collect()
}

#[test]
fn auto_streams_only_what_does_not_fit_and_says_why() {
    let scratch = Scratch::new();
    let rows = manifold(12_000, 8, 32, 1);
    let index = scratch.build(&small(), &rows);
    assert_eq!(methods_and_rows(&index), [("ivf".to_owned(), 12_000)]);
    assert!(index.info().reason.ends_with("and the budget is 1 MiB"), "{}", index.info().reason);
    assert_eq!(names(index.path()), ["00000001.pidx", "lock.pidx", "manifest.pidx"]);
    index.verify().unwrap();
    assert!(
        contents(&index).into_iter().eq((0..).map(Id::from).zip(rows.iter().map(Object::from)))
    );
    promise_holds(&index, &manifold(200, 8, 32, 2));
    assert_eq!(scratch.build(&BuildOptions::new("l2"), &rows).info().method, "graph");
}

#[test]
fn a_streamed_build_does_not_depend_on_the_threads() {
    let words: Vec<String> = (0..9000u64).map(|at| format!("{:x}", at * at * 7919)).collect();
    let built = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let scratch = Scratch::new();
        let segment = |index: Index| {
            assert_eq!(index.info().method, "ivf");
            std::fs::read(&index.info().segments[0].path).unwrap()
        };
        let leven = BuildOptions::new("leven").memory(SMALL_BUDGET);
        let texts = segment(pool.install(|| scratch.build(&leven, &words)));
        (texts, segment(pool.install(|| scratch.build(&small(), manifold(9000, 8, 32, 1)))))
    });
    assert!(built[0] == built[1]);
}

#[test]
fn ids_beyond_memory_are_checked_replaced_and_deleted() {
    let kinds: [fn(u64) -> Id; 3] = [
        |at| Id::from(format!("document {at}")),
        |at| Id::from(at.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 1),
        |at| Id::from(3 * at),
    ];
    for id_of in kinds {
        let scratch = Scratch::new();
        let mut writer = Writer::create(scratch.path("idx"), &small()).unwrap();
        let mut wanted = Vec::new();
        for (row, at) in manifold(8000, 4, 20, 1).into_iter().zip(0..) {
            writer.insert(id_of(at), &row).unwrap();
            wanted.push((id_of(at), Object::from(row)));
        }
        for at in (0..8000).rev().step_by(97) {
            let (id, object) = wanted.remove(at);
            assert!(matches!(writer.insert(&id, &object), Err(Error::DuplicateId(_))));
            assert!(writer.delete(&id).unwrap() && !writer.contains(&id));
            if at % 2 == 0 {
                writer.insert(&id, [0.0; 20]).unwrap();
                assert!(writer.replace(&id, &object).unwrap());
                wanted.push((id, object));
            }
        }
        let index = writer.commit().unwrap();
        index.verify().unwrap();
        assert_eq!(methods_and_rows(&index), [("ivf".to_owned(), wanted.len() as u64)]);
        assert!(contents(&index) == wanted);
        assert!(wanted.iter().all(|(id, object)| index.get(id).as_ref() == Some(object)));
    }
}

#[test]
fn adding_keeps_the_large_segment_and_compacting_merges_all() {
    let scratch = Scratch::new();
    let large = scratch.build(&small(), manifold(12_000, 8, 32, 1)).info().segments[0].path.clone();
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    for seed in 2..12 {
        manifold(600, 8, 32, seed).iter().for_each(|row| _ = writer.add(row).unwrap());
        let segments = writer.commit().unwrap().info().segments;
        assert!(segments[0].path == large && segments.len() <= 8, "{}", segments.len());
    }
    (0..18_000u64).step_by(7).for_each(|id| assert!(writer.delete(id).unwrap()));
    let before = writer.commit().unwrap();
    writer.compact().unwrap();
    let index = writer.commit().unwrap();
    index.verify().unwrap();
    assert_eq!(methods_and_rows(&index), [("ivf".to_owned(), before.len())]);
    assert!(contents(&index) == contents(&before));
    promise_holds(&index, &manifold(200, 8, 32, 99));
}

#[test]
fn many_merged_indexes_become_few_segments_beyond_memory() {
    let scratch = Scratch::new();
    let other = scratch.build(&small(), manifold(2000, 8, 32, 1));
    let mut writer = Writer::create(scratch.path("all"), &small()).unwrap();
    (0..10).for_each(|_| writer.merge(&other, Clash::Renumber).unwrap());
    let index = writer.commit().unwrap();
    assert_eq!(methods_and_rows(&index), [("ivf".to_owned(), 16_000), ("ivf".to_owned(), 4000)]);
    let objects = contents(&other).into_iter().map(|(_, object)| object).cycle();
    assert!(contents(&index).into_iter().eq((0..20_000).map(Id::from).zip(objects)));
}

#[test]
fn rows_that_are_added_far_from_the_first_pivots_keep_the_recall() {
    let scratch = Scratch::new();
    scratch.build(&ivf("l2"), manifold(300, 8, 32, 1));
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    let far = |count, seed| moved(manifold(count, 8, 32, seed), 5.0, 100.0);
    far(10_000, 2).iter().for_each(|row| _ = writer.add(row).unwrap());
    let index = writer.commit().unwrap();
    promise_holds(&index, &far(200, 3));
    assert!(measure(&index, &manifold(200, 8, 32, 4), SearchOptions::new(10)).recall >= 0.93);
}

#[test]
fn the_order_of_the_rows_does_not_matter() {
    let clusters = |count, seed| -> Vec<Vec<f32>> {
        let centres = moved(manifold(20, 16, 32, 7), 2.0, 0.0);
        let mut draws = Draws::new(seed);
        (0..count).map(|at| draws.near(&centres[at * 20 / count], 1.0)).collect()
    };
    let sorted = clusters(12_000, 1);
    let shuffled: Vec<_> = (0..sorted.len()).map(|at| &sorted[at * 7919 % sorted.len()]).collect();
    let queries = clusters(400, 2);
    let scratch = Scratch::new();
    let recalls = [sorted.iter().collect(), shuffled].map(|rows: Vec<_>| {
        let index = scratch.build(&small(), rows);
        [
            promise_holds(&index, &queries),
            measure(&index, &queries, SearchOptions::new(10).effort(8)).recall,
        ]
    });
    assert!((0..2).all(|at| (recalls[0][at] - recalls[1][at]).abs() <= 0.02), "{recalls:?}");
}

#[test]
fn a_dense_blob_and_the_rows_around_it_get_the_recall_and_short_lists() {
    let blob = |count, seed| moved(manifold(count, 8, 32, seed), 0.1, 0.0);
    let scratch = Scratch::new();
    let index = scratch.build(&small(), [blob(10_800, 1), manifold(1200, 8, 32, 2)].concat());
    for queries in [blob(200, 3), manifold(200, 8, 32, 4)] {
        let got = measure(&index, &queries, SearchOptions::new(10));
        assert!(got.recall >= 0.92, "{got:?}");
        let one_list = index.search_batch(&queries, &SearchOptions::new(1).effort(1)).unwrap();
        assert!(one_list.iter().all(|found| found.estimate_count() < 640));
    }
}

#[test]
fn duplicates_share_a_representative_and_come_in_insertion_order() {
    for proxy in ["auto", "none"] {
        let scratch = Scratch::new();
        let mut rows = manifold(3000, 8, 32, 1);
        let copied = rows[0].clone();
        rows.extend(std::iter::repeat_n(copied.clone(), 9000));
        scratch.build(&ivf("l2").set("proxy", proxy), &rows);
        let mut writer = Writer::open(scratch.path("idx")).unwrap();
        [0, 3001].into_iter().for_each(|id| assert!(writer.delete(id).unwrap()));
        let found = writer.commit().unwrap().search(&copied, &SearchOptions::new(3).effort(2));
        let found = found.unwrap();
        assert_eq!(numbers(&found), [3000, 3002, 3003]);
        assert!(found.distance_count() + found.estimate_count() < 600, "{found:?}");

        let equal = scratch.path("equal");
        let equal = Index::build(equal, &small().set("proxy", proxy), &rows[3000..]).unwrap();
        equal.verify().unwrap();
        assert_eq!(equal.search(&rows[1], &SearchOptions::new(3)).unwrap().len(), 3);
    }
}

#[test]
fn dot_products_of_very_unequal_lengths_keep_the_recall() {
    let mut draws = Draws::new(1);
    let rows = manifold(12_000, 12, 48, 1).into_iter();
    let rows = rows.flat_map(|row| moved(vec![row], draws.between(1.0, 10.0), 0.0));
    let scratch = Scratch::new();
    promise_holds(&scratch.build(&ivf("dot"), rows), &manifold(300, 12, 48, 2));
}

#[test]
fn a_radius_finds_its_rows() {
    let scratch = Scratch::new();
    let index = scratch.build(&small(), manifold(12_000, 4, 32, 1));
    let within = SearchOptions::new(usize::MAX).radius(3.5);
    let queries = manifold(100, 4, 32, 2);
    let exact = index.search_batch(&queries, &within.clone().exact()).unwrap();
    assert!(exact.iter().any(|found| found.len() > 100));
    assert!(measure(&index, &queries, within).recall >= 0.93);
}

#[test]
fn a_scan_beyond_memory_gives_a_warning() {
    let scratch = Scratch::new();
    // No index helps among rows that are all about equally far apart.
    let mut draws = Draws::new(1);
    let noise: Vec<Vec<f32>> =
        (0..4000).map(|_| (0..128).map(|_| draws.unit()).collect()).collect();
    scratch.write_bin("data.bin", &noise[1..]);
    scratch.write_bin("queries.bin", &noise[..1]);
    let warnings = |flags: &str| {
        let output = scratch.command(&format!("search idx queries.bin {flags}")).output().unwrap();
        let told = String::from_utf8(output.stderr).unwrap();
        told.lines().filter(|line| !line.starts_with("read queries.bin")).collect::<String>()
    };
    scratch.ok("build --space linf data.bin --memory 1M");
    assert!(warnings("--recall 0.999").contains("had to read all of a segment"));
    assert_eq!(warnings("--exact") + &warnings("--recall 0.1"), "");
    scratch.ok("build --space linf data.bin --method ivf --force");
    assert_eq!(warnings("--recall 0.999"), "");
}

#[test]
fn a_build_that_is_spread_gives_the_segment_of_one_that_is_not() {
    for proxy in some_of(1, ["auto", "none"]) {
        let options = small().set("proxy", proxy);
        let rows = manifold(6000, 8, 32, 1);
        let scratch = Scratch::new();
        let part = |(at, rows): (usize, &[Vec<f32>])| {
            let mut writer = Writer::create(scratch.path(&format!("part {at}")), &options).unwrap();
            DistributedBuild(&mut writer).store_only().unwrap();
            rows.iter().for_each(|row| _ = writer.add(row).unwrap());
            writer.commit().unwrap()
        };
        let parts: Vec<Index> = rows.chunks(2500).enumerate().map(part).collect();
        let mut writer = Writer::create(scratch.path("spread"), &options).unwrap();
        let mut steps = DistributedBuild(&mut writer);
        assert!(steps.would_stream(&parts));
        parts.iter().for_each(|part| steps.buffer_part(part, Clash::Renumber).unwrap());
        let pivots = steps.train_model().unwrap().unwrap();
        assert!(matches!(
            DistributedBuild::assign(&parts[0], &pivots[1..]),
            Err(Error::Damaged { .. })
        ));
        for part in &parts {
            steps.add_assignments(&DistributedBuild::assign(part, &pivots).unwrap()).unwrap();
        }
        let files = [writer.commit().unwrap(), scratch.build(&options, &rows)]
            .map(|index| std::fs::read(&index.info().segments[0].path).unwrap());
        assert!(files[0] == files[1]);
    }
}
