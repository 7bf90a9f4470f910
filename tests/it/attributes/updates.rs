//! Changing attributes without the objects, from Rust and with the command.

use permidx::testkit::{files, files_in_use, segments};
use permidx::{
    BuildOptions, Clash, Condition, Error, Filter, Index, SearchOptions, Value, ValueType, Writer,
};

use super::{column, rows_where, time, values_of};
use crate::support::{Draws, Scratch, numbers, succeeded};

#[test]
fn updated_values_are_found_like_those_of_a_new_index() {
    type Case = (fn(usize) -> Value, [&'static str; 3]);
    let cases: [Case; 5] = [
        (|n| (n as i64 - 5).into(), ["v < 3", "v IN (0, 20)", "NOT v >= 0"]),
        (|n| (n as f64 / 4.0).into(), ["v > 2.1", "v = 0.5", "v IS NULL"]),
        (|n| format!("w{n}").into(), ["v = 'w7'", "v LIKE 'w1%'", "v != 'w3'"]),
        (|n| time(&format!("20{n:02}-01-01")), ["v > '2010-06-01'", "v IS NULL", "v IS NOT NULL"]),
        (
            |n| [format!("t{}", n % 3), format!("t{n}")].into(),
            ["'t1' IN v", "NOT 't9' IN v", "v IS NULL"],
        ),
    ];
    for (value, conditions) in cases {
        let (scratch, fresh, mut draws) = (Scratch::new(), Scratch::new(), Draws::new(1));
        let mut values = Vec::from_iter((0..500).map(|at| value(at % 10)));
        let built = column(&scratch, values.clone());
        let mut writer = Writer::open(built.path()).unwrap();
        for count in [200, 40, 3, 1, 1, 1, 30, 500] {
            for _ in 0..count {
                let (id, n) = (draws.below(500), draws.below(30));
                values[id] = if n < 25 { value(n) } else { Value::Null };
                writer.update(id as u64, [("v", values[id].clone())]).unwrap();
            }
            let (index, wanted) = (writer.commit().unwrap(), column(&fresh, values.clone()));
            assert!(segments(&index) == segments(&built) && files_in_use(&index) <= 6);
            assert_eq!(values_of(&index, "v"), values);
            for sql in conditions {
                assert_eq!(rows_where(&index, sql), rows_where(&wanted, sql), "{sql}");
                let filter = Filter::matching(Condition::parse(sql, &[]).unwrap());
                let options = SearchOptions::new(5).filter(filter);
                let found =
                    [&index, &wanted].map(|it| numbers(&it.search([250.2], &options).unwrap()));
                assert_eq!(found[0], found[1], "{sql}");
            }
            if !matches!(value(0), Value::Tags(_) | Value::Float(_)) {
                let options = SearchOptions::new(2).same("v");
                let join = |it: &Index| {
                    Vec::from_iter(it.join(&options).unwrap().map(|it| numbers(&it.unwrap().1)))
                };
                assert_eq!(join(&index), join(&wanted));
            }
        }
        let mut other = Writer::create(fresh.path("other"), &BuildOptions::new("l2")).unwrap();
        other.merge(&writer.commit().unwrap(), Clash::Refuse).unwrap();
        assert_eq!(values_of(&other.commit().unwrap(), "v"), values);
        let compacted = writer.compact().and_then(|()| writer.commit()).unwrap();
        assert_eq!(values_of(&compacted, "v"), values);
    }
}

#[test]
fn changes_in_one_commit_apply_in_their_order() {
    let scratch = Scratch::new();
    let before = column(&scratch, [0, 1, 2]);
    let mut writer = Writer::open(before.path()).unwrap();
    writer.update(0, [("v", 10)]).and_then(|()| writer.update(0, [("v", 20)])).unwrap();
    writer.update(1, [("v", 11)]).and_then(|()| writer.replace(1, [1.0])).unwrap();
    writer.add_with([3.0], [("v", 3)]).and_then(|id| writer.update(id, [("v", 20)])).unwrap();
    assert_eq!(writer.update_matching(&Condition::equal("v", 20), [("v", 30)]).unwrap(), 2);
    writer.delete(2).unwrap();
    assert!(matches!(writer.update(2, [("v", 1)]), Err(Error::UnknownId(_))));
    assert_eq!(values_of(&writer.commit().unwrap(), "v"), [30.into(), Value::Null, 30.into()]);
    assert_eq!(values_of(&before, "v"), [0, 1, 2].map(Value::from));
}

#[test]
fn a_value_of_the_wrong_type_changes_nothing() {
    let scratch = Scratch::new();
    let mut writer = Writer::open(column(&scratch, [0, 1, 2]).path()).unwrap();
    let rows = [(0, [("new", Value::from(1))]), (1, [("v", "soon".into())])];
    let error = writer.update_all(rows).unwrap_err();
    assert!(
        matches!(error, Error::Object { position: 1, .. }) && error.to_string().contains("\"v\"")
    );
    assert!(writer.update_matching(&Condition::less("v", 9), [("v", "soon")]).is_err());
    assert!(writer.update_matching(&Condition::less("w", 9), [("new", 1)]).is_err());
    let index = writer.commit().unwrap();
    assert_eq!(
        (index.schema().len(), values_of(&index, "v")),
        (1, vec![0.into(), 1.into(), 2.into()])
    );
}

#[test]
fn an_empty_index_accepts_conditions_on_its_schema() {
    let scratch = Scratch::new();
    let options = BuildOptions::new("l2").attribute("year", ValueType::Integer);
    assert!(rows_where(&scratch.build(&options, [[0.0]; 0]), "year > 1").is_empty());

    scratch.ok("build --space l2 --schema year:integer --schema zip:text --force");
    assert_eq!(scratch.ok("search idx --query 1,2 --where year>1").lines().count(), 1);
    scratch.write("rows.csv", "id,x,y,year,zip\n7,1,2,2020,02139\n");
    scratch.ok("add idx rows.csv");
    let index = Index::open(scratch.path("idx")).unwrap();
    assert_eq!(index.attributes(7).unwrap(), [("year", 2020.into()), ("zip", "02139".into())]);
    scratch.fails("build --space l2 --schema year -o other", 2, &["NAME:TYPE"]);
    scratch.fails("build --space l2 --schema year:whole -o other", 2, &["whole", "integer"]);
}

fn table() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "id,x,year,lang\na,0,2000,en\nb,1,2001,de\nc,2,2002,de\n");
    scratch.ok("build --space l2 rows.csv --attribute year --attribute lang");
    scratch
}

