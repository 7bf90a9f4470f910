//! Reading several files with the command, and matching feature names between files.

use super::command::found;
use crate::support::Scratch;

fn told(scratch: &Scratch, line: &str) -> String {
    let output = scratch.command(line).output().unwrap();
    let text = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{text}");
    text
}

#[test]
fn later_files_are_matched_by_name() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,sweet,sour\nfig,9,1\nlime,1,9\n");
    scratch.write("turned.csv", "id,Sour,Sweet\ndate,1,8\n");
    scratch.write("other.csv", "id,sour,bitter\ndate,1,8\n");
    scratch.write("bare.txt", "1 8\n");
    assert!(
        told(&scratch, "build --space l2 a.csv").starts_with("read a.csv: 2 rows; ids from \"id\"")
    );
    assert_eq!(
        scratch.json("info idx --json")["feature_names"],
        serde_json::json!(["sweet", "sour"])
    );
    assert_eq!(found(&scratch.ok("search idx turned.csv -k 1")), [("fig", 1.0)]);
    assert!(told(&scratch, "search idx turned.csv").contains("reordered by name"));
    assert!(told(&scratch, "search idx bare.txt").contains("matched by position"));
    for command in ["search", "add", "eval", "tune"] {
        scratch.fails(
            &format!("{command} idx other.csv"),
            1,
            &["\"bitter\"", "\"sweet\"", "--by-position"],
        );
    }
    assert_eq!(found(&scratch.ok("search idx other.csv -k 1 --by-position")), [("lime", 1.0)]);
    scratch.ok("add idx turned.csv");
    scratch.ok("compact idx");
    scratch.ok("export idx -o out.csv");
    assert!(scratch.read("out.csv").ends_with("date,8,1\n"));
    assert_eq!(found(&scratch.ok("search idx out.csv -k 1"))[2], ("date", 0.0));

    scratch.ok("build --space l2 other.csv -o second");
    scratch.fails("merge idx second", 1, &["\"sweet\"", "\"sour\""]);
}

#[test]
fn parts_are_read_in_natural_order() {
    let scratch = Scratch::new();
    std::fs::create_dir_all(scratch.path("parts/_temporary")).unwrap();
    for (name, text) in [
        ("part-10.csv", "y,x\n6,5\n"),
        ("part-9.csv", "x,y\n3,4\n"),
        ("part-0.csv", "x,y\n"),
        ("part-1.csv", "x,y\n1,2\n"),
        ("_SUCCESS", ""),
        (".part-1.csv.crc", "x"),
        ("README.md", "# Rows"),
        ("_temporary/part-2.csv", "x,y\n0,0\n"),
    ] {
        scratch.write(&format!("parts/{name}"), text);
    }
    assert!(told(&scratch, "build --space l2 parts").contains("3 rows in 4 files"));
    assert_eq!(scratch.ok("export idx -o -"), "1 2\n3 4\n5 6\n");
    scratch.ok("build --force --space l2 parts/part-9.csv parts/part-1.csv");
    assert_eq!(scratch.ok("export idx -o -"), "3 4\n1 2\n");
    scratch.write("parts/part-11.csv", "x,y\n1,2\n1,nan\n");
    scratch.fails("build --force --space l2 parts", 1, &["part-11.csv, line 3"]);
    scratch.write("parts/notes.txt", "");
    scratch.fails("build --force --space l2 parts", 1, &["several types", "notes.txt"]);
}

#[test]
fn lists_of_ids_as_people_save_them() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,x\n1.0,0.5\n2.0,1.5\n3.0,2.5\n");
    scratch.ok("build --space l2 a.csv");
    for (name, text) in [
        ("seen.txt", "1,2\n"),
        ("seen.txt", "[1, 2]"),
        ("seen.txt", "1.000000000000000000e+00\n2.000000000000000000e+00\n"),
        ("seen.csv", ",id\n3,1\n4,2\n"),
        ("seen.csv", ",0\n3,1\n4,2\n"),
        ("seen.csv", "Seen\n\nday;id\n3;1\n3;2\n"),
        ("seen.json", "[\n 1,\n 2\n]"),
    ] {
        scratch.write(name, text);
        assert_eq!(
            found(&scratch.ok(&format!("search idx --query 2.5 --deny {name}"))),
            [("3", 0.0)],
            "{text}"
        );
    }
    scratch.write("seen.txt", "3,1\n4,2\n");
    scratch.fails("search idx --query 1 --deny seen.txt", 1, &["\"3,1\"", "one id a line"]);
    scratch.ok("delete idx 1");
}

#[test]
fn an_id_like_a_header_deletes_no_other_row() {
    for list in ["x\na,id\nb,w\n", "x\r\na,id\r\nb,w\r\n"] {
        let scratch = Scratch::new();
        scratch.write("a.csv", "id,v\nx,1\n\"a,id\",2\n\"b,w\",3\nw,4\n");
        scratch.ok("build --space l2 a.csv");
        scratch.write("gone.txt", list);
        scratch.ok("delete idx --ids gone.txt");
        assert_eq!(found(&scratch.ok("search idx --query 4")), [("w", 0.0)]);
    }
}

