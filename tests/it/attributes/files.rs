//! Attributes in users' files.

use permidx::{Index, Value};

use super::{time, values_of};
use crate::support::Scratch;

const NULL: Value = Value::Null;

fn built(scratch: &Scratch, flags: &str) -> Index {
    scratch.ok(&format!("build --force {flags}"));
    Index::open(scratch.path("idx")).unwrap()
}

fn ids(index: &Index) -> Vec<String> {
    index.ids().unwrap().map(|id| id.to_string()).collect()
}

#[test]
fn a_tables_cells_show_their_types() {
    let scratch = Scratch::new();
    scratch.write(
        "a.csv",
        "id,x,zip,country,year,price,new,seen,tags,big\n\
         a,1,01234,NA,,10,TRUE,2024-01-02,\"['p', 'q r']\",99999999999999999999\n\
         b,2,20095,DE,NA,2.5,false,2024-01-02 03:04+01,[],1\n\
         c,3,,,2021,,,,,\n",
    );
    let names = ["zip", "country", "year", "price", "new", "seen", "tags", "big"];
    let flags = names.map(|name| format!("--attribute {name}")).join(" ");
    let index = built(&scratch, &format!("--space l2 a.csv {flags}"));
    assert_eq!((ids(&index).join(""), index.dimensions()), ("abc".to_owned(), Some(1)));
    let wanted: [[Value; 3]; 8] = [
        ["01234".into(), "20095".into(), NULL],
        ["NA".into(), "DE".into(), NULL],
        [NULL, NULL, 2021.into()],
        [10.0.into(), 2.5.into(), NULL],
        [true.into(), false.into(), NULL],
        [time("2024-01-02"), time("2024-01-02T02:04"), NULL],
        [["p", "q r"].into(), Value::Tags(Vec::new()), NULL],
        ["99999999999999999999".into(), "1".into(), NULL],
    ];
    for (name, wanted) in names.into_iter().zip(wanted) {
        assert_eq!(values_of(&index, name), wanted, "{name}");
    }
}

#[test]
fn a_flag_gives_the_type_and_a_spreadsheet_its_decimal_comma() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "x;y;code;price;tags\n1;2;17;1,5;a|b c\n3;4;18;1.200,25;d\n");
    let flags = "--attribute code:text --attribute price --attribute tags:tags";
    let index = built(&scratch, &format!("--space l2 a.csv {flags}"));
    assert_eq!(values_of(&index, "code"), ["17", "18"].map(Value::from));
    assert_eq!(values_of(&index, "price"), [1.5, 1200.25].map(Value::from));
    assert_eq!(values_of(&index, "tags")[0], ["a", "b c"].into());
}

#[test]
fn text_that_was_likely_meant_otherwise_gets_a_warning() {
    let scratch = Scratch::new();
    scratch.write_bin("a.bin", &[vec![0.0], vec![1.0], vec![2.0]]);
    for (name, table, is_doubted) in [
        ("m.csv", "v\n02/01/2024\n13/02/2024\n2 Jan 2024\n", true),
        ("m.csv", "v\n$1.5\n$2\n$3\n", true),
        ("m.csv", "v\n1\n2\nabout 3\n", true),
        ("m.jsonl", &"{\"v\":\"02.01.2024\"}\n".repeat(3), true),
        ("m.csv", "w, v\n1, en\n2, de\n3, 3rd floor\n", false),
    ] {
        scratch.write(name, table);
        let line = format!("build --force --space l2 a.bin --attributes {name}");
        let said = String::from_utf8(scratch.command(&line).output().unwrap().stderr).unwrap();
        assert_eq!(said.contains("letter by letter"), is_doubted, "{table}: {said}");
    }
    assert_eq!(values_of(&Index::open(scratch.path("idx")).unwrap(), "v")[0], "en".into());
}

