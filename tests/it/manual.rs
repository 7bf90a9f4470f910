//! The README's commands, and the manual's links.

use std::path::{Path, PathBuf};

use crate::support::{Scratch, program, succeeded};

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
    let binaries = program().with_file_name("");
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

/// What a link to each of a page's headings ends with.
fn anchors(page: &Path) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.replace(|mark: char| !mark.is_alphanumeric() && mark != '-', "")
    };
    let text = std::fs::read_to_string(page).unwrap();
    text.lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_leads_to_a_file_and_its_heading() {
    let folders =
        ["", "docs", "format-spec"].map(|name| std::fs::read_dir(root().join(name)).unwrap());
    let files = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    let pages: Vec<PathBuf> =
        files.filter(|file| file.extension() == Some("md".as_ref())).collect();
    assert!(pages.len() > 5);
    for page in pages {
        for link in std::fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = link.split(')').next().unwrap();
            let (name, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if name.is_empty() { page.clone() } else { page.with_file_name(name) };
            let found =
                file.exists() && (anchor.is_empty() || anchors(&file).contains(&anchor.to_owned()));
            assert!(found || target.contains("://"), "{}: {target}", page.display());
        }
    }
}

#[test]
fn every_space_and_method_is_on_its_page() {
    let page = |name: &str| std::fs::read_to_string(root().join("docs").join(name)).unwrap();
    let spaces = permidx::spaces().into_iter().map(|space| ("spaces.md", space.name));
    let methods = permidx::methods().into_iter().map(|method| ("methods.md", method.name));
    for (file, name) in spaces.chain(methods) {
        assert!(page(file).contains(&format!("`{name}`")), "{name}");
    }
}