#[test]
fn a_list_of_stored_ids_is_no_table_and_no_json_however_it_looks() {
    let lists = [
        ("gone.txt", ["a,id", "b,w"]),
        ("gone.txt", ["w;user_id", "b;w"]),
        ("gone.txt", [",name", "0,w"]),
        ("gone.txt", [r#"{"id": "w"}"#, r#"{"id": "x"}"#]),
        ("gone.json", [r#"["w","#, r#""x"]"#]),
    ];
    for (name, ids) in lists {
        let scratch = Scratch::new();
        scratch.write("a.txt", "1\n2\n4\n");
        scratch.write("ids.txt", format!("{}\nw\n", ids.join("\n")));
        scratch.ok("build --space l2 a.txt --ids ids.txt");
        scratch.write(name, ids.join("\n"));
        let rest = scratch.ok(&format!("search idx --query 4 --deny {name}"));
        assert_eq!(found(&rest), [("w", 0.0)], "{ids:?}");
        scratch.ok(&format!("delete idx --ids {name}"));
        assert_eq!(scratch.ok("search idx --query 4"), rest, "{ids:?}");
    }
}

#[test]
fn export_and_search_guard_formulas_alike() {
    let scratch = Scratch::new();
    let texts = ["-2+3", "=A1", "'@x", "-2", "a\r\nb"];
    let lines = texts.map(|text| format!("{}\n", serde_json::json!({"id": format!("+{}x", text.len() + text.as_bytes()[0] as usize), "object": text})));
    scratch.write("a.jsonl", lines.concat());
    scratch.ok("build --space leven a.jsonl");
    scratch.ok("export idx -o out.csv");
    scratch.ok("search idx --query a --objects -o found.csv");
    for cell in ["'-2+3", "'=A1", "''@x", "'+49x"] {
        assert!(
            scratch.read("out.csv").contains(cell) && scratch.read("found.csv").contains(cell),
            "{cell}"
        );
    }
    scratch.ok("build --force --space leven out.csv");
    scratch.ok("export idx -o again.jsonl");
    assert_eq!(scratch.read("again.jsonl"), lines.concat());
    scratch.write("own.csv", "id,text\n1,'=A1\n");
    scratch.ok("build --force --space leven own.csv");
    assert_eq!(scratch.ok("export idx -o -"), "'=A1\n");
}

#[test]
#[cfg(feature = "parquet")]
fn parquet_reads_back_equal_and_serves_as_a_list() {
    let scratch = Scratch::new();
    for (space, objects) in [
        ("l2", ["[0.5,1.0]", "[2.0,3.0]"]),
        (
            "sparse-cosine",
            [r#"{"indices":[3],"values":[0.5]}"#, r#"{"indices":[1,9],"values":[1.0,2.0]}"#],
        ),
        ("jaccard", ["[0,1]", "[]"]),
        ("hamming", ["\"011\"", "\"100\""]),
        ("leven", ["\"=1\"", "\"\""]),
        ("sqfd", ["[[0.0,1.0]]", "[[1.0,0.5],[2.0,0.5]]"]),
    ] {
        for ids in [["7", "18446744073709551615"], ["\"a\"", "\"7\""]] {
            let text = format!(
                "{{\"id\":{},\"object\":{}}}\n{{\"id\":{},\"object\":{}}}\n",
                ids[0], objects[0], ids[1], objects[1]
            );
            scratch.write("a.jsonl", &text);
            scratch.ok(&format!("build --force --space {space} a.jsonl"));
            scratch.ok("export idx -o a.parquet");
            scratch.ok(&format!("build --force --space {space} a.parquet"));
            scratch.ok("export idx -o b.jsonl");
            assert_eq!(scratch.read("b.jsonl"), text);
            scratch.ok("search idx a.parquet -k 1 --objects --query-ids -o seen.parquet");
            assert_eq!(found(&scratch.ok("search idx a.parquet --deny seen.parquet")), []);
        }
    }
}

#[test]
#[cfg(feature = "unicode")]
fn strings_may_be_compared_in_a_normal_form_and_without_case() {
    let scratch = Scratch::new();
    let words = "Cafe\u{301}\nSTRASSE\n\u{fb01}n\n";
    scratch.write("a.txt", words);
    for (settings, distances) in [
        ("", [3.0, 7.0, 2.0]),
        ("--set normalize=nfc", [1.0, 7.0, 2.0]),
        ("--set normalize=nfkc", [1.0, 7.0, 0.0]),
        ("--set case=fold", [2.0, 0.0, 0.0]),
        ("--set normalize=nfc --set case=fold", [0.0, 0.0, 0.0]),
    ] {
        for method in ["scan", "qgram", "graph"] {
            scratch.ok(&format!("build --force --space leven a.txt --method {method} {settings}"));
            for ((query, id), distance) in
                ["café", "straße", "fin"].into_iter().zip(["0", "1", "2"]).zip(distances)
            {
                let output = scratch.ok(&format!("search idx --query {query}"));
                assert!(found(&output).contains(&(id, distance)), "{settings} {query}: {output}");
            }
        }
        scratch.write("more.txt", "TEA\n");
        scratch.ok("add idx more.txt");
        scratch.ok("compact idx");
        scratch.ok("verify idx");
        assert_eq!(scratch.ok("export idx -o -"), format!("{words}TEA\n"));
    }
    scratch.ok("build --space leven a.txt -o plain --set case=keep");
    assert_eq!(scratch.json("info plain --json")["settings"], serde_json::json!({}));
    scratch.fails("merge idx plain", 1, &["case=fold"]);
}
