//! `permidx export`.

use std::io::Write;
use std::path::PathBuf;

use super::watch::Watch;
use super::{args, terminal};
use crate::output::{ObjectWriter, OutputFile};
use crate::{Error, Id, Result};

/// Write all live objects to a file, in the order of insertion
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx export idx/ -o data.npy --ids ids.txt
  permidx export idx/ -o data.jsonl")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The file, whose extension gives the format; .jsonl holds any object and its id
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Write the ids to this file, one a line
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (index, watch) = (args::inspect(&self.index)?, Watch::new());
        let (rows, objects) = (index.len(), index.objects()?);
        let mut writer =
            ObjectWriter::create(&self.output, index.kind(), rows, index.info().dimensions)?;
        let mut ids =
            self.ids.as_deref().map(|path| Ok((path, OutputFile::create(path)?))).transpose()?;
        let mut counting = true;
        for ((id, object), done) in objects.zip(0u64..) {
            if done.is_multiple_of(4096) {
                watch.tick("writing", done, rows)?;
            }
            writer.write(&id, &object)?;
            counting &= id == Id::Number(done);
            if let Some((path, file)) = &mut ids {
                let text = id.to_string();
                if text.is_empty() || text.contains(['\n', '\r']) {
                    let problem = format!(
                        "id {text:?} cannot be a line; export to .jsonl, which holds the ids"
                    );
                    return Err(Error::Input { place: path.display().to_string(), problem });
                }
                writeln!(file, "{text}").map_err(Error::io("write", path))?;
            }
        }
        let lost = !counting && !writer.keeps_ids() && ids.is_none();
        writer.finish()?;
        ids.map(|(_, file)| file.finish()).transpose()?;
        let hint =
            if lost { "; this format holds no ids, so write them too with --ids" } else { "" };
        watch.finish(&format!(
            "wrote {} to {}{hint}",
            terminal::counted(rows, "object"),
            self.output.display()
        ));
        Ok(())
    }
}
