//! The steps of a build that is distributed over processes, for the Python package's Dask support.
//!
//! 1. Each worker stores its partition as a *part*: a temporary index that is only scanned.
//! 2. If the build would not stream all rows, each worker indexes its part and the client merges
//!    the parts. Otherwise the client buffers all rows and trains a model, such as pivots.
//! 3. Each worker assigns its part's rows by the model, which is most of a build's distances.
//! 4. The client commits. The segment has the same bytes as if the client had built it alone.

use super::handle::Writer;
use super::merge::Clash;
use super::pending::PendingSegment;
use super::row_reader::RowReader;
use super::transaction::Origin;
use crate::index::memory::usable_memory;
use crate::index::snapshot::Index;
use crate::method::{Definition, NO_INDEX};
use crate::plan::{Size, auto};
use crate::segment::assign_shared;
use crate::store::Image;
use crate::{Error, Result};

/// A worker assigns rows in batches of this fraction of its budget. A batch needs as much again for
/// the form in which it is compared, so a quarter of the budget is used.
const BATCHES_IN_A_BUDGET: usize = 8;

/// A writer's role in a distributed build. It is for the bindings, and not part of the public API.
pub struct DistributedBuild<'w>(pub &'w mut Writer);

/// Returns the size that the parts' rows would have in a write buffer.
fn size_of_parts(parts: &[Index]) -> Size {
    let readers = parts.iter().flat_map(|part| &part.0.segments).map(|segment| &segment.reader);
    readers.fold(Size::default(), |sum, part| {
        sum + Size { rows: part.rows, bytes: part.buffered_bytes }
    })
}

#[allow(clippy::missing_errors_doc, reason = "after any error, the caller abandons the build")]
impl DistributedBuild<'_> {
    /// Whether the workers would share the build of a large input. If not, they can index their
    /// parts at once.
    pub fn may_stream(&self) -> bool {
        let config = &self.0.transaction.metadata.config;
        auto::shares(config.space.name, config.method)
    }

    /// Makes the writer store its rows without indexing them, as a part does.
    pub fn store_only(&mut self) -> Result<()> {
        self.0.transaction.edit(|it| it.metadata.config.method = Some(NO_INDEX))
    }

    /// Whether the rows of all these parts would be streamed into one segment.
    pub fn would_stream(&self, parts: &[Index]) -> bool {
        let Some(first) = parts.iter().find_map(|part| part.0.segments.first()) else {
            return false;
        };
        let budget = self.0.transaction.budget(&first.reader.table.object(0));
        self.0.transaction.metadata.config.method.is_some_and(Definition::streams)
            || budget.shortfall(size_of_parts(parts)).is_some()
    }

    /// Like [`Writer::merge`], but never rebuilds the part's segments. It moves the part's files if
    /// it can, so the part is unusable afterwards, even if no commit follows.
    pub fn merge_part(&mut self, part: &Index, clash: Clash) -> Result<()> {
        self.0.merge_from(part, clash, Origin::Part)
    }

    /// Like [`Writer::merge`], but adds the part's rows to the write buffer.
    pub fn buffer_part(&mut self, part: &Index, clash: Clash) -> Result<()> {
        let Some(merged) = self.0.check_mergeable(part, clash, Origin::Part)? else {
            return Ok(());
        };
        let (shift, text_ids) = (merged.id_shift, merged.text_ids);
        self.0.transaction.change(|transaction| {
            let is_empty = transaction.is_empty();
            transaction.metadata.accept_index(&part.0.manifest, merged, is_empty);
            let reader = RowReader {
                text_ids,
                ..RowReader::of(&transaction.metadata, &transaction.monitor)
            };
            part.0.segments.iter().cloned().map(PendingSegment::new).try_for_each(|segment| {
                reader.read(&segment, &mut |id, object, values| {
                    let number = id.as_number().filter(|_| clash == Clash::Renumber);
                    let id = number.map_or(id, |number| number.wrapping_add(shift).into());
                    if clash != Clash::Renumber && transaction.contains(&id) {
                        return Err(Error::DuplicateId(id));
                    }
                    transaction.push(id, object, values)
                })
            })
        })
    }

    /// Trains a model on the buffered rows. Returns `None` if they will not be streamed.
    pub fn train_model(&mut self) -> Result<Option<Vec<u8>>> {
        self.0.transaction.change(|transaction| transaction.share_model())
    }

    /// Assigns each row of a part by a model from [`Self::train_model`]. Workers call this.
    pub fn assign(part: &Index, model: &[u8]) -> Result<Vec<u32>> {
        let (manifest, space) = (&part.0.manifest, &*part.0.config.space.distance);
        let Size { rows, bytes } = size_of_parts(std::slice::from_ref(part));
        let batch_bytes = usable_memory(manifest.memory) as usize / BATCHES_IN_A_BUDGET;
        let batch_rows = (batch_bytes / bytes.div_ceil(rows.max(1)).max(1)).max(1);
        let objects = part.objects()?.map(|(_, object)| object);
        assign_shared(&Image::from_bytes(model), space, manifest.dimensions, objects, batch_rows)
    }

    /// Takes the result of [`Self::assign`] for the next part. If the assignments do not cover
    /// exactly the buffered rows at the commit, the commit assigns the rows itself.
    pub fn add_assignments(&mut self, assignments: &[u32]) -> Result<()> {
        self.0.transaction.change(|transaction| transaction.add_assignments(assignments))
    }
}
