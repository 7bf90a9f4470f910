//! The steps of a build that is spread over processes. They are for the Python package's Dask
//! support, and no part of the public API.
//!
//! 1. Each worker stores its partition as a *part*: an index that is only ever scanned.
//! 2. If the rows of all parts fit one graph's budget, each worker indexes its part, and the client
//!    takes those segments over. Otherwise the client takes in the parts' rows, and trains pivots.
//! 3. Each worker finds the lists of its part's rows, which is most of a build's distances.
//! 4. The client's commit lays the lists out, into the very segment that it would have built alone.

use super::handle::Writer;
use super::merge::{Clash, Origin};
use super::shared_pivots::SharedPivots;
use super::stage::REPORT_EVERY;
use crate::index::memory::usable_memory;
use crate::index::snapshot::Index;
use crate::method::{Definition, NO_INDEX};
use crate::plan::{Size, auto};
use crate::segment::assign_shared;
use crate::space::check_object;
use crate::store::Image;
use crate::{Error, Result};

/// A batch of a part's rows takes this part of the budget, and as much again for its points.
const BATCHES_IN_A_BUDGET: usize = 8;

#[doc(hidden)]
#[allow(clippy::missing_errors_doc, reason = "any error ends the writer")]
impl Writer {
    /// Whether many rows would become one segment of lists, so that parts are worth making.
    pub fn may_stream(&self) -> bool {
        let config = &self.transaction.config;
        auto::streams(config.space.name, config.method)
    }

    /// Makes this the writer of a part.
    pub fn store_only(&mut self) {
        self.transaction.config.method = Some(NO_INDEX);
    }

    /// Whether the rows of all these parts would.
    pub fn would_stream(&self, parts: &[Index]) -> bool {
        let readers = parts.iter().flat_map(|part| &part.0.segments).map(|segment| &segment.reader);
        let sizes = readers.clone().map(|reader| Size { rows: reader.rows, bytes: reader.staged });
        let size = sizes.fold(Size::default(), |total, size| total + size);
        let is_asked = self.transaction.config.method.is_some_and(Definition::streams);
        readers.take(1).any(|reader| {
            is_asked || self.transaction.budget(&reader.table.object(0)).shortfall(size).is_some()
        })
    }

    /// [`Writer::merge`], but the part's rows are staged as if they were added.
    pub fn absorb(&mut self, part: &Index, clash: Clash) -> Result<()> {
        let Some(joining) = self.check_joinable(part, clash, Origin::Part)? else { return Ok(()) };
        let objects = part.objects()?;
        let segments = part.0.segments.iter();
        let rows =
            segments.flat_map(|segment| segment.live_rows().map(move |(_, row)| (segment, row)));
        self.all_or_nothing(|transaction| {
            transaction.adopt_input_defaults(&part.0.manifest);
            let dimensions = part.0.manifest.dimensions;
            transaction.manifest.dimensions = dimensions;
            transaction.manifest.text_ids |= part.0.manifest.text_ids;
            transaction.reserve_ids(joining.next_id);
            transaction.schema = joining.schema;
            for (done, ((id, object), (segment, row))) in objects.zip(rows).enumerate() {
                if done.is_multiple_of(REPORT_EVERY) {
                    transaction.monitor.tick("reading", done, part.len() as usize)?;
                }
                let shifted = id.as_number().filter(|_| clash == Clash::Renumber);
                let id = shifted.map_or(id, |number| number.wrapping_add(joining.shift).into());
                if clash != Clash::Renumber && transaction.contains(&id) {
                    return Err(Error::DuplicateId(id));
                }
                let object = check_object(&*transaction.config.space.distance, object, dimensions);
                let damaged = |problem| Error::Damaged { path: part.path().to_owned(), problem };
                let values = segment.reader.attributes.values(transaction.schema.attributes(), row);
                transaction.push(id, &object.map_err(damaged)?, &values)?;
            }
            Ok(())
        })
    }

    /// Trains the pivots of the staged rows. `None` if those will not become lists.
    pub fn share_pivots(&mut self) -> Result<Option<Vec<u8>>> {
        self.all_or_nothing(|transaction| {
            transaction.spill_stage()?;
            let view = transaction.stage.view()?.filter(|_| transaction.segments.is_empty());
            let Some(objects) = view else { return Ok(None) };
            let size = transaction.stage.size();
            let pivots = transaction.with_builder(&objects.example(), size, |builder, _| {
                builder.train_shared(&objects)
            })?;
            let bytes = pivots.as_ref().map(|pivots| pivots.bytes().to_vec());
            let workspace = transaction.workspace();
            transaction.shared =
                pivots.map(|pivots| SharedPivots::new(pivots, size.rows, &workspace));
            Ok(bytes)
        })
    }

    /// Takes what [`Index::nearest_lists`] gave for the next part.
    pub fn take_lists(&mut self, lists: &[u32]) -> Result<()> {
        self.all_or_nothing(|transaction| match &mut transaction.shared {
            Some(shared) => shared.lists.extend(lists),
            None => Ok(()),
        })
    }
}

#[doc(hidden)]
#[allow(clippy::missing_errors_doc, reason = "it fails only on damage")]
impl Index {
    /// The list of each row of a part, among the pivots of [`Writer::share_pivots`].
    pub fn nearest_lists(&self, pivots: &[u8]) -> Result<Vec<u32>> {
        let snapshot = &*self.0;
        let staged: usize = snapshot.segments.iter().map(|segment| segment.reader.staged).sum();
        let row_bytes = staged.div_ceil((self.len() as usize).max(1)).max(1);
        let batch_rows =
            (usable_memory(snapshot.manifest.memory) as usize / BATCHES_IN_A_BUDGET / row_bytes)
                .max(1);
        assign_shared(
            &Image::from_bytes(pivots),
            &*snapshot.config.space.distance,
            snapshot.manifest.dimensions,
            self.objects()?.map(|(_, object)| object),
            batch_rows,
        )
    }
}
