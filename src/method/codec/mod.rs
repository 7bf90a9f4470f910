//! Turns objects into short byte vectors whose L2 distances rank them almost as the space does.
//!
//! An object becomes a vector (the space's proxy, or its place among landmarks), which is
//! centred, cut down to its main axes if it is long, turned at random so that every byte carries
//! an equal share, and rounded.

mod axes;
mod landmarks;

use self::landmarks::Landmarks;
use super::points::Codes;
use super::{Job, Probe};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader, Slab, ensure};
use crate::kernel::matrix::{self, PANEL};
use crate::random::Random;
use crate::settings::{Setting, Settings, Values};
use crate::space::{Distance, Picked, Proxy, Shape, dimensions, unit_terms};
use crate::store::{Buffer, SectionWriter};
use crate::{Object, Result};

pub(super) const PROXY: Setting = Setting::new(
    "proxy",
    Values::Choice(&["auto", "none", "landmarks"]),
    "auto",
    "Compact codes that stand in for the distance: the space's own, none, or made from pivots",
);

/// The widest code: `kernel::fastscan` sums one in 16 bits.
pub(super) const WIDEST: usize = 1024;
/// Longer vectors would take longer to project than to search without codes.
const LONGEST: usize = 16_384;
const FRONTS: [&str; 4] = ["proxy", "dot", "landmarks", "random"];

/// How an object becomes a vector.
enum Front {
    Proxy,
    /// Rows get one more coordinate, which makes them all `reach` long. The nearest to a query
    /// then has the largest dot product with it.
    Dot {
        reach: f32,
        typical: f32,
    },
    Landmarks(Landmarks),
    /// So many random projections.
    Random {
        count: usize,
        seed: u64,
    },
}

impl Front {
    fn vector(&self, space: &dyn Distance, object: &Object, is_query: bool, out: &mut Vec<f32>) {
        out.clear();
        match *self {
            Self::Proxy => space.embed(object, out),
            Self::Dot { reach, typical } => {
                space.embed(object, out);
                let squared = matrix::dot(out, out);
                if is_query {
                    let scale = typical / squared.sqrt().max(f32::MIN_POSITIVE);
                    out.iter_mut().for_each(|value| *value *= scale);
                }
                out.push(if is_query { 0.0 } else { (reach * reach - squared).max(0.0).sqrt() });
            }
            Self::Landmarks(ref landmarks) => {
                landmarks.place(space, object, out);
                out[0] *= if is_query { landmarks::SHARED_HEIGHT } else { 1.0 };
            }
            Self::Random { count, seed } => project_randomly(space, object, count, seed, out),
        }
    }
}

/// Sets `out` to `count` projections on random signs. The signs are a hash of the dimension, so
/// a sparse vector's range of indices costs nothing.
pub(super) fn project_randomly(
    space: &dyn Distance,
    object: &Object,
    count: usize,
    seed: u64,
    out: &mut Vec<f32>,
) {
    let mut dense = Vec::new();
    space.embed(object, &mut dense);
    let sparse = unit_terms(object).map(|(index, value)| (index, value as f32));
    out.clear();
    out.resize(count, 0.0);
    for (index, value) in (0..).zip(dense).chain(sparse).filter(|&(_, value)| value != 0.0) {
        let mut random = Random::new(seed, index.into());
        for sums in out.chunks_mut(32) {
            let signs = random.bits() as u32;
            for (bit, sum) in sums.iter_mut().enumerate() {
                *sum += if signs & 1 << bit == 0 { value } else { -value };
            }
        }
    }
}

pub(super) struct Codec {
    front: Front,
    /// Of an even length.
    centre: Slab<f32>,
    matrix: Slab<u32>,
    pub width: usize,
    /// Whether the nearest codes may be far from the nearest rows.
    pub loose: bool,
}

impl Codec {
    /// The codec that the space and the settings call for, if any, stored in `draft`.
    pub fn train(job: &Job, draft: &mut SectionWriter) -> Result<Option<Self>> {
        let mut own = SectionWriter::default();
        let proxy = wanted(job.space, job.settings, &job.objects.get(0));
        let front = match proxy {
            Proxy::None => return Ok(None),
            Proxy::Tight | Proxy::Loose => Front::Proxy,
            Proxy::Landmarks => Front::Landmarks(Landmarks::pack(job, &mut own)?),
            Proxy::Dot => {
                let squares = job.monitor.map("measuring lengths", job.rows(), |row| {
                    let mut vector = Vec::new();
                    job.space.embed(&job.objects.get(row as u32), &mut vector);
                    matrix::dot(&vector, &vector).min(1e30)
                })?;
                let mean = squares.iter().map(|&square| f64::from(square)).sum::<f64>()
                    / job.rows() as f64;
                let (reach, typical) =
                    (squares.into_iter().fold(0.0, f32::max).sqrt(), mean.sqrt() as f32);
                own.set("reach", reach);
                own.set("typical", typical);
                Front::Dot { reach, typical }
            }
        };
        Self::fit(job, front, proxy != Proxy::Tight, own, draft).map(Some)
    }

    /// A codec of `count` random projections, stored in `draft`.
    pub fn random(job: &Job, count: usize, draft: &mut SectionWriter) -> Result<Self> {
        let mut own = SectionWriter::default();
        own.set("count", count);
        own.set("seed", job.seed);
        Self::fit(job, Front::Random { count, seed: job.seed }, true, own, draft)
    }

