//! Searches deliver the requested recall, whatever the shape of the data and of the search.
//!
//! A scan delivers any recall, so the tests also limit the distances that searches may take.

mod cases;
mod costly;
mod explain;
mod shapes;
mod tuning;
mod unlike;

use permidx::{BuildOptions, Filter, Index, SearchOptions, Writer};

use self::shapes::{CATEGORIES, Data, Group, Shape, share_found};
use crate::support::{Draws, Scratch, manifold, measure, numbers, runs_everything, some_of};

const METHODS: [&str; 6] = ["auto", "graph", "vptree", "napp", "binperm", "ivf"];
/// The sampling error of a recall that is measured on a few hundred queries.
const TOLERANCE: f64 = 0.02;

/// The searches of one index, and those that fell short.
struct Trial<'a> {
    data: &'a Data,
    index: Index,
    recall: f32,
    label: String,
    shortfalls: &'a mut Vec<String>,
}

impl Trial<'_> {
    fn hold(&mut self, what: &str, group: &Group, k: usize, shares: Vec<f64>) {
        let mean = shares.iter().sum::<f64>() / shares.len() as f64;
        if mean < f64::from(self.recall) - TOLERANCE {
            self.shortfalls
                .push(format!("{}, {}, k = {k}, {what}: {mean:.3}", self.label, group.name));
        }
    }

    /// `admits` says which rows the filter and the deletions leave. Returns the mean number of
    /// distances, as a share of those rows.
    fn search(
        &mut self,
        what: &str,
        group: &Group,
        k: usize,
        filter: Option<Filter>,
        admits: impl Fn(usize) -> bool,
    ) -> f64 {
        let mut options = SearchOptions::new(k).recall(self.recall);
        if let Some(filter) = filter {
            options = options.filter(filter);
        }
        let found = self.index.search_batch(&group.queries, &options).unwrap();
        let each = found.iter().zip(&group.ranked);
        let shares = each.map(|(found, ranked)| share_found(ranked, &admits, k, &numbers(found)));
        self.hold(what, group, k, shares.collect());
        let admitted = (0..self.data.rows.len()).filter(|&row| admits(row)).count();
        let distances: u64 = found.iter().map(|found| found.distance_count()).sum();
        distances as f64 / (found.len() * admitted) as f64
    }

    fn filtered(
        &mut self,
        what: &str,
        group: &Group,
        k: usize,
        admits: impl Fn(usize) -> bool,
    ) -> f64 {
        let allowed = (0..self.data.rows.len()).filter(|&row| admits(row)).map(|row| row as u64);
        self.search(what, group, k, Some(Filter::allow(allowed)), &admits)
    }

    /// Each query denies its own `seen` nearest rows, as one that pages through results does.
    fn paged(&mut self, group: &Group, k: usize, seen: usize) {
        let share = |(query, ranked): (&Vec<f32>, &Vec<(f32, u32)>)| {
            let denied = Filter::deny(ranked[..seen].iter().map(|&(_, row)| u64::from(row)));
            let options = SearchOptions::new(k).recall(self.recall).filter(denied);
            let found = self.index.search(query, &options).unwrap();
            share_found(&ranked[seen..], |_| true, k, &numbers(&found))
        };
        let shares = group.queries.iter().zip(&group.ranked).map(share).collect();
        self.hold(&format!("after {seen}"), group, k, shares);
    }
}

