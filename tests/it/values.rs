//! Checks the values of distances in cases that other libraries get wrong.

use permidx::{BuildOptions, Object, SearchOptions};

use crate::support::{Scratch, numbers, vectors};

#[track_caller]
fn is<'o>(space: &str, stored: impl Into<Object<'o>>, query: impl Into<Object<'o>>, wanted: f64) {
    let found = Scratch::new()
        .build(&BuildOptions::new(space), [stored])
        .search(query, &SearchOptions::new(1))
        .unwrap()[0]
        .distance;
    assert!(
        (f64::from(found) - wanted).abs() <= 1e-6 * wanted.max(0.1),
        "{space}: {found} for {wanted}"
    );
}

#[test]
fn divergences() {
    is("kl", [0.5, 0.3, 0.2], [0.1, 0.6, 0.3], 0.515_681_8);
    is("kl-right", [0.5, 0.3, 0.2], [0.1, 0.6, 0.3], 0.376_584);
    is("js", [0.5, 0.3, 0.2], [0.1, 0.6, 0.3], 0.103_294_5);
    is("js", [5.0, 3.0, 2.0], [0.1, 0.6, 0.3], 0.103_294_5);
    is("js", [1.0, 0.0], [0.0, 1.0], std::f64::consts::LN_2);
    is("js", [0.0, 1.0, 1.0, 0.0, 1.0, 1.0], [0.0, 0.0, 1.0, 1.0, 1.0, 1.0], 0.173_286_8);
    is("kl", [0.5, 0.5], [1.0, 0.0], 5.063_316);
    is("kldivfast", [0.5, 0.3, 0.2], [0.1, 0.6, 0.3], 0.515_681_8);
}

#[test]
fn epsilon_is_stored() {
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("kl").set("epsilon", 0.01), [[0.5, 0.5]]);
    let found = permidx::Index::open(scratch.path("idx"))
        .unwrap()
        .search([1.0, 0.0], &SearchOptions::new(1))
        .unwrap();
    assert!((found[0].distance - 5f32.ln()).abs() < 1e-6);
}

#[test]
fn histograms_that_differ_in_the_last_bit() {
    for (space, most) in [("js", 1e-13), ("js-metric", 3e-7)] {
        let rows = vectors(50, 33, 1);
        let index = Scratch::new().build(&BuildOptions::new(space), &rows);
        for row in rows {
            let query: Vec<f32> = row
                .iter()
                .enumerate()
                .map(|(at, share)| if at % 2 == 0 { share.next_up() } else { *share })
                .collect();
            assert!(
                (0.0..most)
                    .contains(&index.search(query, &SearchOptions::new(1)).unwrap()[0].distance)
            );
        }
    }
}

#[test]
fn l2_does_not_cancel() {
    let row = [10_000.0, 0.01, 0.02];
    is("l2", row, row, 0.0);
    let index = Scratch::new().build(&BuildOptions::new("l2"), [row; 1024]);
    let found = index.search_batch([row; 1024], &SearchOptions::new(10).exact()).unwrap();
    assert!(found.len() == 1024 && found.iter().flatten().all(|one| one.distance == 0.0));
}

#[test]
fn zeros_are_at_a_right_angle_to_everything() {
    is("cosine", [0.0, 0.0], [3.0, 4.0], 1.0);
    is("cosine", [3.0, 4.0], [0.0, 0.0], 1.0);
    is("sparse-cosine", Object::sparse(vec![], vec![]), Object::sparse(vec![4], vec![2.0]), 1.0);
    is("sparse-cosine", Object::sparse(vec![4], vec![0.0]), Object::sparse(vec![], vec![]), 1.0);
    let mut rows = vectors(600, 24, 1);
    rows.iter_mut().step_by(3).for_each(|row| row.fill(0.0));
    let sparse: Vec<_> =
        rows.iter().map(|row| Object::sparse((0..24).collect::<Vec<_>>(), row)).collect();
    let dense = rows.iter().map(Object::from).collect();
    for (space, method, rows) in [("cosine", "graph", dense), ("sparse-cosine", "inverted", sparse)]
    {
        let index = Scratch::new().build(&BuildOptions::new(space).method(method), &rows);
        let found = index.search(&rows[7], &SearchOptions::new(10).effort(40)).unwrap();
        assert!(numbers(&found)[0] == 7 && found.iter().all(|one| one.distance < 1.0));
    }
}

#[test]
fn strings_are_characters() {
    is("leven", "café", "cafe", 1.0);
    is("normleven", "café", "cafe", 0.25);
    is("leven", "語", "x", 1.0);
}

