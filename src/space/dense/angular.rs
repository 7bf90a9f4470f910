//! `cosine` and `dot`.

use super::prelude::*;
use crate::kernel::dispatch;

pub(crate) const COSINE: Definition = Definition {
    name: "cosine",
    summary: "1 - cosine similarity, from 0 to 2; a zero vector is at distance 1 from everything",
    aliases: &["cosinesimil"],
    settings: &[ROTATABLE_STORAGE],
    make: |settings| space(Angular { unit: true }, settings),
};

pub(crate) const DOT: Definition = Definition {
    name: "dot",
    summary: "The negated dot product",
    aliases: &["negdotprod"],
    settings: &[ROTATABLE_STORAGE],
    make: |settings| space(Angular { unit: false }, settings),
};

struct Angular {
    /// Whether vectors are scaled to unit length.
    unit: bool,
}

impl Angular {
    fn scale(&self, values: &[f32]) -> f64 {
        match self.unit.then(|| dispatch!(_simd => sum_of(values, |value| value * value))) {
            None => 1.0,
            Some(0.0) => 0.0,
            Some(squared) => 1.0 / squared.sqrt(),
        }
    }
}

impl Measure for Angular {
    fn trailer(&self, row: &[f32]) -> Option<Trailer> {
        Some(Trailer { scale: self.scale(row), own: 0.0 })
    }

    fn scorer<'a>(&self, query: &[f32], rows: Rows<'a>) -> Box<dyn Scorer + 'a> {
        let (scale, bias) = (self.scale(query), f64::from(self.unit));
        let weights = query.iter().map(|&value| -f64::from(value) * scale);
        let Some(bytes) = rows.as_bytes() else {
            return rows.scorer(Bilinear { weights: padded(weights), bias });
        };
        let weights = padded_to(bytes.width, weights);
        let offset = -f64::from(bytes.zero) * weights.iter().sum::<f64>();
        bytes.scorer(ByteBilinear { weights, bias, offset })
    }

    fn term(&self) -> Term {
        Term::Product
    }

    fn bound(&self) -> Option<BoundKind> {
        self.unit.then_some(BoundKind::Bilinear)
    }

    fn product(&self) -> Option<Product> {
        Some(if self.unit { Product::Cosine } else { Product::Dot })
    }

    fn proxy(&self) -> Proxy {
        if self.unit { Proxy::Tight } else { Proxy::Dot }
    }

    fn embed(&self, values: &[f32], out: &mut Vec<f32>) {
        let scale = self.scale(values);
        let start = out.len();
        out.reserve(values.len() + 1);
        out.extend_from_slice(values);
        dispatch!(_simd => for value in &mut out[start..] {
            *value = (f64::from(*value) * scale) as f32;
        });
        if self.unit {
            // At the origin, a zero vector would seem nearer than most true neighbours. An extra
            // axis puts it at a right angle to every other vector, which matches its distance.
            out.push(f32::from(scale == 0.0));
        }
    }

    fn ignores_length(&self) -> bool {
        self.unit
    }

    fn is_squared(&self) -> bool {
        self.unit
    }
}
