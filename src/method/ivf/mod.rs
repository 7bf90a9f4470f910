//! `ivf`: an inverted file, for more rows than memory holds.
//!
//! Each row is in the list of its nearest pivot, and a search reads the lists of the query's
//! nearest pivots. In the paper's terms this is NAPP with very many pivots and one indexed pivot
//! per row. Rows are stored in list order, so a cold search takes two batches of reads: the lists'
//! codes, and the candidates to rerank. The effort is the number of lists to read.

mod build;
mod coded;
mod encoder;
mod layout;
mod plain;
mod sampling;
mod settings;
mod split;

use self::build::Steps;
use self::coded::Coded;
use self::plain::Plain;
use self::settings::IvfSettings;
use super::definition::{Build, Definition, Heap, Opened, Serves};
use super::lists::CodedLists;
use super::lists::directory::Directory;
use crate::codec::{Codec, TrainedCodec};
use crate::format::SectionReader;
use crate::space::{Distance, Shape};

pub(crate) const IVF: Definition = Definition {
    name: "ivf",
    summary: "Inverted file: one list of rows per pivot. Compact, and built in bounded memory",
    settings: IvfSettings::ALL,
    serves: Serves::Any,
    heap: |_| Heap::STREAMED,
    build: Build::Streamed(TrainedCodec::for_lists, &Steps),
    open,
};

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    let codec = Codec::open(sections, space, shape)?;
    let directory =
        Directory::open(sections, space, shape, codec.as_ref().map(|codec| codec.width))?;
    Ok(match codec {
        Some(codec) => Box::new(Coded(CodedLists::open(sections, codec.into(), directory)?)),
        None => Box::new(Plain(directory)),
    })
}
