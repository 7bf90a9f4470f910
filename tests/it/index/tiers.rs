//! How many segments merges and compactions leave, and how many rows they build to get there.

use std::collections::HashSet;
use std::path::Path;

use permidx::testkit::{self, segments};
use permidx::{BuildOptions, Clash, Id, Index, Writer};

use super::contents;
use super::random::Random;

/// With this budget, about 3,000 rows fill a segment.
const SMALL_BUDGET: u64 = 1 << 20;

fn options() -> BuildOptions {
    BuildOptions::new("l2").method("scan").force(true)
}

fn build(folder: &Path, options: &BuildOptions, rows: usize) -> Index {
    Index::build(folder, options, (0..rows).map(|at| [at as f32; 8])).unwrap()
}

fn sizes(index: &Index) -> Vec<usize> {
    segments(index).into_iter().map(|(_, rows)| rows).collect()
}

/// Counts the rows in the segments of `index` that were not copied from `sources`.
fn rows_built(index: &Index, sources: &[&Index]) -> usize {
    let known: HashSet<_> = sources.iter().flat_map(|source| segments(source)).collect();
    segments(index).into_iter().filter(|one| !known.contains(one)).map(|(_, rows)| rows).sum()
}

#[test]
fn a_few_merged_indexes_are_not_rebuilt() {
    let root = tempfile::tempdir().unwrap();
    let other = build(&root.path().join("other"), &options(), 300);
    let mut writer = Writer::create(root.path().join("all"), &options()).unwrap();
    (0..8).for_each(|_| writer.merge(&other, Clash::Renumber).unwrap());
    let index = writer.commit().unwrap();
    assert_eq!(sizes(&index), [300; 8]);
    assert_eq!(rows_built(&index, &[&other]), 0);
}

#[test]
fn merges_in_many_commits_leave_few_segments_and_rebuild_each_row_rarely() {
    let patterns: [fn(usize) -> usize; 4] =
        [|_| 10, |at| 100 - at, |at| 1 + at, |at| [200, 3][at % 2]];
    for pattern in patterns {
        let root = tempfile::tempdir().unwrap();
        let mut index = build(&root.path().join("all"), &options(), 2000);
        let mut writer = Writer::open(index.path()).unwrap();
        let mut expected = contents(&index);
        let mut built = 0;
        for at in 0..60 {
            let other = build(&root.path().join("other"), &options(), pattern(at));
            writer.merge(&other, Clash::Renumber).unwrap();
            let merged = writer.commit().unwrap();
            built += rows_built(&merged, &[&index, &other]);
            index = merged;
            assert!(sizes(&index).len() <= 10, "{:?}", sizes(&index));
            let ids = (expected.len() as u64..).map(Id::from);
            expected.extend(ids.zip(contents(&other)).map(|(id, (_, object))| (id, object)));
        }
        assert!(contents(&index) == expected);
        assert!(built < 6 * expected.len(), "{built} built for {} rows", expected.len());
    }
}

#[test]
fn merges_in_one_commit_build_each_row_once_and_within_the_budget() {
    let root = tempfile::tempdir().unwrap();
    let options = options().memory(SMALL_BUDGET);
    let other = build(&root.path().join("other"), &options, 250);
    let full = sizes(&build(&root.path().join("built"), &options, 10_000))[0];
    let mut writer = Writer::create(root.path().join("all"), &options).unwrap();
    (0..40).for_each(|_| writer.merge(&other, Clash::Renumber).unwrap());
    let index = writer.commit().unwrap();
    let sizes = sizes(&index);
    assert!(sizes.len() <= 5 && sizes.iter().all(|&rows| rows <= full + 10), "{sizes:?}");
    let files_written = testkit::files_written(&index);
    assert!(files_written <= 40 + sizes.len(), "{files_written}");
    assert!(index.ids().unwrap().eq((0..10_000).map(Id::from)));
}

/// Deletes `ids`, compacts, compares the result with a fresh build, and returns it.
fn compact(index: &Index, ids: &[u64], memory: u64) -> Index {
    let mut writer = Writer::open(index.path()).unwrap();
    writer.set_memory(memory);
    ids.iter().for_each(|&id| assert!(writer.delete(id).unwrap()));
    let expected = contents(&writer.commit().unwrap());
    let compacted = writer.compact().and_then(|()| writer.commit()).unwrap();
    assert!(contents(&compacted) == expected && compacted.info().deleted == 0);

    let folder = tempfile::tempdir().unwrap();
    let mut fresh = Writer::create(&folder, &options().memory(memory)).unwrap();
    expected.iter().for_each(|(id, object)| fresh.insert(id, object).unwrap());
    let fresh = sizes(&fresh.commit().unwrap());
    assert!(sizes(&compacted).len() <= fresh.len(), "{:?}, {fresh:?}", sizes(&compacted));

    let again = writer.compact().and_then(|()| writer.commit()).unwrap();
    assert_eq!(rows_built(&again, &[&compacted]), 0, "{:?}", sizes(&compacted));
    compacted
}

#[test]
fn compacting_leaves_no_more_segments_than_it_found_or_than_a_build_makes() {
    let folder = tempfile::tempdir().unwrap();
    let rows = 20_000;
    let mut random = Random::new(1, 0);
    for count in [0, 20, 2000, 10_000, 19_000] {
        for memory in [SMALL_BUDGET, SMALL_BUDGET * 3 / 2, 1 << 30] {
            let index = build(folder.path(), &options().memory(SMALL_BUDGET), rows);
            let ids: Vec<u64> = random.sample(rows, count).into_iter().map(u64::from).collect();
            assert!(sizes(&compact(&index, &ids, memory)).len() <= sizes(&index).len());
        }
    }
}

#[test]
fn compacting_rebuilds_only_the_segment_with_a_deleted_row() {
    let folder = tempfile::tempdir().unwrap();
    for (id, memory) in [(1, SMALL_BUDGET), (5000, SMALL_BUDGET), (9000, SMALL_BUDGET * 5 / 4)] {
        let index = build(folder.path(), &options().memory(memory), 20_000);
        let compacted = compact(&index, &[id], memory);
        assert!(sizes(&index).len() > 4);
        assert_eq!(rows_built(&compacted, &[&index]), sizes(&index)[0] - 1, "{id}");
    }
}

#[test]
fn compacting_does_not_split_segments_whose_ids_fall_from_one_to_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer = Writer::create(&folder, &options().memory(SMALL_BUDGET)).unwrap();
    let firsts = [30_000, 20_000, 10_000, 0];
    for first in firsts {
        (first..first + 3000).for_each(|id| writer.insert(id, [0.0; 8]).unwrap());
        writer.commit().unwrap();
    }
    drop(writer);
    let compacted = compact(&Index::open(&folder).unwrap(), &firsts, SMALL_BUDGET);
    assert_eq!(sizes(&compacted), [2999; 4]);
}

#[test]
fn numbered_rows_do_not_absorb_text_ids_if_their_ids_would_then_exceed_the_budget() {
    for (first_id, expected) in [(Id::from("text"), vec![1, 2500]), (Id::from(0), vec![2501])] {
        let folder = tempfile::tempdir().unwrap();
        let mut writer = Writer::create(&folder, &options().memory(SMALL_BUDGET)).unwrap();
        writer.insert(first_id, [0.0; 8]).and_then(|()| writer.commit()).unwrap();
        (0..2500).for_each(|_| _ = writer.add([1.0; 8]).unwrap());
        assert_eq!(sizes(&writer.commit().unwrap()), expected);
    }
}
