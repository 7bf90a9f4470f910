//! What the commands print: messages, tables, sizes and words for a shell.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use crate::eval::figure;
use crate::output::printable;
use crate::{Error, Index, Result};

/// Writes lines to standard output.
pub(super) fn print(text: &str) -> Result<()> {
    writeln!(io::stdout(), "{text}").map_err(Error::io("write", Path::new("standard output")))
}

/// Writes a line to standard error, where a failure has nobody to be told to.
pub(super) fn note(text: &str) {
    let _ = writeln!(io::stderr(), "{}", printable(text));
}

/// One word of a POSIX shell's command line.
pub(super) fn shell(text: &str) -> Cow<'_, str> {
    let plain = |c: char| c.is_ascii_alphanumeric() || "_-./=:,+".contains(c);
    if !text.is_empty() && text.chars().all(plain) {
        text.into()
    } else {
        format!("'{}'", text.replace('\'', "'\\''")).into()
    }
}

/// Columns that line up: the first `left` to the left, the others to the right.
pub(super) fn table(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .max()
            .unwrap_or(0)
    };
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(at, cell)| {
            if at < left {
                format!("{cell:<0$}", width(at))
            } else {
                format!("{cell:>0$}", width(at))
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub(super) fn size(bytes: u64) -> String {
    let power = (bytes.max(1).ilog10() / 3).min(4);
    format!(
        "{} {}",
        figure(bytes as f64 / 1000f64.powi(power as i32)),
        ["B", "kB", "MB", "GB", "TB"][power as usize]
    )
}

pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// What an index holds after a change.
pub(super) fn summary(path: &Path, index: &Index) -> String {
    let info = index.info();
    let (rows, segments) =
        (counted(info.rows, "row"), counted(info.segments.len() as u64, "segment"));
    format!(
        "{} has {rows} in {segments} (space {}, method {}, {})",
        path.display(),
        info.space,
        info.method,
        size(info.bytes)
    )
}
