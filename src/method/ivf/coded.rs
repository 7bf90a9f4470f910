//! Searches lists with codes. The effort is the number of lists to read.

use crate::format::Fault;
use crate::method::definition::Method;
use crate::method::lists::CodedLists;
use crate::search::{Again, SearchContext};

pub(super) struct Coded(pub CodedLists);

impl Method for Coded {
    fn search(&self, context: &mut SearchContext, again: Again) {
        self.0.search_fixed(context, again);
    }

    fn lists(&self) -> Option<&CodedLists> {
        Some(&self.0)
    }

    fn least_effort(&self, k: usize) -> usize {
        self.0.lists_holding(k)
    }

    fn spends_on_rejected_rows(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<(), Fault> {
        self.0.verify()
    }
}