#[test]
fn every_kind_of_object_may_stand_beside_them() {
    for (space, name, text) in [
        ("leven", "a.csv", "lang,word\nen,colour\n,kleur\n"),
        ("jaccard", "a.csv", "id,members,lang\n7,\"[1, 2]\",en\n8,[2],\n"),
        ("jaccard", "a.tsv", "lang\ttokens\nen\tred blue\n\tred\n"),
        ("jaccard", "a.csv", "a,b,lang\n1,0,en\n1,1,\n"),
        ("sparse-dot", "a.csv", "lang,vector\nen,{1:0.5}/9\n,{2:1}/9\n"),
        ("hamming", "a.csv", "bits,lang\n0110,en\n1110,\n"),
        ("l2", "a.csv", ",0,1,lang\n0,0.5,1.5,en\n1,2.5,3.5,\n"),
        ("l2", "a.jsonl", "{\"vector\":[1],\"lang\":\"en\"}\n{\"vector\":[2]}\n"),
        ("l2", "a.json", "[{\"x\":1,\"lang\":\"en\"},{\"x\":2,\"lang\":null}]"),
    ] {
        let scratch = Scratch::new();
        scratch.write(name, text);
        let index = built(&scratch, &format!("--space {space} {name} --attribute lang"));
        assert_eq!(values_of(&index, "lang"), ["en".into(), NULL], "{text}");
        let objects: Vec<_> =
            index.objects().unwrap().map(|(_, object)| object.into_owned()).collect();
        // The index's attributes need no flag, in `add` or among queries.
        scratch.ok("delete idx --where true");
        scratch.ok(&format!("add idx {name}"));
        let index = Index::open(scratch.path("idx")).unwrap();
        assert_eq!(values_of(&index, "lang"), ["en".into(), NULL], "{text}");
        assert!(index.objects().unwrap().map(|(_, object)| object).eq(objects), "{text}");
        assert_eq!(scratch.ok(&format!("search idx {name} -k 1")).lines().count(), 3);
    }
}

#[test]
fn what_only_later_rows_show_is_kept_or_told() {
    let scratch = Scratch::new();
    let rows = |line: fn(usize) -> String| (0..300).map(line).collect::<String>();
    let table = rows(|at| format!("0.5,{at},\n"));
    scratch.write("a.csv", format!("x,price,note\n{table}0.5,1.5,late\n"));
    let index = built(&scratch, "--space l2 a.csv --attribute price --attribute note");
    assert_eq!(values_of(&index, "price")[299..], [299.0, 1.5].map(Value::from));
    assert_eq!(values_of(&index, "note")[299..], [NULL, "late".into()]);
    scratch.write("b.csv", format!("x,zip,note\n{table}0.5,007,\n"));
    scratch.fails("build --space l2 b.csv --attribute zip -o b", 1, &["line 302", "zip:text"]);

    scratch.write("a.jsonl", rows(|_| "{\"vector\":[1]}\n".into()) + "{\"vector\":[1],\"late\":2}");
    let index = built(&scratch, "--space l2 a.jsonl --attribute late");
    assert_eq!(values_of(&index, "late")[299..], [NULL, 2.into()]);
    scratch.fails("build --space l2 a.jsonl --attribute lat -o b", 1, &["no record has", "lat"]);

    scratch.write("1.csv", "x,zip\n1,007\n");
    scratch.write("2.csv", "zip,x\n8,2\n");
    let index = built(&scratch, "--space l2 1.csv 2.csv --attribute zip");
    assert_eq!(values_of(&index, "zip"), ["007", "8"].map(Value::from));
}

#[test]
fn a_value_of_the_wrong_type_names_its_place_and_changes_nothing() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "x,year\n1,2020\n");
    let before = built(&scratch, "--space l2 a.csv --attribute year").info().generation;
    for (name, text, place) in [
        ("b.csv", "x,year\n2,2021\n3,soon\n", "b.csv, line 3"),
        ("b.csv", "x,year\n2,2021.5\n", "b.csv, line 2"),
        ("b.jsonl", "{\"x\":2,\"year\":\"2021\"}\n", "b.jsonl, line 1"),
        ("b.jsonl", "{\"x\":2,\"year\":{}}\n", "b.jsonl, line 1"),
    ] {
        scratch.write(name, text);
        scratch.fails(&format!("add idx {name}"), 1, &[place, "\"year\""]);
    }
    scratch.fails("add idx a.csv --attribute year:text", 2, &["holds integers, not texts"]);
    scratch.write_bin("c.bin", &[vec![1.0]]);
    scratch.write("c.svm", "1 1:0.5\n");
    scratch.fails("build --space jaccard c.svm --attribute year -o sets", 1, &["no column"]);
    scratch.fails("add idx c.bin --attribute year", 1, &["--attributes"]);
    assert_eq!(scratch.json("info idx --json")["generation"], before);
}

