//! Holds the rows of an attribute table that are read before their objects arrive.
//!
//! The rows, and the ids already used, are kept in temporary files. Each parked row takes about
//! twenty bytes of heap.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use hashbrown::HashTable;
use zerocopy::IntoBytes;

use super::parser::Named;
use crate::attribute::record;
use crate::{Error, Id, Result, Value};

fn failed(error: io::Error) -> Error {
    Error::io("use a temporary file in", &std::env::temp_dir())(error)
}

/// A temporary file of records. Each record is its length in words, an id and some values.
struct Log {
    file: BufWriter<File>,
    len: u64,
    words: Vec<u32>,
}

fn read_record(input: &mut impl Read) -> io::Result<(Id, Vec<Value>)> {
    let mut len = 0u32;
    input.read_exact(len.as_mut_bytes())?;
    let mut words = vec![0u32; len as usize];
    input.read_exact(words.as_mut_bytes())?;
    let mut values = record::decode(&words);
    match values.pop() {
        Some(Value::Text(id)) => Ok((Id::parse(&id), values)),
        _ => Err(io::Error::other("a temporary file was altered")),
    }
}

impl Log {
    fn new() -> Result<Self> {
        let file = BufWriter::new(tempfile::tempfile().map_err(failed)?);
        Ok(Self { file, len: 0, words: Vec::new() })
    }

    /// Appends a record, and returns its offset.
    fn push(&mut self, id: &Id, mut values: Vec<Value>) -> Result<u64> {
        values.push(id.to_string().into());
        record::encode(&values, &mut self.words);
        let start = self.len;
        for part in [(self.words.len() as u32).as_bytes(), self.words.as_bytes()] {
            self.file.write_all(part).map_err(failed)?;
            self.len += part.len() as u64;
        }
        Ok(start)
    }

    fn get(&mut self, start: u64) -> io::Result<(Id, Vec<Value>)> {
        self.file.seek(SeekFrom::Start(start))?;
        let found = read_record(self.file.get_mut())?;
        self.file.seek(SeekFrom::End(0)).map(|_| found)
    }
}

pub(super) struct Parked {
    rows: Log,
    /// The attribute that each position in a parked row belongs to.
    names: Vec<Arc<str>>,
    /// For each parked row, the hash of its id and its offset.
    places: HashTable<(u64, u64)>,
    hasher: RandomState,
    used: Log,
}

impl Parked {
    pub fn new() -> Result<Self> {
        let (names, places, hasher) = Default::default();
        Ok(Self { rows: Log::new()?, used: Log::new()?, names, places, hasher })
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// Removes and returns the row with this id.
    pub fn take(&mut self, id: &Id) -> Result<Option<Named>> {
        let hash = self.hasher.hash_one(id);
        let mut found = Ok(None);
        let entry = self.places.find_entry(hash, |&(other, start)| {
            if other == hash {
                found = self.rows.get(start).map(|(own, values)| (own == *id).then_some(values));
            }
            !matches!(found, Ok(None))
        });
        drop(entry.map(|entry| entry.remove()));
        let named = |values: Vec<Value>| self.names.iter().cloned().zip(values).collect();
        Ok(found.map_err(failed)?.map(named))
    }

    /// Parks a row. Returns false if a row with this id was already parked.
    pub fn park(&mut self, id: &Id, named: Named) -> Result<bool> {
        let is_new = self.take(id)?.is_none();
        let mut values = Vec::new();
        for (name, value) in named {
            let at = self.names.iter().position(|known| *known == name).unwrap_or(self.names.len());
            self.names.extend((at == self.names.len()).then_some(name));
            values.resize(values.len().max(at + 1), Value::Null);
            values[at] = value;
        }
        let place = (self.hasher.hash_one(id), self.rows.push(id, values)?);
        self.places.insert_unique(place.0, place, |place| place.0);
        Ok(is_new)
    }

    /// Records that an object has received the row with this id.
    pub fn note_used(&mut self, id: &Id) -> Result<()> {
        self.used.push(id, Vec::new()).map(drop)
    }

    /// An id that was used and that still has a second row parked.
    pub fn find_repeated(&mut self) -> Result<Option<Id>> {
        let used = self.used.file.rewind().and_then(|()| self.used.file.get_ref().try_clone());
        let mut used = BufReader::new(used.map_err(failed)?);
        while self.len() > 0 && !used.fill_buf().map_err(failed)?.is_empty() {
            let (id, _) = read_record(&mut used).map_err(failed)?;
            if self.take(&id)?.is_some() {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }
}
