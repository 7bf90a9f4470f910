//! `permidx export`.

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::condition::Where;
use super::watch::Watch;
use super::{args, overwrite};
use crate::input::{SAMPLE_ROWS, counted, whole_number};
use crate::output::{ObjectWriter, OutputFile, Shown, save_notes_beside};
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
        let outputs = [Some(&*self.output), self.ids.as_deref(), self.attributes.as_deref()];
        overwrite::check_distinct(&Vec::from_iter(outputs.into_iter().flatten()))?;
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
        let writer = ObjectWriter::for_index(&self.output, &index, rows)?;
        let table =
            self.attributes.as_deref().map(|path| ObjectWriter::for_attributes(path, &index));
        let table = table.transpose()?;
        let id_writer = self.ids.as_deref().map(|path| IdWriter::create(path, rows)).transpose()?;
        let keeps_attributes = writer.keeps_attributes() || table.is_some();
        let keeps_ids = writer.keeps_ids() || id_writer.is_some() || table.is_some();
        let mut writer = Output(Some(writer));
        let mut table = Output(table);
        let mut id_writer = Output(id_writer);
        let shown = Shown::all(&index);
        let mut blurred = 0;
        // Such ids need no place in the file, since a build gives them again.
        let mut ids_are_row_numbers = true;
        for ((id, object), row) in objects.zip(0u64..) {
            if row.is_multiple_of(ROWS_PER_TICK) {
                watch.tick("writing", row, rows)?;
            }
            let values = if keeps_attributes { shown.values(&id) } else { Vec::new() };
            writer.write(|writer| writer.write(&id, Some(&object), &values))?;
            table.write(|table| table.write(&id, None, &values))?;
            id_writer.write(|id_writer| id_writer.write(&id, row))?;
            if let Some(holder) = table.0.as_ref().or(writer.0.as_ref()) {
                blurred += values.iter().filter(|value| holder.blurs(value)).count();
            } else if id_writer.0.is_none() {
                // Every output was a pipe, and all of them are closed.
                break;
            }
            ids_are_row_numbers &= id == Id::Number(row);
        }
        let ids_are_lost = !ids_are_row_numbers && !keeps_ids;
        let is_whole = writer.finish(ObjectWriter::finish)?;
        table.finish(ObjectWriter::finish)?;
        id_writer.finish(|id_writer| id_writer.file.finish())?;
        save_notes_beside(&self.output, &index)?;
        if blurred > 0 {
            let texts = counted(blurred as u64, "blank text");
            watch.warn(&format!(
                "{texts} or \\N will be read back as missing; .jsonl and .parquet keep them"
            ));
        }
        if !is_whole {
            return Ok(());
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

/// One of the files that an export writes side by side. It is `None` if it was not asked for, or if
/// it is a pipe whose reader has left, as `head` does. That is no error, and must not keep the other
/// files from being written whole.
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

    /// Returns whether the file was written whole.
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

/// The file of `--ids`, with an id a line. It refuses an id that `build --ids` would read as another.
struct IdWriter {
    file: OutputFile,
    /// How many of the first ids decide whether `7.0` is read as the number 7.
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
            "has blanks around it"
        } else if row == 0 && text.starts_with('\u{feff}') {
            "starts with a byte-order mark"
        } else if self.are_floats && row + 1 == self.sampled {
            "would be read as a whole number"
        } else {
            return writeln!(self.file, "{text}").map_err(self.file.failure());
        };
        let problem = format!(
            "id {text:?} {flaw}, so it cannot be a line in a list of ids; leave out --ids, and \
             export to .jsonl or .parquet, which hold any id"
        );
        Err(Error::Input { place: self.file.name().display().to_string(), problem })
    }
}
