//! The real command beside other processes: killed, interrupted, and read while it writes.

use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Instant;

use permidx::{BuildOptions, Index, SearchOptions, Writer};

use crate::support::{Scratch, names, numbers, succeeded, vectors};

#[test]
fn a_kill_at_any_moment_leaves_the_old_commit_or_the_new() {
    let scratch = Scratch::new();
    scratch.write_bin("data.bin", &vectors(400, 6, 1));
    scratch.write_bin("more.bin", &vectors(30, 6, 2));
    let start = Instant::now();
    scratch.ok("build --space l2 --method napp data.bin");
    let usual = start.elapsed();
    let mut killed = 0;
    scratch.ok("build --space l2 more.bin -o other");
    for (round, moment) in vectors(80, 1, 3).into_iter().enumerate() {
        let before = Index::open(scratch.path("idx")).unwrap();
        let rows = before.len();
        let first = before.objects().unwrap().next().unwrap().0;
        let (line, after) = match round % 5 {
            0 => ("add idx more.bin".to_owned(), rows + 30),
            1 => (format!("delete idx {first}"), rows - 1),
            2 => ("merge idx other --renumber".to_owned(), rows + 30),
            3 => ("compact idx".to_owned(), rows),
            _ => ("build --space l2 --method napp data.bin --force".to_owned(), 400),
        };
        let mut child = scratch.command(&line).stderr(Stdio::null()).spawn().unwrap();
        std::thread::sleep(usual.mul_f32(1.5 * moment[0]));
        child.kill().unwrap();
        let finished = child.wait().unwrap().success();
        killed += usize::from(!finished);
        let index = Index::open(scratch.path("idx")).unwrap();
        index.verify().unwrap();
        let state = (index.info().generation - before.info().generation, index.len());
        assert!(state == (1, after) || (state == (0, rows) && !finished), "{line}: {state:?}");
    }
    assert!(killed > 0);
    scratch.ok("compact idx");
    assert_eq!(names(&scratch.path("idx")).len(), 3, "the next writer clears the remains");
}

#[test]
fn readers_get_right_answers_while_a_writer_commits_compacts_and_rebuilds() {
    let scratch = Scratch::new();
    let rows = vectors(400, 6, 1);
    scratch.write_bin("data.bin", &rows);
    scratch.write_bin("far.bin", &vec![vec![50.0; 6]; 20]);
    scratch.write_bin("queries.bin", &rows[..20]);
    scratch.ok("build --space l2 --method graph data.bin");
    let snapshot = Index::open(scratch.path("idx")).unwrap();
    let done = AtomicBool::new(false);
    let wanted = scratch.ok("search idx queries.bin --exact");
    std::thread::scope(|scope| {
        let processes = [(); 2].map(|()| {
            scope.spawn(|| {
                (0..)
                    .take_while(|_| !done.load(Relaxed))
                    .map(|_| assert_eq!(scratch.ok("search idx queries.bin --exact"), wanted))
                    .count()
            })
        });
        let refresher = scope.spawn(|| {
            let mut index = snapshot.clone();
            (0..).take_while(|_| !done.load(Relaxed)).filter(|_| index.refresh().unwrap()).count()
        });
        let writer = scope.spawn(|| {
            for _ in 0..8 {
                for line in [
                    "add idx far.bin",
                    "delete idx 400",
                    "compact idx",
                    "build --space l2 --method graph data.bin --force",
                ] {
                    scratch.ok(line);
                }
            }
        });
        let written = writer.join();
        done.store(true, Relaxed);
        written.unwrap();
        assert!(processes.into_iter().chain([refresher]).all(|reader| reader.join().unwrap() > 0));
    });
    assert_eq!(numbers(&snapshot.search(&rows[3], &SearchOptions::new(1).exact()).unwrap()), [3]);
}

/// Starts a command that reads its standard input, with `action` for Ctrl-C whatever the tests
/// themselves have inherited, and sends it one while it reads.
#[cfg(unix)]
#[allow(unsafe_code)]
fn interrupted(scratch: &Scratch, line: &str, action: libc::sighandler_t) -> std::process::Child {
    use std::io::Write;
    use std::os::unix::process::CommandExt;
    let mut command = scratch.command(line);
    // SAFETY: `signal` may be called between `fork` and `exec`, and neither action is a function.
    unsafe {
        command.pre_exec(move || {
            libc::signal(libc::SIGINT, action);
            Ok(())
        })
    };
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // More than a pipe holds: once it is written, the child is reading and has made segments.
    let rows = "3.000000000000000 4.000000000000000\n".repeat(60_000);
    child.stdin.as_mut().unwrap().write_all(rows.as_bytes()).unwrap();
    let kill = std::process::Command::new("kill").args(["-INT", &child.id().to_string()]).status();
    assert!(kill.unwrap().success());
    child
}

#[cfg(unix)]
#[test]
fn ctrl_c_stays_ignored() {
    let scratch = Scratch::new();
    let child = interrupted(&scratch, "build --space l2 --method scan -", libc::SIG_IGN);
    succeeded(child.wait_with_output().unwrap());
    assert_eq!(Index::open(scratch.path("idx")).unwrap().len(), 60_000);
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_no_litter() {
    use std::io::Write;
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("l2"), [[1.0, 2.0]]);
    let before = names(&scratch.path("idx"));
    for line in ["add idx - --memory 1M", "build --space l2 - -o new/idx --memory 1M"] {
        let mut child = interrupted(&scratch, line, libc::SIG_DFL);
        while child.stdin.as_mut().unwrap().write_all(b"5 6\n").is_ok() {}
        let output = child.wait_with_output().unwrap();
        assert!(
            output.status.code() == Some(1)
                && String::from_utf8_lossy(&output.stderr).contains("cancelled")
        );
    }
    assert_eq!(
        (names(&scratch.path("idx")), names(&scratch.path(""))),
        (before, vec!["idx".to_owned()])
    );
}

