//! The centres of groups or of lists, ready to be compared with one point at a time.

use std::ops::Range;

use crate::Object;
use crate::format::{Fault, SectionReader, Slab};
use crate::kernel::panels::{LANES, Probe, panel_words};
use crate::progress::Monitor;
use crate::row::Row;
use crate::search::{Codes, Event, Pager};
use crate::space::{Distance, Scorer, Shape, Table, watched};

/// What centres are compared with: a code if they are codes, and an object if they are objects.
#[derive(Clone, Copy)]
pub(super) enum Target<'a> {
    Code(Probe<'a>),
    Object(&'a Object<'a>),
}

pub(super) struct Centres {
    /// At least 1.
    pub count: usize,
    pub form: Form,
}

pub(super) enum Form {
    /// Codes of `width` bytes.
    Panels {
        words: Slab<u32>,
        width: usize,
    },
    Objects(Box<dyn Table>),
}

impl Centres {
    /// From the sections under their own scope. `width` is that of the codes, if there are any.
    pub fn open(
        sections: &SectionReader,
        space: &dyn Distance,
        shape: Shape,
        width: Option<usize>,
    ) -> Result<Self, Fault> {
        let count = sections.number("count", 1..=shape.rows)?;
        let form = match width {
            Some(width) => {
                let words = sections.array("panels", count.div_ceil(LANES), panel_words(width))?;
                Form::Panels { words, width }
            }
            None => Form::Objects(space.open(sections, Shape { rows: count, ..shape })?),
        };
        Ok(Self { count, form })
    }

    pub fn gauge<'a>(&'a self, target: Target<'a>, monitor: &'a Monitor) -> Gauge<'a> {
        match (&self.form, target) {
            (&Form::Panels { ref words, width }, Target::Code(probe)) => {
                Gauge::Panels { words, width, probe, monitor }
            }
            (Form::Objects(table), Target::Object(object)) => Gauge::Objects {
                scorer: watched(monitor, || table.scorer(object)),
                rows: Vec::new(),
            },
            _ => unreachable!("centres and their targets are made by one geometry"),
        }
    }

    /// Starts reading runs of them.
    pub fn fetch(&self, pager: Pager, runs: impl Iterator<Item = Range<usize>>) {
        match &self.form {
            &Form::Panels { ref words, width } => {
                pager.fetch_each(runs.map(|run| panels_of(words, width, &run)));
            }
            Form::Objects(table) => {
                pager.fetch_each(runs.map(|run| table.bytes_of(run.start as Row..run.end as Row)));
            }
        }
    }

    /// The work of comparing a query with so many of them.
    pub fn comparing(&self, count: usize) -> Event {
        match &self.form {
            &Form::Panels { width, .. } => Event::PanelCodes { count, width },
            Form::Objects(table) => Event::PivotDistances { count, workload: table.workload() },
        }
    }

    pub fn verify(&self) -> Result<(), Fault> {
        match &self.form {
            Form::Panels { .. } => Ok(()),
            Form::Objects(table) => table.verify(),
        }
    }
}

/// The panels that hold a run of the centres.
fn panels_of<'w>(words: &'w [u32], width: usize, run: &Range<usize>) -> &'w [u32] {
    &words[run.start / LANES * panel_words(width)..run.end.div_ceil(LANES) * panel_words(width)]
}

/// Distances from some centres to one target.
pub(super) enum Gauge<'a> {
    Panels { words: &'a [u32], width: usize, probe: Probe<'a>, monitor: &'a Monitor },
    Objects { scorer: Box<dyn Scorer + 'a>, rows: Vec<Row> },
}

impl Gauge<'_> {
    /// Those of a run of the centres, in `scratch`. Between codes they are squared.
    #[inline]
    pub fn distances<'s>(&mut self, run: Range<usize>, scratch: &'s mut Vec<f32>) -> &'s mut [f32] {
        match self {
            Self::Panels { words, width, probe, monitor } => {
                let skipped = run.start % LANES;
                scratch.resize(scratch.len().max(run.len() + 2 * LANES), 0.0);
                if monitor.spend(run.len() * Codes::nanoseconds(*width)).is_ok() {
                    probe.distances(panels_of(words, *width, &run), scratch);
                }
                &mut scratch[skipped..skipped + run.len()]
            }
            Self::Objects { scorer, rows } => {
                rows.clear();
                rows.extend(run.start as Row..run.end as Row);
                scorer.score_into(rows, scratch);
                scratch
            }
        }
    }
}
