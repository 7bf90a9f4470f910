//! `--where`, `--show`, and attributes in what the command writes.

use permidx::{BuildOptions, Index, Value, Writer};
use serde_json::json;

use super::time;
use crate::support::{Scratch, succeeded};

const HOSTILE: &str = "=1+1\t\"x\",\n\u{1b}[0m";

fn scratch() -> Scratch {
    let scratch = Scratch::new();
    let mut writer = Writer::create(scratch.path("idx"), &BuildOptions::new("l2")).unwrap();
    let rows: [[Value; 6]; 3] = [
        [
            1999.into(),
            "en".into(),
            0.1.into(),
            true.into(),
            time("0001-01-01"),
            ["a", "b\"'"].into(),
        ],
        [2020.into(), HOSTILE.into(), f64::INFINITY.into(), false.into(), Value::Null, Value::Null],
        [
            Value::Null,
            "-x".into(),
            (-3.0).into(),
            Value::Null,
            time("2024-01-02T03:04:05.000006"),
            [""; 0].into(),
        ],
    ];
    for (at, values) in rows.into_iter().enumerate() {
        let names = ["year", "lang", "rank", "new", "seen", "tags"];
        writer.add_with([at as f32], names.into_iter().zip(values)).unwrap();
    }
    writer.commit().unwrap();
    scratch
}

fn ids(results: &str) -> Vec<&str> {
    results.lines().skip(1).map(|line| line.split('\t').nth(2).unwrap()).collect()
}

#[test]
fn every_command_takes_a_condition() {
    let scratch = scratch();
    assert_eq!(ids(&scratch.ok("search idx --query 0 --where year>=? --param 2000")), ["1"]);
    assert_eq!(ids(&scratch.ok("search idx --query 0 --where lang=? --param -x")), ["2"]);
    let mut hostile = scratch.command("search idx --query 0 --where lang=? --param");
    assert_eq!(ids(&succeeded(hostile.arg(HOSTILE).output().unwrap())), ["1"]);
    scratch.write("seen.txt", "0\n");
    assert_eq!(ids(&scratch.ok("search idx --query 0 --where year>0 --deny seen.txt")), ["1"]);
    assert_eq!(ids(&scratch.ok("join idx --where new")), ["0", "0"]);
    scratch.write_bin("q.bin", &[vec![0.0]]);
    let measured = scratch.json("eval idx q.bin --where new --recall 0.9 --json");
    assert!(
        measured["points"][0]["recall"] == 1.0
            && measured["points"][0]["distances_per_query"].as_f64() <= Some(3.0)
    );
    scratch.ok("export idx -o some.npy --ids ids.txt --where rank<1");
    assert_eq!(scratch.read("ids.txt"), "0\n2\n");
    scratch.ok("build --space l2 some.npy -o some");

    scratch.fails("eval idx q.bin --where no=1", 2, &["no attribute \"no\""]);
    scratch.fails("export idx -o x.npy --where year=? --param soon", 2, &["\"year\"", "soon"]);
    scratch.fails("delete idx 1 --where year<2000", 2, &["--where"]);
    scratch.fails("delete idx --where year<", 2, &["condition"]);
    scratch.ok("delete idx --where year<2000");
    let info = scratch.json("info idx --json");
    assert!(info["rows"] == 2 && info["attributes"]["seen"] == "time", "{info}");
    assert!(scratch.ok("info idx").contains("\"year\" (integer), \"lang\" (text)"));
}

#[test]
fn shown_text_stays_text() {
    let scratch = scratch();
    let search = "search idx --query 1 -k 1 --show lang --show rank";
    let wanted =
        "query\trank\tid\tdistance\tlang\trank_\n0\t1\t1\t0\t'=1+1\\t\"x\",\\n\\u{1b}[0m\tinf\n";
    assert_eq!(scratch.ok(search), wanted);
    scratch.ok(&format!("{search} -o found.csv"));
    assert!(scratch.read("found.csv").ends_with(",0,\"'=1+1\t\"\"x\"\",\n\u{1b}[0m\",inf\n"));
    scratch.ok("search idx --query 1 -k 1 --show lang --show seen -o found.jsonl");
    let found: serde_json::Value = serde_json::from_str(&scratch.read("found.jsonl")).unwrap();
    assert_eq!(
        found,
        json!({"query": 0, "rank": 1, "id": 1, "distance": 0, "lang": HOSTILE, "seen": null})
    );
    scratch.fails(&format!("{search} -o found.npy"), 2, &["ids only"]);
    scratch.fails("search idx --query 1 --show nope", 2, &["nope"]);
    assert_eq!(
        scratch.ok("get idx 2"),
        "2\t2\tlang=-x\trank=-3.0\tseen=2024-01-02T03:04:05.000006Z\ttags=[]\n"
    );
    // Results still name their objects.
    scratch.ok("search idx --query 1 -k 1 --show * -o found.parquet");
    for file in ["found.csv", "found.parquet"] {
        assert_eq!(ids(&scratch.ok(&format!("search idx --query 0 --allow {file}"))), ["1"]);
    }
}

#[test]
fn an_export_reads_back_equal() {
    let scratch = scratch();
    let index = Index::open(scratch.path("idx")).unwrap();
    let flags: String =
        index.schema().iter().map(|one| format!(" --attribute {}", one.name)).collect();
    for end in ["csv", "tsv", "jsonl", "parquet"] {
        scratch.ok(&format!("export idx -o all.{end}"));
        scratch.ok(&format!("export idx -o rows.npy --attributes table.{end}"));
        for source in [format!("all.{end} {flags}"), format!("rows.npy --attributes table.{end}")] {
            scratch.ok(&format!("build --space l2 -o again --force --quotes yes {source}"));
            let again = Index::open(scratch.path("again")).unwrap();
            assert!((0..3).all(|id| again.attributes(id) == index.attributes(id)), "{source}");
            assert!(again.objects().unwrap().eq(index.objects().unwrap()), "{source}");
        }
    }
}
