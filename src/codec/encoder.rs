//! The codec, which is stored in a segment and turns rows and queries into codes.

use super::axes::MAX_WIDTH;
use super::embedding::{Embedding, Role};
use crate::build::BuildContext;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::matrix::{self, PANEL};
use crate::kernel::{dispatch, hadamard, narrow};
use crate::progress::Monitor;
use crate::search::{Codes, Event, Fidelity, Request, SearchContext};
use crate::space::{Distance, Picked, Shape};
use crate::store::Buffer;
use crate::{Object, Result};

/// The rough speed of the multiplication by the matrix, for [`Monitor::spend`].
const PRODUCTS_A_NANOSECOND: usize = 25;
/// The fast rotation takes as long as this many of those products for each axis.
const ROTATION_PRODUCTS: usize = 32;
/// One ordinary query in a hundred has a clipped byte, which does no harm. Few have more.
const CLIPPED_BY_CHANCE: u16 = 1;

/// How a centred vector is projected onto the axes.
enum Projection {
    /// A matrix of `bfloat16` weights.
    Matrix(Slab<u32>),
    /// A matrix of bytes, and the unit of its weights.
    ByteMatrix(Slab<u32>, f32),
    /// The fast rotation of the leading inputs, times this scale.
    Rotation(f32),
}

pub(crate) struct Codec {
    pub(super) embedding: Embedding,
    /// The mean of the sample, padded to an even length.
    centre: Slab<f32>,
    projection: Projection,
    /// The size of a code in bytes.
    pub width: usize,
    pub fidelity: Fidelity,
}

impl Codec {
    /// Opens the codec in a method's sections, if the method has one.
    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
    ) -> Result<Option<Self>, Fault> {
        let sections = sections.scope("codec");
        sections.text("front").map(|_| Self::open_scoped(&sections, space, shape)).transpose()
    }

    pub(super) fn open_scoped(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
    ) -> Result<Self, Fault> {
        let embedding = Embedding::open(sections, space, shape)?;
        let width = sections.number("width", PANEL..=MAX_WIDTH)?;
        let centre = sections.list::<f32>("centre")?;
        ensure!(
            width.is_multiple_of(PANEL) && !centre.is_empty() && centre.len().is_multiple_of(2),
            "the header has an invalid size for the codes"
        );
        let projection = if sections.has("byte-matrix") {
            let step = sections.number("step", 0.0..=f32::MAX)?;
            Projection::ByteMatrix(sections.array("byte-matrix", centre.len(), width / 4)?, step)
        } else if sections.has("matrix") {
            Projection::Matrix(sections.array("matrix", centre.len(), width / 2)?)
        } else {
            Projection::Rotation(sections.number("scale", 0.0..=f32::MAX)?)
        };
        let fidelity = match sections.number("loose", 0..=1)? {
            0 => Fidelity::Tight,
            _ if sections.text("cut").is_some() => Fidelity::Cut,
            _ => Fidelity::Loose,
        };
        Ok(Self { embedding, centre, projection, width, fidelity })
    }

    /// The multiplications that projecting a vector takes, or their equivalent in time.
    fn products(&self) -> usize {
        match self.projection {
            Projection::Rotation(_) => ROTATION_PRODUCTS * self.width,
            _ => self.centre.len() * self.width,
        }
    }

    fn encode(
        &self,
        space: &dyn Distance,
        object: &Object,
        role: Role,
        monitor: &Monitor,
        scratch: &mut Vec<f32>,
        out: &mut [u8],
    ) {
        let inputs = self.centre.len();
        if monitor.spend(self.products() / PRODUCTS_A_NANOSECOND).is_err() {
            return;
        }
        self.embedding.embed(space, object, role, monitor, scratch);
        scratch.truncate(inputs);
        scratch.resize(inputs + self.width, 0.0);
        let (input, projected) = scratch.split_at_mut(inputs);
        matrix::add_scaled(input, -1.0, &self.centre);
        match &self.projection {
            Projection::Matrix(matrix) => matrix::project(matrix, input, projected),
            Projection::ByteMatrix(matrix, step) => {
                narrow::project(matrix, *step, input, projected)
            }
            Projection::Rotation(scale) => {
                matrix::add_scaled(projected, *scale, input);
                hadamard::rotate(projected);
            }
        }
        matrix::quantise(projected, out);
    }

    /// Sets `out` to the code of a stored object.
    pub fn encode_row(
        &self,
        space: &dyn Distance,
        object: &Object,
        monitor: &Monitor,
        scratch: &mut Vec<f32>,
        out: &mut [u8],
    ) {
        self.encode(space, object, Role::Row, monitor, scratch, out);
    }

    pub fn encode_rows(&self, context: &BuildContext, objects: Picked) -> Result<Codes> {
        self.encode_all(context, objects, Role::Row)
    }

    pub(super) fn encode_all(
        &self,
        context: &BuildContext,
        objects: Picked,
        role: Role,
    ) -> Result<Codes> {
        let mut bytes = Buffer::zeroed(objects.len() * self.width);
        context.monitor.fill("making codes", &mut bytes, self.width, |row, out, scratch| {
            self.encode(context.space, &objects.get(row), role, context.monitor, scratch, out);
        })?;
        Ok(Codes { bytes: bytes.freeze(), width: self.width })
    }

    /// Sets `code` to the code of a search's query.
    pub fn encode_query(&self, of: &mut SearchContext, scratch: &mut Vec<f32>, code: &mut Vec<u8>) {
        let SearchContext { segment, query, request, meter, .. } = of;
        code.resize(self.width, 0);
        self.encode(segment.space, query.object, Role::Query, meter.monitor, scratch, code);
        distrust_if_clipped(request, code);
        meter.record(Event::QueryEncoding { products: self.products() });
        if let Embedding::Landmarks(landmarks) = &self.embedding {
            meter.record(landmarks.placing());
        }
    }

    /// Whether a stored object gets the same code as a query as it has as a row.
    pub fn encodes_queries_as_rows(&self) -> bool {
        matches!(self.embedding, Embedding::Proxy)
    }

    /// Takes the place of [`Codec::encode_query`] for a query whose code is `stored`.
    pub fn reuse_code(of: &mut SearchContext, stored: &[u8], code: &mut Vec<u8>) {
        stored.clone_into(code);
        distrust_if_clipped(&mut of.request, code);
    }

    /// Whether the caller must add each row's lift to the squared distances between codes.
    pub fn lacks_lifts(&self) -> bool {
        matches!(self.embedding, Embedding::Unlifted { .. })
    }

    pub fn verify(&self) -> Result<(), Fault> {
        match &self.embedding {
            Embedding::Landmarks(landmarks) => landmarks.verify(),
            _ => Ok(()),
        }
    }
}

/// A query beyond the range of the codes is clipped, which distorts all its estimates.
fn distrust_if_clipped(request: &mut Request, code: &[u8]) {
    let is_clipped = |&byte: &u8| u16::from(byte == 0 || byte == u8::MAX);
    let clipped = || dispatch!(_simd => code.iter().map(is_clipped).sum::<u16>());
    request.distrusts_codes |= request.rule.is_some() && clipped() > CLIPPED_BY_CHANCE;
}
