//! `permidx build`.

use std::path::PathBuf;
use std::time::Instant;

use super::args::{self, Building};
use super::data::Data;
use super::terminal;
use super::watch::Watch;
use crate::eval::figure;
use crate::{BuildOptions, Result, Writer};

/// Build an index from a file of objects
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx build --space js data.bin
  permidx build --space normleven reads.fastq.gz -o reads
  permidx build --space cosine docs.parquet --attribute year --attribute lang
  permidx build --space l2 data.npy --attributes meta.csv
  permidx build --space cosine glove.txt --method napp --set pivots=1024 --memory 1G")]
pub(super) struct Args {
    /// The distance; `permidx list` has them all
    #[arg(long)]
    space: String,
    /// The index's folder, which must be new or empty
    #[arg(short, long, value_name = "INDEX", default_value = "idx")]
    output: PathBuf,
    /// The search method; `permidx list` has them all
    #[arg(long, default_value = "auto")]
    method: String,
    /// A setting of the space or the method
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    #[command(flatten)]
    building: Building,
    /// The same input, options and seed give the same index
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Replace the index that is in the folder, once the new one is complete
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    data: Data,
}

impl Args {
    fn options(&self) -> BuildOptions {
        let mut options =
            BuildOptions::new(&self.space).method(&self.method).seed(self.seed).force(self.force);
        for (name, value) in &self.set {
            options = options.set(name, value);
        }
        if let Some(bytes) = self.building.memory {
            options = options.memory(bytes);
        }
        options.timeout(self.building.wait.timeout())
    }

    pub fn run(self) -> Result<()> {
        let watch = Watch::new();
        let start = Instant::now();
        let options = self.options().progress(watch.callback());
        let mut writer = Writer::create(&self.output, &options)?;
        self.building.note_lowered_budget(&writer, &watch);
        self.data.feed(&mut writer, None, &watch)?;
        let summary = terminal::summary(&self.output, &writer.commit()?);
        watch.finish(&format!("built in {} s: {summary}", figure(start.elapsed().as_secs_f64())));
        Ok(())
    }
}
