//! The codec, which is stored in a segment and turns rows and queries into codes.

use super::axes::MAX_WIDTH;
use super::embedding::{Embedding, Role};
use crate::build::BuildContext;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::matrix::{self, PANEL};
use crate::kernel::narrow;
use crate::progress::Monitor;
use crate::search::{Codes, Event, Fidelity, SearchContext};
use crate::space::{Distance, Picked, Shape};
use crate::store::Buffer;
use crate::{Object, Result};

/// The rough speed of the multiplication by the matrix, for [`Monitor::spend`].
const PRODUCTS_A_NANOSECOND: usize = 25;
/// One ordinary query in a hundred has a clipped byte, which does no harm. Few have more.
const CLIPPED_BY_CHANCE: usize = 1;

pub(crate) struct Codec {
    pub(super) embedding: Embedding,
    /// The mean of the sample, padded to an even length.
    centre: Slab<f32>,
    matrix: Slab<u32>,
    /// The unit of the matrix's weights if they are bytes, or `None` if they are `bfloat16`.
    step: Option<f32>,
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
        let (matrix, step) = if sections.has("byte-matrix") {
            let step = sections.number("step", 0.0..=f32::MAX)?;
            (sections.array("byte-matrix", centre.len(), width / 4)?, Some(step))
        } else {
            (sections.array("matrix", centre.len(), width / 2)?, None)
        };
        let fidelity = match sections.number("loose", 0..=1)? {
            0 => Fidelity::Tight,
            _ if sections.text("cut").is_some() => Fidelity::Cut,
            _ => Fidelity::Loose,
        };
        Ok(Self { embedding, centre, matrix, step, width, fidelity })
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
        if monitor.spend(inputs * self.width / PRODUCTS_A_NANOSECOND).is_err() {
            return;
        }
        self.embedding.embed(space, object, role, monitor, scratch);
        scratch.truncate(inputs);
        scratch.resize(inputs + self.width, 0.0);
        let (input, projected) = scratch.split_at_mut(inputs);
        for (value, centre) in input.iter_mut().zip(&*self.centre) {
            *value -= centre;
        }
        match self.step {
            Some(step) => narrow::project(&self.matrix, step, input, projected),
            None => matrix::project(&self.matrix, input, projected),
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
        // A query beyond the range of the codes is clipped, which distorts all its estimates.
        let clipped = || code.iter().filter(|&&byte| byte == 0 || byte == u8::MAX).count();
        request.distrusts_codes |= request.rule.is_some() && clipped() > CLIPPED_BY_CHANCE;
        meter.record(Event::QueryEncoding { inputs: self.centre.len(), width: self.width });
        if let Embedding::Landmarks(landmarks) = &self.embedding {
            meter.record(landmarks.placing());
        }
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
