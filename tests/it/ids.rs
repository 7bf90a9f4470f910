//! Ids come back as they were given, and are taken back as they were printed.

use permidx::{BuildOptions, Clash, Id, Index, SearchOptions, Writer};
use serde_json::{Value, json};

use crate::support::{Scratch, succeeded};

/// Some of them are what others look like in print.
const AWKWARD: [&str; 12] = [
    "docs\\a.txt",
    "docs\\\\a.txt",
    "a\tb",
    "a\\tb",
    "\"quoted\", too",
    "two\n\nlines",
    "=1+1",
    "'=1+1",
    "-dash",
    " padded ",
    "\u{1b}[31m",
    "007",
];

/// An index of `ids` along a line, and beyond them one more object, `rest`.
fn index_of(ids: &[&str]) -> Scratch {
    let scratch = Scratch::new();
    let all = ids.iter().chain(&["rest"]).zip(0..);
    let lines = all.map(|(id, at)| format!("{}\n", json!({"id": id, "vector": [at, 0]})));
    scratch.write("data.jsonl", lines.collect::<String>());
    scratch.ok("build --space l2 data.jsonl");
    scratch
}

/// The id column of results as TSV.
fn printed(results: &str) -> Vec<&str> {
    results.lines().skip(1).map(|line| line.split('\t').nth(2).unwrap()).collect()
}

