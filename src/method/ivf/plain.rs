//! Searches lists without codes: every representative in the nearest lists gets its true distance.

use crate::build::geometry::Target;
use crate::format::Fault;
use crate::method::definition::Method;
use crate::method::lists::directory::{Directory, MIN_GROUPS, Route};
use crate::row::Row;
use crate::search::{Again, SearchContext, scan, with_scratch};

pub(super) struct Plain(pub Directory);

#[derive(Default)]
struct Scratch {
    route: Route,
    rows: Vec<Row>,
    distances: Vec<f32>,
}

impl Plain {
    /// Reads those of the nearest `count` lists that no earlier pass has read.
    fn probe(&self, context: &mut SearchContext, count: usize, scratch: &mut Scratch) {
        let Scratch { route, rows, distances } = scratch;
        let target = Target::Object(context.query.object);
        let read = route.nearest().len();
        self.0.extend_route(target, (count, MIN_GROUPS), route, context);
        let lists =
            route.nearest()[read..].iter().map(|list| self.0.lists.get(list.row() as usize));
        let table = context.segment.table;
        context.pager.fetch_each(lists.clone().map(|list| table.bytes_of(list.representatives)));
        for list in lists {
            // The rows that have duplicates come first. The others can be scanned.
            let all = &list.representatives;
            let first_unique = all.start + list.with_duplicates().min(all.len()) as Row;
            rows.clear();
            rows.extend(all.start..first_unique);
            distances.resize(rows.len(), 0.0);
            context.score(rows, distances);
            for (&row, &distance) in rows.iter().zip(&*distances) {
                context.top.offer_with_duplicates(distance, row, list.duplicates(row));
            }
            context.scan(first_unique..all.end);
        }
    }
}

impl Method for Plain {
    fn search(&self, context: &mut SearchContext, again: Again) {
        with_scratch!(Scratch, |scratch| {
            scratch.route.clear();
            let count = |context: &SearchContext| self.0.lists.to_read(context);
            scan::or_passes(context, again, count, |context, count| {
                self.probe(context, count, scratch)
            });
        });
    }

    fn least_effort(&self, k: usize) -> usize {
        self.0.lists.holding(k)
    }

    fn spends_on_rejected_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.0.verify().map(drop)
    }
}
