//! Later files and queries are read the way the index's first input was, and an export rebuilds it.

use permidx::{Index, Object, Value};

use super::{bytes_of, npy};
use crate::support::{Scratch, succeeded};

/// The id and the distance of the nearest object. `query` holds the arguments of the search.
fn nearest(scratch: &Scratch, query: &[&str]) -> String {
    let found = succeeded(scratch.command("search idx -k 1").args(query).output().unwrap());
    found.lines().nth(1).unwrap().split('\t').skip(2).collect::<Vec<_>>().join(" ")
}

/// The standard error of a command that succeeds.
pub(super) fn said(scratch: &Scratch, line: &str) -> String {
    let output = scratch.command(line).output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{line}: {said}");
    said
}

fn open(scratch: &Scratch) -> Index {
    Index::open(scratch.path("idx")).unwrap()
}

#[test]
fn columns_keep_their_roles_in_any_order_and_format() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "key,city,country\n7,Zurich,CH\n8,Paris,FR\n");
    scratch.write("b.txt", "country;city;key\nDE;Berlin;9\n");
    scratch.write("c.jsonl", r#"{"city": "Rome", "key": 11, "text": "ancient"}"#);
    scratch.write("d.csv", "city,country\nOslo,NO\n");
    scratch.ok("build --space leven a.csv --id-column key --column city");
    scratch.ok("add idx b.txt c.jsonl");
    assert_eq!(
        [9, 11].map(|id| open(&scratch).get(id).map(Object::into_owned)),
        ["Berlin", "Rome"].map(|it| Some(it.into()))
    );
    assert_eq!(nearest(&scratch, &["b.txt"]), "9 0");
    assert!(said(&scratch, "add idx d.csv").contains("lack the id column"));
    scratch.ok("add idx b.txt --column country --id-column none");
    assert_eq!(open(&scratch).get(13), Some("DE".into()));
    scratch.fails("search idx a.csv --no-input-defaults --header yes", 1, &["--column"]);
}

#[test]
fn a_column_that_gave_no_ids_gives_none_later() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "user_id,text\n5,fig\n5,pear\n");
    scratch.write("b.csv", "user_id,text\n70,plum\n");
    scratch.ok("build --space leven a.csv");
    scratch.ok("add idx b.csv");
    assert_eq!(open(&scratch).get(2), Some("plum".into()));

    scratch.write("a.csv", "10,0.5,1.5,3\n20,2.5,3.5,4\n");
    scratch.write("b.csv", "30,4.5,5.5,5\n");
    scratch.write("q.csv", "4.5,5.5\n");
    scratch.ok("build --space l2 a.csv --id-column 1 --ignore-column 4 --force");
    scratch.ok("add idx b.csv");
    assert_eq!(nearest(&scratch, &["q.csv"]), "30 0");
}

#[test]
fn reads_with_one_name_are_numbered_once_that_was_asked_for() {
    let scratch = Scratch::new();
    scratch.write("a.fastq", "@run:1 1:N\nACGT\n+\nIIII\n@run:1 2:N\nACGA\n+\nIIII\n");
    scratch.fails("build --space leven a.fastq", 1, &["line 5", "--id-column none"]);
    scratch.ok("build --space leven a.fastq --id-column none");
    scratch.ok("add idx a.fastq");
    assert_eq!(open(&scratch).len(), 4);
}

#[test]
fn words_are_split_as_they_were() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,tokens\n1,Comedy|Science Fiction\n2,Science Fiction\n");
    scratch.write("b.csv", "id,tokens\n3,Science Fiction\n");
    scratch.write("c.csv", "id,tokens\n4,Comedy;Science Fiction\n");
    scratch.ok("build --space jaccard a.csv");
    assert_eq!(nearest(&scratch, &["--query", "Science Fiction"]), "2 0");
    assert_eq!(nearest(&scratch, &["b.csv"]), "2 0");
    assert!(said(&scratch, "search idx c.csv").contains("--word-separator ';'"));
    assert_eq!(nearest(&scratch, &["c.csv", "--word-separator", ";"]), "1 0");
    scratch.ok("add idx b.csv");
    assert_eq!(nearest(&scratch, &["--id", "3"]), "2 0");

    // While no word contains a space, a query may have spaces between its words.
    scratch.write("a.csv", "id,tokens\n1,Comedy|Drama\n2,Drama\n");
    scratch.ok("build --space jaccard a.csv --force");
    assert_eq!(nearest(&scratch, &["--query", "Comedy Drama"]), "1 0");
    scratch.ok("add idx b.csv");
    assert_eq!(nearest(&scratch, &["--query", "Science Fiction"]), "3 0");
}

#[test]
fn sequences_and_lines_agree_on_the_case_of_letters() {
    let scratch = Scratch::new();
    scratch.write("a.fasta", ">s0\nacgt\n>s1\nttga\n");
    scratch.write("a.txt", "acgt\nttga\n");
    scratch.ok("build --space leven a.fasta");
    assert_eq!(nearest(&scratch, &["--query", "ttga"]), "s1 0");
    assert_eq!(nearest(&scratch, &["a.txt"]), "s0 0");
    scratch.ok("build --space leven a.txt --force");
    assert_eq!(nearest(&scratch, &["a.fasta"]), "0 0");
}

