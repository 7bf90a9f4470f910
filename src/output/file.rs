//! An output file that gets its final name only once it is complete.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::write::GzEncoder;
use tempfile::NamedTempFile;

use crate::{Error, Result};

/// A larger buffer saves system calls in a huge export, but wastes memory on a one-line output.
const BUFFER_BYTES: usize = 256 << 10;

type Sink = Box<dyn Write + Send>;

enum Encoder {
    Plain(BufWriter<Sink>),
    Gzip(Box<BufWriter<GzEncoder<Sink>>>),
}

/// A file that atomically replaces any older file at [`finish`](Self::finish). Standard output, a
/// pipe or a device is written to directly.
pub(crate) struct OutputFile {
    /// The file's name in messages.
    name: PathBuf,
    encoder: Encoder,
    pending: Option<PendingRename>,
}

struct PendingRename {
    /// The file being written, which is removed when dropped.
    temporary: NamedTempFile,
    target: PathBuf,
}

impl OutputFile {
    /// `-` is standard output, and a name that ends in `.gz` is compressed.
    pub fn create(path: &Path) -> Result<Self> {
        if ["zst", "zstd", "bz2", "xz"].contains(&extension(path).as_str()) {
            let problem =
                format!("cannot write {}: only .gz compression is written", path.display());
            return Err(Error::Setting(problem));
        }
        let is_stdout = path == Path::new("-");
        let (sink, pending) = if is_stdout {
            (Box::new(io::stdout()) as Sink, None)
        } else {
            open(path).map_err(Error::io("create", path))?
        };
        let encoder = if extension(path) == "gz" {
            Encoder::Gzip(Box::new(BufWriter::new(GzEncoder::new(sink, Compression::default()))))
        } else {
            Encoder::Plain(BufWriter::with_capacity(BUFFER_BYTES, sink))
        };
        let name = if is_stdout { "standard output".into() } else { path.into() };
        Ok(Self { name, encoder, pending })
    }

    pub fn name(&self) -> &Path {
        &self.name
    }

    /// Converts the error of a write, for `map_err`.
    pub fn failure(&self) -> impl FnOnce(io::Error) -> Error {
        Error::io("write", &self.name)
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush_and_rename().map_err(self.failure())
    }

    fn flush_and_rename(&mut self) -> io::Result<()> {
        self.flush()?;
        if let Encoder::Gzip(encoder) = &mut self.encoder {
            encoder.get_mut().try_finish()?;
        }
        if let Some(PendingRename { temporary, target }) = self.pending.take() {
            temporary.as_file().sync_all()?;
            temporary.persist(target)?;
        }
        Ok(())
    }

    fn writer(&mut self) -> &mut dyn Write {
        match &mut self.encoder {
            Encoder::Plain(writer) => writer,
            Encoder::Gzip(writer) => writer,
        }
    }
}

fn open(path: &Path) -> io::Result<(Sink, Option<PendingRename>)> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A pipe or a device must be written to, not replaced.
        return Ok((Box::new(File::options().write(true).open(path)?), None));
    }
    // If `path` is a link, replace the file that it points to.
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let folder = target.parent().unwrap_or(&target);
    // Create it with the usual permissions, not the owner-only ones of a temporary file.
    let temporary =
        tempfile::Builder::new().prefix(".permidx-").make_in(folder, |p| File::create_new(p))?;
    if let Some(old) = old {
        temporary.as_file().set_permissions(old.permissions())?;
    }
    let sink = Box::new(temporary.as_file().try_clone()?);
    Ok((sink, Some(PendingRename { temporary, target })))
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer().flush()
    }
}

/// Replaces a file atomically, so that a failure leaves the old file.
pub(crate) fn save(path: &Path, text: &str) -> Result<()> {
    let mut file = OutputFile::create(path)?;
    file.write_all(text.as_bytes()).map_err(Error::io("write", path))?;
    file.finish()
}

/// A file's last extension, in lower case; `gz` for a compressed one.
pub(crate) fn extension(path: &Path) -> String {
    path.extension()
        .map_or_else(String::new, |extension| extension.to_string_lossy().to_ascii_lowercase())
}
