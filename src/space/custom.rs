//! Custom spaces: distances that the user supplies.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::checks::check_object;
use super::lists::Lists;
use super::prelude::*;
use super::scorer::SCAN_BATCH;
use super::words::words_len;
use crate::progress::WORK_BETWEEN_CHECKS;

/// A custom distance. It does not have to be a metric or symmetric.
///
/// The index stores the objects and the name of the space. A custom space works with every method
/// that needs only distances. To open the index again, pass a space of the same name to
/// [`OpenOptions::space`](crate::OpenOptions::space).
///
/// ```
/// use permidx::{BuildOptions, Index, Kind, Object, SearchOptions, Space};
///
/// struct LengthGap;
///
/// impl Space for LengthGap {
///     fn name(&self) -> &str {
///         "length-gap"
///     }
///
///     fn kind(&self) -> Kind {
///         Kind::Text
///     }
///
///     fn distance(&self, stored: &Object, query: &Object) -> f32 {
///         match (stored, query) {
///             (Object::Text(a), Object::Text(b)) => a.len().abs_diff(b.len()) as f32,
///             _ => f32::INFINITY,
///         }
///     }
/// }
///
/// # let folder = tempfile::tempdir().unwrap();
/// let options = BuildOptions::with_space(LengthGap);
/// let index = Index::build(&folder, &options, ["a", "four", "eleven"])?;
/// assert_eq!(index.search("five", &SearchOptions::new(1))?[0].id, 1.into());
/// # Ok::<(), permidx::Error>(())
/// ```
pub trait Space: Send + Sync + 'static {
    /// The name that the index stores. Include any parameters in the name, and change the name
    /// whenever the distance changes.
    fn name(&self) -> &str;

    /// The kind of the objects. Dense vectors must all have the same length. For series of varying
    /// length, use [`Kind::Signature`] or [`Kind::Bytes`].
    fn kind(&self) -> Kind;

    /// The distance from a stored object to a query. The result must depend only on these two
    /// objects. NaN is treated as infinity.
    ///
    /// Both objects are well formed, have the index's dimensions, and have passed [`Space::check`].
    /// If a stored object is damaged and fails those checks, its distance is infinity.
    fn distance(&self, stored: &Object<'_>, query: &Object<'_>) -> f32;

    /// Sets `out[i]` to the distance of `stored[i]`. Override this method if a batch is cheaper.
    fn distances(&self, stored: &[Object<'_>], query: &Object<'_>, out: &mut [f32]) {
        for (stored, out) in stored.iter().zip(out) {
            *out = self.distance(stored, query);
        }
    }

    /// Rejects an object or a query for which the distance is not defined.
    ///
    /// # Errors
    ///
    /// Return the reason for the rejection. The caller receives it as the `problem` of an
    /// [`Error::Object`](crate::Error::Object) or an [`Error::Query`](crate::Error::Query).
    fn check(&self, _object: &Object<'_>) -> Result<(), String> {
        Ok(())
    }

    /// A vector whose Euclidean distances rank objects roughly as this space does. All proxies must
    /// have the same length. They let a search compute the true distance for only a few candidates.
    fn proxy(&self, _object: &Object<'_>) -> Option<Vec<f32>> {
        None
    }
}

/// Adapts a user's [`Space`] to the engine's [`Distance`].
pub(crate) struct Custom(pub Arc<dyn Space>);

impl Distance for Custom {
    fn kind(&self) -> Kind {
        self.0.kind()
    }

    fn check(&self, object: &Object) -> Result<(), String> {
        self.0.check(object)
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool, _: &Monitor) -> SectionWriter<'a> {
        Lists::pack(objects, None::<fn(&Object) -> f64>)
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let lists = Lists::open(sections, shape, self.kind(), false)?;
        let space = Self(self.0.clone());
        Ok(Box::new(CustomTable { space, shape, lists, checked: OnceLock::new() }))
    }

    fn proxy(&self, object: &Object) -> Proxy {
        match self.0.proxy(object) {
            Some(vector) if !vector.is_empty() => Proxy::Loose,
            _ => Proxy::None,
        }
    }

    fn embed(&self, object: &Object, out: &mut Vec<f32>) {
        out.extend(self.0.proxy(object).into_iter().flatten());
    }

    /// [`Space`] has no way to declare this, so a negative distance is taken as the evidence.
    fn is_dot_product(&self, distance: f32) -> bool {
        distance < 0.0
    }
}

struct CustomTable {
    space: Custom,
    shape: Shape,
    lists: Lists,
    /// A bit for each row that has passed the checks, so that a row is checked only once.
    checked: OnceLock<Vec<AtomicU64>>,
}

impl CustomTable {
    /// A row's object, or `None` if no writer could have stored that object. The user's code might
    /// crash on a damaged object, and searches do not verify the checksums of objects.
    fn checked_object(&self, row: u32) -> Option<Object<'_>> {
        let Shape { rows, dimensions } = self.shape;
        if row as usize >= rows {
            return None;
        }
        let object = self.lists.object(row);
        let no_rows = || (0..rows.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let word = &self.checked.get_or_init(no_rows)[row as usize / 64];
        let bit = 1 << (row % 64);
        if word.load(Relaxed) & bit == 0 {
            let fills_its_row = words_len(&object) == self.lists.row(row).1.len();
            if !fills_its_row
                || check_object(&self.space, object.borrowed(), dimensions).ok()? != object
            {
                return None;
            }
            word.fetch_or(bit, Relaxed);
        }
        Some(object)
    }
}

impl Table for CustomTable {
    fn object(&self, row: u32) -> Object<'_> {
        self.lists.object(row)
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        Box::new(CustomScorer {
            table: self,
            query: query.borrowed().into_owned(),
            batch: Vec::new(),
            damaged: Vec::new(),
        })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.lists.bytes_of(rows)
    }

    fn workload(&self) -> Workload {
        Workload::Opaque { mean_words: self.lists.mean_words() }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.lists.verify()
    }
}

struct CustomScorer<'a> {
    table: &'a CustomTable,
    query: Object<'static>,
    batch: Vec<Object<'a>>,
    /// The positions in the request of the damaged rows, which are left out of `batch`.
    damaged: Vec<usize>,
}

impl Scorer for CustomScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let out = &mut out[..rows.len()];
        self.batch.clear();
        self.damaged.clear();
        for (place, &row) in rows.iter().enumerate() {
            match self.table.checked_object(row) {
                Some(object) => self.batch.push(object),
                None => self.damaged.push(place),
            }
        }
        if !self.batch.is_empty() {
            self.table.space.0.distances(&self.batch, &self.query, &mut out[..self.batch.len()]);
        }
        for &place in &self.damaged {
            out[place..].rotate_right(1);
            out[place] = f32::INFINITY;
        }
        for distance in out.iter_mut().filter(|distance| distance.is_nan()) {
            *distance = f32::INFINITY;
        }
    }

    /// The time is unknown, so this value makes a job check for cancellation after each scan batch.
    fn nanoseconds(&self) -> usize {
        WORK_BETWEEN_CHECKS / SCAN_BATCH
    }
}
