//! `permidx demo`: the real commands, on topic histograms that are made up on the spot.

use std::path::Path;

use clap::Parser;

use super::{Cli, terminal};
use crate::eval::{Bench, figure};
use crate::output::ObjectWriter;
use crate::random::Random;
use crate::{Error, Id, Index, Kind, Object, Result, SearchOptions};

const TOPICS: usize = 64;
const QUERIES: usize = 500;

/// Build and search a small made-up set, and show what each step does; needs no files
#[derive(clap::Args)]
pub(super) struct Args {
    /// How many histograms to make
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = super::args::count)]
    rows: usize,
}

/// A document mixes a few topics, mostly from one part of the list, with a trace of all others.
fn histogram(random: &mut Random) -> Object<'static> {
    let mut shares: Vec<f32> = (0..TOPICS).map(|_| 0.001 * random.unit()).collect();
    let theme = random.below(TOPICS);
    for _ in 0..6 {
        let topic = (theme as f32 + 6.0 * random.normal()).rem_euclid(TOPICS as f32) as usize;
        shares[topic % TOPICS] -= random.unit().ln();
    }
    let sum: f32 = shares.iter().sum();
    shares.iter().map(|share| share / sum).collect::<Vec<_>>().into()
}

fn write(path: &Path, objects: &[Object]) -> Result<()> {
    let mut writer = ObjectWriter::create(path, Kind::Dense, objects.len() as u64, TOPICS)?;
    objects.iter().zip(0..).try_for_each(|(object, id)| writer.write(&Id::Number(id), object))?;
    writer.finish()
}

/// Shows a command and runs it, with its files in `folder`.
fn command(folder: &Path, line: &str) -> Result<()> {
    terminal::print(&format!("\n$ {line}"))?;
    let words = line
        .split(' ')
        .map(|word| if word.contains(['.', '/']) { folder.join(word) } else { word.into() });
    Cli::parse_from(words).command.run()
}

impl Args {
    pub fn run(self) -> Result<()> {
        let folder = tempfile::Builder::new()
            .prefix("permidx-demo-")
            .tempdir()
            .map_err(Error::io("create", &std::env::temp_dir()))?;
        let (folder, mut random) = (folder.path(), Random::new(0, 0));
        let objects: Vec<Object> =
            (0..self.rows.saturating_add(QUERIES)).map(|_| histogram(&mut random)).collect();
        let (queries, data) = objects.split_at(QUERIES);
        write(&folder.join("data.bin"), data)?;
        write(&folder.join("queries.bin"), queries)?;
        terminal::print(&format!(
            "Made data.bin ({} histograms of {TOPICS} topics) and queries.bin ({QUERIES} more).",
            data.len()
        ))?;

        command(folder, "permidx build --space js data.bin -o idx/")?;
        command(folder, "permidx search idx/ queries.bin -o found.tsv")?;
        let found = folder.join("found.tsv");
        let lines = std::fs::read_to_string(&found).map_err(Error::io("read", &found))?;
        terminal::print(&format!(
            "\n$ head -4 found.tsv\n{}",
            lines.lines().take(4).collect::<Vec<_>>().join("\n")
        ))?;

        let index = Index::open(folder.join("idx"))?;
        let point = crate::eval::thread_pool(1)?.install(|| {
            Bench::new(&index, queries, 10)?.measure(&index, &SearchOptions::new(10))
        })?;
        terminal::print(&format!(
            "\nMeasured on one thread: recall {:.3} at {} queries a second, a speed-up of {}x over the exact scan.",
            point.recall,
            figure(point.queries_per_second),
            figure(point.speedup)
        ))
    }
}
