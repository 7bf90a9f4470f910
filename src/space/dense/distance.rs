//! The space that a [`Measure`] makes.

use std::sync::Arc;

use super::lower_bound::{FEW_DIMENSIONS, LowerBound};
use super::measure::{Domain, Measure};
use super::table::DenseTable;
use super::values::{sum_of, values};
use crate::format::{Fault, SectionReader};
use crate::object::{Kind, Object};
use crate::space::distance::{Distance, Proxy};
use crate::space::objects::Picked;
use crate::space::shape::Shape;
use crate::space::table::Table;
use crate::store::SectionWriter;

// Kernels scale a histogram in `f32`, so its sum and the reciprocal must be well within that range.
const MIN_HISTOGRAM_SUM: f64 = 1e-30;
const MAX_HISTOGRAM_SUM: f64 = 1e30;

struct Dense(Arc<dyn Measure>);

pub(super) fn space(measure: impl Measure) -> Arc<dyn Distance> {
    Arc::new(Dense(Arc::new(measure)))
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
                    MIN_HISTOGRAM_SUM..=MAX_HISTOGRAM_SUM => Ok(()),
                    0.0 => Err("the histogram is all zeros; remove it".to_owned()),
                    sum => Err(format!("the histogram sums to {sum:e}; scale it nearer to 1")),
                }
            }
        }
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, scanned: bool) -> SectionWriter<'a> {
        let mut sections = DenseTable::pack(&*self.0, objects);
        if scanned {
            LowerBound::pack(&*self.0, objects, &mut sections);
        }
        sections
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        Ok(Box::new(DenseTable::open(self.0.clone(), sections, shape)?))
    }

    fn proxy(&self, object: &Object) -> Proxy {
        // In a few dimensions the true distance is as cheap as any stand-in.
        if values(object).len() > FEW_DIMENSIONS { self.0.proxy() } else { Proxy::None }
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
