//! `projection`: scans random projections, as `perm` scans permutations.

use super::codec::{Codec, PROXY, WIDEST};
use super::perm::nearest_codes;
use super::points::Codes;
use super::refine::Refiner;
use super::{Built, Definition, Job, Method, Probe, Serves};
use crate::Result;
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader};
use crate::settings::{Setting, Values};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

pub(super) const PROJECTION: Definition = Definition {
    name: "projection",
    summary: "Scans random projections of dense or sparse vectors",
    settings: &[
        Setting::new(
            "projections",
            Values::Whole(1, WIDEST as u64),
            "64",
            "How many each row keeps",
        ),
        PROXY,
    ],
    serves: Serves::Only(&[
        "l2",
        "l1",
        "linf",
        "cosine",
        "dot",
        "kl",
        "kl-right",
        "js",
        "js-metric",
        "kl-general",
        "itakura-saito",
        "sparse-cosine",
        "jaccard",
    ]),
    heap: |settings| settings.get("projections").unwrap_or(64) + 32,
    build,
    open,
};

fn build<'a>(job: &'a Job<'a>) -> Result<Built<'a>> {
    let (mut draft, mut own) = (SectionWriter::default(), SectionWriter::default());
    let codes = Codec::random(job, job.setting("projections", 64), &mut own)?.encode_all(job)?;
    own.slab("codes", Access::Sequential, &codes.bytes);
    draft.nest("projected", own);
    Refiner::pack(job, &[], &mut draft)?;
    Ok(draft.into())
}

fn open(
    parts: &SectionReader,
    space: &dyn Distance,
    shape: Shape,
) -> Result<Box<dyn Method>, Fault> {
    let Refiner(Some((codec, codes))) = Refiner::open(&parts.scope("projected"), space, shape)?
    else {
        return Err(Fault::Damaged("the header describes no projections".to_owned()));
    };
    Ok(Box::new(Projection { codec, codes, refiner: Refiner::open(parts, space, shape)? }))
}

struct Projection {
    codec: Codec,
    codes: Codes,
    refiner: Refiner,
}

impl Method for Projection {
    fn search(&self, probe: &mut Probe) {
        let mut query = Vec::new();
        self.codec.encode_query(probe, &mut Vec::new(), &mut query);
        let rows = nearest_codes(probe, &self.codes, &query, true);
        self.refiner.refine(probe, &rows);
    }

    fn verify(&self) -> Result<(), Fault> {
        self.refiner.verify()
    }
}
