use std::path::PathBuf;

use super::condition::Where;
use super::{args, terminal};
use crate::Result;

/// Print the number of objects, or of those that meet a condition
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  permidx count idx/\n  permidx count idx/ --where 'year > 2020'"
)]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    #[command(flatten)]
    condition: Where,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let count = self.condition.condition()?.map_or(Ok(index.len()), |it| index.count(&it))?;
        terminal::print(&count.to_string())
    }
}
