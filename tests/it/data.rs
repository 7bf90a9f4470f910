//! Awkward data: too little of it, bad values, extreme indices and ids.

use std::collections::HashSet;

use permidx::{
    BuildOptions, Clash, Error, Id, Index, Object, SearchOptions, Writer, limits, methods,
};

use crate::support::{Scratch, names, numbers, vectors};

#[test]
fn bad_rows_are_named_and_change_nothing() {
    let scratch = Scratch::new();
    scratch.write("good.txt", "1 2 3\n");
    scratch.ok("build --space js good.txt -o old");
    let before = scratch.ok("info old --json");
    for (row, cause) in [
        ("1 NaN 3", "NaN"),
        ("1 inf 3", "inf"),
        ("1 -2 3", "negative"),
        ("0 0 0", "zeros"),
        ("1 2", "3"),
    ] {
        scratch.write("bad.txt", format!("1 2 3\n4 5 6\n{row}\n7 8 9\n"));
        for line in [
            "build --space js bad.txt",
            "build --space js bad.txt -o old --force",
            "add old bad.txt",
            "search old bad.txt",
        ] {
            scratch.fails(line, 1, &["bad.txt", "line 3", cause]);
        }
    }
    scratch.write_bin("bad.bin", &[vec![1.0; 3], vec![1.0, f32::NAN, 1.0]]);
    scratch.fails("build --space l2 bad.bin", 1, &["bad.bin", "row 1", "NaN"]);
    assert!(!scratch.path("idx").exists());
    assert_eq!((scratch.ok("info old --json"), names(&scratch.path("old")).len()), (before, 3));
}

#[test]
fn a_refused_object_leaves_the_writer_usable() {
    let scratch = Scratch::new();
    let mut writer = Writer::create(scratch.path("idx"), &BuildOptions::new("l2")).unwrap();
    writer.insert(1, [1.0, 2.0]).unwrap();
    assert!(matches!(writer.replace(1, [f32::NAN, 0.0]), Err(Error::Object { position: 1, .. })));
    assert!(matches!(writer.add(vec![0.0; limits::DIMENSIONS + 1]), Err(Error::Object { .. })));
    assert!(matches!(
        writer.insert("x".repeat(limits::ID_BYTES + 1), [0.0, 0.0]),
        Err(Error::Object { .. })
    ));
    assert_eq!(writer.commit().unwrap().get(1), Some([1.0, 2.0].into()));
}

#[test]
fn few_rows_build_and_search() {
    for method in methods().into_iter().filter(|method| method.spaces.contains(&"l2")) {
        for rows in [0, 1, 5, 260] {
            let options = BuildOptions::new("l2").method(method.name);
            let has_pivots = method.settings.iter().any(|setting| setting.name == "pivots");
            let index = Scratch::new().build(
                &if has_pivots { options.set("pivots", 255) } else { options },
                vectors(rows, 4, 1),
            );
            assert_eq!(
                index.search([0.5; 4], &SearchOptions::new(10)).unwrap().len(),
                rows.min(10),
                "{}",
                method.name
            );
        }
    }
}

#[test]
fn every_search_gives_k_or_all() {
    for method in methods().into_iter().filter(|method| method.spaces.contains(&"l2")) {
        let scratch = Scratch::new();
        let whole =
            scratch.build(&BuildOptions::new("l2").method(method.name), vectors(1500, 20, 1));
        let mut writer = Writer::open(scratch.path("idx")).unwrap();
        (0..750).for_each(|id| assert!(writer.delete(2 * id).unwrap()));
        for index in [whole, writer.commit().unwrap()] {
            for k in [10, 1000, 2000, usize::MAX] {
                let found = index.search([0.2; 20], &SearchOptions::new(k).effort(1)).unwrap();
                let distinct: HashSet<u64> =
                    numbers(&found).into_iter().filter(|&id| index.get(id).is_some()).collect();
                assert_eq!(
                    [found.len(), distinct.len()],
                    [k.min(index.len() as usize); 2],
                    "{}",
                    method.name
                );
            }
        }
    }
}

#[test]
fn any_number_of_dimensions() {
    for (dimensions, method) in [1, 7, 1008, 5000]
        .into_iter()
        .flat_map(|dimensions| ["auto", "napp"].map(|method| (dimensions, method)))
    {
        let rows = vectors(260, dimensions, 1);
        let index = Scratch::new().build(&BuildOptions::new("l2").method(method), &rows);
        assert_eq!(
            numbers(&index.search(&rows[9], &SearchOptions::new(1).effort(30)).unwrap()),
            [9],
            "{method} in {dimensions}"
        );
    }
}

