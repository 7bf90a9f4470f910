//! `--memory` bounds the heap. The operating system is the judge: it refuses the command any
//! more private memory than a limit, and mapped files do not count towards that.
#![cfg(target_os = "linux")]

use std::process::{Command, Output};

use permidx::{BuildOptions, Index, Object, Writer, parse_memory};

use crate::support::{Scratch, manifold, runs_everything, some_of, vectors};

const BUDGET_MIB: usize = 48;
/// The stacks of the threads and the program's own data count towards the limit too.
const BESIDES_MIB: usize = 16;

/// Runs the command under the options of `ulimit`. The line may go on with a pipe.
fn limited(scratch: &Scratch, limit: &str, line: &str) -> Output {
    let mut command = Command::new("sh");
    let script = format!("ulimit {limit}; exec \"$0\" {line}");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_permidx")]);
    command.current_dir(scratch.path("")).env("RAYON_NUM_THREADS", "2");
    command.output().unwrap()
}

fn room_for(budget_mib: usize) -> String {
    format!("-d {}", (budget_mib + BESIDES_MIB) << 10)
}

/// Whether the command gets through within a budget.
fn stays_within(scratch: &Scratch, budget_mib: usize, line: &str) -> bool {
    limited(scratch, &room_for(budget_mib), line).status.success()
}

#[test]
fn a_build_of_more_than_the_budget_stays_within_it() {
    let scratch = Scratch::new();
    // 78 MiB.
    scratch.write_bin("data.bin", &manifold(40_000, 4, 512, 1));
    for method in some_of(2, ["auto", "vptree", "graph", "napp"]) {
        let build = format!("build --space l2 data.bin --method {method} --force --memory");
        assert!(stays_within(&scratch, BUDGET_MIB, &format!("{build} {BUDGET_MIB}M")), "{method}");
        assert_eq!(scratch.json("info idx --json")["rows"], 40_000);
        assert!(!stays_within(&scratch, BUDGET_MIB, &format!("{build} 1G")), "the limit must bite");
    }
}

#[test]
fn many_rows_with_text_ids_and_attributes_become_one_segment_and_are_compacted_within_the_budget() {
    let scratch = Scratch::new();
    let (rows, budget) = if runs_everything() { (500_000, BUDGET_MIB) } else { (125_000, 12) };
    // On the heap they would take more than three budgets, mostly for their ids.
    let line = |(at, row): (usize, Vec<f32>)| {
        format!("the document that has the number {at},{},{},{at},the title {at}\n", row[0], row[1])
    };
    let lines = manifold(rows, 2, 2, 1).into_iter().enumerate().map(line);
    scratch.write("data.csv", format!("id,x,y,n,title\n{}", lines.collect::<String>()));
    scratch.write("gone.txt", "the document that has the number 7\n");
    let build = "build --space l2 data.csv --attribute n --attribute title --memory";
    assert!(stays_within(&scratch, budget, &format!("{build} {budget}M")));
    scratch.ok("delete idx --ids gone.txt");
    assert!(stays_within(&scratch, budget, "compact idx"));
    let info = scratch.json("info idx --json");
    assert!(info["rows"] == rows - 1 && info["segments"] == 1 && info["deleted"] == 0, "{info}");
}

#[test]
fn many_sets_become_one_segment_within_the_budget() {
    let scratch = Scratch::new();
    // 38 MiB. The first universe gets bitmaps, and the second has a posting list for each member.
    for universe in some_of(1, [2000, 1 << 30]) {
        let member = |at: usize| (at * 7919 % universe).to_string();
        let line =
            |row: usize| Vec::from_iter((row * 99..).take(90 + row % 20).map(member)).join(" ");
        scratch.write("sets.txt", Vec::from_iter((0..100_000).map(line)).join("\n"));
        assert!(stays_within(&scratch, 12, "build --space jaccard sets.txt --force --memory 12M"));
        let info = scratch.json("info idx --json");
        assert!(info["rows"] == 100_000 && info["segments"] == 1, "{info}");
    }
}

#[test]
fn an_add_that_swallows_a_segment_stays_within_the_budget() {
    let scratch = Scratch::new();
    // Rows so wide that their codes are small beside them, and they alone fill most of a budget.
    scratch.write_bin("few.bin", &manifold(10, 4, 8192, 1));
    // 78 MiB.
    scratch.write_bin("more.bin", &manifold(2500, 4, 8192, 2));
    scratch.ok("build --space l2 few.bin --method graph");
    assert!(stays_within(&scratch, 144, "add idx more.bin --memory 144M"));
    let info = scratch.json("info idx --json");
    assert!(info["rows"] == 2510 && info["segments"] == 1, "{info}");
}

