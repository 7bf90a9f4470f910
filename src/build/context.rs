//! The input of a method's build.

use super::held_out::{HeldOut, random_ordinals};
use crate::Result;
use crate::progress::Monitor;
use crate::random::Random;
use crate::row::Ordinal;
use crate::search::{CostModel, SegmentView, TestQuery, ground_truth};
use crate::settings::Settings;
use crate::space::{Distance, Objects, Picked, Table, table_of};

pub(crate) struct BuildContext<'a> {
    pub space: &'a dyn Distance,
    /// There is at least one object.
    pub objects: &'a Objects,
    /// The method's settings as the user gave them, already validated.
    pub settings: &'a Settings,
    pub seed: u64,
    pub costs: &'static dyn CostModel,
    pub monitor: &'a Monitor,
    pub held_out: HeldOut,
}

impl<'a> BuildContext<'a> {
    pub fn new(
        space: &'a dyn Distance,
        objects: &'a Objects,
        settings: &'a Settings,
        seed: u64,
        costs: &'static dyn CostModel,
        monitor: &'a Monitor,
    ) -> Self {
        let held_out = HeldOut::draw(objects.len(), seed);
        Self { space, objects, settings, seed, costs, monitor, held_out }
    }

    /// Returns this context with other settings. The same objects are held out.
    pub fn with_settings<'s>(&self, settings: &'s Settings) -> BuildContext<'s>
    where
        'a: 's,
    {
        BuildContext::new(self.space, self.objects, settings, self.seed, self.costs, self.monitor)
    }

    pub fn rows(&self) -> usize {
        self.objects.len()
    }

    /// Random numbers that depend on the seed, the purpose and `number` alone.
    pub fn random(&self, purpose: &str, number: usize) -> Random {
        let purpose = u64::from(crc32fast::hash(purpose.as_bytes()));
        Random::new(self.seed, purpose << 32 ^ number as u64)
    }

    pub fn is_held_out(&self, ordinal: Ordinal) -> bool {
        self.held_out.contains(ordinal)
    }

    /// Draws from 1 to `count` distinct objects that are not held out, in random order.
    pub fn sample(&self, count: usize, random: Random) -> Vec<Ordinal> {
        let mut sample = random_ordinals(self.rows(), count + self.held_out.len(), random);
        sample.retain(|&ordinal| !self.is_held_out(ordinal));
        sample.truncate(count);
        self.objects.fetch(&sample);
        sample
    }

    /// Copies some objects into a table on the heap, to compute distances to them.
    pub fn table(&self, objects: Picked) -> Box<dyn Table> {
        table_of(self.space, objects, false, self.monitor)
    }

    /// Makes a table that also has the sections that speed up scans, as in a stored segment.
    pub fn scannable_table(&self, objects: Picked) -> Box<dyn Table> {
        table_of(self.space, objects, true, self.monitor)
    }

    /// Makes a table searchable as if it were a segment.
    pub fn view<'t>(&'t self, table: &'t dyn Table, rows: usize) -> SegmentView<'t> {
        SegmentView::of_table(self.space, table, rows, self.costs, self.monitor)
    }

    /// Returns the first `count` held-out objects, each with its `k` nearest other rows. `table`
    /// must hold all objects in insertion order.
    pub fn test_queries(
        &self,
        table: &dyn Table,
        count: usize,
        k: usize,
    ) -> Result<Vec<TestQuery<'a>>> {
        let held_out = self.held_out.iter().take(count);
        let queries =
            held_out.map(|&ordinal| (self.objects.get(ordinal), Some(ordinal.unordered_row())));
        ground_truth(self.view(table, self.rows()), queries.collect(), |_| k, self.monitor)
    }
}
