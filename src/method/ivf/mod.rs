//! `ivf`: an inverted file, for more rows than memory holds.
//!
//! Each row lies in the list of its nearest pivot, and a search reads the lists of the query's
//! nearest pivots. In the paper's terms that is NAPP with very many pivots, of which one is
//! indexed. Rows are stored in the order of the lists, so a cold search is two batches of reads:
//! the lists' codes, and the finalists. The effort is the number of lists.

mod build;
mod centres;
mod cluster;
mod coded;
mod directory;
mod geometry;
mod layout;
mod lists;
mod plain;
mod probe;
mod router;
mod settings;
mod shared;
mod split;

use self::build::Steps;
use self::coded::Coded;
use self::directory::Directory;
use self::plain::Plain;
use self::settings::IvfSettings;
use super::definition::{Build, Definition, Heap, Opened, Serves};
use crate::codec::{Codec, TrainedCodec};
use crate::format::SectionReader;
use crate::space::{Distance, Shape};

pub(crate) const IVF: Definition = Definition {
    name: "ivf",
    summary: "Lists of the rows near each of many pivots: small, and built in bounded memory",
    settings: IvfSettings::ALL,
    serves: Serves::Any,
    heap: |_| Heap::STREAMED,
    build: Build::Streamed(TrainedCodec::new, &Steps),
    open,
};

fn open(sections: &SectionReader, space: &dyn Distance, shape: Shape) -> Opened {
    let codec = Codec::open(sections, space, shape)?;
    let directory =
        Directory::open(sections, space, shape, codec.as_ref().map(|codec| codec.width))?;
    Ok(match codec {
        Some(codec) => Box::new(Coded::open(sections, codec, directory, shape.rows)?),
        None => Box::new(Plain { directory, rows: shape.rows }),
    })
}