    fn fit(
        job: &Job,
        front: Front,
        loose: bool,
        mut own: SectionWriter<'static>,
        draft: &mut SectionWriter,
    ) -> Result<Self> {
        let mut first = Vec::new();
        front.vector(job.space, &job.objects.get(0), false, &mut first);
        let inputs = first.len().clamp(1, LONGEST).next_multiple_of(2);
        let ordinals = job.sample(((4 << 20) / inputs).min(4096), job.random("codec", 0));
        let sample = job.monitor.map("choosing axes", ordinals.len(), |at| {
            let mut vector = Vec::new();
            front.vector(job.space, &job.objects.get(ordinals[at]), false, &mut vector);
            vector.resize(inputs, 0.0);
            vector
        })?;
        let keep_all = matches!(front, Front::Random { .. });
        let fitted = axes::fit(sample, keep_all, job.random("axes", 0), job.monitor)?;
        let name = match front {
            Front::Proxy => 0,
            Front::Dot { .. } => 1,
            Front::Landmarks(_) => 2,
            Front::Random { .. } => 3,
        };
        own.set("front", FRONTS[name]);
        own.set("width", fitted.axes.len());
        own.set("loose", u8::from(loose || fitted.cut));
        own.copy("centre", Access::Whole, &fitted.centre);
        own.copy("matrix", Access::Whole, &matrix::pack(&fitted.axes));
        let codec = Self::open_own(&own.reader(), job.space, job.objects.all().shape());
        draft.nest("codec", own);
        Ok(codec.expect("a codec opens as it was packed"))
    }

    pub fn open(
        parts: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
    ) -> Result<Option<Self>, Fault> {
        let parts = parts.scope("codec");
        parts.text("front").map(|_| Self::open_own(&parts, space, shape)).transpose()
    }

    fn open_own(parts: &SectionReader, space: &dyn Distance, shape: Shape) -> Result<Self, Fault> {
        let length = |name| parts.number(name, 0.0..=f32::MAX);
        let front = match parts.choice("front", &FRONTS)? {
            0 => Front::Proxy,
            1 => Front::Dot { reach: length("reach")?, typical: length("typical")? },
            2 => Front::Landmarks(Landmarks::open(parts, space, shape)?),
            _ => Front::Random {
                count: parts.number("count", 1..=WIDEST)?,
                seed: parts.number("seed", 0..=u64::MAX)?,
            },
        };
        let (width, centre) =
            (parts.number("width", PANEL..=WIDEST)?, parts.list::<f32>("centre")?);
        ensure!(
            width.is_multiple_of(PANEL) && !centre.is_empty() && centre.len().is_multiple_of(2),
            "the header gives codes an impossible shape"
        );
        let matrix = parts.array("matrix", centre.len(), width / 2)?;
        Ok(Self { front, centre, matrix, width, loose: parts.number("loose", 0..=1)? == 1 })
    }

    fn encode(
        &self,
        space: &dyn Distance,
        object: &Object,
        is_query: bool,
        scratch: &mut Vec<f32>,
        out: &mut [u8],
    ) {
        let inputs = self.centre.len();
        self.front.vector(space, object, is_query, scratch);
        scratch.truncate(inputs);
        scratch.resize(inputs + self.width, 0.0);
        let (input, projected) = scratch.split_at_mut(inputs);
        input.iter_mut().zip(&*self.centre).for_each(|(value, centre)| *value -= centre);
        matrix::project(&self.matrix, input, projected);
        matrix::quantise(projected, out);
    }

    /// The code of every object, by ordinal.
    pub fn encode_all(&self, job: &Job) -> Result<Codes> {
        self.encode_picked(job, job.objects.all())
    }

    /// The codes of the objects with these ordinals.
    pub fn encode_some(&self, job: &Job, ordinals: &[u32]) -> Result<Codes> {
        self.encode_picked(job, job.objects.pick(ordinals))
    }

    fn encode_picked(&self, job: &Job, objects: Picked) -> Result<Codes> {
        let mut bytes = Buffer::zeroed(objects.len() * self.width);
        job.monitor.fill("making codes", &mut bytes, self.width, |row, out, scratch| {
            self.encode(job.space, &objects.get(row), false, scratch, out);
        })?;
        Ok(Codes { bytes: bytes.freeze(), width: self.width })
    }

    /// Sets `code` to the query's.
    pub fn encode_query(&self, probe: &mut Probe, scratch: &mut Vec<f32>, code: &mut Vec<u8>) {
        code.resize(self.width, 0);
        self.encode(probe.subject.space, probe.query, true, scratch, code);
        probe.work.cost += (self.centre.len() * self.width) as f32 / 25.0;
        if let Front::Landmarks(landmarks) = &self.front {
            landmarks.count(&mut probe.work);
        }
    }

    pub fn verify(&self) -> Result<(), Fault> {
        match &self.front {
            Front::Landmarks(landmarks) => landmarks.verify(),
            _ => Ok(()),
        }
    }
}

/// The proxy that a build of objects like `example` will use.
pub(super) fn wanted(space: &dyn Distance, settings: &Settings, example: &Object) -> Proxy {
    match settings.text("proxy") {
        Some("none") => Proxy::None,
        Some("landmarks") => Proxy::Landmarks,
        _ if dimensions(example) >= LONGEST => Proxy::None,
        _ => space.proxy(example),
    }
}

/// The most bytes that the code of an object like `example` may have, if it will have one.
pub(crate) fn code_width(
    space: &dyn Distance,
    settings: &Settings,
    example: &Object,
) -> Option<usize> {
    let mut vector = Vec::new();
    match wanted(space, settings, example) {
        Proxy::None => return None,
        Proxy::Landmarks => return Some(landmarks::LANDMARKS),
        _ => space.embed(example, &mut vector),
    }
    Some(vector.len().next_multiple_of(PANEL).min(WIDEST))
}
