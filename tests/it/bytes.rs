//! `storage=u8`: rows are rotated and rounded once, and distances are true to the rounded rows.

use permidx::{BuildOptions, Clash, Index, Object, SearchOptions, Writer};

use crate::support::{Scratch, manifold, numbers, some_of, vectors};

fn bytes(space: &str) -> BuildOptions {
    BuildOptions::new(space).set("storage", "u8")
}

fn stored(index: &Index) -> Vec<Object<'static>> {
    index.objects().unwrap().map(|(_, object)| object.into_owned()).collect()
}

fn bytes_a_row(index: &Index) -> u64 {
    let sections = &index.info().segments[0].sections;
    sections.iter().find(|(name, _)| name == "objects.vectors").unwrap().1 / index.len()
}

/// Checks that the index answers as an index of floats does, if those are its own stored rows.
fn agrees_with_floats(space: &str, method: &str, rows: &[Vec<f32>]) {
    let (scratch, dimensions) = (Scratch::new(), rows[0].len());
    let index = scratch.build(&bytes(space).method(method), rows);
    index.verify().unwrap();
    assert!(bytes_a_row(&index) <= dimensions as u64 + 20);
    let rounded = stored(&index);
    let floats = BuildOptions::new(space).method("scan");
    let floats = Index::build(scratch.path("floats"), &floats, &rounded).unwrap();
    let (queries, exact) = (vectors(20, dimensions, 2), SearchOptions::new(10).exact());
    let wanted = floats.search_batch(&queries, &exact).unwrap();
    for options in [exact, SearchOptions::new(10).effort(1000)] {
        let found = index.search_batch(&queries, &options).unwrap();
        for (a, b) in found.iter().flatten().zip(wanted.iter().flatten()) {
            let error = (a.distance - b.distance).abs();
            assert!(error < 2e-6 * (1.0 + b.distance.abs()), "{space}, {method}: {a:?}, {b:?}");
        }
    }
    for row in rounded.iter().take(20).filter(|_| space != "dot") {
        assert_eq!(index.search(row, &SearchOptions::new(1)).unwrap()[0].distance, 0.0);
    }
}

#[test]
fn distances_are_those_of_the_stored_rows_in_every_space_and_method() {
    for space in ["l2", "cosine", "dot"] {
        for dimensions in [3, 41] {
            agrees_with_floats(space, "ivf", &vectors(400, dimensions, 1));
        }
    }
    for method in some_of(5, ["scan", "graph", "napp", "vptree", "binperm", "perm", "lsh"]) {
        agrees_with_floats("l2", method, &vectors(400, 24, 1));
    }
}

#[test]
fn compacting_and_merging_change_no_stored_value() {
    let scratch = Scratch::new();
    let mut rows = vectors(300, 50, 1);
    rows.extend([vec![0.0; 50], vec![255.0; 50], vec![-3.0; 50]]);
    let first = stored(&scratch.build(&bytes("l2"), &rows));
    assert!(first[0] != Object::from(&rows[0]));
    assert!(first[300..].iter().zip(&rows[300..]).all(|(a, b)| *a == Object::from(b)));
    for round in 0..10 {
        let mut writer = Writer::open(scratch.path("idx")).unwrap();
        assert!(writer.delete(round as u64).unwrap());
        writer.compact().unwrap();
        let index = writer.commit().unwrap();
        assert!(stored(&index) == first[round + 1..] && bytes_a_row(&index) == 54);
    }
    let mut writer = Writer::create(scratch.path("other"), &bytes("l2")).unwrap();
    writer.merge(&Index::open(scratch.path("idx")).unwrap(), Clash::Renumber).unwrap();
    writer.add(&first[0]).unwrap();
    writer.compact().unwrap();
    assert!(stored(&writer.commit().unwrap()) == [&first[10..], &first[..1]].concat());
}

#[test]
fn the_ceiling_is_the_recall_of_an_exact_search_among_the_original_rows() {
    let scratch = Scratch::new();
    let (all, exact) = (manifold(3300, 4, 32, 1), SearchOptions::new(10).exact());
    // The further the rows are from the origin, the coarser their steps are.
    for (offset, least, most) in [(0.0, 0.97, 1.0), (40.0, 0.6, 0.95), (1e5, 0.0, 0.15)] {
        let shift = |row: &Vec<f32>| Vec::from_iter(row.iter().map(|value| value + offset));
        let all = Vec::from_iter(all.iter().map(shift));
        let (queries, rows) = all.split_at(300);
        let floats = scratch.build(&BuildOptions::new("l2").method("scan"), rows);
        assert_eq!(floats.info().recall_ceiling, None);
        let index = scratch.build(&bytes("l2").method("scan"), rows);
        let [found, wanted] = [&index, &floats].map(|it| it.search_batch(queries, &exact).unwrap());
        let shared = found.iter().zip(&wanted).map(|(found, wanted)| {
            numbers(found).iter().filter(|id| numbers(wanted).contains(id)).count()
        });
        let (recall, ceiling) =
            (shared.sum::<usize>() as f64 / 3000.0, index.info().recall_ceiling);
        let ceiling = ceiling.unwrap();
        assert!((least..=most).contains(&ceiling), "{offset}: {ceiling}");
        assert!((ceiling - recall).abs() <= 0.01 + 0.15 * (1.0 - recall), "{ceiling}, {recall}");
    }
}

#[test]
fn a_search_above_the_ceiling_warns() {
    let scratch = Scratch::new();
    let shift = |row: Vec<f32>| Vec::from_iter(row.iter().map(|value| value + 40.0));
    let rows = Vec::from_iter(manifold(3000, 4, 32, 1).into_iter().map(shift));
    scratch.write_bin("data.bin", &rows);
    scratch.write_bin("queries.bin", &rows[..3]);
    scratch.ok("build --space l2 data.bin --set storage=u8");
    assert!(scratch.ok("info idx").contains("ceiling"));
    for (flags, count) in [("--recall 0.99", 1), ("--recall 0.5", 0), ("--exact", 0)] {
        let output = scratch.command(&format!("search idx queries.bin {flags}")).output().unwrap();
        let warnings = String::from_utf8(output.stderr).unwrap();
        assert_eq!(warnings.matches("above the ceiling").count(), count, "{flags}");
    }
}

#[test]
fn other_spaces_and_extreme_values_are_refused() {
    let scratch = Scratch::new();
    scratch.write("data.csv", "1,2\n3,7e30\n");
    scratch.fails("build --space l2 data.csv --set storage=u8", 1, &["line 2", "7e30", "f32"]);
    scratch.fails("build --space js data.csv --set storage=u8", 2, &["storage", "f16"]);
}
