//! Makes each file operation of each kind of change fail in turn, and simulates a power loss there.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use permidx::testkit::{Failure, Faulty, files_in_use, objects};
use permidx::{
    BuildOptions, Clash, Condition, Error, Index, Maintenance, OpenOptions, Result, Writer,
};

use super::{Contents, attributes, files, full_contents as contents};
use crate::support::runs_everything;

fn options() -> BuildOptions {
    BuildOptions::new("l2").method("vptree").force(true)
}

fn add(writer: &mut Writer, count: usize) -> Result<()> {
    objects("l2", count, 4, count as u64).iter().try_for_each(|object| writer.add(object).map(drop))
}

/// Builds an index of two segments, one of which has a deleted row.
fn seed(folder: &Path) -> Index {
    let mut writer = Writer::create(folder, &options()).unwrap();
    add(&mut writer, 280).and_then(|()| writer.commit()).unwrap();
    add(&mut writer, 20).and_then(|()| writer.delete(3)).unwrap();
    writer.commit().unwrap()
}

/// Verifies the index in the folder and returns its contents, or `None` if there is no index.
fn state(folder: &Path) -> Option<Contents> {
    match Index::open(folder) {
        Ok(index) => index.verify().map(|()| Some(contents(&index))).unwrap(),
        Err(Error::NoIndex { .. }) => None,
        Err(error) => panic!("{error}"),
    }
}

/// Checks that a new writer can open the folder, and that its commit leaves no stray files.
fn recovers(folder: &Path) {
    let mut writer = if state(folder).is_some() {
        Writer::open(folder)
    } else {
        Writer::create(folder, &options())
    }
    .unwrap();
    let needed = files_in_use(&writer.commit().unwrap());
    assert_eq!(files(folder).len(), needed + 2, "{:?}", files(folder).keys());
}

/// What is at the index's path before the change.
#[derive(Clone, Copy, PartialEq)]
enum Start {
    Nothing,
    /// An empty folder whose name is not synced, as a killed build or `mkdir -p` leaves it.
    EmptyFolder,
    Index,
}

fn survives(start: Start, creates: bool, change: impl Fn(&mut Writer) -> Result<()>) {
    survives_with(start, creates.then(options), 1, change);
}

/// With `options` the change creates an index, and otherwise it opens one. Each kind of failure is
/// tried at every `step`-th operation, starting from a different operation.
fn survives_with(
    start: Start,
    options: Option<BuildOptions>,
    step: usize,
    change: impl Fn(&mut Writer) -> Result<()>,
) {
    let scratch = tempfile::tempdir().unwrap();
    let root = scratch.path().canonicalize().unwrap();
    let template = root.join("template");
    let old = (start == Start::Index).then(|| contents(&seed(&template)));
    let attempt = |failure, at| {
        let parent = root.join("parent");
        let folder = parent.join("index");
        let _ = std::fs::remove_dir_all(parent);
        if start != Start::Nothing {
            std::fs::create_dir_all(&folder).unwrap();
        }
        for (name, bytes) in files(&template) {
            std::fs::write(folder.join(name), bytes).unwrap();
        }
        let disk = Faulty::new(&root, &folder, failure, at);
        let writer = disk.writer(options.as_ref());
        let outcome =
            writer.and_then(|mut writer| change(&mut writer).and_then(|()| writer.commit()));
        (folder, disk, outcome.map(|index| contents(&index)))
    };
    let new = Some(attempt(Failure::Once, usize::MAX - 1).2.unwrap());
    for (turn, failure) in [Failure::Once, Failure::Full, Failure::Cut].into_iter().enumerate() {
        for at in (turn % step..).step_by(step) {
            let (folder, disk, outcome) = attempt(failure, at);
            let label = format!("{failure:?} at operation {at}: {:?}", outcome.as_ref().map(drop));
            let visible = matches!(outcome, Ok(_) | Err(Error::NotDurable(_)));
            assert!(state(&folder) == *if visible { &new } else { &old }, "{label}");
            for variant in 0..5 {
                let image = root.join("image");
                let _ = std::fs::remove_dir_all(&image);
                disk.after_power_loss(&image, variant);
                let found = state(&image);
                assert!(
                    (found == new && visible) || (found == old && outcome.is_err()),
                    "{label}, power loss {variant}"
                );
                if variant == 2 && failure == Failure::Cut {
                    recovers(&image);
                }
            }
            recovers(&folder);
            if !disk.has_failed() {
                assert!(at >= 8 && outcome.is_ok(), "{label}");
                break;
            }
        }
    }
}

