//! `storage=f16`: rows are rounded once, and distances are exact for the rounded rows.

use permidx::{BuildOptions, Clash, Error, Index, Kind, Object, SearchOptions, Writer};

use crate::support::{Draws, Scratch, vectors};

fn halves(space: &str) -> BuildOptions {
    BuildOptions::new(space).set("storage", "f16")
}

fn vector_bytes(index: &Index) -> u64 {
    let sections = &index.info().segments[0].sections;
    sections.iter().find(|(name, _)| name == "objects.vectors").unwrap().1
}

/// Checks that an `f16` index answers exactly as an `f32` index of the rounded rows does.
fn agrees_with_floats(space: &str, method: &str, rows: &[Vec<f32>], queries: &[Vec<f32>]) {
    let scratch = Scratch::new();
    let index = scratch.build(&halves(space).method(method), rows);
    index.verify().unwrap();
    let stored: Vec<Object> = index.objects().unwrap().map(|(_, object)| object).collect();
    for (stored, given) in stored.iter().zip(rows) {
        let Object::Dense(stored) = stored else { panic!("{stored:?}") };
        let is_near = |(a, b): (&f32, &f32)| (a - b).abs() <= b.abs() / 2048.0 + 3e-8;
        assert!(stored.iter().zip(given).all(is_near) && stored[..] != given[..]);
    }
    let floats = BuildOptions::new(space).method(method);
    let floats = Index::build(scratch.path("floats"), &floats, &stored).unwrap();
    assert!(vector_bytes(&index) * 4 <= vector_bytes(&floats) * 3);
    for options in [SearchOptions::new(10).exact(), SearchOptions::new(10).effort(4)] {
        let [found, wanted] = [&index, &floats].map(|one| one.search_batch(queries, &options));
        assert_eq!(found.unwrap(), wanted.unwrap(), "{space}, {method}");
    }
}

#[test]
fn every_dense_space_is_exact_for_the_rounded_rows() {
    let spaces = permidx::spaces().into_iter().filter(|space| space.kind == Kind::Dense);
    for space in spaces.filter(|space| space.name != "haversine") {
        for dimensions in [5, 41] {
            let queries = vectors(5, dimensions, 2);
            agrees_with_floats(space.name, "ivf", &vectors(400, dimensions, 1), &queries);
        }
    }
}

#[test]
fn every_method_works_with_f16() {
    for method in ["scan", "graph", "napp", "binperm", "perm"] {
        agrees_with_floats("l2", method, &vectors(400, 24, 1), &vectors(5, 24, 2));
    }
}

#[test]
fn the_largest_and_the_smallest_values_give_correct_distances() {
    let mut draws = Draws::new(1);
    for scale in [60_000.0, 1e-5] {
        let mut row = |_| (0..32).map(|_| scale * (2.0 * draws.unit() - 1.0)).collect();
        let rows: Vec<Vec<f32>> = (0..305).map(&mut row).collect();
        for space in ["l2", "cosine", "dot"] {
            agrees_with_floats(space, "graph", &rows[5..], &rows[..5]);
        }
    }
}

#[test]
fn values_outside_f16_are_rejected_with_their_row() {
    let scratch = Scratch::new();
    scratch.write("data.csv", "1,2\n3,70000\n");
    let build = "build --space l2 data.csv --set storage=f16";
    scratch.fails(build, 1, &["data.csv", "line 2", "70000", "storage=f32"]);
    for (space, row, words) in [
        ("l2", [1e-9, 0.0], "would make it 0"),
        ("itakura-saito", [1e-9, 1.0], "rounded to f16, value 0"),
    ] {
        let mut writer = Writer::create(scratch.path("idx"), &halves(space)).unwrap();
        let error = writer.add(row).unwrap_err();
        assert!(
            matches!(error, Error::Object { .. }) && error.to_string().contains(words),
            "{error}"
        );
    }
}

#[test]
fn queries_are_not_rounded_and_storage_is_part_of_the_space() {
    let scratch = Scratch::new();
    let index = scratch.build(&halves("l1"), [[0.5]]);
    assert_eq!(index.search([70_000.25], &SearchOptions::new(1)).unwrap()[0].distance, 69_999.75);

    let floats = BuildOptions::new("l1").set("storage", "f32");
    let mut writer = Writer::create(scratch.path("floats"), &floats).unwrap();
    assert!(matches!(writer.merge(&index, Clash::Renumber), Err(Error::Mismatch { .. })));
    writer.merge(&scratch.build(&BuildOptions::new("l1"), [[0.5]]), Clash::Renumber).unwrap();
    assert_eq!(writer.commit().unwrap().info().settings, []);
}
