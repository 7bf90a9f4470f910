//! `permidx info`.

use std::path::PathBuf;

use serde_json::{Map, Value, json};

use super::args;
use super::terminal::{self, size};
use crate::output::printable;
use crate::{Info, Result, SegmentInfo};

/// Say what an index holds, which method it has, and why
#[derive(clap::Args)]
#[command(after_help = "Example:\n  permidx info idx/ --json")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// Print JSON, which also has the size of every section
    #[arg(long)]
    json: bool,
}

fn file_name(segment: &SegmentInfo) -> String {
    segment.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn object<T: Clone + Into<Value>>(pairs: &[(String, T)]) -> Map<String, Value> {
    pairs.iter().map(|(name, value)| (name.clone(), value.clone().into())).collect()
}

fn as_json(info: &Info) -> Value {
    let segment = |segment: &SegmentInfo| {
        json!({
            "file": file_name(segment), "method": segment.method, "reason": segment.reason, "rows": segment.rows,
            "deleted": segment.deleted, "bytes": segment.bytes, "sections": object(&segment.sections),
        })
    };
    json!({
        "space": info.space, "method": info.method, "reason": info.reason, "settings": object(&info.settings),
        "dimensions": info.dimensions, "rows": info.rows, "deleted": info.deleted, "text_ids": info.text_ids,
        "next_id": info.next_id, "segments": info.segments.len(), "bytes": info.bytes, "format_version": info.format_version,
        "generation": info.generation, "segment_list": info.segments.iter().map(segment).collect::<Vec<_>>(),
    })
}

impl Args {
    pub fn run(self) -> Result<()> {
        let info = args::inspect(&self.index)?.info();
        if self.json {
            return terminal::print(&format!("{:#}", as_json(&info)));
        }
        let settings: Vec<_> =
            info.settings.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let facts = [
            ("space", info.space.clone()),
            ("method", format!("{}: {}", info.method, info.reason)),
            ("settings", settings.join(" ")),
            (
                "dimensions",
                if info.dimensions > 0 { info.dimensions.to_string() } else { String::new() },
            ),
            ("rows", info.rows.to_string()),
            ("deleted", info.deleted.to_string()),
            ("ids", if info.text_ids { "texts" } else { "numbers" }.to_owned()),
            ("size", size(info.bytes)),
            ("format", format!("version {}", info.format_version)),
            ("commits", info.generation.to_string()),
        ];
        let facts = facts.iter().filter(|(_, value)| !value.is_empty());
        let facts: Vec<_> = facts
            .map(|(name, value)| vec![(*name).to_owned(), printable(value).into_owned()])
            .collect();
        let mut segments =
            vec![["segment", "method", "rows", "deleted", "size"].map(str::to_owned).to_vec()];
        segments.extend(info.segments.iter().map(|one| {
            vec![
                file_name(one),
                one.method.clone(),
                one.rows.to_string(),
                one.deleted.to_string(),
                size(one.bytes),
            ]
        }));
        terminal::print(&format!(
            "{}\n\n{}",
            terminal::table(&facts, 2),
            terminal::table(&segments, 2)
        ))
    }
}
