//! Gathers the queries on which a segment is calibrated, and runs the calibration.

use super::reader::{NamedSpace, SegmentReader};
use super::tuning::TuningQueries;
use crate::build::HeldOut;
use crate::format::calibration::Calibration;
use crate::plan::calibrate::{Calibrator, Queries};
use crate::plan::ceiling;
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::SegmentView;
use crate::space::ObjectList;
use crate::store::Workspace;
use crate::{Object, Result};

/// Calibration queries may take this many bytes under any budget. That holds all 512 up to about
/// 4,000 dimensions, so only very large objects get fewer.
const LEAST_QUERY_BYTES: usize = 8 << 20;
/// With fewer queries, the margin of error would be too wide for the recall curves to be useful.
const FEWEST_QUERIES: usize = 32;

/// The distances that calibration may remember: those of 256 queries to 65,536 rows. In a larger
/// segment, the searches compute few distances beside the scans.
const MEMO_BYTES: usize = 64 << 20;

/// What a writer needs to calibrate any of its segments.
pub(crate) struct Calibrating<'a> {
    pub space: &'a NamedSpace,
    /// Queries to calibrate on, besides the segment's own rows.
    pub tuning: Option<&'a TuningQueries>,
    /// The seed of the build, which decides the rows that were held out.
    pub seed: u64,
    pub workspace: &'a Workspace,
    pub monitor: &'a Monitor,
}

impl Calibrating<'_> {
    pub fn run(&self, reader: &SegmentReader) -> Result<Calibration> {
        let remembering =
            self.space.distance.remembering(MEMO_BYTES.min(self.workspace.bulk_bytes()));
        match remembering.filter(|_| !reader.definition.is_exact()) {
            Some(distance) => {
                self.measure(&reader.reopen(&NamedSpace { distance, ..*self.space })?)
            }
            None => self.measure(reader),
        }
    }

    fn measure(&self, reader: &SegmentReader) -> Result<Calibration> {
        let Self { space, tuning, seed, workspace, monitor } = *self;
        let mut calibration = Calibration::default();
        let has_ceiling = space.distance.rounds_coarsely() && !reader.is_appended;
        if has_ceiling || !reader.definition.is_exact() {
            reader.check_lengths()?;
            let row_of = &|ordinal| reader.row(ordinal);
            let held_out = HeldOut::draw(reader.rows, seed);
            let rows = held_out.iter().map(|&ordinal| row_of(ordinal));
            let rows = rows.map(|row| (reader.table.object(row), row));
            let held_out = affordable(rows, workspace.bulk_bytes());
            let segment = SegmentView { monitor, ..reader.view() };
            let method = &*reader.method;
            let estimate = || ceiling::estimate(segment, &held_out, row_of);
            let ceiling = has_ceiling.then(estimate).transpose()?;
            if !reader.definition.is_exact() {
                let queries = Queries {
                    held_out,
                    tuning: tuning.map_or(Ok(Vec::new()), |tuning| tuning.objects(space))?,
                    tuned_on: tuning.map(|tuning| tuning.file.name().header_crc),
                };
                calibration = Calibrator { segment, method, row_of }.measure(queries)?;
            }
            calibration.ceiling = ceiling;
        }
        // Every build ends here, so this check keeps a cancelled build from being committed.
        monitor.check().map(|()| calibration)
    }
}

/// Takes queries until they fill `room` bytes. Calibration holds up to four copies of them.
fn affordable<'q>(
    queries: impl Iterator<Item = (Object<'q>, Row)>,
    room: usize,
) -> Vec<(Object<'q>, Row)> {
    let mut bytes = 0;
    let taken = queries.enumerate().take_while(|(count, (object, _))| {
        bytes += ObjectList::heap_bytes_of(object);
        *count < FEWEST_QUERIES || bytes <= room.max(LEAST_QUERY_BYTES)
    });
    taken.map(|(_, query)| query).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_very_large_objects_get_fewer_queries() {
        let count = |dimensions, room| {
            let row = vec![0.0; dimensions];
            affordable((0..512).map(|at| (Object::from(&row), at)), room).len()
        };
        assert_eq!(count(4000, 0), 512);
        assert_eq!(count(65_536, 1 << 30), 512);
        assert_eq!(count(65_536, 16 << 20), 63);
        assert_eq!(count(1 << 20, 0), FEWEST_QUERIES);
    }
}