#[test]
fn sparse_indices() {
    let scratch = Scratch::new();
    let options = BuildOptions::new("sparse-cosine").method("inverted");
    let index = scratch.build(
        &options,
        (0..300).map(|at| Object::sparse(vec![u32::MAX - at, 5, 1 << 31], vec![1.0, 2.0, 3.0])),
    );
    assert_eq!(
        index.get(1),
        Some(Object::sparse(vec![5, 1 << 31, u32::MAX - 1], vec![2.0, 3.0, 1.0]))
    );
    assert_eq!(
        numbers(
            &index
                .search(Object::sparse(vec![u32::MAX - 7], vec![1.0]), &SearchOptions::new(2))
                .unwrap()
        ),
        [7, 0]
    );
    assert!(index.info().bytes < 100_000);
    for (row, cause) in [("3:1 3:2", "twice"), ("4294967296:1", "4294967296")] {
        scratch.write("bad.txt", format!("1:1\n{row}\n"));
        scratch.fails("build --space sparse-cosine bad.txt -o new", 1, &["line 2", cause]);
    }
}

#[test]
fn extreme_ids_take_no_room() {
    let scratch = Scratch::new();
    let mut writer = Writer::create(scratch.path("idx"), &BuildOptions::new("l2")).unwrap();
    writer.insert(u64::MAX, [1.0]).and_then(|()| writer.insert(0, [2.0])).unwrap();
    let index = writer.commit().unwrap();
    assert_eq!(numbers(&index.search([0.0], &SearchOptions::new(2)).unwrap()), [u64::MAX, 0]);
    assert!(writer.add([3.0]).is_err(), "no id is above the largest");
    writer.insert("007", [3.0]).unwrap();
    let index = writer.commit().unwrap();
    assert_eq!(
        (index.get("007"), index.get(7), index.get("0")),
        (Some([3.0].into()), None, Some([2.0].into()))
    );
    assert!(index.info().bytes < 50_000);
}

#[test]
fn an_id_added_twice() {
    let scratch = Scratch::new();
    scratch.write("twice.txt", "cat 1 0\ndog 0 1\ncat 5 5\n");
    scratch.fails("build --space l2 twice.txt", 1, &["twice.txt", "line 3", "cat"]);
    scratch.write("once.txt", "cat 1 0\ndog 0 1\n");
    scratch.ok("build --space l2 once.txt");
    scratch.fails("add idx twice.txt", 1, &["line 1", "cat"]);
    scratch.ok("add idx twice.txt --replace");
    assert_eq!(
        scratch.ok("search idx --query 5,1"),
        "query\trank\tid\tdistance\n0\t1\tcat\t4\n0\t2\tdog\t5\n"
    );
}

#[test]
fn a_wrong_query_gets_both_shapes() {
    let index = Scratch::new().build(&BuildOptions::new("l2"), vectors(3, 8, 1));
    let message =
        |query: Object| index.search(query, &SearchOptions::new(1)).unwrap_err().to_string();
    assert_eq!(
        message([1.0; 7].into()),
        "query 0: found a dense vector of 7 dimensions, but the index needs a dense vector of 8 dimensions"
    );
    assert_eq!(
        message("text".into()),
        "query 0: found a string, but the index needs a dense vector of 8 dimensions"
    );
}

#[test]
fn only_indexes_of_one_space_merge() {
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("kl"), [[1.0, 2.0]]);
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    let other = |options: BuildOptions, row: &[f32]| {
        Index::build(scratch.path("other"), &options.force(true), [row]).unwrap()
    };
    for (options, row) in [
        (BuildOptions::new("js"), &[1.0; 2][..]),
        (BuildOptions::new("kl").set("epsilon", 0.1), &[1.0; 2]),
        (BuildOptions::new("kl"), &[1.0; 3]),
    ] {
        assert!(matches!(
            writer.merge(&other(options, row), Clash::Renumber),
            Err(Error::Mismatch { .. })
        ));
    }
    let same = other(BuildOptions::new("kldivfast").set("epsilon", "0.00001"), &[3.0, 4.0]);
    assert!(matches!(writer.merge(&same, Clash::Refuse), Err(Error::DuplicateId(Id::Number(0)))));
    writer.merge(&same, Clash::Renumber).unwrap();
    assert_eq!(writer.add([5.0, 6.0]).unwrap(), Id::from(2));
    assert_eq!(writer.commit().unwrap().get(1), Some([3.0, 4.0].into()));
}
