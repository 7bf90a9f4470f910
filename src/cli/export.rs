use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::condition::Where;
use super::status_bar::StatusBar;
use super::{args, overwrite};
use crate::input::{SAMPLE_ROWS, counted, whole_number};
use crate::output::{ObjectWriter, OutputFile, Shown, save_notes_beside};
use crate::{Error, Id, Result};

/// Rows between updates of the progress bar and checks for Ctrl-C, which can cost more than a row.
const ROWS_PER_TICK: u64 = 4096;

/// Write the stored objects to a file, in insertion order
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx export idx/ -o data.npy --ids ids.txt
  permidx export idx/ -o data.jsonl
  permidx export idx/ -o recent.npy --attributes recent.csv --where 'year >= 2020'")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The output file. Its extension sets the format; .jsonl and .parquet can hold every kind of
    /// object, with ids and attributes
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// Also write the ids to this file, one per line
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
    /// Also write the ids and attributes to this table: .csv, .tsv, .jsonl or .parquet
    #[arg(long, value_name = "FILE")]
    attributes: Option<PathBuf>,
    #[command(flatten)]
    condition: Where,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let outputs = [Some(&*self.output), self.ids.as_deref(), self.attributes.as_deref()];
        overwrite::check_distinct(&Vec::from_iter(outputs.into_iter().flatten()))?;
        let index = args::inspect(&self.index)?;
        let status = StatusBar::cancellable();
        let condition = self.condition.condition()?;
        let matching =
            || condition.as_ref().map(|condition| index.ids_matching(condition)).transpose();
        let rows = matching()?.map_or(index.len(), |ids| ids.count() as u64);
        // The matching ids and the objects are both in insertion order, so one pass pairs them.
        let mut wanted = matching()?.map(Iterator::peekable);
        let objects = index
            .objects()?
            .filter(|(id, _)| wanted.as_mut().is_none_or(|ids| ids.next_if_eq(id).is_some()));
        let writer = ObjectWriter::for_index(&self.output, &index, rows)?;
        let table = self
            .attributes
            .as_deref()
            .map(|path| ObjectWriter::for_attributes(path, None, &index, &Shown::all(&index)));
        let table = table.transpose()?;
        let id_writer = self.ids.as_deref().map(|path| IdWriter::create(path, rows)).transpose()?;
        let keeps_attributes = writer.keeps_attributes() || table.is_some();
        let keeps_ids = writer.keeps_ids() || id_writer.is_some() || table.is_some();
        let mut writer = Output(Some(writer));
        let mut table = Output(table);
        let mut id_writer = Output(id_writer);
        let shown = Shown::all(&index);
        let mut lost_texts = 0;
        // Ids that equal the row numbers need not be saved, because a build assigns them again.
        let mut ids_are_row_numbers = true;
        for ((id, object), row) in objects.zip(0u64..) {
            if row.is_multiple_of(ROWS_PER_TICK) {
                status.tick("writing", row, rows)?;
            }
            let values = if keeps_attributes { shown.values(&id) } else { Vec::new() };
            writer.write(|writer| writer.write(&id, Some(&object), &values))?;
            table.write(|table| table.write(&id, None, &values))?;
            id_writer.write(|id_writer| id_writer.write(&id, row))?;
            if let Some(holder) = table.0.as_ref().or(writer.0.as_ref()) {
                lost_texts += values.iter().filter(|value| holder.blurs(value)).count();
            } else if id_writer.0.is_none() {
                // Every output was a pipe, and all of them are closed.
                break;
            }
            ids_are_row_numbers &= id == Id::Number(row);
        }
        let is_whole = writer.finish(ObjectWriter::finish)?;
        table.finish(ObjectWriter::finish)?;
        id_writer.finish(|id_writer| id_writer.file.finish())?;
        save_notes_beside(&self.output, &index)?;
        if lost_texts > 0 {
            let texts = counted(lost_texts as u64, "blank text");
            status.warn(&format!(
                "{texts} or \\N will be read back as missing; .jsonl and .parquet keep them"
            ));
        }
        if !is_whole {
            return Ok(());
        }
        let hint = if !keeps_attributes && !shown.is_empty() {
            "; this format holds no attributes, so add --attributes FILE to save them"
        } else if !ids_are_row_numbers && !keeps_ids {
            "; this format holds no ids, so add --ids FILE to save them"
        } else {
            ""
        };
        let objects = counted(rows, "object");
        status.finish(&format!("wrote {objects} to {}{hint}", self.output.display()));
        Ok(())
    }
}

/// One of the files that an export writes in parallel. It is `None` if the user did not ask for it,
/// or if it is a pipe that the reader has closed, as `head` does. A closed pipe is not an error,
/// and the other files must still be completed.
struct Output<W>(Option<W>);

impl<W> Output<W> {
    fn write(&mut self, write: impl FnOnce(&mut W) -> Result<()>) -> Result<()> {
        if let Some(writer) = &mut self.0
            && !is_still_open(write(writer))?
        {
            self.0 = None;
        }
        Ok(())
    }

    /// Returns whether the file was written completely.
    fn finish(self, finish: impl FnOnce(W) -> Result<()>) -> Result<bool> {
        self.0.map_or(Ok(false), |writer| is_still_open(finish(writer)))
    }
}

fn is_still_open(written: Result<()>) -> Result<bool> {
    match written {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Ok(false),
        written => written.map(|()| true),
    }
}

/// Writes the `--ids` file. It rejects any id that `build --ids` would read back differently.
struct IdWriter {
    file: OutputFile,
    /// The number of leading ids from which the reader decides whether `7.0` means the number 7.
    sampled: u64,
    /// Whether every id so far is spelled like `7.0`.
    are_floats: bool,
}

impl IdWriter {
    fn create(path: &Path, rows: u64) -> Result<Self> {
        let file = OutputFile::create(path)?;
        Ok(Self { file, sampled: rows.min(SAMPLE_ROWS as u64), are_floats: true })
    }

    fn write(&mut self, id: &Id, row: u64) -> Result<()> {
        let text = id.to_string();
        self.are_floats = self.are_floats && whole_number(text.as_bytes()).is_some();
        let flaw = if text.is_empty() {
            "is empty"
        } else if text.contains(['\n', '\r']) {
            "has a line end in it"
        } else if text.trim_ascii() != text {
            "has leading or trailing blanks"
        } else if row == 0 && text.starts_with('\u{feff}') {
            "starts with a byte-order mark"
        } else if self.are_floats && row + 1 == self.sampled {
            "would be read as a whole number"
        } else {
            return writeln!(self.file, "{text}").map_err(self.file.failure());
        };
        let problem = format!(
            "id {text:?} {flaw}, so --ids cannot save it; export to .jsonl or .parquet instead, \
             which can hold any id"
        );
        Err(Error::Input { place: self.file.name().display().to_string(), problem })
    }
}
