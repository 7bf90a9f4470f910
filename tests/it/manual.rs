//! The README's commands, and the manual's links.

use std::path::{Path, PathBuf};

use crate::support::{Scratch, succeeded};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// In a `console` block a line after `$ ` is a command, and the lines below it are its output.
#[test]
#[cfg(unix)]
fn the_readmes_example_prints_what_it_shows() {
    let readme = std::fs::read_to_string(root().join("README.md")).unwrap();
    let scratch = Scratch::new();
    let block = readme.split("```console").nth(1).unwrap().split("\n```").next().unwrap();
    let binaries = Path::new(env!("CARGO_BIN_EXE_permidx")).parent().unwrap();
    let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
    let steps: Vec<&str> = block.split("\n$ ").skip(1).collect();
    assert!(steps.len() > 2);
    for step in steps {
        let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", line]).env("PATH", &path).current_dir(scratch.path(""));
        let printed = succeeded(shell.output().unwrap());
        // The last digit of a distance depends on the CPU.
        let rounded =
            |word: &str| word.parse().map_or(word.to_owned(), |number: f32| format!("{number:.5}"));
        assert!(
            printed.split_whitespace().map(rounded).eq(shown.split_whitespace().map(rounded)),
            "{line}: {printed}"
        );
    }
}

#[test]
fn every_link_leads_to_a_file() {
    let folders =
        ["", "docs", "format-spec"].map(|name| std::fs::read_dir(root().join(name)).unwrap());
    let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    let pages: Vec<PathBuf> =
        files.filter(|file| file.extension() == Some("md".as_ref())).collect();
    assert!(pages.len() > 5);
    for page in pages {
        for link in std::fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = link.split([')', '#']).next().unwrap();
            let found = target.contains("://") || page.with_file_name(target).exists();
            assert!(found || target.is_empty(), "{}: {target}", page.display());
        }
    }
}
