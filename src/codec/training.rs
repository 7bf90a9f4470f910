//! Trains a codec on a sample of the objects.

use super::axes;
use super::embedding::{Embedding, Role};
use super::encoder::Codec;
use super::landmarks::Landmarks;
use super::proxy::{MAX_INPUTS, proxy_for};
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::kernel::{matrix, narrow};
use crate::search::Codes;
use crate::space::{Picked, Proxy};
use crate::store::SectionWriter;
use crate::{Object, Result};

/// The number of objects that the axes are fitted to: eight for each of the 512 principal axes.
const SAMPLE: usize = 4096;
/// The limit on the values in the sample, 16 MiB of `f32`. Long vectors get a smaller sample.
const SAMPLE_VALUES: usize = 4 << 20;

/// A matrix of this many weights (96 KiB as `bfloat16`) would not stay cached, so it uses bytes.
const LARGE_MATRIX: usize = 48 << 10;
/// Lifts are capped at this value, so that they stay finite for any rows.
const MAX_LIFT: f32 = 1e9;
/// If no row exceeds this multiple of the typical length, inversion would change almost nothing.
const SIMILAR_LENGTH: f32 = 1.02;

/// A codec that is not yet stored in a segment, so that `auto` can try it first.
pub(crate) struct TrainedCodec {
    pub codec: Codec,
    /// The number of code steps in one unit of the vectors.
    scale: f32,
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
            Proxy::Dot => {
                let (longest, typical) = Embedding::lengths(context)?;
                Embedding::Dot { longest, query_length: typical }
            }
        };
        Self::fit(context, &embedding, &[Role::Row], proxy != Proxy::Tight, sections).map(Some)
    }

    /// Trains the codec for lists. Under a dot product, queries and their neighbours lie far from
    /// most rows. The range of the codes must include them, or the estimates would be useless.
    pub fn for_lists(context: &BuildContext) -> Result<Option<Self>> {
        if proxy_for(context.space, context.settings, &context.objects.example()) != Proxy::Dot {
            return Self::new(context);
        }
        let (longest, _) = Embedding::lengths(context)?;
        let embedding = Embedding::Dot { longest, query_length: longest };
        let roles = [Role::Row, Role::Query];
        Self::fit(context, &embedding, &roles, true, SectionWriter::default()).map(Some)
    }

    /// Trains the codec for a graph, which must add the [`TrainedCodec::lifts`] to its distances.
    pub fn for_graph(context: &BuildContext) -> Result<Option<Self>> {
        if proxy_for(context.space, context.settings, &context.objects.example()) != Proxy::Dot {
            return Self::new(context);
        }
        let (longest, typical) = Embedding::lengths(context)?;
        let embedding = Embedding::Unlifted { longest, typical };
        let roles = [Role::Row, Role::Query];
        Self::fit(context, &embedding, &roles, false, SectionWriter::default()).map(Some)
    }

    /// The lift to add to the squared code distances of each object. Empty if the codec needs none.
    pub fn lifts(&self, context: &BuildContext, objects: Picked) -> Result<Vec<f32>> {
        let Embedding::Unlifted { longest, .. } = self.codec.embedding else {
            return Ok(Vec::new());
        };
        let mut lifts = vec![0.0; objects.len()];
        context.monitor.fill("measuring lengths", &mut lifts, 1, |row, lift, vector| {
            let object = objects.get(row);
            self.codec.embedding.embed(context.space, &object, Role::Row, context.monitor, vector);
            let squared = (longest * longest - matrix::dot(vector, vector)).max(0.0);
            lift[0] = (squared.sqrt() * self.scale).powi(2).min(MAX_LIFT);
        })?;
        Ok(lifts)
    }

    /// The codes by which a graph links `objects`, or `None` if it uses their ordinary codes.
    pub fn linking_codes(&self, context: &BuildContext, objects: Picked) -> Result<Option<Codes>> {
        let embedding = &self.codec.embedding;
        let Embedding::Unlifted { longest, typical } = *embedding else { return Ok(None) };
        if longest <= SIMILAR_LENGTH * typical {
            return Ok(None);
        }
        let linking =
            Self::fit(context, embedding, &[Role::Linked], false, SectionWriter::default())?;
        linking.codec.encode_all(context, objects, Role::Linked).map(Some)
    }

    /// Codes of the space's proxy, for a graph that is only linked by them.
    pub fn rough_codes(context: &BuildContext, objects: Picked) -> Result<Codes> {
        let trained =
            Self::fit(context, &Embedding::Proxy, &[Role::Row], true, SectionWriter::default())?;
        trained.codec.encode_rows(context, objects)
    }

    /// A codec of `count` random projections.
    pub fn random(context: &BuildContext, count: usize) -> Result<Self> {
        let embedding = Embedding::Random { count, seed: context.seed };
        Self::fit(context, &embedding, &[Role::Row], true, SectionWriter::default())
    }

    /// The sampled objects take the `roles` in turn.
    fn fit(
        context: &BuildContext,
        embedding: &Embedding,
        roles: &[Role],
        loose: bool,
        mut sections: SectionWriter<'static>,
    ) -> Result<Self> {
        let vector_of = |object: &Object, role| {
            let mut vector = Vec::new();
            embedding.embed(context.space, object, role, context.monitor, &mut vector);
            vector
        };
        let inputs = vector_of(&context.objects.example(), Role::Row).len();
        let inputs = inputs.clamp(1, MAX_INPUTS).next_multiple_of(2);
        let count = SAMPLE.min(SAMPLE_VALUES / inputs);
        let ordinals = context.sample(count, context.random("codec", 0));
        let sample = context.monitor.map("choosing axes", ordinals.len(), |at| {
            let mut vector = vector_of(&context.objects.get(ordinals[at]), roles[at % roles.len()]);
            vector.resize(inputs, 0.0);
            vector
        })?;
        let keep_all = matches!(embedding, Embedding::Random { .. });
        let fitted = axes::fit(sample, keep_all, context.random("axes", 0), context.monitor)?;

        embedding.store(&mut sections);
        sections.set("width", fitted.width);
        sections.set("loose", u8::from(loose || fitted.is_cut));
        if fitted.is_cut && !loose {
            sections.set("cut", 1);
        }
        sections.copy("centre", Access::Whole, &fitted.centre);
        match &fitted.axes {
            None => sections.set("scale", fitted.scale),
            Some(axes) if inputs * axes.len() >= LARGE_MATRIX => {
                let (matrix, step) = narrow::pack(axes);
                sections.set("step", step);
                sections.copy("byte-matrix", Access::Whole, &matrix);
            }
            Some(axes) => sections.copy("matrix", Access::Whole, &matrix::pack(axes)),
        }
        let shape = context.objects.all().shape();
        let codec = Codec::open_scoped(&sections.reader(), context.space, shape);
        let codec = codec.expect("a codec that was just packed can be opened");
        Ok(Self { codec, scale: fitted.scale, sections })
    }

    /// Adds the codec's sections to the sections of a method, where [`Codec::open`] finds them.
    pub fn store(self, sections: &mut SectionWriter) -> Codec {
        sections.nest("codec", self.sections);
        self.codec
    }
}
