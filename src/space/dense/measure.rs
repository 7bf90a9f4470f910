//! What distinguishes one dense space from the others.

use super::lower_bound::BoundKind;
use super::rows::Rows;
use super::sieve::Product;
use crate::kernel::dense::Trailer;
use crate::space::distance::Proxy;
use crate::space::scorer::Scorer;
use crate::space::workload::Term;

/// A method that `Distance` also has means the same here.
pub(super) trait Measure: Send + Sync + 'static {
    /// Prepares a `Formula` from the query and passes it to [`Rows::scorer`].
    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a>;

    /// What the formula computes for each dimension, for the cost model.
    fn term(&self) -> Term;

    /// Rejects a row or a query for which the distance is undefined. The values are finite.
    fn check(&self, _values: &[f32]) -> Result<(), String> {
        Ok(())
    }

    /// Whether rows of small integers may be stored as bytes. This is part of the file format.
    fn allows_bytes(&self) -> bool {
        true
    }

    /// The numbers to store after a row. Either every row has a trailer or no row has one.
    fn trailer(&self, _row: &[f32]) -> Option<Trailer> {
        None
    }

    /// The lower bound to store for scans. It must match the formula's `bound_query`.
    fn bound(&self) -> Option<BoundKind> {
        None
    }

    /// How the distance follows from a dot product, if it does. A trailer holds the row's scale.
    fn product(&self) -> Option<Product> {
        None
    }

    fn proxy(&self) -> Proxy {
        Proxy::None
    }

    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(values);
    }

    /// Whether a vector is at distance 0 from its positive multiples.
    fn ignores_length(&self) -> bool {
        false
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn is_squared(&self) -> bool {
        false
    }
}
