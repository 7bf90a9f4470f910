use std::path::PathBuf;

use super::overwrite;
use super::status_bar::StatusBar;
use crate::input::{ReadOptions, Reader, counted};
use crate::output::ObjectWriter;
use crate::{Id, Kind, Result};

/// Convert pictures to signatures for the sqfd space, using the file names as ids
#[derive(clap::Args)]
#[command(after_help = "Example:
  permidx signatures pictures/ -o data.txt
  permidx build --space sqfd data.txt
  permidx search idx/ pictures/cat.jpg")]
pub(super) struct Args {
    /// One picture, or a folder of pictures including its subfolders
    pictures: PathBuf,
    /// The file to write: .txt in NMSLIB's layout, or .jsonl [default: standard output]
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<()> {
        overwrite::check(&self.output, Some(&self.pictures).filter(|path| path.is_file()))?;
        let reader = Reader::open(&self.pictures, Kind::Signature, &ReadOptions::new())?;
        let status = StatusBar::cancellable();
        let rows = reader.rows().unwrap_or(0);
        reader.warnings().iter().for_each(|warning| status.warn(warning));
        let mut records = reader.peekable();
        let features = records
            .peek()
            .and_then(|first| first.as_ref().ok())
            .map_or(0, |first| crate::space::dimensions(&first.object));
        let mut writer = ObjectWriter::create(&self.output, Kind::Signature, rows, features)?;
        let mut done = 0;
        for record in records {
            status.tick("reading pictures", done, rows)?;
            let record = record?;
            writer.write(&record.id.unwrap_or(Id::Number(done)), Some(&record.object), &[])?;
            done += 1;
        }
        writer.finish()?;
        status.finish(&format!("wrote {}", counted(done, "signature")));
        Ok(())
    }
}
