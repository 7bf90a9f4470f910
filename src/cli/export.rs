//! `permidx export`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::args;
use super::watch::Watch;
use crate::input::counted;
use crate::output::{ObjectWriter, OutputFile};
use crate::{Error, Id, Result};

/// Rows between looks at the progress bar and at Ctrl-C, since a look may cost more than a row.
const ROWS_PER_TICK: u64 = 4096;

/// Write all live objects to a file, in the order of insertion
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx export idx/ -o data.npy --ids ids.txt
  permidx export idx/ -o data.jsonl")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The file, whose extension gives the format; .jsonl and .parquet hold any object and its id
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Write the ids to this file, one a line
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let watch = Watch::new();
        let rows = index.len();
        let objects = index.objects()?;
        let mut writer = ObjectWriter::for_index(&self.output, &index)?;
        let mut id_writer = self.ids.as_deref().map(IdWriter::create).transpose()?;
        // Such ids need no place in the file, since a build gives them again.
        let mut ids_are_row_numbers = true;
        for ((id, object), row) in objects.zip(0u64..) {
            if row.is_multiple_of(ROWS_PER_TICK) {
                watch.tick("writing", row, rows)?;
            }
            writer.write(&id, &object)?;
            ids_are_row_numbers &= id == Id::Number(row);
            if let Some(id_writer) = &mut id_writer {
                id_writer.write(&id)?;
            }
        }
        let ids_are_lost = !ids_are_row_numbers && !writer.keeps_ids() && id_writer.is_none();
        writer.finish()?;
        if let Some(id_writer) = id_writer {
            id_writer.file.finish()?;
        }
        let hint = if ids_are_lost {
            "; this format holds no ids, so write them too with --ids"
        } else {
            ""
        };
        watch.finish(&format!(
            "wrote {} to {}{hint}",
            counted(rows, "object"),
            self.output.display()
        ));
        Ok(())
    }
}

/// The file of `--ids`, with an id a line.
struct IdWriter<'a> {
    path: &'a Path,
    file: OutputFile,
}

impl<'a> IdWriter<'a> {
    fn create(path: &'a Path) -> Result<Self> {
        Ok(Self { path, file: OutputFile::create(path)? })
    }

    fn write(&mut self, id: &Id) -> Result<()> {
        let text = id.to_string();
        if text.is_empty() || text.contains(['\n', '\r']) {
            let problem =
                format!("id {text:?} cannot be a line; export to .jsonl, which holds the ids");
            return Err(Error::Input { place: self.path.display().to_string(), problem });
        }
        writeln!(self.file, "{text}").map_err(Error::io("write", self.path))
    }
}