#[test]
fn a_table_of_its_own_goes_by_id_or_by_position() {
    let scratch = Scratch::new();
    scratch.write_bin("a.bin", &[vec![0.0], vec![1.0], vec![2.0]]);
    scratch.write("a.csv", "doc_id,x\np,0.5\nq,1.5\nr,2.5\n");
    let (x, y, z) = (|| Value::from("x"), || Value::from("y"), || Value::from("z"));
    for (data, name, table, wanted_ids, wanted) in [
        ("a.bin", "m.csv", "v\nx\n\nz\n\n", "012", [x(), NULL, z()]),
        ("a.bin", "m.csv", "v,w\n,\ny,1\nz,\n\n", "012", [NULL, y(), z()]),
        ("a.bin", "m.csv", ",v\n2,x\n0,y\n1,z\n", "012", [x(), y(), z()]),
        ("a.bin", "m.csv", "id,v\n2,x\n0,y\n1,z\n", "012", [y(), z(), x()]),
        ("a.bin", "m.csv", "id,v\n2,x\n", "012", [NULL, NULL, x()]),
        ("a.bin", "m.tsv", "v\tid\nx\t3\ny\t1\nz\t2\n", "312", [x(), y(), z()]),
        ("a.csv", "m.csv", "v,doc_id\nx,r\ny,s\nz,p\n", "pqr", [z(), NULL, x()]),
        (
            "a.csv",
            "m.jsonl",
            "{\"id\":\"q\"}\n{\"id\":\"r\",\"v\":\"x\"}\n{\"id\":\"p\"}",
            "pqr",
            [NULL, NULL, x()],
        ),
    ] {
        scratch.write(name, table);
        let index = built(&scratch, &format!("--space l2 {data} --attributes {name}"));
        assert_eq!(
            (ids(&index).concat(), values_of(&index, "v")),
            (wanted_ids.into(), wanted.into()),
            "{table}"
        );
    }
    for (table, cause) in [
        ("v\nx\ny\n", "more objects than rows"),
        ("v\nx\ny\nz\nw\n", "fewer objects than rows"),
        ("id,v\np,x\nq,x\nr,x\np,y\n", "\"p\" has two rows"),
        ("id,v\nr,x\nr,y\n", "\"r\" has two rows"),
        ("id,v\n0,x\n", "none of the objects' ids"),
        ("id,v\np,x,y\n", "line 2"),
    ] {
        scratch.write("m.csv", table);
        scratch.fails("build --space l2 a.csv --attributes m.csv -o b", 1, &["m.csv", cause]);
    }
    scratch.fails("build --space l2 a.csv --attributes a.bin -o b", 1, &["a.bin", "CSV"]);
}

#[test]
fn flags_pick_among_that_tables_columns_and_later_objects_count_on() {
    let scratch = Scratch::new();
    scratch.write_bin("a.bin", &[vec![0.0], vec![1.0]]);
    scratch.write("m.csv", "v,w\n1,2\n3,4\n");
    let index = built(&scratch, "--space l2 a.bin --attributes m.csv --attribute v:text");
    assert_eq!((index.schema().len(), &values_of(&index, "v")[0]), (2, &"1".into()));
    assert_eq!(
        built(&scratch, "--space l2 a.bin --attributes m.csv --attribute w").schema().len(),
        1
    );
    scratch.write("m.csv", "id,w\n3,30\n2,20\n");
    scratch.ok("add idx a.bin --attributes m.csv");
    assert_eq!(
        values_of(&Index::open(scratch.path("idx")).unwrap(), "w"),
        [2, 4, 20, 30].map(Value::from)
    );
}
