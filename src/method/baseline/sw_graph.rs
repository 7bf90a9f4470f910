//! `sw-graph`: the navigable small-world graph (Malkov, Ponomarenko, Logvinov and Krylov).
//!
//! Each row is inserted by searching for it, and is linked both ways with the nearest rows found.
//! Edges are never pruned, so early edges become long-range links. Rows are inserted in rounds. All
//! searches of a round see the graph as it was before it, so a parallel build is reproducible.

use rayon::prelude::*;

use crate::Result;
use crate::build::BuildContext;
use crate::format::segment::Access;
use crate::format::{Fault, Ragged, SectionReader, Slab};
use crate::method::definition::{
    Build, Built, Definition, Heap, Method, Opened, Serves, check_below,
};
use crate::row::{Ordinal, Row};
use crate::search::walk::{self, Walker};
use crate::search::{Again, SearchContext};
use crate::settings::{Setting, Values, typed_settings};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

/// The entry points that are stored, which take only 1 KiB. `starts` sets how many a search uses.
pub(super) const STORED_ENTRY_POINTS: usize = 256;
/// Every insertion starts from the first rows inserted, as many as a search uses by default.
const INSERTION_ENTRY_POINTS: usize = 8;
/// Rows of the same round cannot find each other, so a round grows the graph by at most 1/32.
const ROWS_FOR_A_NEW_ONE: usize = 32;
/// A round has at most this many rows, which is enough to keep all threads busy.
const MOST_ROUND_ROWS: usize = 4096;
/// The fewest searches in a parallel task, so that allocating its working memory is worthwhile.
const SEARCHES_IN_A_TASK: usize = 16;

pub(super) const LINKS: Setting =
    Setting::new("links", Values::Whole(1, 256), "16", "The number of neighbours each row chooses");
pub(super) const STARTS: Setting = Setting::new(
    "starts",
    Values::Whole(1, STORED_ENTRY_POINTS as u64),
    "8",
    "The number of entry points from which a search starts",
)
.searchable();

typed_settings! {
    struct SwGraphSettings {
        links: usize = LINKS,
        build_effort: usize = Setting::new(
            "build-effort",
            Values::Whole(1, 4096),
            "64",
            "The beam width of the search that finds each row's neighbours",
        ),
        starts: usize = STARTS,
    }
}

pub(in crate::method) const SW_GRAPH: Definition = Definition {
    name: "sw-graph",
    summary: "Searches a small-world graph that is built by inserting one row after another",
    settings: SwGraphSettings::ALL,
    serves: Serves::Any,
    heap: |settings| Heap::on_table(64 + 16 * SwGraphSettings::read(settings).links),
    build: Build::InMemory(build),
    open,
};

fn build<'a>(context: &'a BuildContext<'a>) -> Result<Built<'a>> {
    let SwGraphSettings { links, build_effort, starts } = SwGraphSettings::read(context.settings);
    let rows = context.rows();
    let table = context.table(context.objects.all());
    // The first rows to be inserted become the hubs, so they are the best entry points.
    let mut queue = context.sample(rows, context.random("insertion", 0));
    let entry_points = queue[..queue.len().min(STORED_ENTRY_POINTS)].to_vec();
    queue.extend(&*context.held_out);
    let queue = Ordinal::unordered_rows(&queue);

    let mut lists = vec![Vec::new(); rows];
    let mut done = 1;
    while done < rows {
        context.monitor.tick("linking rows", done, rows)?;
        let count = (done / ROWS_FOR_A_NEW_ONE).clamp(1, MOST_ROUND_ROWS);
        let round = &queue[done..rows.min(done + count)];
        let hubs = &queue[..done.min(INSERTION_ENTRY_POINTS)];
        let search = |walker: &mut Walker, &row: &Row| {
            let mut scorer = table.scorer_of(row);
            walker.reset(rows, build_effort.max(links));
            walker.walk(hubs, |row| &lists[row as usize], |rows, out| scorer.score(rows, out));
            walker.beam.nearest().take(links).map(|found| found.row()).collect()
        };
        let searches = round.par_iter().with_min_len(SEARCHES_IN_A_TASK);
        let found: Vec<Vec<Row>> = searches.map_init(Walker::default, search).collect();
        for (&row, nearest) in round.iter().zip(found) {
            for &other in &nearest {
                lists[other as usize].push(row);
            }
            lists[row as usize] = nearest;
        }
        done += round.len();
    }
    Ok(pack(lists, &entry_points, starts))
}

/// Stores the adjacency lists and the entry points, of which a search uses `starts` by default. The
/// rows stay in the order of insertion.
pub(super) fn pack<'a>(lists: Vec<Vec<Row>>, entry_points: &[Ordinal], starts: usize) -> Built<'a> {
    let mut sections = SectionWriter::default();
    sections.set("starts", starts);
    sections.copy("starts", Access::Whole, Ordinal::unordered_rows(entry_points));
    sections.lists("neighbours", Access::Random, lists);
    sections.into()
}

pub(super) fn open(sections: &SectionReader, _: &dyn Distance, shape: Shape) -> Opened {
    Ok(Box::new(Unpruned {
        starts: sections.number("starts", 1..=STORED_ENTRY_POINTS)?,
        entry_points: sections.list("starts")?,
        neighbours: sections.ragged("neighbours", shape.rows)?,
    }))
}

struct Unpruned {
    starts: usize,
    entry_points: Slab<Row>,
    neighbours: Ragged<Row>,
}

impl Method for Unpruned {
    fn search(&self, context: &mut SearchContext, again: Again) {
        let starts = STARTS.given(context.request.settings).unwrap_or(self.starts);
        let entry_points = &self.entry_points[..self.entry_points.len().min(starts)];
        let neighbours = |row: Row| self.neighbours.get(row as usize);
        walk::search(context, again, self.neighbours.len(), entry_points, neighbours, |_| 0..0);
    }

    fn spends_on_rejected_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.neighbours.verify()?;
        check_below(&self.entry_points, self.neighbours.len(), "starts")?;
        check_below(self.neighbours.items(), self.neighbours.len(), "neighbours")
    }
}
