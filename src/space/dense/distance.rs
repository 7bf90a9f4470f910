//! The space that a [`Measure`] makes.

use std::sync::Arc;

use super::lower_bound::{FEW_DIMENSIONS, LowerBound};
use super::measure::{Domain, Measure};
use super::storage::{STORAGE, Storage, round_to_halves};
use super::table::DenseTable;
use super::values::{sum_of, values};
use crate::format::{Fault, SectionReader};
use crate::object::{Kind, Object};
use crate::progress::Monitor;
use crate::settings::{Field, Settings};
use crate::space::distance::{Distance, Proxy};
use crate::space::objects::Picked;
use crate::space::shape::Shape;
use crate::space::table::Table;
use crate::store::SectionWriter;

// Kernels scale a histogram in `f32`, so its sum and the reciprocal must be well within that range.
const MIN_HISTOGRAM_SUM: f64 = 1e-30;
const MAX_HISTOGRAM_SUM: f64 = 1e30;

struct Dense {
    measure: Arc<dyn Measure>,
    storage: Storage,
}

pub(super) fn space(measure: impl Measure, settings: &Settings) -> Arc<dyn Distance> {
    Arc::new(Dense { measure: Arc::new(measure), storage: Storage::read(&STORAGE, settings) })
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
        match self.measure.domain() {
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

    fn round<'o>(&self, object: Object<'o>) -> Result<Object<'o>, String> {
        if self.storage == Storage::F32 {
            return Ok(object);
        }
        let rounded = round_to_halves(values(&object))?.into();
        self.check(&rounded).map_err(|problem| format!("rounded to f16, {problem}"))?;
        Ok(rounded)
    }

    fn pack<'a>(&'a self, objects: Picked<'a>, scanned: bool, _: &Monitor) -> SectionWriter<'a> {
        let mut sections = DenseTable::pack(&*self.measure, self.storage, objects);
        if scanned {
            LowerBound::pack(&*self.measure, objects, &mut sections);
        }
        sections
    }

    fn open(&self, sections: &SectionReader, shape: Shape) -> Result<Box<dyn Table>, Fault> {
        Ok(Box::new(DenseTable::open(self.measure.clone(), sections, shape)?))
    }

    fn proxy(&self, object: &Object) -> Proxy {
        // In a few dimensions the true distance is as cheap as any stand-in.
        if values(object).len() > FEW_DIMENSIONS { self.measure.proxy() } else { Proxy::None }
    }

    fn embed(&self, object: &Object, out: &mut Vec<f32>) {
        self.measure.embed(values(object), out);
    }

    fn is_symmetric(&self) -> bool {
        self.measure.is_symmetric()
    }

    fn is_squared(&self) -> bool {
        self.measure.is_squared()
    }
}
