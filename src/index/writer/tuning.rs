//! Keeps every segment calibrated on the queries that the index was tuned on.

use std::sync::Arc;

use super::transaction::Transaction;
use crate::segment::TuningQueries;
use crate::{Object, Result};

impl Transaction {
    /// Stores these queries, which are admitted and at least one, in place of any earlier ones.
    pub fn keep_tuning_queries(&mut self, queries: Vec<Object>) -> Result<()> {
        let space = &self.config.space;
        let tuning = TuningQueries::write(queries, space, &mut self.folder, &self.monitor)?;
        if let Some(earlier) = self.manifest.tuning.replace(tuning.name) {
            self.folder.discard(earlier);
        }
        self.tuning = Some(Arc::new(tuning));
        Ok(())
    }

    /// Takes over the tuning queries of an index that is merged in, unless there are some already.
    pub fn inherit_tuning(&mut self, theirs: Option<&TuningQueries>) -> Result<()> {
        match theirs.filter(|_| self.tuning.is_none()) {
            Some(theirs) => self.keep_tuning_queries(theirs.objects(&self.config.space)?),
            None => Ok(()),
        }
    }

    /// Measures the segments that were calibrated on anything but the tuning queries.
    pub fn calibrate_on_tuning_queries(&mut self) -> Result<()> {
        let tuning = self.tuning.as_deref().filter(|tuning| tuning.fit(self.manifest.dimensions));
        let Some(tuning) = tuning else { return Ok(()) };
        for pending in &mut self.segments {
            let tuned_on = pending.calibration().coverage.and_then(|coverage| coverage.tuned_on);
            let reader = &pending.segment.reader;
            let is_due = tuned_on != Some(tuning.name.header_crc) && pending.live() > 0;
            if is_due && !reader.method.is_exact() {
                let queries = tuning.for_calibration(&self.config.space)?;
                pending.new_calibration = Some(reader.calibrate(queries, &self.monitor)?);
            }
        }
        Ok(())
    }
}
