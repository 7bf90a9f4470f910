//! Rows of a table of attributes that came before their objects, and the ids of those that did not.
//!
//! Both wait in temporary files. The heap holds some twenty bytes for each parked row.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use hashbrown::HashTable;
use zerocopy::IntoBytes;

use crate::attribute::record;
use crate::{Id, Value};

/// Records of values, the first of which is an id, each after its length.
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
    let mut values = record::decode(&words).into_iter();
    match values.next() {
        Some(Value::Text(id)) => Ok((Id::parse(&id), values.collect())),
        _ => Err(io::Error::other("a temporary file was altered")),
    }
}

impl Log {
    fn new() -> io::Result<Self> {
        Ok(Self { file: BufWriter::new(tempfile::tempfile()?), len: 0, words: Vec::new() })
    }

    /// Returns where the record starts.
    fn push(&mut self, id: &Id, mut values: Vec<Value>) -> io::Result<u64> {
        values.insert(0, id.to_string().into());
        record::encode(&values, &mut self.words);
        let start = self.len;
        for part in [(self.words.len() as u32).as_bytes(), self.words.as_bytes()] {
            self.file.write_all(part)?;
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
    /// The hash of each one's id, and where it starts.
    places: HashTable<(u64, u64)>,
    hasher: RandomState,
    used: Log,
    used_count: u64,
}

impl Parked {
    pub fn new() -> io::Result<Self> {
        let (rows, used) = (Log::new()?, Log::new()?);
        Ok(Self { rows, places: HashTable::new(), hasher: RandomState::new(), used, used_count: 0 })
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// Where the row of this id starts, and its values.
    fn find(&mut self, id: &Id) -> io::Result<Option<(u64, Vec<Value>)>> {
        let hash = self.hasher.hash_one(id);
        for &(_, start) in self.places.iter_hash(hash).filter(|place| place.0 == hash) {
            let (own, values) = self.rows.get(start)?;
            if own == *id {
                return Ok(Some((start, values)));
            }
        }
        Ok(None)
    }

    /// False if a row of this id is parked already.
    pub fn park(&mut self, id: &Id, values: Vec<Value>) -> io::Result<bool> {
        if self.find(id)?.is_some() {
            return Ok(false);
        }
        let place = (self.hasher.hash_one(id), self.rows.push(id, values)?);
        self.places.insert_unique(place.0, place, |place| place.0);
        Ok(true)
    }

    pub fn take(&mut self, id: &Id) -> io::Result<Option<Vec<Value>>> {
        let Some((start, values)) = self.find(id)? else { return Ok(None) };
        if let Ok(entry) =
            self.places.find_entry(self.hasher.hash_one(id), |place| place.1 == start)
        {
            entry.remove();
        }
        Ok(Some(values))
    }

    /// Notes that an object has had the row of this id.
    pub fn note_used(&mut self, id: &Id) -> io::Result<()> {
        self.used_count += 1;
        self.used.push(id, Vec::new()).map(drop)
    }

    /// An id that was used, and of which another row is still parked.
    pub fn find_repeated(&mut self) -> io::Result<Option<Id>> {
        if self.places.is_empty() {
            return Ok(None);
        }
        self.used.file.rewind()?;
        let mut used = BufReader::new(self.used.file.get_ref().try_clone()?);
        for _ in 0..self.used_count {
            let (id, _) = read_record(&mut used)?;
            if self.find(&id)?.is_some() {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }
}
