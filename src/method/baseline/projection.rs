//! `projection`: scans random projections, as `perm` scans permutations.

use crate::Result;
use crate::build::BuildContext;
use crate::codec::{Codec, MAX_AXES, PROJECTABLE, PROXY, ProxyChoice, Refiner, TrainedCodec};
use crate::format::segment::Access;
use crate::format::{Fault, SectionReader};
use crate::method::definition::{Build, Built, Definition, Heap, Method, Opened, Serves};
use crate::row::RowOrder;
use crate::search::{Again, Codes, Norm, SearchContext};
use crate::settings::{Setting, Values, typed_settings};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

typed_settings! {
    struct ProjectionSettings {
        projections: usize = Setting::new(
            "projections",
            Values::Whole(1, MAX_AXES as u64),
            "64",
            "The number of projections that are stored for each row",
        ),
        proxy: ProxyChoice = PROXY,
    }
}

pub(in crate::method) const PROJECTION: Definition = Definition {
    name: "projection",
    summary: "Scans random projections of dense or sparse vectors",
    settings: ProjectionSettings::ALL,
    serves: Serves::Only(PROJECTABLE),
    heap: |settings| Heap::on_codes(ProjectionSettings::read(settings).projections + 32),
    build: Build::InMemory(build),
    open,
};

fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let count = ProjectionSettings::read(context.settings).projections;
    let mut projected = SectionWriter::default();
    let codec = TrainedCodec::random(context, count)?.store(&mut projected);
    let codes = codec.encode_rows(context, context.objects.all())?;
    projected.slab("codes", Access::Sequential, &codes.bytes);
    let mut sections = SectionWriter::default();
    sections.nest("projected", projected);
    Refiner::pack(context, RowOrder::INSERTION, &mut sections)?;
    Ok(sections.into())
}

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    let projected = sections.scope("projected");
    let Some(codec) = Codec::open(&projected, space, shape)? else {
        return Err(Fault::Damaged("the header describes no projections".to_owned()));
    };
    let codes = Codes::open(&projected, "codes", shape.rows, codec.width)?;
    Ok(Box::new(Projection { codec, codes, refiner: Refiner::open(sections, space, shape)? }))
}

struct Projection {
    codec: Codec,
    codes: Codes,
    refiner: Refiner,
}

impl Method for Projection {
    fn search(&self, context: &mut SearchContext, _: Again) {
        let mut code = Vec::new();
        self.codec.encode_query(context, &mut Vec::new(), &mut code);
        let candidates = self.codes.shortlist(context, &code, Norm::SquaredL2);
        self.refiner.refine(context, &candidates);
    }

    fn verify(&self) -> Result<(), Fault> {
        self.refiner.verify()
    }
}
