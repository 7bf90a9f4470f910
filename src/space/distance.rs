//! What the engine asks of a space.

use std::borrow::Cow;

use super::objects::Picked;
use super::shape::Shape;
use super::table::Table;
use crate::format::{Fault, SectionReader};
use crate::object::{Kind, Object};
use crate::progress::Monitor;
use crate::store::SectionWriter;

/// A vector whose L2 distances rank objects almost as the space's own distance does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Proxy {
    None,
    /// [`Distance::embed`] gives one that ranks alike, or very nearly.
    Tight,
    /// [`Distance::embed`] gives one that puts the neighbours among the first few dozens.
    Loose,
    /// [`Distance::embed`] gives one that ranks by its dot product.
    Dot,
    /// The distance is Euclidean at heart and costly, so one made from pivots pays.
    Landmarks,
}

/// What a space of sparse vectors or sets makes of the indices that two objects share.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Similarity {
    Cosine,
    Dot,
    Jaccard,
}

/// A space, as the engine sees it. Objects passed to it have been through [`Distance::check`],
/// and agree in their dimensions.
pub(crate) trait Distance: Send + Sync {
    fn kind(&self) -> Kind;

    /// What is wrong with the object, if anything. It is of the space's kind and
    /// well formed already.
    fn check(&self, _object: &Object) -> Result<(), String> {
        Ok(())
    }

    /// A row as it will be stored, if that loses some of it. Queries are never rounded.
    fn round<'o>(&self, object: Object<'o>) -> Result<Object<'o>, String> {
        Ok(object)
    }

    /// A string as its characters are compared. Empty unless the distance is an edit distance.
    fn compared_text<'o>(&self, _object: &'o Object) -> Cow<'o, str> {
        Cow::default()
    }

    /// The sections that hold `objects`. If `scanned`, also those that make scans fast. They are
    /// incomplete if `monitor` is cancelled.
    fn pack<'a>(
        &'a self,
        objects: Picked<'a>,
        scanned: bool,
        monitor: &'a Monitor,
    ) -> SectionWriter<'a>;

    /// Opens what [`Distance::pack`] wrote. Checks sizes, and reads no payload.
    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault>;

    /// The sort of proxy that there is for objects like this one.
    fn proxy(&self, _object: &Object) -> Proxy {
        Proxy::None
    }

    /// Appends the proxy's vector, where [`Distance::proxy`] says that there is one.
    fn embed(&self, _object: &Object, _out: &mut Vec<f32>) {}

    /// `None` unless the distance is one that posting lists can work out.
    fn similarity(&self) -> Option<Similarity> {
        None
    }

    /// Whether it matters little or not at all which object is on the left.
    fn is_symmetric(&self) -> bool {
        true
    }

    /// Whether `distance`, which this space computed, is a negated dot product. Such a distance
    /// grows with the lengths of both vectors, so it has no fixed scale. Only a custom space looks
    /// at `distance`.
    fn is_dot_product(&self, _distance: f32) -> bool {
        false
    }

    /// Whether the distance grows as the square of a metric, as divergences do.
    fn is_squared(&self) -> bool {
        false
    }
}
