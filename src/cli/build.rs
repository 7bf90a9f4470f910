use std::path::PathBuf;
use std::time::Instant;

use super::args::{self, BuildArgs};
use super::data::Data;
use super::status_bar::StatusBar;
use super::terminal;
use crate::eval::figure;
use crate::{BuildOptions, Result, Writer};

/// Build an index from a file of objects
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx build --space cosine data.npy
  permidx build --space l2 data.csv --id-column id --attribute year --attribute lang
  permidx build --space l2 data.npy --attributes meta.csv
  permidx build --space normleven reads.fastq.gz -o reads
  permidx build --space js data.bin --method napp --set pivots=1024 --memory 1G")]
pub(super) struct Args {
    /// The distance, such as l2, cosine or leven; `permidx list` shows all spaces
    #[arg(long)]
    space: String,
    /// The folder for the index, which must be new or empty
    #[arg(short, long, value_name = "INDEX", default_value = "idx")]
    output: PathBuf,
    /// The search method; `permidx list` shows all methods
    #[arg(long, default_value = "auto")]
    method: String,
    /// A setting of the space or the method; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    #[command(flatten)]
    building: BuildArgs,
    /// The random seed. On one kind of CPU, the same input, options and seed give the same index
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Replace an existing index in the folder, once the new index is complete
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
        let status = StatusBar::cancellable();
        let start = Instant::now();
        let options = self.options().progress(status.callback());
        let mut writer = Writer::create(&self.output, &options)?;
        self.building.note_lowered_budget(&writer, &status);
        self.data.feed(&mut writer, None, &status)?;
        let summary = terminal::summary(&self.output, &writer.commit()?);
        status.finish(&format!("built in {} s: {summary}", figure(start.elapsed().as_secs_f64())));
        Ok(())
    }
}
