//! The table that `search --explain` prints.

use std::collections::BTreeMap;

use super::terminal;
use crate::eval::figure;
use crate::{Explanation, Index, Neighbors, SearchPlan};

/// A segment's position, the first plan, and the fallback.
type Case = (usize, SearchPlan, Option<SearchPlan>);

/// For each case, the number of queries, and the sums of the figures in [`MEANS`].
#[derive(Default)]
pub(super) struct Summary(BTreeMap<Case, (u64, [u64; MEANS.len()])>);

const MEANS: [&str; 4] = ["admitted", "passes", "distances", "estimates"];

impl Summary {
    pub fn add(&mut self, found: &Neighbors) {
        for one in found.explain() {
            let Explanation { segment, plan, fallback, admitted, passes, .. } = *one;
            let (queries, sums) = self.0.entry((segment, plan, fallback)).or_default();
            *queries += 1;
            let figures = [admitted, passes.into(), one.distances, one.estimates];
            sums.iter_mut().zip(figures).for_each(|(sum, figure)| *sum += figure);
        }
    }

    /// Prints the table on standard error, which keeps it apart from the results.
    pub fn print(&self, index: &Index) {
        let segments = index.info().segments;
        let header = ["segment", "method", "plan", "fallback", "queries"].iter().chain(&MEANS);
        let mut rows = vec![Vec::from_iter(header.map(|&name| name.to_owned()))];
        for (&(segment, plan, fallback), &(queries, sums)) in &self.0 {
            let segment = &segments[segment];
            let mut row = vec![
                terminal::file_name(segment),
                segment.method.clone(),
                plan.name().to_owned(),
                fallback.map_or("none", SearchPlan::name).to_owned(),
                queries.to_string(),
            ];
            row.extend(sums.map(|sum| match sum % queries {
                0 => (sum / queries).to_string(),
                _ => figure(sum as f64 / queries as f64),
            }));
            rows.push(row);
        }
        terminal::table(&rows, 4).lines().for_each(terminal::note);
    }
}