#[test]
fn every_command_that_writes_can_wait_for_the_lock() {
    let scratch = Scratch::new();
    scratch.write_bin("data.bin", &vectors(10, 2, 1));
    scratch.ok("build --space l2 data.bin");
    scratch.ok("build --space l2 data.bin -o other");
    let lines = [
        "add idx data.bin",
        "delete idx 3",
        "merge idx other --renumber",
        "compact idx",
        "tune idx data.bin",
        "build --space l2 data.bin --force",
    ];
    let holder = Writer::open(scratch.path("idx")).unwrap();
    let waiting = lines.map(|line| {
        let mut patient = scratch.command(&format!("{line} --wait"));
        let child = patient.stderr(Stdio::piped()).spawn().unwrap();
        scratch.fails(line, 1, &["another writer", "--wait"]);
        scratch.fails(&format!("{line} --wait 0.02"), 1, &["another writer"]);
        child
    });
    scratch.fails("compact --wait idx", 2, &["seconds"]);
    drop(holder);
    for (line, child) in lines.into_iter().zip(waiting) {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!(scratch.json("info idx --json")["generation"], 1 + lines.len());
}

/// The parent is this test program, run again. Its child ends when the test closes its input.
#[cfg(unix)]
#[test]
#[allow(unsafe_code)]
fn a_forked_child_does_not_keep_its_dead_parents_lock() {
    const FOLDER: &str = "PERMIDX_TEST_FORKING_WRITER";
    if let Some(folder) = std::env::var_os(FOLDER) {
        let _writer = Writer::open(&folder).unwrap();
        let (mut running, child_end) = std::io::pipe().unwrap();
        // SAFETY: the child only closes and reads descriptors, and exits.
        unsafe {
            if libc::fork() == 0 {
                drop(child_end);
                libc::read(0, [0u8].as_mut_ptr().cast(), 1);
                libc::_exit(0);
            }
        }
        drop(child_end);
        std::io::copy(&mut running, &mut std::io::sink()).unwrap();
        assert!(matches!(Writer::open(&folder), Err(permidx::Error::Locked { .. })));
        // No destructor runs, as after a kill.
        std::process::exit(42);
    }
    if std::env::var_os("PERMIDX_TEST_COMMAND").is_some() {
        return; // Under an emulator, this program cannot start itself.
    }
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("l2"), [[1.0]]);
    let mut parent = std::process::Command::new(std::env::current_exe().unwrap());
    parent.arg("does_not_keep_its_dead_parents_lock").env(FOLDER, scratch.path("idx"));
    let mut parent = parent.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let mut child_input = parent.stdin.take().unwrap();
    assert_eq!(parent.wait().unwrap().code(), Some(42));
    Writer::open(scratch.path("idx")).unwrap();
    std::io::Write::write_all(&mut child_input, b"!").expect("the child is still alive");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let scratch = Scratch::new();
    scratch.write_bin("data.bin", &vectors(200, 2, 1));
    scratch.ok("build --space l2 data.bin");
    let mut child = scratch
        .command("search idx data.bin -k 200")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn every_simd_path_reads_the_same_index() {
    let scratch = Scratch::new();
    scratch.write_bin("data.bin", &vectors(400, 20, 1));
    let on =
        |path: &str, line: &str| scratch.command(line).env("PERMIDX_SIMD", path).output().unwrap();
    succeeded(on("portable", "build --space js --method graph data.bin"));
    for path in ["avx512", "avx2", "portable"] {
        let found = succeeded(on(path, "search idx data.bin -k 1 --set effort=30"));
        assert!(
            found.lines().skip(1).zip(0..).all(|(line, at)| line == format!("{at}\t1\t{at}\t0")),
            "{path}"
        );
    }
    assert!(
        succeeded(on("portable", "eval idx data.bin --json --recall 0.9")).contains("\"portable\"")
    );
    assert_eq!(on("avx3", "search idx data.bin").status.code(), Some(2));
}

#[cfg(unix)]
#[test]
fn readers_write_nothing() {
    use std::os::unix::fs::PermissionsExt;
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("l2"), [[1.0, 2.0]]);
    // The superuser may write anywhere, so the folder is watched too.
    std::fs::remove_file(scratch.path("idx/lock.pidx")).unwrap();
    let before = names(&scratch.path("idx"));
    let allow = |mode| {
        std::fs::set_permissions(scratch.path("idx"), PermissionsExt::from_mode(mode)).unwrap()
    };
    allow(0o555);
    ["search idx --query 1,2", "verify idx", "info idx", "get idx 0"]
        .into_iter()
        .for_each(|line| drop(scratch.ok(line)));
    allow(0o755);
    assert_eq!(names(&scratch.path("idx")), before);
}

#[test]
#[ignore = "writes 5 GB and needs 12 GB of memory"]
fn a_segment_over_4_gib() {
    let scratch = Scratch::new();
    let rows = vectors(1000, 1024, 1);
    let row = |at: usize| [&[at as f32 + 0.5][..], &rows[at % 1000][1..]].concat();
    let index = scratch
        .build(&BuildOptions::new("l2").method("scan").memory(16 << 30), (0..1_100_000).map(row));
    assert!(index.info().segments[0].bytes > 1 << 32);
    assert_eq!(
        numbers(&index.search(row(1_099_999), &SearchOptions::new(1)).unwrap()),
        [1_099_999]
    );
    assert!(scratch.ok("verify idx").starts_with("ok"));
}
