//! A writer changes only the folder that it locked, and an index shares no file with another.

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use permidx::{BuildOptions, Clash, DistributedBuild, Error, Index, OpenOptions, Progress, Writer};

use super::{contents, files};

fn options() -> BuildOptions {
    BuildOptions::new("l2").method("scan")
}

fn build(folder: &Path, rows: usize) -> Index {
    Index::build(folder, &options(), (0..rows).map(|at| [at as f32, rows as f32])).unwrap()
}

/// Builds an index with the file numbers that the writer of a smaller index would use next.
fn build_rival(folder: &Path) {
    build(folder, 40);
    let mut writer = Writer::open(folder).unwrap();
    for rows in [8, 1] {
        (0..rows).for_each(|_| _ = writer.add([0.5, 0.5]).unwrap());
        writer.commit().unwrap();
    }
}

fn copy_files(from: &Path, to: &Path) {
    files(from).iter().for_each(|(name, bytes)| fs::write(to.join(name), bytes).unwrap());
}

/// A change made behind a writer's back. It receives the folder that holds `index` and `link`, the
/// symbolic link through which the writer opened the index.
type Mishap = (&'static str, fn(&Path));

const MISHAPS: [Mishap; 8] = [
    ("removed", |root| fs::remove_dir_all(root.join("index")).unwrap()),
    ("renamed", |root| fs::rename(root.join("index"), root.join("old")).unwrap()),
    ("rebuilt", |root| {
        fs::remove_dir_all(root.join("index")).unwrap();
        build_rival(&root.join("index"));
    }),
    ("swapped for an empty folder", |root| {
        fs::rename(root.join("index"), root.join("old")).unwrap();
        fs::create_dir(root.join("index")).unwrap();
    }),
    ("swapped for hard links to its files", |root| {
        fs::rename(root.join("index"), root.join("old")).unwrap();
        fs::create_dir(root.join("index")).unwrap();
        for name in files(&root.join("old")).keys() {
            fs::hard_link(root.join("old").join(name), root.join("index").join(name)).unwrap();
        }
    }),
    ("link pointed elsewhere", |root| {
        build_rival(&root.join("rival"));
        fs::remove_file(root.join("link")).unwrap();
        symlink("rival", root.join("link")).unwrap();
    }),
    ("lock file removed", |root| fs::remove_file(root.join("index/lock.pidx")).unwrap()),
    ("files replaced, except the lock", |root| {
        build_rival(&root.join("rival"));
        for name in files(&root.join("rival")).keys().filter(|name| *name != "lock.pidx") {
            fs::rename(root.join("rival").join(name), root.join("index").join(name)).unwrap();
        }
    }),
];

/// Applies a mishap at progress report `at` of a commit. Returns false if there were fewer reports.
fn strikes(is_new: bool, (label, mishap): Mishap, at: usize) -> bool {
    let root = tempfile::tempdir().unwrap();
    let link = root.path().join("link");
    fs::create_dir(root.path().join("index")).unwrap();
    symlink("index", &link).unwrap();
    let mut writer = if is_new {
        Writer::create(&link, &options()).unwrap()
    } else {
        Writer::open(build(&link, 3).path()).unwrap()
    };
    let left: Arc<Mutex<Option<BTreeMap<_, _>>>> = Arc::default();
    let reports = AtomicUsize::new(0);
    let seen = left.clone();
    let scene = root.path().to_owned();
    writer.set_progress(move |_| {
        if reports.fetch_add(1, Relaxed) == at {
            mishap(&scene);
            *seen.lock().unwrap() = Some(files(&scene.join("link")));
        }
        ControlFlow::Continue(())
    });
    let outcome = writer.add([7.0, 7.0]).and_then(|_| writer.commit());
    drop(writer);
    let Some(left) = left.lock().unwrap().take() else {
        outcome.unwrap();
        return false;
    };
    assert!(matches!(outcome, Err(Error::Displaced { .. })), "{label} at {at}: {outcome:?}");
    // A file that the writer had open may have grown, but no file may have been removed.
    let found = files(&link);
    assert!(left.keys().all(|name| found.contains_key(name)), "{label} at {at}");
    assert_eq!(found.get("manifest.pidx"), left.get("manifest.pidx"), "{label} at {at}");
    if left.contains_key("manifest.pidx") {
        Index::open(&link).unwrap().verify().unwrap();
    }
    true
}

#[test]
fn a_displaced_writer_neither_commits_nor_removes() {
    for mishap in MISHAPS {
        for is_new in [false, true] {
            let reports = (0..).take_while(|&at| strikes(is_new, mishap, at)).count();
            assert!(reports >= 2, "{reports}");
        }
    }
}

#[test]
fn a_writer_that_lost_its_lock_file_spares_the_next_writers_files() {
    let folder = tempfile::tempdir().unwrap();
    build(folder.path(), 3);
    let mut first = Writer::open(&folder).unwrap();
    first.add([1.0, 1.0]).and_then(|_| first.compact()).unwrap();
    fs::remove_file(folder.path().join("lock.pidx")).unwrap();
    // The second writer removes the first writer's files, so the third reuses their numbers.
    drop(Writer::open(&folder).unwrap());
    let mut third = Writer::open(&folder).unwrap();
    third.add([2.0, 2.0]).and_then(|_| third.compact()).unwrap();
    drop(first);
    third.commit().unwrap();
    assert_eq!(Index::open(&folder).unwrap().get(3), Some([2.0, 2.0].into()));
}

/// Whether no file is hard-linked, and every file has the same mode as the lock file.
fn has_only_its_own_files(folder: &Path) -> bool {
    let new_mode = folder.join("lock.pidx").metadata().unwrap().mode();
    let mut all = files(folder).into_keys().map(|name| folder.join(name).metadata().unwrap());
    all.all(|file| file.nlink() == 1 && file.mode() == new_mode)
}

/// Sets a mode that no newly created file has, whatever the umask.
fn set_odd_mode(file: &Path) {
    fs::set_permissions(file, PermissionsExt::from_mode(0o700)).unwrap();
}

#[test]
fn a_merged_index_is_untouched_by_what_becomes_of_its_source() {
    let root = tempfile::tempdir().unwrap();
    let source = build(&root.path().join("source"), 5).path().to_owned();
    let mut writer = Writer::open(&source).unwrap();
    let other = writer.delete(1).and_then(|_| writer.commit()).unwrap();
    let before = files(&source);
    before.keys().for_each(|name| set_odd_mode(&source.join(name)));

    let mut writer = Writer::open(build(&root.path().join("all"), 50).path()).unwrap();
    let merged = writer.merge(&other, Clash::Renumber).and_then(|()| writer.commit()).unwrap();
    assert!(files(&source) == before && has_only_its_own_files(merged.path()));
    drop(other);
    copy_files(build(&root.path().join("next"), 7).path(), &source);
    merged.verify().unwrap();
    assert_eq!(merged.len(), 54);
}

#[test]
fn a_part_is_moved_only_if_it_is_like_a_new_file() {
    let root = tempfile::tempdir().unwrap();
    let parts = ["plain", "private", "linked"].map(|name| build(&root.path().join(name), 5));
    let segment = |part: &Index| part.path().join("00000001.pidx");
    set_odd_mode(&segment(&parts[1]));
    fs::hard_link(segment(&parts[2]), root.path().join("second name")).unwrap();

    let mut writer = Writer::create(root.path().join("all"), &options()).unwrap();
    let mut steps = DistributedBuild(&mut writer);
    parts.iter().for_each(|part| steps.merge_part(part, Clash::Renumber).unwrap());
    let index = writer.commit().unwrap();
    assert_eq!(parts.each_ref().map(|part| segment(part).exists()), [false, true, true]);
    assert!(has_only_its_own_files(index.path()));
    assert_eq!(contents(&Index::open(index.path()).unwrap()).len(), 15);
}

/// Returns a progress callback, and a receiver that gets a message whenever it is called.
fn announcer() -> (impl Fn(Progress) -> ControlFlow<()>, mpsc::Receiver<()>) {
    let (sender, receiver) = mpsc::channel();
    let callback = move |_| {
        let _ = sender.send(());
        ControlFlow::Continue(())
    };
    (callback, receiver)
}

#[test]
fn a_waiting_writer_builds_on_the_commit_that_it_waited_for() {
    let folder = tempfile::tempdir().unwrap();
    let mut first = Writer::create(&folder, &options()).unwrap();
    let (callback, waiting) = announcer();
    let patient = OpenOptions::new().timeout(Duration::MAX).progress(callback);
    let path = folder.path().to_owned();
    let second = std::thread::spawn(move || Writer::open_with(path, &patient)?.add([2.0]));
    waiting.recv().unwrap();
    first.add([1.0]).and_then(|_| first.commit()).unwrap();
    drop(first);
    assert_eq!(second.join().unwrap().unwrap(), 1.into());
}

#[test]
fn a_waiting_build_outlasts_one_that_fails_and_removes_the_folder() {
    let root = tempfile::tempdir().unwrap();
    let path = root.path().join("new/index");
    let first = Writer::create(&path, &options()).unwrap();
    let (callback, waiting) = announcer();
    let patient = options().timeout(Duration::MAX).progress(callback);
    let second = std::thread::spawn(move || Index::build(path, &patient, [[1.0]]));
    waiting.recv().unwrap();
    drop(first);
    assert_eq!(second.join().unwrap().unwrap().len(), 1);
}

#[test]
fn a_wait_ends_with_its_timeout_or_when_it_is_cancelled() {
    let folder = tempfile::tempdir().unwrap();
    let _first = Writer::open(build(folder.path(), 1).path()).unwrap();
    let brief = OpenOptions::new().timeout(Duration::from_millis(5));
    assert!(matches!(Writer::open_with(&folder, &brief), Err(Error::Locked { .. })));
    let cancelling = brief.timeout(Duration::MAX).progress(|_| ControlFlow::Break(()));
    assert!(matches!(Writer::open_with(&folder, &cancelling), Err(Error::Cancelled)));
}

#[test]
fn a_folder_with_only_file_manager_clutter_counts_as_empty() {
    let folder = tempfile::tempdir().unwrap();
    let clutter = [".DS_Store", "._.DS_Store", "Thumbs.db", "Desktop.ini", ".gitkeep"];
    clutter.iter().for_each(|name| fs::write(folder.path().join(name), name).unwrap());
    fs::create_dir(folder.path().join("lost+found")).unwrap();
    fs::write(folder.path().join(".env"), "").unwrap();
    let refusal = Writer::create(&folder, &options().force(true)).unwrap_err();
    assert!(matches!(refusal, Error::Occupied { .. }) && refusal.to_string().contains(".env"));

    fs::remove_file(folder.path().join(".env")).unwrap();
    assert_eq!(build(folder.path(), 2).len(), 2);
    assert!(clutter.iter().all(|name| folder.path().join(name).exists()));
}