#[test]
fn empty_objects() {
    is("normleven", "", "", 0.0);
    is("normleven", "", "abc", 1.0);
    is("normleven", "abc", "", 1.0);
    is("jaccard", Object::set(vec![]), Object::set(vec![]), 0.0);
    is("jaccard", Object::set(vec![]), Object::set(vec![1]), 1.0);
}

#[test]
fn strings_of_about_64_characters_and_far_longer() {
    let text = |len: usize, step: usize| {
        (0..len).map(|at| ['a', 'c', 'g', 't', 'é'][at * at / step % 5]).collect::<String>()
    };
    for (stored, query) in [63, 64, 65, 5000]
        .into_iter()
        .flat_map(|stored| [63, 64, 65, 5000].map(|query| (text(stored, 7), text(query, 11))))
    {
        let mut row: Vec<usize> = (0..=query.chars().count()).collect();
        for (i, x) in stored.chars().enumerate() {
            let above = std::mem::replace(&mut row, vec![i + 1]);
            query.chars().enumerate().for_each(|(j, y)| {
                row.push((above[j] + usize::from(x != y)).min(above[j + 1] + 1).min(row[j] + 1))
            });
        }
        is("leven", stored, query, row[row.len() - 1] as f64);
    }
}

#[test]
fn signatures() {
    is(
        "sqfd",
        Object::signature(1, vec![0.0, 0.5, 1.0, 0.5]),
        Object::signature(1, vec![0.0, 1.0]),
        0.5,
    );
}

#[test]
fn neighbours_whose_distances_overflow_are_an_error() {
    let signature = |feature: f32| Object::signature(1, vec![feature, 3e38]);
    let cases: [(&str, Object, Object); 7] = [
        ("dot", vec![2e20, 0.0].into(), vec![1e20, 0.0].into()),
        ("l2", vec![3e38, 3e38].into(), vec![0.0, 0.0].into()),
        ("l1", vec![2e38, 2e38].into(), vec![0.0, 0.0].into()),
        ("linf", vec![3e38, 0.0].into(), vec![-3e38, 0.0].into()),
        ("kl-general", vec![1e38, 1.0].into(), vec![1.0, 1.0].into()),
        ("itakura-saito", vec![1e20, 1.0].into(), vec![1e-20, 1.0].into()),
        ("sqfd", signature(0.0), signature(100.0)),
    ];
    for (space, stored, query) in cases {
        let index = Scratch::new().build(&BuildOptions::new(space), [&stored, &stored]);
        let options = SearchOptions::new(2);
        let alone = index.search(&query, &options).unwrap_err();
        let in_batch = index.search_batch([&query], &options).unwrap_err();
        for error in [alone, in_batch] {
            assert!(
                error.to_string().contains("id \"0\" is too large for f32"),
                "{space}: {error}"
            );
        }
    }
}

#[test]
fn products_that_underflow_are_rejected_and_true_zeros_are_not() {
    let index = Scratch::new().build(&BuildOptions::new("dot"), [[1e-25, 0.0], [3e-25, 0.0]]);
    let error = index.search([1e-25, 0.0], &SearchOptions::new(1)).unwrap_err();
    assert!(error.to_string().contains("too small for f32"), "{error}");
    assert_eq!(numbers(&index.search([0.0, 1e-25], &SearchOptions::new(2)).unwrap()), [0, 1]);
    assert_eq!(numbers(&index.search([1.0, 0.0], &SearchOptions::new(2)).unwrap()), [1, 0]);
}

#[test]
fn large_values_are_ranked_where_the_distances_fit() {
    let index = Scratch::new().build(&BuildOptions::new("dot"), [[1e20], [3e20], [2e20], [-3e38]]);
    assert_eq!(numbers(&index.search([1e10], &SearchOptions::new(3)).unwrap()), [1, 2, 0]);
    assert!(index.search_id(0, &SearchOptions::new(1)).is_err());
}

#[test]
fn rows_that_f32_cannot_tell_apart_cause_a_warning() {
    let scratch = Scratch::new();
    for (offset, range, is_warned) in [(1.7e9, 2e4, true), (0.0, 2e4, false), (1.7e9, 0.0, false)] {
        let rows = vectors(500, 2, 1).into_iter();
        let lines = rows.map(|row| format!("{} {}\n", row[0], offset + range * f64::from(row[1])));
        scratch.write("data.txt", lines.collect::<String>());
        let output = scratch.command("build --space l2 data.txt --force").output().unwrap();
        let told = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success());
        assert_eq!(told.contains("warning: data.txt: value 1 (from 0)"), is_warned, "{told}");
    }
}
