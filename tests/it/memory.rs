//! `--memory` bounds the heap. The operating system is the judge: it refuses the command any
//! more private memory than a limit, and mapped files do not count towards that.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::support::{Scratch, manifold};

const BUDGET_MIB: usize = 48;
/// The stacks of the threads and the program's own data count towards the limit too.
const BESIDES_MIB: usize = 16;

/// Whether the command gets through within the budget.
fn stays_within(scratch: &Scratch, line: &str) -> bool {
    let limited = format!("ulimit -d {}; exec \"$0\" \"$@\"", (BUDGET_MIB + BESIDES_MIB) << 10);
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
    for method in ["auto", "vptree", "napp"] {
        let build = format!("build --space l2 data.bin --method {method} --force --memory");
        assert!(stays_within(&scratch, &format!("{build} {BUDGET_MIB}M")), "{method}");
        assert_eq!(scratch.json("info idx --json")["rows"], 40_000);
        assert!(!stays_within(&scratch, &format!("{build} 1G")), "the limit must bite");
    }
}
