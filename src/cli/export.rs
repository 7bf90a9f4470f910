//! `permidx export`.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::args;
use super::condition::Where;
use super::watch::Watch;
use crate::input::counted;
use crate::output::{ObjectWriter, OutputFile, Shown};
use crate::{Error, Id, Result};

/// Rows between looks at the progress bar and at Ctrl-C, since a look may cost more than a row.
const ROWS_PER_TICK: u64 = 4096;

/// Write all live objects to a file, in the order of insertion
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx export idx/ -o data.npy --ids ids.txt
  permidx export idx/ -o data.jsonl
  permidx export idx/ -o recent.npy --attributes recent.csv --where 'year >= 2020'")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The file, whose extension gives the format; .jsonl and .parquet hold any object, its id and its attributes
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Write the ids to this file, one a line
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
    /// Write the ids and attributes to this table: .csv, .tsv, .jsonl or .parquet
    #[arg(long, value_name = "FILE")]
    attributes: Option<PathBuf>,
    #[command(flatten)]
    condition: Where,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let index = args::inspect(&self.index)?;
        let watch = Watch::new();
        let condition = self.condition.condition()?;
        let matching =
            || condition.as_ref().map(|condition| index.ids_matching(condition)).transpose();
        let rows = matching()?.map_or(index.len(), |ids| ids.count() as u64);
        // Both come in the order of insertion.
        let mut wanted = matching()?.map(Iterator::peekable);
        let objects = index
            .objects()?
            .filter(|(id, _)| wanted.as_mut().is_none_or(|ids| ids.next_if_eq(id).is_some()));
        let mut writer = ObjectWriter::for_index(&self.output, &index, rows)?;
        let table =
            self.attributes.as_deref().map(|path| ObjectWriter::for_attributes(path, &index));
        let mut table = table.transpose()?;
        let keeps_attributes = writer.keeps_attributes() || table.is_some();
        let shown = Shown::all(&index);
        let mut blurred = 0;
        let mut id_writer = self.ids.as_deref().map(IdWriter::create).transpose()?;
        // Such ids need no place in the file, since a build gives them again.
        let mut ids_are_row_numbers = true;
        for ((id, object), row) in objects.zip(0u64..) {
            if row.is_multiple_of(ROWS_PER_TICK) {
                watch.tick("writing", row, rows)?;
            }
            let values = if keeps_attributes { shown.values(&id) } else { Vec::new() };
            writer.write(&id, Some(&object), &values)?;
            table.iter_mut().try_for_each(|table| table.write(&id, None, &values))?;
            blurred += values
                .iter()
                .filter(|value| table.as_ref().unwrap_or(&writer).blurs(value))
                .count();
            ids_are_row_numbers &= id == Id::Number(row);
            if let Some(id_writer) = &mut id_writer {
                id_writer.write(&id)?;
            }
        }
        let ids_are_lost =
            !ids_are_row_numbers && !writer.keeps_ids() && id_writer.is_none() && table.is_none();
        writer.finish()?;
        table.map(ObjectWriter::finish).transpose()?;
        if blurred > 0 {
            let texts = counted(blurred as u64, "blank text");
            watch.warn(&format!(
                "{texts} will be read back as missing; .jsonl and .parquet keep them"
            ));
        }
        if let Some(id_writer) = id_writer {
            id_writer.file.finish()?;
        }
        let hint = if !keeps_attributes && !shown.is_empty() {
            "; this format holds no attributes, so write them too with --attributes"
        } else if ids_are_lost {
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