#[test]
fn build() {
    survives(Start::Nothing, true, |writer| add(writer, 270));
}

#[test]
fn build_in_an_empty_folder() {
    survives(Start::EmptyFolder, true, |writer| add(writer, 30));
}

#[test]
fn build_over_an_index() {
    survives(Start::Index, true, |writer| add(writer, 30));
}

#[test]
fn add_and_replace() {
    survives(Start::Index, false, |writer| {
        add(writer, 10).and_then(|()| writer.replace(7, [1.0; 4]).map(drop))
    });
}

#[test]
fn add_attributes_and_delete_by_them() {
    survives(Start::Index, false, |writer| {
        // With this budget, the attribute records go through temporary files.
        writer.set_memory(1 << 20);
        for (at, row) in objects("l2", 100, 4, 9).iter().enumerate() {
            writer.add_with(row, attributes(at))?;
        }
        writer.delete_matching(&Condition::has_tag("tags", "t1")).map(drop)
    });
}

#[test]
fn delete() {
    survives(Start::Index, false, |writer| {
        [5, 290].into_iter().try_for_each(|id| writer.delete(id).map(drop))
    });
}

#[test]
fn update() {
    survives(Start::Index, false, |writer| {
        writer.update_all([5, 290].map(|id| (id, attributes(id as usize))))?;
        writer.update_matching(&Condition::is_null("n"), [("word", "other")]).map(drop)
    });
}

/// Fails each operation of `work` in turn, in a copy of the folder `template`. `check` gets the
/// state of the folder and of each image after a power loss, and whether `work` has succeeded.
fn at_each_failure(
    template: &Path,
    work: impl Fn(&Faulty) -> Result<()>,
    check: impl Fn(Option<Contents>, bool) -> bool,
) {
    let scratch = tempfile::tempdir().unwrap();
    let root = scratch.path().canonicalize().unwrap();
    let (folder, image) = (root.join("index"), root.join("image"));
    for failure in [Failure::Once, Failure::Full, Failure::Cut] {
        for at in 0.. {
            let _ = std::fs::remove_dir_all(&folder);
            std::fs::create_dir(&folder).unwrap();
            for (name, bytes) in files(template) {
                std::fs::write(folder.join(name), bytes).unwrap();
            }
            let disk = Faulty::new(&root, &folder, failure, at);
            let outcome = work(&disk);
            let label = format!("{failure:?} at operation {at}: {outcome:?}");
            assert!(check(state(&folder), outcome.is_ok()), "{label}");
            for variant in 0..5 {
                let _ = std::fs::remove_dir_all(&image);
                disk.after_power_loss(&image, variant);
                assert!(check(state(&image), outcome.is_ok()), "{label}, power loss {variant}");
                if variant == 2 && failure == Failure::Cut {
                    recovers(&image);
                }
            }
            recovers(&folder);
            if !disk.has_failed() {
                assert!(at >= 8 && outcome.is_ok(), "{label}");
                break;
            }
        }
    }
}

/// Builds an index with updated attributes, in which a merge is due.
fn seed_with_backlog(folder: &Path) -> Index {
    seed(folder);
    let options = OpenOptions::new().maintenance(Maintenance::Manual);
    let mut writer = Writer::open_with(folder, &options).unwrap();
    add(&mut writer, 100).and_then(|()| writer.update(5, attributes(5))).unwrap();
    writer.commit().unwrap()
}

#[test]
fn a_merge_beside_the_writer_changes_no_row() {
    let folder = tempfile::tempdir().unwrap();
    let rows = Some(contents(&seed_with_backlog(folder.path())));
    let merge = |disk: &Faulty| disk.maintain().map(|merges| assert_eq!(merges, 1));
    at_each_failure(folder.path(), merge, |found, _| found == rows);
}

#[test]
fn a_merge_through_the_writer_commits_none_of_its_changes() {
    let folder = tempfile::tempdir().unwrap();
    let old = Some(contents(&seed_with_backlog(folder.path())));
    let merge = |disk: &Faulty| {
        let mut writer = disk.open(Maintenance::Manual)?;
        writer
            .delete(8)
            .and_then(|_| writer.update_matching(&Condition::is_null("n"), [("n", 1)]))?;
        writer.maintain().map(|merges| assert_eq!(merges, 1))
    };
    at_each_failure(folder.path(), merge, |found, _| found == old);
}

