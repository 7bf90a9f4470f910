//! Users' own spaces.

use std::ops::Range;
use std::sync::Arc;

use super::distance::{Distance, Proxy};
use super::lists::Lists;
use super::objects::Picked;
use super::scorer::Scorer;
use super::shape::Shape;
use super::table::Table;
use super::workload::Workload;
use crate::format::{Fault, SectionReader};
use crate::object::{Kind, Object};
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

    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool) -> SectionWriter<'a> {
        Lists::pack(objects, None::<fn(&Object) -> f64>)
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        let lists = Lists::open(sections, shape, self.kind(), false)?;
        Ok(Box::new(CustomTable { space: self.0.clone(), lists }))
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
}

struct CustomTable {
    space: Arc<dyn Space>,
    lists: Lists,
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
}

impl Scorer for CustomScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        if rows.is_empty() {
            return;
        }
        let out = &mut out[..rows.len()];
        self.batch.clear();
        self.batch.extend(rows.iter().map(|&row| self.table.lists.object(row)));
        self.table.space.distances(&self.batch, &self.query, out);
        for distance in out.iter_mut().filter(|distance| distance.is_nan()) {
            *distance = f32::INFINITY;
        }
    }
}
