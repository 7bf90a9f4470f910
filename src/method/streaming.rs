//! The steps of a streamed build, which indexes more rows than fit in memory.
//!
//! The first step reads the objects once and partitions them into temporary files. The caller then
//! frees the objects, and the second step lays out one partition at a time. Neither step may keep
//! anything on the heap for each row: their memory is limited by the [`Workspace`].
//!
//! Most of the distances are spent on assigning rows to partitions, so other processes can do that
//! part, with [`Streaming::train_shared`] and [`Streaming::assign`]. The segment must have the same
//! bytes either way.

use crate::build::BuildContext;
use crate::codec::TrainedCodec;
use crate::format::Slab;
use crate::row::Ordinal;
use crate::space::{Distance, Objects};
use crate::store::{Image, SectionWriter, Workspace};
use crate::{Object, Result};

pub(crate) trait Streaming: Sync {
    /// Does the first step, and returns the second. `space` is `context.space`, borrowed for longer
    /// than the objects live.
    fn partition<'a>(
        &self,
        context: &BuildContext,
        space: &'a dyn Distance,
        codec: Option<TrainedCodec>,
        assigned: Option<&Assigned>,
        workspace: &'a Workspace,
    ) -> Result<LayOut<'a>>;

    /// Trains the model by which [`Streaming::partition`] would assign rows, such as pivots. The
    /// caller adds the property `method`, and sends the sections to the other processes.
    fn train_shared(
        &self,
        context: &BuildContext,
        codec: Option<TrainedCodec>,
        workspace: &Workspace,
    ) -> Result<SectionWriter<'static>>;

    /// Assigns each object by a shared `model`, with at most `batch_rows` objects in memory.
    fn assign(
        &self,
        model: &Image,
        space: &dyn Distance,
        dimensions: usize,
        objects: &mut dyn Iterator<Item = Object<'_>>,
        batch_rows: usize,
    ) -> Result<Vec<u32>>;
}

/// The second step of a streamed build.
pub(crate) type LayOut<'a> = Box<dyn FnOnce() -> Result<Arranged> + 'a>;

/// The result of a streamed build. Its arrays may be in temporary files.
pub(crate) struct Arranged {
    /// The objects, in row order.
    pub objects: Objects,
    /// The ordinal of each row.
    pub order: Slab<Ordinal>,
    pub sections: SectionWriter<'static>,
}

/// The work that other processes have done for a streamed build.
pub(crate) struct Assigned {
    pub model: Image,
    /// The results of [`Streaming::assign`], by ordinal.
    pub assignments: Slab<u32>,
}
