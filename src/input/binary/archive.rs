//! The zip archive of an `.npz` file, several of whose arrays may be read in step.

use std::io::{self, Read};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::arrays::Arrays;
use super::matrix::Array;
use super::npy;
use crate::input::fault::{Fault, Parsed, refuse};
use crate::input::reading::list_names;
use crate::input::stream::Stream;
use crate::input::window::Window;

fn damaged(error: ZipError) -> Fault {
    match error {
        ZipError::Io(error) => error.into(),
        _ => format!("this is not a whole .npz file ({error}); copy or save it again").into(),
    }
}

pub(super) struct Archive {
    directory: ZipArchive<Window>,
    file: Window,
}

impl Archive {
    pub fn open(stream: Stream) -> Parsed<Self> {
        let file = stream.into_window(u64::MAX)?;
        Ok(Self { directory: ZipArchive::new(file.clone()).map_err(damaged)?, file })
    }

    pub fn names(&self) -> Vec<String> {
        self.directory
            .file_names()
            .filter_map(|name| Some(name.strip_suffix(".npy")?.into()))
            .collect()
    }

    pub fn has(&self, name: &str) -> bool {
        self.names().iter().any(|own| own == name)
    }
}

impl Arrays for Archive {
    /// The zip crate lends out one member at a time, so it is asked only where they lie.
    fn array(&mut self, name: &str) -> Parsed<Array> {
        let Some(index) = self.directory.index_for_name(&format!("{name}.npy")) else {
            let names = list_names(self.names());
            refuse!("there is no array {name:?} among {names}; choose one with --column")
        };
        let entry = self.directory.by_index_raw(index).map_err(damaged)?;
        let stored = self.file.part(entry.data_start(), entry.compressed_size());
        let bytes: Box<dyn Read + Send> = match entry.compression() {
            method if method == CompressionMethod::STORE => Box::new(stored),
            method if method == CompressionMethod::DEFLATE => Box::new(DeflateDecoder::new(stored)),
            _ => refuse!("the archive's compression is not NumPy's; save it with numpy.savez"),
        };
        npy::read(Stream::new(Checksummed { bytes: CrcReader::new(bytes), crc: entry.crc32() })?)
    }
}

/// Fails at its end unless the bytes had the checksum that the archive gives.
struct Checksummed {
    bytes: CrcReader<Box<dyn Read + Send>>,
    crc: u32,
}

impl Read for Checksummed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        if count == 0 && !buffer.is_empty() && self.bytes.crc().sum() != self.crc {
            return Err(io::Error::new(io::ErrorKind::InvalidData, "an array's checksum is wrong"));
        }
        Ok(count)
    }
}