/// Unless everything is run, a shape is searched only under the `chosen` methods.
fn holds(shape: Shape, seed: u64, chosen: &[&str]) {
    let data = &Data::draw(shape, seed);
    let [all, of_first, ..] = &data.groups[..] else { unreachable!() };
    let category = |row: usize| data.categories[row];
    let mut draws = Draws::new(seed + 3);
    let mut shortfalls = Vec::new();
    for method in METHODS {
        // These are drawn for a skipped method too, so that each method always gets the same ones.
        let recall = [0.9, 0.95, 0.95, 0.99][draws.below(4)];
        let [some, many, k, one_in, seen] =
            [(2.0, 100.0), (100.0, 1500.0), (5.0, 30.0), (2.0, 12.0), (5.0, 200.0)]
                .map(|(low, high)| draws.between(low, high) as usize);
        if !(runs_everything() || chosen.contains(&method)) {
            continue;
        }
        let scratch = Scratch::new();
        let index = scratch.build(&BuildOptions::new(data.space).method(method), &data.rows);
        let label = format!("{shape:?} {} {method} at {recall}", data.space);
        let mut trial = Trial { data, index, recall, label, shortfalls: &mut shortfalls };

        for k in [1, some, many] {
            trial.search("no filter", all, k, None, |_| true);
        }
        let unfiltered = trial.search("no filter", all, 10, None, |_| true);
        for group in &data.groups[1..] {
            trial.search("no filter", group, 10, None, |_| true);
        }
        let last = &data.groups[data.groups.len() - 1];
        trial.filtered(&format!("one in {one_in}"), last, k, |row| row % one_in == 0);
        trial.filtered("own category denied", of_first, k, |row| category(row) != 0);
        trial.filtered("half the categories", all, k, |row| category(row) >= CATEGORIES / 2);
        trial.paged(of_first, k, seen);

        let mut writer = Writer::open(scratch.path("idx")).unwrap();
        for row in (0..data.rows.len()).filter(|&row| category(row) == 0) {
            writer.delete(row as u64).unwrap();
        }
        trial.index = writer.commit().unwrap();
        trial.search("own category deleted", of_first, k, None, |row| category(row) != 0);
        let deleted = trial.search("a category deleted", all, 1, None, |row| category(row) != 0);

        // Some searches rightly scan. A VP-tree prunes too little in this many dimensions, and only a
        // graph reliably beats a scan on dot products of very unequal vectors.
        let scans =
            method == "vptree" || (data.space == "dot" && !["auto", "graph"].contains(&method));
        let is_cheap = unfiltered < 0.2 && deleted < 0.4;
        assert!(is_cheap || scans, "{}: {unfiltered}, {deleted}", trial.label);
    }
    assert!(shortfalls.is_empty(), "{shortfalls:#?}");
}

#[test]
fn it_holds_with_duplicates() {
    holds(Shape::Duplicates, 100, &["napp"]);
}

#[test]
fn it_holds_with_near_duplicates() {
    holds(Shape::NearDuplicates, 200, &["graph"]);
}

#[test]
fn it_holds_in_a_dense_cluster() {
    holds(Shape::DenseCluster, 300, &["auto", "binperm"]);
}

#[test]
fn it_holds_in_every_far_cluster() {
    holds(Shape::FarClusters, 400, &["auto", "ivf"]);
}

#[test]
fn it_holds_with_skewed_lengths() {
    holds(Shape::SkewedLengths, 500, &["auto", "vptree"]);
}

#[test]
fn duplicates_and_far_clusters_take_no_scan() {
    for shape in some_of(
        1,
        [Shape::NearDuplicates, Shape::Duplicates, Shape::FarClusters, Shape::SkewedLengths],
    ) {
        let data = Data::draw(shape, 600);
        let scratch = Scratch::new();
        let index = scratch.build(&BuildOptions::new(data.space), &data.rows);
        let measured = measure(&index, &data.groups[0].queries, SearchOptions::new(10));
        assert!(measured.distances < data.rows.len() as u64 / 6, "{shape:?}: {measured:?}");
    }
}

#[test]
fn deleted_rows_are_not_scanned() {
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("l2").method("napp"), manifold(4000, 12, 64, 1));
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    for id in (0..4000u64).filter(|id| id % 100 != 0) {
        writer.delete(id).unwrap();
    }
    let index = writer.commit().unwrap();
    for options in [SearchOptions::new(10), SearchOptions::new(10).exact()] {
        assert_eq!(measure(&index, &manifold(20, 12, 64, 2), options).distances, 40);
    }
}
