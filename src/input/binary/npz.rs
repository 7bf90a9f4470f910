//! NumPy's `.npz`: a zip archive of `.npy` files, which are either arrays to choose from or the
//! parts of one SciPy sparse matrix. CSR is streamed, while CSC and COO are sorted by row first.

use std::io::{self, Read};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::arrays::{self, Arrays, Entry};
use super::matrix::Array;
use super::npy::{self, FlatArray};
use crate::Kind;
use crate::input::convert::{SPARSE_ENTRY_BYTES, check_bytes, of_length, sum_duplicates, to_index};
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::options::ReadOptions;
use crate::input::parser::{Opened, Reading, list_names, numbered};
use crate::input::roles::check_no_column_flags;
use crate::input::sparse_matrix::{Sorter, check_kind, open_rows};
use crate::input::stream::Stream;
use crate::input::window::Window;

pub(crate) fn open(stream: Stream, kind: Kind, options: &ReadOptions) -> Opened {
    let mut archive = Archive::open(stream)?;
    if options.columns.is_empty() && archive.has("shape") && archive.has("data") {
        check_no_column_flags(options, "a sparse matrix")?;
        return open_sparse(archive, kind);
    }
    // An array's error matters only if that array is chosen.
    let entries = archive.names().into_iter().map(|name| match archive.array(&name) {
        Ok(array) => Entry::new(name, &array.shape, Some(array.element)),
        Err(_) => Entry::new(name, &[], None),
    });
    let entries: Vec<_> = entries.collect();
    arrays::open(&mut archive, &entries, kind, options)
}

fn damaged(error: ZipError) -> Fault {
    match error {
        ZipError::Io(error) => error.into(),
        _ => format!("this is not a complete .npz file ({error}); copy or save it again").into(),
    }
}

struct Archive {
    directory: ZipArchive<Window>,
    file: Window,
}

impl Archive {
    fn open(stream: Stream) -> Parsed<Self> {
        let file = stream.into_window(u64::MAX)?;
        Ok(Self { directory: ZipArchive::new(file.clone()).map_err(damaged)?, file })
    }

    fn names(&self) -> Vec<String> {
        let names = self.directory.file_names();
        names.filter_map(|name| Some(name.strip_suffix(".npy")?.into())).collect()
    }

    fn has(&self, name: &str) -> bool {
        self.names().iter().any(|own| own == name)
    }
}

impl Arrays for Archive {
    /// The zip crate reads only one member at a time, so it is used only to locate the members.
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

/// A reader that fails at its end unless the bytes match the archive's checksum.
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

fn open_sparse(mut archive: Archive, kind: Kind) -> Opened {
    let mut shape = archive.flat_array("shape")?;
    let rows = match shape.remaining() {
        1 => 1,
        2 => shape.next_unsigned()?,
        axes => refuse!("the sparse array has {axes} axes; reshape it to rows and columns"),
    };
    let columns = shape.next_unsigned()?;
    check_kind(kind, columns)?;
    // Before `save_npz` existed, people saved the same arrays by hand, without naming the layout.
    let layout = match archive.has("format") {
        true => archive.flat_array("format")?.next_text()?,
        false if archive.has("row") => "coo".to_owned(),
        false => "csr".to_owned(),
    };
    let entries = match layout.as_str() {
        "csr" => {
            let mut matrix = Compressed::open(&mut archive, rows)?;
            return numbered(Some(rows), Reading::default(), move |&mut row| {
                if row == rows {
                    return Ok(None);
                }
                let (indices, values) = matrix.row()?;
                Ok(Some((None, of_length(indices, values, columns, kind)?)))
            });
        }
        "csc" | "coo" if rows <= u32::MAX.into() && !archive.has("coords") => {
            scattered_entries(&mut archive, rows, (layout == "csc").then_some(columns))?
        }
        _ => refuse!(
            "this matrix in the layout {} is not read; save matrix.tocsr()",
            quote(layout.as_bytes())
        ),
    };
    open_rows(entries, Some(rows), columns, kind, Reading::default())
}

/// The entries of a CSC matrix if `csc_columns` is given, and otherwise of a COO matrix.
fn scattered_entries(archive: &mut Archive, rows: u64, csc_columns: Option<u64>) -> Parsed<Sorter> {
    let mut sorter = Sorter::default();
    let mut value = Vec::new();
    let mut add = |row: u64, column: u64, data: &mut FlatArray| {
        value.clear();
        data.next_numbers(1, &mut value)?;
        if row >= rows {
            refuse!("an entry is in row {row} of only {rows}; save the matrix again");
        }
        sorter.push(row, column, value[0])
    };
    if let Some(columns) = csc_columns {
        let mut matrix = Compressed::open(archive, columns)?;
        for column in 0..columns {
            for _ in 0..matrix.next_lane_length()? {
                add(matrix.indices.next_unsigned()?, column, &mut matrix.data)?;
            }
        }
    } else {
        let mut rows = archive.flat_array("row")?;
        let mut columns = archive.flat_array("col")?;
        let mut data = archive.flat_array("data")?;
        while data.remaining() > 0 {
            add(rows.next_unsigned()?, columns.next_unsigned()?, &mut data)?;
        }
    }
    Ok(sorter)
}

/// The three arrays of CSR or CSC. A lane is a row in CSR and a column in CSC.
struct Compressed {
    offsets: FlatArray,
    indices: FlatArray,
    data: FlatArray,
    /// Where the next lane starts.
    offset: u64,
}

impl Compressed {
    fn open(archive: &mut Archive, lanes: u64) -> Parsed<Self> {
        let mut offsets = archive.flat_array("indptr")?;
        if offsets.remaining().checked_sub(1) != Some(lanes) || offsets.next_unsigned()? != 0 {
            refuse!("indptr does not fit the matrix's shape; save it with scipy.sparse.save_npz");
        }
        let indices = archive.flat_array("indices")?;
        let data = archive.flat_array("data")?;
        Ok(Self { offsets, indices, data, offset: 0 })
    }

    fn next_lane_length(&mut self) -> Parsed<u64> {
        let start = std::mem::replace(&mut self.offset, self.offsets.next_unsigned()?);
        let Some(length) = self.offset.checked_sub(start) else {
            refuse!("indptr falls from {start} to {}; save the matrix again", self.offset)
        };
        Ok(length)
    }

    fn row(&mut self) -> Parsed<(Vec<u32>, Vec<f32>)> {
        let length = usize::try_from(self.next_lane_length()?).unwrap_or(usize::MAX);
        check_bytes(length.saturating_mul(SPARSE_ENTRY_BYTES))?;
        let mut values = Vec::with_capacity(length);
        self.data.next_numbers(length, &mut values)?;
        let indices = (0..length).map(|_| to_index(self.indices.next_unsigned()?));
        let indices: Vec<_> = indices.collect::<Parsed<_>>()?;
        if indices.is_sorted_by(|a, b| a < b) {
            return Ok((indices, values));
        }
        let mut entries: Vec<_> = indices.into_iter().zip(values).collect();
        entries.sort_by_key(|&(index, _)| index);
        Ok(sum_duplicates(entries.into_iter()))
    }
}