fn shown(scratch: &Scratch, name: &str) -> Vec<Value> {
    values_of(&Index::open(scratch.path("idx")).unwrap(), name)
}

#[test]
fn the_command_updates_by_id_by_condition_and_from_a_table() {
    let scratch = table();
    scratch.ok("update idx a c --assign year=2025 --assign zip:text=02139");
    assert_eq!(shown(&scratch, "year"), [2025, 2001, 2025].map(Value::from));
    assert_eq!(shown(&scratch, "zip")[..2], ["02139".into(), Value::Null]);
    let mut by_condition = scratch.command("update idx --where lang=? --param de --assign year=");
    succeeded(by_condition.args(["--assign", "lang=a = 'b', c"]).output().unwrap());
    assert_eq!(shown(&scratch, "year"), [2025.into(), Value::Null, Value::Null]);
    assert_eq!(shown(&scratch, "lang")[1], "a = 'b', c".into());

    scratch.write("changes.csv", "\u{feff}id;year\r\nc;1999\r\na;\r\nz;1\r\n");
    scratch.ok("update idx --attributes changes.csv --ignore-missing");
    assert_eq!(shown(&scratch, "year"), [Value::Null, Value::Null, 1999.into()]);
    scratch.write("changes.jsonl", "{\"id\":\"a\",\"year\":7}\n{\"id\":\"c\",\"lang\":null}\n");
    scratch.ok("update idx --attributes changes.jsonl");
    assert_eq!(shown(&scratch, "year"), [7.into(), Value::Null, 1999.into()]);
    assert_eq!(shown(&scratch, "lang"), ["en".into(), "a = 'b', c".into(), Value::Null]);
}

#[test]
fn the_command_names_the_row_and_the_column_and_changes_nothing() {
    let scratch = table();
    let before = files(&scratch.path("idx"));
    for (text, words) in [
        ("id,year\na,1\nb,soon\n", &["line 3", "year", "soon"][..]),
        ("id,year\na,1\nz,2\n", &["line 3", "\"z\"", "--ignore-missing"]),
        ("id,year\na,1\na,2\n", &["line 3", "two rows"]),
        ("year,lang\n1,en\n", &["no id column"]),
        ("id\na\n", &["only ids"]),
    ] {
        scratch.write("changes.csv", text);
        scratch.fails("update idx --attributes changes.csv", 1, words);
    }
    scratch.fails("update idx a --assign year=soon", 1, &["--assign", "year", "soon"]);
    scratch.fails("update idx a z --assign year=1", 1, &["\"z\"", "nothing was updated"]);
    scratch.fails("update idx --assign year=1", 2, &["--where"]);
    scratch.fails("update idx a --assign year", 2, &["NAME=VALUE"]);
    assert!(files(&scratch.path("idx")) == before);
}