#[test]
fn packed_bits_keep_their_order() {
    let scratch = Scratch::new();
    scratch.write("a.npy", npy("<u2", "2, 1", &bytes_of(&[0x0003u16, 0x8100], u16::to_le_bytes)));
    scratch.write("q.fps", "#FPS1\n0081\tquery\n");
    let build = "build --space jaccard a.npy --packed-bits yes --force";
    assert!(said(&scratch, build).contains("highest first"));
    assert_eq!(open(&scratch).get(0), Some(Object::set(vec![14, 15])));
    assert!(said(&scratch, "search idx q.fps").contains("--bit-order"));
    scratch.ok(&format!("{build} --bit-order little"));
    assert_eq!(open(&scratch).get(0), Some(Object::set(vec![0, 1])));
    assert_eq!(nearest(&scratch, &["q.fps"]), "1 0");
    assert_eq!(nearest(&scratch, &["a.npy"]), "0 0");
}

#[test]
fn cells_of_attributes_and_ids_are_read_as_they_were() {
    let scratch = Scratch::new();
    let header = "id\tx\tseen\tprice\ttags\tn\tzip\n";
    scratch.write(
        "a.tsv",
        format!("{header}1.0\t1\t13/01/2024\t2,5\ta b|c\t5\t007\n1.1\t2\t\t\t\t\t\n"),
    );
    scratch.write("b.tsv", format!("{header}2.0\t3\t02/01/2024\t1,234\td e\t6\t008\n"));
    scratch.write("c.tsv", format!("{header}3.0\t3\t\t\t\t007\t\n"));
    scratch.ok("build --space l2 a.tsv --column x --attribute * --attribute tags:tags --attribute zip:integer");
    scratch.ok("add idx b.tsv");
    let seen = Value::Time("2024-01-02".parse().unwrap());
    let wanted = [
        ("tags", ["d e"].into()),
        ("zip", 8.into()),
        ("seen", seen),
        ("price", 1.234.into()),
        ("n", 6.into()),
    ];
    assert_eq!(open(&scratch).attributes("2.0").unwrap(), wanted);
    scratch.fails("add idx c.tsv", 1, &["line 2", "\"007\"", "--attribute n:integer"]);
}

#[test]
fn the_files_of_one_build_follow_the_first_of_them() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,tokens\n1,Comedy|Film Noir\n2,Film Noir\n");
    scratch.write("b.csv", "id,tokens\n3,Film Noir\n");
    scratch.ok("build --space jaccard a.csv b.csv");
    assert_eq!(nearest(&scratch, &["--id", "3"]), "2 0");
}

#[test]
fn a_merge_keeps_the_defaults_of_its_target() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,tokens\n1,Comedy|Film Noir\n");
    scratch.write("b.csv", "id,tokens\n2,Film Noir;Drama\n");
    scratch.ok("build --space jaccard a.csv");
    scratch.ok("build --space jaccard b.csv -o other");
    scratch.ok("merge idx other");
    scratch.ok("compact idx");
    assert_eq!(nearest(&scratch, &["--query", "Film Noir;Drama"]).split(' ').nth(1), Some("1"));
    assert_eq!(nearest(&scratch, &["--query", "Film Noir|Drama"]), "2 0");
}

#[test]
fn an_export_rebuilds_the_same_index() {
    let scratch = Scratch::new();
    let header = "key,sweet,sour,object,vector,day,never,id\n";
    scratch.write("a.csv", format!("{header}a,1,2,7,x,2024-01-02,,u\nb,3,4,,y,2024-01-03,,v\n"));
    let attributes = "--attribute object --attribute vector --attribute day:text --attribute never:time --attribute id";
    scratch.ok(&format!("build --space l2 a.csv --id-column key {attributes}"));
    let files = |folder: &str| {
        ["manifest.pidx", "00000001.pidx"]
            .map(|name| std::fs::read(scratch.path(folder).join(name)).unwrap())
    };
    for name in ["out.jsonl", "out.jsonl.gz"]
        .into_iter()
        .chain(cfg!(feature = "parquet").then_some("out.parquet"))
    {
        scratch.ok(&format!("export idx -o {name}"));
        let folder = format!("from-{name}");
        assert!(
            !said(&scratch, &format!("build --space l2 {name} -o {folder}")).contains("warning")
        );
        assert!(files(&folder) == files("idx"), "{name}");
    }
    scratch.ok("build --space l2 out.jsonl --attribute day -o chosen");
    assert_eq!(
        scratch.json("info chosen --json")["attributes"],
        serde_json::json!({"day": "time"})
    );
    std::fs::remove_file(scratch.path("out.jsonl.permidx")).unwrap();
    assert!(said(&scratch, "build --space l2 out.jsonl -o bare").contains("--attribute '*'"));
}
