//! `--memory` bounds the heap. The operating system is the judge: it refuses the command any
//! more private memory than a limit, and mapped files do not count towards that.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::{Scratch, manifold};

const BUDGET_MIB: usize = 48;
/// The stacks of the threads and the program's own data count towards the limit too.
const BESIDES_MIB: usize = 16;

/// Whether the command gets through within a budget.
fn stays_within(scratch: &Scratch, budget_mib: usize, line: &str) -> bool {
    let limited = format!("ulimit -d {}; exec \"$0\" \"$@\"", (budget_mib + BESIDES_MIB) << 10);
    let mut command = Command::new("sh");
    command.args(["-c", &limited, env!("CARGO_BIN_EXE_permidx")]).args(line.split(' '));
    command.current_dir(scratch.path("")).env("RAYON_NUM_THREADS", "2");
    command.output().unwrap().status.success()
}

#[test]
fn a_build_of_more_than_the_budget_stays_within_it() {
    let scratch = Scratch::new();
    // 78 MiB.
    scratch.write_bin("data.bin", &manifold(40_000, 4, 512, 1));
    for method in ["auto", "graph", "vptree", "napp"] {
        let build = format!("build --space l2 data.bin --method {method} --force --memory");
        assert!(stays_within(&scratch, BUDGET_MIB, &format!("{build} {BUDGET_MIB}M")), "{method}");
        assert_eq!(scratch.json("info idx --json")["rows"], 40_000);
        assert!(!stays_within(&scratch, BUDGET_MIB, &format!("{build} 1G")), "the limit must bite");
    }
}

#[test]
fn many_rows_with_text_ids_and_attributes_become_one_segment_and_are_compacted_within_the_budget() {
    let scratch = Scratch::new();
    // On the heap they would take more than three budgets, mostly for their ids.
    let line = |(at, row): (usize, Vec<f32>)| {
        format!("the document that has the number {at},{},{},{at},the title {at}\n", row[0], row[1])
    };
    let lines = manifold(500_000, 2, 2, 1).into_iter().enumerate().map(line);
    scratch.write("data.csv", format!("id,x,y,n,title\n{}", lines.collect::<String>()));
    scratch.write("gone.txt", "the document that has the number 7\n");
    assert!(stays_within(
        &scratch,
        BUDGET_MIB,
        &format!(
            "build --space l2 data.csv --attribute n --attribute title --memory {BUDGET_MIB}M"
        )
    ));
    scratch.ok("delete idx --ids gone.txt");
    assert!(stays_within(&scratch, BUDGET_MIB, "compact idx"));
    let info = scratch.json("info idx --json");
    assert!(info["rows"] == 499_999 && info["segments"] == 1 && info["deleted"] == 0, "{info}");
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