#[test]
fn a_budget_that_was_not_given_is_lowered_to_half_of_the_limit() {
    let scratch = Scratch::new();
    // 78 MiB.
    scratch.write_bin(
        "data.bin",
        &vectors(1000, 512, 1).iter().cycle().take(40_000).cloned().collect::<Vec<_>>(),
    );
    scratch.write_bin("few.bin", &vectors(5, 512, 2));
    let messages = |limit: &str, line: &str| {
        let output = limited(&scratch, limit, line);
        let messages = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{line}: {messages}");
        messages
    };
    let small = "-d 65536";
    let built = messages(small, "build --space l2 --method scan data.bin");
    assert!(built.contains("from 4096M to 32M") && built.contains("--memory"), "{built}");
    assert_eq!(scratch.json("info idx --json")["rows"], 40_000);
    // The index has kept the default, for a later writer that may use more.
    assert!(messages("-v 1048576", "add idx few.bin").contains("from 4096M to 512M"));
    assert!(!messages(small, "add idx few.bin --memory 4G").contains("lowered"));

    for (chosen, is_lowered_later) in [("48M", false), ("1G", true)] {
        let build = format!("build --space l2 few.bin --force --memory {chosen}");
        assert!(!messages(small, &build).contains("lowered"));
        assert_eq!(messages(small, "compact idx").contains("to 32M"), is_lowered_later);
    }
}

#[test]
fn a_budget_has_many_spellings_and_a_least_size() {
    for text in
        ["1.5G", " 1.5 gb ", "1.5GiB", "1.5gi", "+1.5G", "1536M", "1610612736", "1610612736B"]
    {
        assert_eq!(parse_memory(text).unwrap(), 3 << 29, "{text}");
    }
    for (text, bytes) in [(".5T", 1 << 39), ("2.G", 2 << 30), ("1024k", 1 << 20)] {
        assert_eq!(parse_memory(text).unwrap(), bytes, "{text}");
    }
    for text in ["512", "1023K", "", "G", "-1G", "2X", "1,5G", "inf"] {
        assert!(parse_memory(text).unwrap_err().to_string().contains("at least 1M"), "{text}");
    }

    let scratch = Scratch::new();
    let options = BuildOptions::new("l2").method("scan").memory(512);
    assert_eq!(scratch.build(&options, vectors(300, 8, 1)).info().segments.len(), 1);
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    assert_eq!(writer.memory(), 1 << 20);
    writer.set_memory(0);
    assert_eq!(writer.memory(), 1 << 20);
}

#[test]
fn a_stretch_of_long_attributes_is_compacted_within_the_budget() {
    let scratch = Scratch::new();
    let options = BuildOptions::new("l2").method("ivf").memory(1 << 20);
    let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
    // The last rows have 38 MiB of texts.
    let body = |at: usize| format!("{at:8}").repeat(if at < 19_950 { 1 } else { 100_000 });
    for (at, row) in vectors(20_000, 2, 1).iter().enumerate() {
        writer.add_with(row, [("body", body(at))]).unwrap();
    }
    writer.commit().and_then(|_| writer.delete(5)).and_then(|_| writer.commit()).unwrap();
    drop(writer);
    assert!(stays_within(&scratch, 16, "compact idx"));
    let index = Index::open(scratch.path("idx")).unwrap();
    assert_eq!((index.len(), index.info().deleted), (19_999, 0));
    for at in (0..20_000).step_by(33) {
        assert!(index.attributes(at as u64).unwrap() == [("body", body(at).into())], "{at}");
    }
}

#[test]
fn a_stretch_of_large_objects_fills_the_budget_as_soon_as_it_comes() {
    const BUDGET: u64 = 8 << 20;
    let set = |at: u32| Object::set((0..if at < 4900 { 1 } else { 50_000 }).collect::<Vec<u32>>());
    let options = BuildOptions::new("jaccard").method("scan").memory(BUDGET);
    let index = Scratch::new().build(&options, (0..5000).map(set));
    // A segment is built in memory, so its objects were on the heap.
    let sizes: Vec<u64> = index.info().segments.iter().map(|segment| segment.bytes).collect();
    assert!(sizes.iter().all(|&bytes| bytes < BUDGET / 3), "{sizes:?}");
}

#[test]
fn a_join_holds_only_a_part_of_the_pairs_in_a_crowd() {
    let scratch = Scratch::new();
    // The pairs of the copies would take 275 MiB, and the rows before them have no pairs.
    let rows = (0..4000).map(|at| [at.min(1000) as f32]);
    scratch.build(&BuildOptions::new("l2").method("scan"), rows);
    let output = limited(&scratch, &room_for(96), "join idx --radius 0.5 | head -n 2");
    assert!(String::from_utf8(output.stdout).unwrap().contains("1001"));
}

#[test]
#[ignore = "scans very wide rows, which is slow"]
fn very_wide_rows_are_calibrated_within_the_budget() {
    let scratch = Scratch::new();
    // 100 MiB.
    scratch.write_bin("data.bin", &manifold(400, 4, 65_536, 1));
    assert!(stays_within(&scratch, 64, "build --space l2 data.bin --memory 64M"));
    assert_eq!(scratch.json("info idx --json")["rows"], 400);
}

#[test]
fn a_build_beyond_memory_needs_no_more_open_files_than_the_manual_says() {
    let scratch = Scratch::new();
    let line =
        |(at, row): (usize, Vec<f32>)| format!("row {at},{},{},title {at},{at}\n", row[0], row[1]);
    let lines = manifold(30_000, 2, 2, 1).into_iter().enumerate().map(line);
    scratch.write("data.csv", format!("id,x,y,title,n\n{}", lines.collect::<String>()));
    let build = "build --space l2 data.csv --attribute title --attribute n --memory 1M";
    let refused = limited(&scratch, "-n 16", build);
    assert!(String::from_utf8(refused.stderr).unwrap().contains("Too many open files"));
    assert!(limited(&scratch, "-n 64", build).status.success());
}
