//! The codec: trained on a sample, stored in the segment, and applied to rows and queries alike.

use super::axes::{self, MAX_WIDTH};
use super::embedding::{Embedding, Role};
use super::landmarks::Landmarks;
use super::proxy::{MAX_INPUTS, proxy_for};
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::matrix::{self, PANEL};
use crate::search::{Codes, Event, Meter};
use crate::space::{Distance, Picked, Proxy, Shape};
use crate::store::{Buffer, SectionWriter};
use crate::{Object, Result};

/// The axes are fitted to so many objects, which is several for each axis that may be kept...
const SAMPLE: usize = 4096;
/// ...or to fewer where that would be more values than this: 16 MiB of them.
const SAMPLE_VALUES: usize = 4 << 20;

pub(crate) struct Codec {
    embedding: Embedding,
    /// Of an even length.
    centre: Slab<f32>,
    matrix: Slab<u32>,
    /// The bytes of a code.
    pub width: usize,
    /// Whether the nearest codes may be far from the nearest rows.
    pub loose: bool,
}

/// A codec that is in no segment yet. It can be tried before it is stored.
pub(crate) struct TrainedCodec {
    pub codec: Codec,
    sections: SectionWriter<'static>,
}

impl TrainedCodec {
    /// The codec that the space and the settings call for, if any.
    pub fn new(context: &BuildContext) -> Result<Option<Self>> {
        let mut sections = SectionWriter::default();
        let proxy = proxy_for(context.space, context.settings, &context.objects.example());
        let embedding = match proxy {
            Proxy::None => return Ok(None),
            Proxy::Tight | Proxy::Loose => Embedding::Proxy,
            Proxy::Landmarks => Embedding::Landmarks(Landmarks::pack(context, &mut sections)?),
            Proxy::Dot => Embedding::dot(context)?,
        };
        Self::fit(context, &embedding, proxy != Proxy::Tight, sections).map(Some)
    }

    /// A codec of `count` random projections.
    pub fn random(context: &BuildContext, count: usize) -> Result<Self> {
        let embedding = Embedding::Random { count, seed: context.seed };
        Self::fit(context, &embedding, true, SectionWriter::default())
    }

    fn fit(
        context: &BuildContext,
        embedding: &Embedding,
        loose: bool,
        mut sections: SectionWriter<'static>,
    ) -> Result<Self> {
        let vector_of = |object: &Object| {
            let mut vector = Vec::new();
            embedding.embed(context.space, object, Role::Row, &mut vector);
            vector
        };
        let inputs = vector_of(&context.objects.example()).len();
        let inputs = inputs.clamp(1, MAX_INPUTS).next_multiple_of(2);
        let count = SAMPLE.min(SAMPLE_VALUES / inputs);
        let ordinals = context.sample(count, context.random("codec", 0));
        let sample = context.monitor.map("choosing axes", ordinals.len(), |at| {
            let mut vector = vector_of(&context.objects.get(ordinals[at]));
            vector.resize(inputs, 0.0);
            vector
        })?;
        let keep_all = matches!(embedding, Embedding::Random { .. });
        let fitted = axes::fit(sample, keep_all, context.random("axes", 0), context.monitor)?;

        embedding.store(&mut sections);
        sections.set("width", fitted.axes.len());
        sections.set("loose", u8::from(loose || fitted.is_cut));
        sections.copy("centre", Access::Whole, &fitted.centre);
        sections.copy("matrix", Access::Whole, &matrix::pack(&fitted.axes));
        let shape = context.objects.all().shape();
        let codec = Codec::open_scoped(&sections.reader(), context.space, shape);
        Ok(Self { codec: codec.expect("a codec opens as it was packed"), sections })
    }

    /// Adds its sections to a method's, where [`Codec::open`] finds them.
    pub fn store(self, sections: &mut SectionWriter) -> Codec {
        sections.nest("codec", self.sections);
        self.codec
    }
}

impl Codec {
    /// The codec among a method's sections, if there is one.
    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
    ) -> Result<Option<Self>, Fault> {
        let sections = sections.scope("codec");
        sections.text("front").map(|_| Self::open_scoped(&sections, space, shape)).transpose()
    }

    fn open_scoped(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
    ) -> Result<Self, Fault> {
        let embedding = Embedding::open(sections, space, shape)?;
        let width = sections.number("width", PANEL..=MAX_WIDTH)?;
        let centre = sections.list::<f32>("centre")?;
        ensure!(
            width.is_multiple_of(PANEL) && !centre.is_empty() && centre.len().is_multiple_of(2),
            "the header gives codes an impossible shape"
        );
        let matrix = sections.array("matrix", centre.len(), width / 2)?;
        let loose = sections.number("loose", 0..=1)? == 1;
        Ok(Self { embedding, centre, matrix, width, loose })
    }

    fn encode(
        &self,
        space: &dyn Distance,
        object: &Object,
        role: Role,
        scratch: &mut Vec<f32>,
        out: &mut [u8],
    ) {
        let inputs = self.centre.len();
        self.embedding.embed(space, object, role, scratch);
        scratch.truncate(inputs);
        scratch.resize(inputs + self.width, 0.0);
        let (input, projected) = scratch.split_at_mut(inputs);
        for (value, centre) in input.iter_mut().zip(&*self.centre) {
            *value -= centre;
        }
        matrix::project(&self.matrix, input, projected);
        matrix::quantise(projected, out);
    }

    /// Sets `out` to the code of an object that is stored.
    pub fn encode_row(
        &self,
        space: &dyn Distance,
        object: &Object,
        scratch: &mut Vec<f32>,
        out: &mut [u8],
    ) {
        self.encode(space, object, Role::Row, scratch, out);
    }

    /// The code of each of `objects`.
    pub fn encode_rows(&self, context: &BuildContext, objects: Picked) -> Result<Codes> {
        let mut bytes = Buffer::zeroed(objects.len() * self.width);
        context.monitor.fill("making codes", &mut bytes, self.width, |row, out, scratch| {
            self.encode_row(context.space, &objects.get(row), scratch, out);
        })?;
        Ok(Codes { bytes: bytes.freeze(), width: self.width })
    }

    /// Sets `code` to the query's.
    pub fn encode_query(
        &self,
        space: &dyn Distance,
        query: &Object,
        meter: &mut Meter,
        scratch: &mut Vec<f32>,
        code: &mut Vec<u8>,
    ) {
        code.resize(self.width, 0);
        self.encode(space, query, Role::Query, scratch, code);
        meter.record(Event::QueryEncoding { inputs: self.centre.len(), width: self.width });
        if let Embedding::Landmarks(landmarks) = &self.embedding {
            meter.record(landmarks.placing());
        }
    }

    pub fn verify(&self) -> Result<(), Fault> {
        match &self.embedding {
            Embedding::Landmarks(landmarks) => landmarks.verify(),
            _ => Ok(()),
        }
    }
}