#[test]
fn a_failed_background_merge_loses_no_commit() {
    let folder = tempfile::tempdir().unwrap();
    let old = contents(&seed_with_backlog(folder.path()));
    let new = Vec::from_iter(old.iter().filter(|row| row.0 != 8.into()).cloned());
    let change = |disk: &Faulty| {
        let mut writer = disk.open(Maintenance::Background)?;
        writer.delete(8).and_then(|_| writer.commit())?;
        _ = writer.maintain();
        Ok(())
    };
    at_each_failure(folder.path(), change, |found, is_committed| {
        found.is_some_and(|found| found == new || (found == old && !is_committed))
    });
}

#[test]
fn a_failed_backup_leaves_the_earlier_backup() {
    let [folder, copy] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let first = seed_with_backlog(folder.path());
    let backup = |index: &Index, disk: &Faulty| disk.backup(index).map(drop);
    let old = Some(contents(&first));
    at_each_failure(
        copy.path(),
        |disk| backup(&first, disk),
        |found, is_done| found == old || (found.is_none() && !is_done),
    );

    first.backup(&copy).unwrap();
    let options = OpenOptions::new().maintenance(Maintenance::Manual);
    let mut writer = Writer::open_with(&folder, &options).unwrap();
    add(&mut writer, 5).and_then(|()| writer.update(6, attributes(6))).unwrap();
    let second = writer.delete(9).and_then(|_| writer.commit()).unwrap();
    let new = Some(contents(&second));
    at_each_failure(
        copy.path(),
        |disk| backup(&second, disk),
        |found, is_done| found == new || (found == old && !is_done),
    );
}

#[test]
fn compact() {
    survives(Start::Index, false, Writer::compact);
}

#[test]
fn tune_twice() {
    survives(Start::Index, false, |writer| {
        (1..3).try_for_each(|seed| writer.tune(objects("l2", 60, 4, seed)))
    });
}

#[test]
fn merge() {
    let folder = tempfile::tempdir().unwrap();
    let other = seed(folder.path());
    survives(Start::Index, false, |writer| writer.merge(&other, Clash::Renumber));
}

#[test]
fn merge_that_rebuilds() {
    let folder = tempfile::tempdir().unwrap();
    let other = Index::build(&folder, &options(), objects("l2", 5, 4, 1)).unwrap();
    survives(Start::Index, false, |writer| {
        (0..7).try_for_each(|_| writer.merge(&other, Clash::Renumber))
    });
}

/// Adds enough rows with text ids, under a small budget, to use every kind of temporary file.
fn add_beyond_memory(writer: &mut Writer) -> Result<()> {
    writer.set_memory(1 << 20);
    let mut rows = objects("l2", 600, 32, 1).into_iter().enumerate();
    rows.try_for_each(|(at, row)| writer.insert(format!("row {at}"), row))
}

#[test]
fn streamed_build() {
    let step = if runs_everything() { 1 } else { 3 };
    survives_with(Start::Nothing, Some(options().method("ivf")), step, add_beyond_memory);
}

#[test]
fn cancelling_a_streamed_build_and_compaction_leaves_no_stray_files() {
    let folder = tempfile::tempdir().unwrap();
    Index::build(&folder, &options().method("ivf"), objects("l2", 300, 32, 2)).unwrap();
    cancels_cleanly(folder.path(), 900, |writer| {
        add_beyond_memory(writer).and_then(|()| writer.compact())
    });
}

#[test]
fn cancelling_at_any_report_leaves_the_last_commit_and_no_stray_files() {
    let folder = tempfile::tempdir().unwrap();
    seed(folder.path());
    cancels_cleanly(folder.path(), 399, |writer| add(writer, 100));
}

/// Cancels at each early report, then at growing intervals, until the change ends with `rows` rows.
fn cancels_cleanly(folder: &Path, rows: u64, change: impl Fn(&mut Writer) -> Result<()>) {
    let before = files(folder);
    let thinning = if runs_everything() { 32 } else { 8 };
    for at in std::iter::successors(Some(0), |at| Some(at + 1 + at / thinning)) {
        let mut writer = Writer::open(folder).unwrap();
        let reports = AtomicUsize::new(0);
        writer.set_progress(move |_| {
            if reports.fetch_add(1, Relaxed) == at {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        match change(&mut writer).and_then(|()| writer.commit()) {
            Ok(index) => return assert!(at > 10 && index.len() == rows),
            Err(error) => assert!(matches!(error, Error::Cancelled), "{error}"),
        }
        assert!(writer.has_ended() && matches!(writer.commit(), Err(Error::WriterFailed)));
        assert!(files(folder) == before, "cancelled at report {at}");
    }
}
