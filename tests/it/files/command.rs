//! Files through the command: standard input, ids, queries, export, and foreign formats.

use std::io::Write;
use std::process::Stdio;

use super::{bin, gzip, integers, npy, npy_in};
use crate::support::{Scratch, succeeded};

/// The ids and distances that a search printed.
pub fn found(output: &str) -> Vec<(&str, f32)> {
    let rows = output.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>());
    rows.map(|cells| (cells[2], cells[3].parse().unwrap())).collect()
}

fn piped(scratch: &Scratch, line: &str, bytes: &[u8]) -> String {
    let mut command = scratch.command(line);
    let pipes = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = pipes.spawn().unwrap();
    child.stdin.take().unwrap().write_all(bytes).unwrap();
    succeeded(child.wait_with_output().unwrap())
}

#[test]
fn standard_input_holds_objects_or_queries() {
    let scratch = Scratch::new();
    for bytes in [
        b"0 0\n3 4\n".to_vec(),
        gzip("x,y\n0,0\n3,4\n"),
        bin(2, 2, &[0, 0, 3, 4]),
        npy_in("True", "|u1", "2, 2", &[0, 3, 0, 4]),
    ] {
        piped(&scratch, "build --force --space l2 -", &bytes);
        let output = piped(&scratch, "search idx -", &integers(&[3, 4]));
        assert_eq!(found(&output), [("1", 0.0), ("0", 5.0)]);
    }
}

#[test]
fn ids_come_from_a_file_of_their_own() {
    let scratch = Scratch::new();
    scratch.write("a.txt", "x 0 0\ny 3 4\n");
    for (bytes, ids) in [
        ("\u{feff}café\r\n\r\n b c \r\n".into(), ["café", "b c"]),
        (gzip("007\n7"), ["007", "7"]),
        (integers(&[70, 5]), ["70", "5"]),
        (npy("|S1", "2,", b"pq"), ["p", "q"]),
    ] {
        scratch.write("ids", bytes);
        scratch.ok("build --force --space l2 a.txt --ids ids");
        assert_eq!(found(&scratch.ok("search idx --query 0,0")), [(ids[0], 0.0), (ids[1], 5.0)]);
    }
    for (bytes, cause) in [
        (b"a\n".to_vec(), "1 ids"),
        (b"id\na\nb\n".to_vec(), "more ids"),
        (b"a\ncaf\xe9\n".to_vec(), "ids, line 2"),
        (integers(&[1, -1]), "ids, row 1"),
    ] {
        scratch.write("ids", bytes);
        scratch.fails("build --force --space l2 a.txt --ids ids", 1, &[cause]);
    }
}

#[test]
fn default_ids_are_line_numbers_less_one() {
    let scratch = Scratch::new();
    scratch.write("a.txt", "tea\n\ncafé\n");
    scratch.ok("build --space leven a.txt");
    assert_eq!(found(&scratch.ok("search idx --query cafe -k 1")), [("2", 1.0)]);
}

#[test]
fn sparse_indices_are_sorted_and_each_there_once() {
    let scratch = Scratch::new();
    scratch.write("a.txt", "4294967295:4 2:3\n5:1\n");
    scratch.ok("build --space sparse-cosine a.txt");
    assert_eq!(scratch.ok("get idx 0"), "0\t2:3 4294967295:4\n");
    assert_eq!(found(&scratch.ok("search idx --query 5:2")), [("1", 0.0), ("0", 1.0)]);
    for text in ["3:1 3:2\n1:1\n", "3 0.5 3 2\n1 1\n", "4294967296 0.5\n1 1 2 1\n"] {
        scratch.write("b.txt", text);
        scratch.fails("build --force --space sparse-cosine b.txt", 1, &["b.txt, line 1", "index"]);
    }
}

#[test]
fn foreign_formats_are_named_with_a_way_in() {
    let scratch = Scratch::new();
    for (name, bytes, words) in [
        ("a.feather", &b"FEA1\0\0\0\0"[..], ["Feather", "to_parquet"]),
        ("a.bin", b"SQLite format 3\0", ["SQLite", "-csv"]),
        ("a.pkl", b"(lp0\n.", ["pickle", "numpy.save"]),
        ("a.npy", b"\x80\x04\x95\0", ["pickle", "numpy.save"]),
        ("a.xlsx", b"PK\x03\x04\0", ["spreadsheet", "CSV"]),
    ] {
        scratch.write(name, bytes);
        scratch.fails(&format!("build --space l2 {name}"), 1, &words);
    }
}

#[test]
fn every_export_reads_back_equal() {
    let scratch = Scratch::new();
    for (space, objects, ends) in [
        (
            "l2",
            &["[0,1,2]", "[0.1,-1e-30,3e12]", "[1.234,16777216,-5]"][..],
            "npy bin fbin fvecs csv tsv txt jsonl npy.gz csv.gz",
        ),
        ("hamming", &["\"011000001\"", "\"100000000\""], "npy csv tsv txt jsonl"),
        ("sparse-cosine", &["{\"3\":0.1,\"4294967295\":2}", "{}", "{\"0\":1}"], "npz txt jsonl"),
        ("jaccard", &["[0,1]", "[]", "[7,4294967295]"], "npz txt jsonl"),
        ("leven", &["\" é,\\\"b\\\";\\t\"", "\"\"", "\"# c\""], "txt csv tsv jsonl"),
        ("leven", &["\"a;\\nb;\\nc;\\nd;\"", "\"e;f\""], "csv tsv jsonl"),
        ("leven", &["\"ACGT\"", "\"\"", "\"TT\""], "fasta fa.gz"),
        ("sqfd", &["[[0.1,2,0.5],[3,4,0.5]]", "[[5,6,1]]"], "txt jsonl"),
    ] {
        let records = objects.iter().zip(["#a,\\\"é", "007", "5"]);
        let lines =
            records.map(|(object, id)| format!("{{\"id\":\"{id}\",\"object\":{object}}}\n"));
        scratch.write("in.jsonl", lines.collect::<String>());
        let build = format!("build --force --method scan --space {space}");
        scratch.ok(&format!("{build} in.jsonl"));
        scratch.ok("export idx -o before.jsonl");
        for end in ends.split(' ') {
            scratch.ok(&format!("export idx -o out.{end} --ids ids.txt"));
            let named =
                space == "sqfd" || ["csv", "tsv", "json", "fa"].iter().any(|e| end.starts_with(e));
            scratch.ok(&format!(
                "{build} out.{end} -o back {}",
                if named { "" } else { "--ids ids.txt" }
            ));
            scratch.ok("export back -o after.jsonl");
            assert_eq!(scratch.read("after.jsonl"), scratch.read("before.jsonl"), "{space} {end}");
        }
    }
}

#[test]
fn export_refuses_what_a_format_cannot_hold() {
    let scratch = Scratch::new();
    scratch.write("a.jsonl", "\"=1+\\n2\"\n");
    scratch.ok("build --space leven a.jsonl");
    for (name, cause) in [("b.txt", "line break"), ("b.fasta", "capitals")] {
        scratch.write(name, "older");
        scratch.fails(&format!("export idx -o {name}"), 1, &[cause, ".jsonl"]);
        assert_eq!(scratch.read(name), "older");
    }
}
