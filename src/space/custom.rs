//! Users' own spaces.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::checks::check_object;
use super::distance::{Distance, Proxy};
use super::lists::Lists;
use super::objects::Picked;
use super::scorer::{SCAN_BATCH, Scorer};
use super::shape::Shape;
use super::table::Table;
use super::words::words_len;
use super::workload::Workload;
use crate::format::{Fault, SectionReader};
use crate::object::{Kind, Object};
use crate::progress::Monitor;
use crate::progress::WORK_BETWEEN_CHECKS;
use crate::store::SectionWriter;

/// A distance of your own. It need not be a metric, nor symmetric.
///
/// The index stores the objects and the space's name. Every method that needs only distances
/// works with it. To open the index again, give [`OpenOptions::space`](crate::OpenOptions::space)
/// a space of the same name.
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
/// let index = Index::build(&folder, &BuildOptions::with_space(LengthGap), ["a", "four", "eleven"])?;
/// assert_eq!(index.search("five", &SearchOptions::new(1))?[0].id, 1.into());
/// # Ok::<(), permidx::Error>(())
/// ```
pub trait Space: Send + Sync + 'static {
    /// What the index remembers the space by. Spell out any parameters in it, and change it when
    /// the distance changes.
    fn name(&self) -> &str;

    /// The sort of its objects. Dense vectors must all have one length; for series of varying
    /// length use [`Kind::Signature`] or [`Kind::Bytes`].
    fn kind(&self) -> Kind;

    /// The distance from a stored object to a query. It must depend on nothing else. NaN counts
    /// as infinitely far.
    ///
    /// Even in a damaged index, both objects are well formed, have the index's dimensions, and
    /// have passed [`Space::check`]. A stored object that is not so counts as infinitely far.
    fn distance(&self, stored: &Object<'_>, query: &Object<'_>) -> f32;

    /// Sets `out[i]` to the distance of `stored[i]`. Override it where a batch is cheaper.
    fn distances(&self, stored: &[Object<'_>], query: &Object<'_>, out: &mut [f32]) {
        for (stored, out) in stored.iter().zip(out) {
            *out = self.distance(stored, query);
        }
    }

    /// Refuses an object or a query that the distance is not defined for.
    ///
    /// # Errors
    ///
    /// The reason for refusing it. The caller gets that as the `problem` of an
    /// [`Error::Object`](crate::Error::Object) or an [`Error::Query`](crate::Error::Query).
    fn check(&self, _object: &Object<'_>) -> Result<(), String> {
        Ok(())
    }

    /// A vector, of one length for all objects, whose Euclidean distances rank objects much as
    /// this space does. With one, searches need the true distance only for a few finalists.
    fn proxy(&self, _object: &Object<'_>) -> Option<Vec<f32>> {
        None
    }
}

/// A user's [`Space`], as the engine sees it.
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
        Ok(Box::new(CustomTable { space, shape, lists, sound: OnceLock::new() }))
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
    /// A bit for each row that has been found sound, so that a row is checked only once.
    sound: OnceLock<Vec<AtomicU64>>,
}

impl CustomTable {
    /// A row's object, unless it is one that no writer would have stored. A user's code may crash
    /// on such an object, and searches read no checksums of objects.
    fn sound_object(&self, row: u32) -> Option<Object<'_>> {
        let Shape { rows, dimensions } = self.shape;
        if row as usize >= rows {
            return None;
        }
        let object = self.lists.object(row);
        let no_rows = || (0..rows.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        let word = &self.sound.get_or_init(no_rows)[row as usize / 64];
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
    /// The places of the rows that are left out of the batch.
    damaged: Vec<usize>,
}

impl Scorer for CustomScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        let out = &mut out[..rows.len()];
        self.batch.clear();
        self.damaged.clear();
        for (place, &row) in rows.iter().enumerate() {
            match self.table.sound_object(row) {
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

    /// The time is unknown, so a job may be cancelled after each batch of a scan's size.
    fn nanoseconds(&self) -> usize {
        WORK_BETWEEN_CHECKS / SCAN_BATCH
    }
}
