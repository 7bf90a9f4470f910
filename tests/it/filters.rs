//! Filtered searches that use a segment's lists, and searches with a value for each query.

use permidx::{
    BuildOptions, Condition, Error, Filter, Index, Neighbors, Object, SearchOptions, Value, Writer,
};

use crate::support::{Draws, Scratch, manifold, measure, numbers, some_of};

const ROWS: usize = 12_000;

/// An index whose rows have a random `chance` below 100, and one of 16 `region`s of the space.
fn build(scratch: &Scratch, options: &BuildOptions, rows: &[Vec<f32>]) -> Index {
    let mut draws = Draws::new(7);
    let mut writer = Writer::create(scratch.path("idx"), options).unwrap();
    let means =
        [0, 1, 2, 3].map(|at| rows.iter().map(|row| row[at]).sum::<f32>() / rows.len() as f32);
    for row in rows {
        let region: i64 = (0..4).map(|at| i64::from(row[at] > means[at]) << at).sum();
        writer.add_with(row, [("chance", draws.below(100) as i64), ("region", region)]).unwrap();
    }
    writer.commit().unwrap()
}

fn under(sql: &str, options: SearchOptions) -> SearchOptions {
    options.filter(Filter::matching(Condition::parse(sql, &[]).unwrap()))
}

/// Rows with so many dimensions that scoring the admitted rows costs more than the lists do.
fn wide(rows: usize, seed: u64) -> Vec<Vec<f32>> {
    manifold(rows, 10, 200, seed)
}

#[test]
fn narrow_filters_keep_the_recall_and_score_few_of_their_rows() {
    let (rows, queries) = (wide(ROWS, 1), wide(200, 2));
    let cases =
        [("l2", "graph"), ("cosine", "ivf"), ("dot", "graph"), ("l1", "graph"), ("l2", "ivf")];
    for (space, method) in some_of(3, cases) {
        let scratch = Scratch::new();
        let index = build(&scratch, &BuildOptions::new(space).method(method), &rows);
        for sql in ["chance < 6", "region < 2", "region > 7 AND chance < 30"] {
            let admitted =
                index.ids_matching(&Condition::parse(sql, &[]).unwrap()).unwrap().count();
            for (k, recall) in [(10, 0.95), (1, 0.9), (25, 0.99)] {
                let measured =
                    measure(&index, &queries, under(sql, SearchOptions::new(k).recall(recall)));
                let label = format!("{space} {method}, {sql}, k = {k}: {measured:?} of {admitted}");
                assert!(measured.recall >= f64::from(recall) - 0.02, "{label}");
                // Under `l1` the codes are so loose that scoring these few rows is quicker.
                let may_scan = k > 10 || space == "l1";
                assert!(may_scan || measured.distances < admitted as u64 / 4, "{label}");
            }
        }
    }
}

#[test]
fn an_admitted_duplicate_of_a_rejected_row_is_found() {
    let (distinct, queries) = (wide(ROWS / 4, 1), wide(100, 2));
    let rows: Vec<Vec<f32>> = distinct.iter().cycle().take(ROWS).cloned().collect();
    for method in ["graph", "ivf"] {
        let scratch = Scratch::new();
        let index = build(&scratch, &BuildOptions::new("l2").method(method), &rows);
        // The first copy of a row is nearly always its representative.
        let sql = format!("id >= {} AND chance < 25", ROWS * 3 / 4);
        let measured = measure(&index, &queries, under(&sql, SearchOptions::new(10)));
        assert!(measured.recall >= 0.93 && measured.distances < 250, "{method}: {measured:?}");
    }
}

#[test]
fn a_cached_condition_gives_the_same_answers_and_follows_deletions() {
    let scratch = Scratch::new();
    let (rows, queries) = (wide(3000, 1), wide(20, 2));
    let mut index = build(&scratch, &BuildOptions::new("l2").method("graph"), &rows);
    let search = |index: &Index, end: usize| {
        let options = under(&format!("chance < {end}"), SearchOptions::new(5));
        index.search_batch(&queries, &options).unwrap()
    };
    // There are more conditions than the cache holds.
    let first: Vec<_> = (1..50).map(|end| search(&index, end)).collect();
    assert!((1..50).rev().all(|end| search(&index, end) == first[end - 1]));

    let gone = search(&index, 20)[0][0].id.clone();
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    writer.delete(&gone).and_then(|_| writer.commit()).unwrap();
    assert!(index.refresh().unwrap() && search(&index, 20)[0].iter().all(|found| found.id != gone));
}

