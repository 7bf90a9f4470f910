//! Remembers the distances from a few queries to the rows of one table.
//!
//! Calibration scans all rows for each query, and then searches for that query many times. With a
//! memo, those searches compute no distance again.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};

use super::record::append_record;
use crate::Object;

/// The bits of a NaN, which no scorer returns.
const UNKNOWN: u32 = u32::MAX;

pub(super) struct Memo {
    rows: usize,
    most_queries: usize,
    queries: Mutex<HashMap<Vec<u32>, Known>>,
}

/// One query's distance to each row, as far as it is known. It may have no room for any row.
#[derive(Clone, Default)]
pub(super) struct Known(Arc<[AtomicU32]>);

impl Memo {
    /// A memo that keeps up to `bytes` of distances.
    pub fn new(rows: usize, bytes: usize) -> Self {
        Self { rows, most_queries: bytes / size_of::<f32>() / rows, queries: Mutex::default() }
    }

    pub fn of(&self, query: &Object) -> Known {
        if self.most_queries == 0 {
            return Known::default();
        }
        let mut key = Vec::new();
        append_record(query, &mut key);
        let mut queries = self.queries.lock().unwrap_or_else(PoisonError::into_inner);
        if queries.len() >= self.most_queries {
            return queries.get(&key).cloned().unwrap_or_default();
        }
        let nothing = || Known((0..self.rows).map(|_| AtomicU32::new(UNKNOWN)).collect());
        queries.entry(key).or_insert_with(nothing).clone()
    }
}

impl Known {
    pub fn get(&self, row: u32) -> Option<f32> {
        let bits = self.0.get(row as usize)?.load(Relaxed);
        (bits != UNKNOWN).then(|| f32::from_bits(bits))
    }

    pub fn set(&self, row: u32, distance: f32) {
        if let Some(bits) = self.0.get(row as usize) {
            bits.store(distance.to_bits(), Relaxed);
        }
    }
}
