//! The hash functions of all tables, as one matrix.

use crate::Object;
use crate::build::BuildContext;
use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::matrix::{self, PANEL};
use crate::space::{Shape, dimensions};
use crate::store::Buffer;

pub(super) struct Family {
    /// Gaussian directions, divided by the width. The last input is always 1, for a random offset.
    pub matrix: Slab<u32>,
    inputs: usize,
}

/// The number of inputs, which the matrix kernel needs to be even.
fn inputs(dimensions: usize) -> usize {
    (dimensions + 1).next_multiple_of(2)
}

impl Family {
    /// Draws `functions` random hash functions with cells of this width.
    pub fn draw(context: &BuildContext, functions: usize, width: f32) -> Self {
        let inputs = inputs(dimensions(&context.objects.example()));
        let mut random = context.random("hashes", 0);
        let mut draw =
            |input| if input + 1 == inputs { random.unit() } else { random.normal() / width };
        let axes: Vec<Vec<f32>> = (0..functions.next_multiple_of(PANEL))
            .map(|_| (0..inputs).map(&mut draw).collect())
            .collect();
        Self { matrix: Buffer::copy_of(&matrix::pack(&axes)).freeze(), inputs }
    }

    pub fn open(sections: &SectionReader, functions: usize, shape: Shape) -> Result<Self, Fault> {
        let inputs = inputs(shape.dimensions);
        let matrix = sections.array("hashes", inputs, functions.next_multiple_of(PANEL) / 2)?;
        Ok(Self { matrix, inputs })
    }

    /// Projects the object onto the directions of all tables.
    pub fn places(&self, object: &Object) -> Vec<f32> {
        let mut input = vec![0.0; self.inputs];
        if let Object::Dense(values) = object {
            for (input, &value) in input.iter_mut().zip(&**values) {
                *input = value;
            }
        }
        input[self.inputs - 1] = 1.0;
        let mut places = vec![0.0; 2 * self.matrix.len() / self.inputs];
        matrix::project(&self.matrix, &input, &mut places);
        places
    }
}
