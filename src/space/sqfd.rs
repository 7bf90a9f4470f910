//! `sqfd`: the signature quadratic form distance.
//!
//! Its square is `own(x) + own(q) - 2 cross(x, q)`. Each row stores its own term, so a distance
//! computes only the cross term, which is a quarter of the form.

use super::lists::Lists;
use super::prelude::*;
use super::words::words_len;
use crate::format::cast;
use crate::kernel::quadratic::{Columns, Similarity};
use crate::settings::{Field, Setting, Values};

const ALPHA: Setting =
    Setting::new("alpha", Values::Real(1e-12, 1e12), "1", "The parameter of the similarity");

pub(super) const SQFD: Definition = Definition {
    name: "sqfd",
    summary: "Signature quadratic form distance, between sets of weighted centroids",
    aliases: &["sqfd_heuristic_func", "sqfd_gaussian_func", "sqfd_minus_func"],
    settings: &[
        Setting::new(
            "similarity",
            Values::Choice(&["heuristic", "gaussian", "minus"]),
            "heuristic",
            "The similarity of two centroids at distance g: 1/(alpha + g), exp(-alpha g^2), or -g",
        ),
        ALPHA,
    ],
    make: |settings| {
        let alpha = Field::read(&ALPHA, settings);
        Arc::new(Sqfd(match settings.text("similarity") {
            Some("gaussian") => Similarity::Gaussian(alpha),
            Some("minus") => Similarity::Minus,
            _ => Similarity::Heuristic(alpha),
        }))
    },
};

/// The cross term has the seven digits of `f32`. If the squared distance is below this fraction of
/// the own terms, as for a near-duplicate, fewer than three digits remain and `f64` is used.
const MIN_RELIABLE_SHARE: f64 = 5e-5;

struct Sqfd(Similarity);

/// Returns the signature in the layout of the kernel, and its own term.
fn prepare(object: &Object, features: usize, similarity: Similarity) -> (Columns, f64) {
    let centroids: &[f32] = match object {
        Object::Signature { values, .. } => values,
        _ => &[],
    };
    let columns = Columns::new(centroids, features, similarity);
    let own = columns.cross_exactly(centroids);
    (columns, own)
}

impl Distance for Sqfd {
    fn kind(&self) -> Kind {
        Kind::Signature
    }

    /// Computing a row's own term costs as much as a distance, so that work can be cancelled.
    fn pack<'a>(&'a self, objects: Picked<'a>, _: bool, monitor: &'a Monitor) -> SectionWriter<'a> {
        let features = objects.shape().dimensions;
        let own = move |object: &Object| {
            let words = words_len(object);
            let allowed = monitor.spend(words * (words / (features + 1)));
            allowed.map_or(0.0, |()| prepare(object, features, self.0).1)
        };
        Lists::pack(objects, Some(own))
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        ensure!(shape.dimensions > 0, "the manifest says that signatures have 0 features");
        let lists = Lists::open(sections, shape, Kind::Signature, true)?;
        Ok(Box::new(SignatureTable { lists, features: shape.dimensions, similarity: self.0 }))
    }

    fn proxy(&self, _: &Object) -> Proxy {
        Proxy::Landmarks
    }
}

struct SignatureTable {
    lists: Lists,
    features: usize,
    similarity: Similarity,
}

impl SignatureTable {
    /// A row's own term and its centroids, which follow a word for the number of features.
    fn row(&self, row: u32) -> (f64, &[f32]) {
        let (own, words) = self.lists.row(row);
        (own, cast(words.get(1..).unwrap_or(&[])))
    }
}

impl Table for SignatureTable {
    fn object(&self, row: u32) -> Object<'_> {
        self.lists.object(row)
    }

    fn scorer<'a>(&'a self, query: &Object) -> Box<dyn Scorer + 'a> {
        let (query, own) = prepare(query, self.features, self.similarity);
        Box::new(SqfdScorer { table: self, query, own })
    }

    fn scorer_of(&self, row: u32) -> Box<dyn Scorer + '_> {
        let (own, centroids) = self.row(row);
        let query = Columns::new(centroids, self.features, self.similarity);
        Box::new(SqfdScorer { table: self, query, own })
    }

    fn bytes_of(&self, rows: Range<u32>) -> &[u8] {
        self.lists.bytes_of(rows)
    }

    fn is_rounded(&self) -> bool {
        true
    }

    fn workload(&self) -> Workload {
        let mean_centroids = self.lists.mean_words() / (self.features + 1) as f32;
        Workload::Signatures { mean_centroids, features: self.features }
    }

    fn verify(&self) -> Result<(), Fault> {
        self.lists.verify()
    }
}

struct SqfdScorer<'a> {
    table: &'a SignatureTable,
    query: Columns,
    own: f64,
}

impl SqfdScorer<'_> {
    fn exactly(&self, row: u32) -> f32 {
        let (own, centroids) = self.table.row(row);
        (own + self.own - 2.0 * self.query.cross_exactly(centroids)).max(0.0).sqrt() as f32
    }
}

impl Scorer for SqfdScorer<'_> {
    fn score(&mut self, rows: &[u32], out: &mut [f32]) {
        self.table.lists.score(rows, out, |row| {
            let (own, centroids) = self.table.row(row);
            let squared = own + self.own - 2.0 * f64::from(self.query.cross(centroids));
            let floor = MIN_RELIABLE_SHARE * (own.abs() + self.own.abs());
            let is_reliable = squared.is_finite() && squared > floor;
            if is_reliable { squared.sqrt() as f32 } else { self.exactly(row) }
        });
    }

    /// Each centroid of the query is compared with each value of a row, about eight at a time.
    fn nanoseconds(&self) -> usize {
        let centroids = self.query.centroids();
        let row_words = self.table.lists.mean_words() as usize;
        row_words.max(centroids * self.table.features) * centroids / 8
    }

    fn precise(&mut self, row: u32) -> f32 {
        self.exactly(row)
    }
}