#[test]
fn each_query_finds_what_its_own_condition_finds() {
    let scratch = Scratch::new();
    let (rows, queries) = (wide(5000, 1), wide(120, 2));
    build(&scratch, &BuildOptions::new("l2").method("graph"), &rows);
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    writer.add_with(&queries[0], [("chance", 0)]).and_then(|_| writer.delete(3)).unwrap();
    let index = writer.commit().unwrap();

    // Some values are in no row, some are missing, and some are floats.
    let value = |at: usize, name: &str| match at % if name == "region" { 18 } else { 103 } {
        17 => Value::Null,
        number if at.is_multiple_of(5) => (number as f64).into(),
        number => (number as i64).into(),
    };
    for names in [&["region"][..], &["Chance"], &["region", "chance"]] {
        for options in [SearchOptions::new(4).exact(), SearchOptions::new(4).recall(0.9)] {
            let values = |at| names.iter().map(|name| value(at, name)).collect::<Vec<_>>();
            let same =
                names.iter().fold(under("id != 0", options.clone()), |it, name| it.same(name));
            let found =
                index.search_batch_with(queries.iter().zip((0..).map(values)), &same).unwrap();
            let alone = queries.iter().enumerate().map(|(at, query)| {
                let equal = names.iter().map(|name| Condition::equal(name, value(at, name)));
                let condition = Condition::all(equal).and(!Condition::equal("id", 0));
                index.search(
                    query,
                    &SearchOptions::new(4).exact().filter(Filter::matching(condition)),
                )
            });
            let alone: Vec<Neighbors> = alone.map(Result::unwrap).collect();
            assert!(found.iter().zip(&alone).all(|(found, alone)| found.len() == alone.len()));
            assert!(crate::support::recall(&found, &alone) >= 0.88, "{names:?}");
            assert!(found == alone || format!("{options:?}").contains("Recall"), "{names:?}");
        }
    }
}

/// Names, with the ids 0 to 4, in two towns and none.
fn people(scratch: &Scratch) -> Index {
    scratch.write(
        "people.csv",
        "name,town,age\nanna,Oslo,30\nanne,Lima,30\nhanna,Oslo,31\nann,Lima,30\nanna,,30\n",
    );
    scratch.ok("build --space leven people.csv --column name --attribute town --attribute age");
    Index::open(scratch.path("idx")).unwrap()
}

#[test]
fn stored_queries_have_their_own_values() {
    let index = people(&Scratch::new());
    let joined = |options: SearchOptions, includes_self: bool| {
        let join = index.join(&options).unwrap();
        let join = if includes_self { join.including_self() } else { join };
        join.map(|answer| numbers(&answer.unwrap().1)).collect::<Vec<_>>()
    };
    let in_town = || SearchOptions::new(3).same("town");
    assert_eq!(joined(in_town(), false), [&[2][..], &[3], &[0], &[1], &[]]);
    assert_eq!(joined(in_town().same("age"), true), [&[0][..], &[1, 3], &[2], &[3, 1], &[]]);
    assert_eq!(numbers(&index.search_id(0, &in_town()).unwrap()), [2]);
}

#[test]
fn a_wrong_value_names_its_query() {
    let index = people(&Scratch::new());
    let refusal = |name: &str, values: Vec<Value>| {
        let queries = [(Object::from("a"), vec![30.into()]), ("b".into(), values)];
        index.search_batch_with(queries, &SearchOptions::new(1).same(name)).unwrap_err()
    };
    for (values, cause) in
        [(vec!["old".into()], "holds integers"), (vec![], "needs a value for each")]
    {
        let refused = refusal("age", values);
        assert!(
            matches!(&refused, Error::Query { position: 1, problem, .. } if problem.contains(cause))
        );
    }
    assert!(refusal("aeg", vec![]).to_string().contains("no attribute \"aeg\""));
    assert!(index.search("a", &SearchOptions::new(1).same("age")).is_err());
}

#[test]
fn the_command_takes_the_values_from_the_queries_or_from_a_table() {
    let scratch = Scratch::new();
    people(&scratch);
    let ids = |line: &str| {
        let printed = scratch.ok(line);
        printed.lines().skip(1).map(|line| line.split('\t').nth(2).unwrap()).collect::<String>()
    };
    scratch.write("q.csv", "name,town,age\nanna,Lima,30\nanna,Oslo,31\nanna,,30\n");
    scratch.write("q.txt", "anna\nanna\n");
    scratch.write("towns.csv", "town,note\nOslo,x\nLima,y\n");
    assert_eq!(ids("search idx q.csv -k 1 --same town"), "10");
    assert_eq!(ids("search idx q.csv -k 1 --same town --same age"), "12");
    assert_eq!(ids("search idx q.txt -k 1 --same town --attributes towns.csv"), "01");
    assert_eq!(ids("search idx --id 1 --same town"), "3");
    assert_eq!(ids("join idx --same town"), "2301");
    scratch.write("bad.csv", "name,age\nanna,30\nanna,old\n");
    scratch.fails("search idx bad.csv --same age", 1, &["line 3", "age"]);
    scratch.fails("search idx bad.csv --same town", 1, &["town"]);
    scratch.fails("search idx q.txt --same town", 1, &["q.txt"]);
}
