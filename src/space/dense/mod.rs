//! Spaces of dense vectors and histograms. They share their storage, and differ in a [`Measure`].
//!
//! Rows keep the values that the user gave; scaling happens as they are scored.

pub(super) mod angular;
pub(super) mod bregman;
pub(super) mod js;
pub(super) mod minkowski;
mod sieve;
mod table;

use std::sync::Arc;

use self::sieve::{Bound, Sieve};
use self::table::Vectors;
use super::{Distance, Picked, Proxy, Shape, Table, Term};
use crate::format::{Fault, SectionReader};
use crate::kernel::dense::{Formula, PAD, Trailer};
use crate::store::SectionWriter;
use crate::{Kind, Object};

#[derive(Clone, Copy, PartialEq)]
enum Domain {
    /// Whole numbers among these are stored as bytes.
    Any,
    Histogram,
    Positive,
}

/// What sets one dense space apart.
trait Measure: Send + Sync + 'static {
    fn domain(&self) -> Domain;

    /// Either every row has one or none has.
    fn trailer(&self, _row: &[f32]) -> Option<Trailer> {
        None
    }

    /// With the query padded to a multiple of [`PAD`].
    fn formula(&self, query: &[f32]) -> Formula;

    fn term(&self) -> Term;

    fn bound(&self) -> Option<Bound> {
        None
    }

    fn proxy(&self) -> Proxy {
        Proxy::None
    }

    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        out.extend(values);
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn is_squared(&self) -> bool {
        false
    }
}

struct Dense(Arc<dyn Measure>);

fn space(measure: impl Measure) -> Arc<dyn Distance> {
    Arc::new(Dense(Arc::new(measure)))
}

fn values<'a>(object: &'a Object) -> &'a [f32] {
    match object {
        Object::Dense(values) => values,
        _ => &[],
    }
}

/// The sum of `term` over `values`, in `f64` and in several chains so that it vectorises.
#[inline]
fn sum_of(values: &[f32], term: impl Fn(f64) -> f64) -> f64 {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for block in blocks {
        (0..8).for_each(|lane| sums[lane] += term(block[lane].into()));
    }
    sums.iter().sum::<f64>() + rest.iter().map(|&value| term(value.into())).sum::<f64>()
}

fn padded<T: Copy + Default>(values: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let len = values.len().next_multiple_of(PAD);
    let mut out = Vec::with_capacity(len);
    out.extend(values);
    out.resize(len, T::default());
    out
}

/// What scales a histogram to a sum of 1.
fn share_scale(counts: &[f32]) -> f64 {
    1.0 / sum_of(counts, |count| count)
}

/// A histogram's shares, rounded as the kernels round a row's: a copy is at distance 0.
fn shares(counts: &[f32]) -> impl ExactSizeIterator<Item = f32> {
    let scale = share_scale(counts) as f32;
    counts.iter().map(move |count| count * scale)
}

impl Distance for Dense {
    fn kind(&self) -> Kind {
        Kind::Dense
    }

    fn check(&self, object: &Object) -> Result<(), String> {
        let values = values(object);
        let refuse =
            |wrong: fn(f32) -> bool, rule: &str| match values.iter().position(|&v| wrong(v)) {
                Some(at) => Err(format!("value {at} (from 0) is {}, but {rule}", values[at])),
                None => Ok(()),
            };
        match self.0.domain() {
            Domain::Any => Ok(()),
            Domain::Positive => refuse(|value| value <= 0.0, "this space needs positive values"),
            Domain::Histogram => {
                refuse(|value| value < 0.0, "a histogram has no negative shares")?;
                match sum_of(values, |count| count) {
                    1e-30..=1e30 => Ok(()),
                    0.0 => Err("the histogram is all zeros; remove it".to_owned()),
                    sum => Err(format!("the histogram sums to {sum:e}; scale it nearer to 1")),
                }
            }
        }
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, scanned: bool) -> SectionWriter<'a> {
        let mut draft = Vectors::pack(&*self.0, objects);
        if scanned {
            Sieve::pack(&*self.0, objects, &mut draft);
        }
        draft
    }

    fn open(&self, parts: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        Ok(Box::new(Vectors::open(self.0.clone(), parts, shape)?))
    }

    fn proxy(&self, object: &Object) -> Proxy {
        // In a few dimensions the true distance is as cheap as any stand-in.
        if values(object).len() > sieve::FEW_DIMENSIONS { self.0.proxy() } else { Proxy::None }
    }

    fn embed(&self, object: &Object, out: &mut Vec<f32>) {
        self.0.embed(values(object), out);
    }

    fn is_symmetric(&self) -> bool {
        self.0.is_symmetric()
    }

    fn is_squared(&self) -> bool {
        self.0.is_squared()
    }
}
