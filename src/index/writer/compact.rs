//! Rewrites an index into the fewest segments that the memory budget allows.
//!
//! Rows stream through the stage as in a build, so what one segment leaves over starts the next.
//! A segment with no deleted rows is spared its rebuild wherever that costs no extra segment.

use super::pending::PendingSegment;
use super::transaction::Transaction;
use crate::Result;

/// Whether rows that make `parts`, each measured in full stages, need fewer segments together than
/// they do apart.
fn joining_saves(parts: &[f64]) -> bool {
    let apart: f64 = parts.iter().map(|part| part.ceil()).sum();
    parts.iter().sum::<f64>().ceil() < apart
}

impl Transaction {
    /// Drops all deleted rows. Each live row is built at most once, or twice if it was staged.
    pub fn compact(&mut self) -> Result<()> {
        self.flush()?;
        let mut segments = self.take_segments();
        segments.retain(|pending| pending.live() > 0);
        let Some(budget) = segments.first().map(|first| self.budget(&first.example())) else {
            return Ok(());
        };
        // One that was built with more memory is not split for its size alone.
        let stages = |pending: &PendingSegment| match budget.stages(pending.size()) {
            stages if pending.is_compact() => stages.min(1.0),
            stages => stages,
        };
        // Summed from the end, so that the last is followed by exactly nothing.
        let mut later = vec![0.0; segments.len()];
        for place in (1..segments.len()).rev() {
            later[place - 1] = later[place] + stages(&segments[place]);
        }
        for (pending, later) in segments.into_iter().zip(later) {
            // Between two checks a stage may be a little more than full, and is still one segment.
            let staged = budget.stages(self.stage.size()).min(1.0);
            let own = stages(&pending);
            if pending.is_compact() && !joining_saves(&[staged, own, later]) {
                self.flush()?;
                self.segments.push(pending);
                continue;
            }
            // Behind higher ids its own would take heap, and might then need one segment more.
            let ids_rise = pending.live_ids().next().is_some_and(|id| self.stage.rises_to(&id));
            if !ids_rise && !joining_saves(&[staged, own + later]) {
                self.flush()?;
            }
            self.restage(pending)?;
        }
        self.flush()
    }
}
