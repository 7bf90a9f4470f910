//! Coordinates from distances alone.
//!
//! With one landmark as the origin, distances give dot products, and a Cholesky factor of the
//! landmarks' own dot products turns those into coordinates. This is exact within the landmarks'
//! span if the distance is Euclidean at heart, as SQFD is.

use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::matrix::{add_scaled, dot};
use crate::method::pivots::Pivots;
use crate::method::{Job, Work};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;
use crate::{Object, Result};

pub(super) const LANDMARKS: usize = 128;
const SAMPLE: usize = 2048;
/// What scales a query's height. Two heights point different ways, which one coordinate cannot
/// show; between neighbours their cosine is about this.
pub(super) const SHARED_HEIGHT: f32 = 0.6;

pub(super) struct Landmarks {
    pivots: Pivots,
    /// A row for each landmark: its squared distance to the origin, then its coordinates.
    factor: Slab<f32>,
}

fn square(space: &dyn Distance, distances: &mut [f32]) {
    if !space.is_squared() {
        distances.iter_mut().for_each(|distance| *distance *= *distance);
    }
}

impl Landmarks {
    /// Each landmark is drawn in proportion to what the earlier ones leave unexplained.
    pub fn pack(job: &Job, draft: &mut SectionWriter) -> Result<Self> {
        let mut random = job.random("landmarks", 0);
        let sample = job.sample(SAMPLE, job.random("landmarks", 1));
        let table = job.table(job.objects.pick(&sample));
        let everyone: Vec<u32> = (0..sample.len() as u32).collect();
        let squares_to = |at: usize| {
            let mut distances = Vec::new();
            table.scorer_of(at as u32).score_into(&everyone, &mut distances);
            square(job.space, &mut distances);
            distances
        };
        let to_origin = squares_to(0);
        let (mut left, mut chosen, mut columns) =
            (to_origin.clone(), vec![0], Vec::<Vec<f32>>::new());
        while chosen.len() < LANDMARKS {
            job.monitor.tick("choosing landmarks", chosen.len(), LANDMARKS)?;
            let weight = |at: usize| if left[at] > 1e-4 * to_origin[at] { left[at] } else { 0.0 };
            let mut draw = random.unit() * (0..left.len()).map(weight).sum::<f32>();
            let next = (0..left.len()).find(|&at| {
                draw -= weight(at);
                draw < 0.0
            });
            let Some(next) = next else { break };
            let mut column = squares_to(next);
            column
                .iter_mut()
                .zip(&to_origin)
                .for_each(|(gap, own)| *gap = (own + to_origin[next] - *gap) / 2.0);
            columns.iter().for_each(|earlier| add_scaled(&mut column, -earlier[next], earlier));
            let height = left[next].sqrt();
            column.iter_mut().for_each(|value| *value /= height);
            column[next] = height;
            left.iter_mut().zip(&column).for_each(|(left, value)| *left -= value * value);
            chosen.push(next);
            columns.push(column);
        }
        let row = |at: usize| {
            [to_origin[at]].into_iter().chain(columns.iter().map(move |column| column[at]))
        };
        let factor: Vec<f32> = chosen.iter().flat_map(|&at| row(at)).collect();
        let ordinals: Vec<u32> = chosen.iter().map(|&at| sample[at]).collect();
        let factor = crate::store::Buffer::copy_of(&factor).freeze();
        draft.slab("factor", Access::Whole, &factor);
        Ok(Self { pivots: Pivots::pack(job, &ordinals, "landmarks", draft), factor })
    }

    pub fn open(parts: &SectionReader, space: &dyn Distance, shape: Shape) -> Result<Self, Fault> {
        let pivots = Pivots::open(&parts.scope("landmarks"), space, shape, super::WIDEST)?;
        Ok(Self { factor: parts.array("factor", pivots.len(), pivots.len())?, pivots })
    }

    /// Sets `out` to the object's height above the landmarks' span, and its place within it.
    pub fn place(&self, space: &dyn Distance, object: &Object, out: &mut Vec<f32>) {
        self.pivots.distances(object, out);
        square(space, out);
        let to_origin = out[0];
        for (at, row) in self.factor.chunks(self.pivots.len()).enumerate().skip(1) {
            let product = (to_origin + row[0] - out[at]) / 2.0;
            out[at] = (product - dot(&row[1..at], &out[1..at])) / row[at];
        }
        out[0] = (to_origin - dot(&out[1..], &out[1..])).max(0.0).sqrt();
    }

    pub fn count(&self, work: &mut Work) {
        work.add_distances(self.pivots.len(), self.pivots.cost() + 15.0);
    }

    pub fn verify(&self) -> Result<(), Fault> {
        self.pivots.verify()
    }
}
