//! Hard queries get their recall from the method, and not from a scan.
//!
//! With a cheap distance and as few rows as a test can afford, the controller rightly answers most
//! hard queries by a scan. The cost model takes a custom distance to be slow, so here it does not.

use permidx::{BuildOptions, Filter, Index, Kind, Object, SearchOptions, Space, Writer};

use crate::support::{Draws, Scratch, manifold, measure};

const ROWS: usize = 12_000;
const DIMENSIONS: usize = 32;
const QUERIES: usize = 400;

struct CustomL2;

impl Space for CustomL2 {
    fn name(&self) -> &str {
        "custom-l2"
    }

    fn kind(&self) -> Kind {
        Kind::Dense
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        let (Object::Dense(stored), Object::Dense(query)) = (stored, query) else { unreachable!() };
        stored.iter().zip(&**query).map(|(a, b)| (a - b) * (a - b)).sum::<f32>().sqrt()
    }

    fn proxy(&self, object: &Object) -> Option<Vec<f32>> {
        let Object::Dense(values) = object else { unreachable!() };
        Some(values.to_vec())
    }
}

/// Runs `test` on a `graph` and on an `ivf` index of `rows`. The last `added` rows form a second
/// segment.
fn for_each_method(rows: &[Vec<f32>], added: usize, test: impl Fn(&Index, &str)) {
    for method in ["graph", "ivf"] {
        let scratch = Scratch::new();
        let options = BuildOptions::with_space(CustomL2).method(method);
        let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
        let (first, second) = rows.split_at(rows.len() - added);
        let mut commit = |rows: &[Vec<f32>]| {
            rows.iter().for_each(|row| drop(writer.add(row).unwrap()));
            writer.commit().unwrap()
        };
        commit(first);
        let index = commit(second);
        assert_eq!(index.info().segments.len(), 1 + usize::from(added > 0));
        test(&index, method);
    }
}

/// The searches must reach their recall with less than a quarter of a scan's distances.
#[track_caller]
fn assert_holds(index: &Index, what: &str, queries: &[Vec<f32>], options: SearchOptions) {
    let got = measure(index, queries, options);
    assert!(got.recall >= 0.93 && got.distances < ROWS as u64 / 4, "{what}: {got:?}");
}

#[test]
fn a_dense_cluster_takes_no_scan() {
    let draws = &mut Draws::new(1);
    let mut rows = manifold(ROWS, 8, DIMENSIONS, 1);
    let centre = rows[0].clone();
    let mut near = || draws.near(&centre, 0.02);
    rows.iter_mut().step_by(150).for_each(|row| *row = near());
    let queries: Vec<_> = (0..QUERIES).map(|_| near()).collect();
    for_each_method(&rows, 0, |index, method| {
        let fifth = index.search(&queries[0], &SearchOptions::new(5).exact()).unwrap()[4].distance;
        let within = SearchOptions::new(usize::MAX).radius(fifth);
        for options in [SearchOptions::new(1), SearchOptions::new(10), within] {
            assert_holds(index, method, &queries, options);
        }
    });
}

#[test]
fn filters_that_hide_the_neighbours_and_far_queries_take_no_scan() {
    let rows = manifold(ROWS, 8, DIMENSIONS, 1);
    let draws = &mut Draws::new(2);
    let centre = manifold(1, 8, DIMENSIONS, 2).remove(0);
    let nearby: Vec<_> = (0..QUERIES).map(|_| draws.near(&centre, 0.1)).collect();
    let far: Vec<_> =
        manifold(QUERIES, 8, DIMENSIONS, 3).iter().map(|row| draws.near(row, 6.0)).collect();
    for_each_method(&rows, 1000, |index, method| {
        let nearest = index.search(&centre, &SearchOptions::new(40).exact()).unwrap();
        let hiding = Filter::deny(nearest.iter().map(|row| row.id.clone()));
        let options = SearchOptions::new(10);
        assert_holds(index, &format!("{method}, hidden"), &nearby, options.clone().filter(hiding));
        assert_holds(index, &format!("{method}, far"), &far, options);
    });
}