fn warnings(scratch: &Scratch, line: &str) -> String {
    let output = scratch.command(line).output().unwrap();
    assert!(output.status.success());
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn results_and_their_id_columns_are_lists_of_ids() {
    let scratch = index_of(&AWKWARD);
    let search = format!("search idx --query 0,0 -k {}", AWKWARD.len());
    let results = scratch.ok(&search);
    for name in ["found.tsv", "found.csv", "found.jsonl"] {
        scratch.ok(&format!("{search} -o {name}"));
    }
    scratch.write("twice.tsv", results.repeat(2));
    scratch.write("tsv-column", printed(&results).join("\r\n"));
    let csv = AWKWARD.map(|id| match id {
        "\"quoted\", too" => "\"\"\"quoted\"\", too\"".to_owned(),
        "a\tb" | "two\n\nlines" => format!("\"{id}\""),
        "=1+1" | "'=1+1" | "-dash" => format!("'{id}"),
        _ => id.to_owned(),
    });
    assert!(csv.iter().all(|field| scratch.read("found.csv").contains(&format!(",{field},"))));
    scratch.write("csv-column", csv.join("\n"));
    scratch.write("json-column", AWKWARD.map(|id| json!(id).to_string()).join("\n"));
    let lists = "found.tsv found.csv found.jsonl twice.tsv tsv-column csv-column \
        json-column";
    for list in lists.split(' ') {
        let denied = scratch.ok(&format!("search idx --query 0,0 --deny {list}"));
        assert_eq!(printed(&denied), ["rest"], "{list}");
        assert_eq!(scratch.ok(&format!("search idx --query 0,0 -k 99 --allow {list}")), results);
        scratch.ok("build --space l2 data.jsonl -o copy --force");
        scratch.ok(&format!("delete copy --ids {list}"));
        let left = Index::open(scratch.path("copy")).unwrap();
        assert!(left.ids().unwrap().eq([Id::from("rest")]), "{list}");
    }
}

#[test]
fn an_argument_is_an_id_as_it_is_or_as_it_is_printed() {
    for id in ["docs\\a.txt", "a\tb", "=1+1", "\"quoted\", too", " padded ", "bell\u{7}"] {
        let scratch = index_of(&[id]);
        let results = scratch.ok("search idx --query 0,0");
        let run = |line: &str, id: &str| succeeded(scratch.command(line).arg(id).output().unwrap());
        for spelled in [id, printed(&results)[0], &json!(id).to_string()] {
            assert_eq!(run("get idx --json", spelled).parse::<Value>().unwrap()["id"], id);
            assert_eq!(printed(&run("search idx --id", spelled)), ["rest"]);
        }
        run("delete idx", printed(&results)[0]);
        assert!(!Index::open(scratch.path("idx")).unwrap().contains(id));
    }
}

#[test]
fn lists_may_have_been_saved_by_another_program() {
    let scratch = index_of(&["docs\\a.txt", "b; c"]);
    for list in [
        "docs\\\\a.txt  \n  b; c\n",
        "\u{feff}Query;Rank;Id;Distance\r\n0;1;docs\\\\a.txt;0\r\n0;2;\"b; c\";1\r\n;;;\r\n",
        "query, rank, id, distance\n0, 1, docs\\a.txt, 0\n0, 2, b; c, 1\n",
    ] {
        scratch.write("list", list);
        assert_eq!(printed(&scratch.ok("search idx --query 0,0 --deny list")), ["rest"], "{list}");
    }
}

#[test]
fn a_printed_id_is_replaced_rather_than_added() {
    let scratch = index_of(&["docs\\a.txt"]);
    scratch.write("ids", "docs\\\\a.txt\nnew\\\\b.txt\n");
    scratch.write("rows.txt", "7 7\n8 8\n");
    scratch.ok("add idx rows.txt --ids ids --replace");
    let index = Index::open(scratch.path("idx")).unwrap();
    assert!(index.ids().unwrap().eq(["rest", "docs\\a.txt", "new\\\\b.txt"].map(Id::from)));
    assert_eq!(index.get("docs\\a.txt"), Some([7.0, 7.0].into()));
}

#[test]
fn a_text_that_may_name_two_objects_deletes_neither() {
    let scratch = index_of(&["a\\b", "a\\\\b"]);
    scratch.fails("delete idx a\\\\b", 1, &["two ids", "\"a\\\\b\"", "\"a\\\\\\\\b\""]);
    scratch.ok("export idx -o all.npy --ids plain");
    assert_eq!(printed(&scratch.ok("search idx --query 0,0 --allow plain")).len(), 3);
    scratch.ok("delete idx \"a\\\\b\"");
    assert_eq!(printed(&scratch.ok("search idx --query 0,0")), ["a\\\\\\\\b", "rest"]);
}

#[test]
fn binary_results_are_lists_of_ids_without_their_padding() {
    let scratch = Scratch::new();
    scratch.build(&BuildOptions::new("l2"), [[0.0], [1.0], [5.0], [9.0]]);
    scratch.write("queries.txt", "0\n100\n9\n");
    for name in ["found.npy", "found.ivecs"] {
        scratch.ok(&format!("search idx queries.txt -k 2 --radius 1 -o {name}"));
        assert_eq!(printed(&scratch.ok(&format!("search idx --query 0 --deny {name}"))), ["2"]);
    }
    scratch.write("cut.tsv", "query\trank\tid\tdistance\n0\t1\t2\t0\n0\t2\t1");
    scratch.fails("delete idx --ids cut.tsv", 1, &["cut.tsv, line 3", "incomplete result"]);
}

#[test]
fn a_list_that_matches_nothing_is_warned_of() {
    let scratch = index_of(&["a"]);
    for (list, flag, warning) in [
        ("x\ny\n", "deny", "such as \"x\", is in the index, so nothing is left out"),
        ("x\ny\n", "allow", "nothing is found"),
        ("", "allow", "has no ids"),
        ("", "deny", ""),
        ("x\na\n", "deny", ""),
    ] {
        scratch.write("list", list);
        let told = warnings(&scratch, &format!("search idx --query 0,0 --{flag} list"));
        assert!(told.contains(warning) && told.is_empty() == warning.is_empty(), "{told}");
    }
}

#[test]
fn digits_that_were_given_as_text_stay_text() {
    let scratch = index_of(&[]);
    let mut writer = Writer::create(scratch.path("digits"), &BuildOptions::new("l2")).unwrap();
    writer.insert("10001", [0.0, 0.0]).unwrap();
    let digits = writer.commit().unwrap();
    let found = digits.search([0.0, 0.0], &SearchOptions::new(1)).unwrap();
    assert!(matches!(&found[0].id, Id::Text(text) if text == "10001"));
    scratch.ok("search digits --query 0,0 -o found.npy");
    scratch.fails("search idx --query 0,0 -o found.npy", 2, &["numeric ids only"]);

    let mut writer = Writer::create(scratch.path("numbers"), &BuildOptions::new("l2")).unwrap();
    writer.add([1.0, 1.0]).unwrap();
    writer.replace("0", [2.0, 2.0]).unwrap();
    writer.merge(&digits, Clash::Renumber).unwrap();
    let ids: Vec<Id> = writer.commit().unwrap().ids().unwrap().collect();
    assert!(matches!(ids[..], [Id::Number(0), Id::Number(10_002)]), "{ids:?}");
}
