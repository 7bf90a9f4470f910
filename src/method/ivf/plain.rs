//! Lists without codes: every entry of the nearest gets its true distance.

use super::centres::Target;
use super::directory::{Directory, RouteScratch};
use super::lists::List;
use super::probe::{lists_for, offer_entry, widening};
use crate::format::Fault;
use crate::method::definition::Method;
use crate::row::Row;
use crate::search::{SearchContext, with_scratch};

pub(super) struct Plain {
    pub directory: Directory,
    pub rows: usize,
}

#[derive(Default)]
struct Scratch {
    route: RouteScratch,
    rows: Vec<Row>,
    distances: Vec<f32>,
}

impl Plain {
    fn probe(&self, context: &mut SearchContext, count: usize, scratch: &mut Scratch) {
        let Scratch { route, rows, distances } = scratch;
        let target = Target::Object(context.query.object);
        self.directory.route(target, count, route, context.pager, &mut context.meter);
        let lists = route.nearest.iter().map(|list| self.directory.lists.get(list.row() as usize));
        let table = context.segment.table;
        context.pager.fetch_each(lists.clone().map(|list| table.bytes_of(list.representatives)));
        for list in lists {
            let List { representatives: entries, .. } = &list;
            let copied = entries.start + list.with_duplicates().min(entries.len()) as Row;
            rows.clear();
            rows.extend(entries.start..copied);
            distances.resize(rows.len(), 0.0);
            context.score(rows, distances);
            for (place, (&row, &distance)) in rows.iter().zip(&*distances).enumerate() {
                offer_entry(&mut context.top, distance, row, list.duplicates(place));
            }
            context.scan(copied..entries.end);
        }
    }
}

impl Method for Plain {
    fn search(&self, context: &mut SearchContext) {
        with_scratch!(Scratch, |scratch| {
            let lists = self.directory.lists.len();
            widening(context, lists, |context, count| self.probe(context, count, scratch));
        });
    }

    fn least_effort(&self, k: usize) -> usize {
        lists_for(k, self.directory.lists.len(), self.rows)
    }

    fn spends_on_rejected_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.directory.verify().map(drop)
    }
}
