//! No command deletes or overwrites what its user has not named.

use permidx::Index;

use super::integers;
use crate::support::Scratch;

fn ids(scratch: &Scratch) -> Vec<String> {
    Index::open(scratch.path("idx")).unwrap().ids().unwrap().map(|id| id.to_string()).collect()
}

#[test]
fn a_repeated_delete_removes_nothing_more() {
    for gone in ["17 42", "17,42", "[17]", "17.0"] {
        let scratch = Scratch::new();
        scratch.write("a.tsv", format!("id\tx\n17\t1\n42\t2\n{gone}\t3\nz\t4\n"));
        scratch.write("gone.txt", format!("{gone}\n"));
        scratch.ok("build --space l2 a.tsv");
        scratch.ok("delete idx --ids gone.txt");
        scratch.fails("delete idx --ids gone.txt", 1, &[gone, "nothing was deleted"]);
        scratch.ok("delete idx --ids gone.txt --ignore-missing");
        assert_eq!(ids(&scratch), ["17", "42", "z"]);
    }
}

#[test]
fn a_mask_is_no_list_of_ids() {
    let scratch = Scratch::new();
    scratch.write("a.txt", "0\n1\n2\n3\n4\n5\n6\n7\n");
    scratch.ok("build --space l2 a.txt");
    scratch.write("mask.npy", integers(&[0, 0, 0, 0, 0, 1, 1, 1]));
    scratch.write("mask.txt", "0.0\n".repeat(5) + &"1.0\n".repeat(3));
    scratch.write("mask.json", "[0, 0, 0, 0, 0, 1, 1, 1]");
    for mask in ["mask.npy", "mask.txt", "mask.json"] {
        scratch.fails(&format!("delete idx --ids {mask}"), 1, &[mask, "mask"]);
        scratch.fails(&format!("search idx --query 0 --allow {mask}"), 1, &[mask, "all 0 or 1"]);
    }
    // Results may well name the same two ids again and again.
    scratch.write("q.txt", "0.4\n".repeat(8));
    scratch.ok("search idx q.txt -k 2 -o found.csv");
    scratch.ok("delete idx --ids found.csv");
    assert_eq!(ids(&scratch).len(), 6);
}

#[test]
fn a_list_after_in_is_a_list_or_an_error() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,x,lang,year\n1,0,en,2020\n2,1,de,2021\n3,2,fr,2022\n");
    scratch.ok("build --space l2 a.csv --attribute lang --attribute year");
    let dry_run = |condition: &str, param: &str| {
        let words = ["--where", condition, "--param", param];
        let output = scratch.command("delete idx --dry-run").args(words).output().unwrap();
        output.status.success().then(|| String::from_utf8(output.stdout).unwrap())
    };
    assert_eq!(dry_run("lang NOT IN ?", r#"["en", "de"]"#).unwrap(), "3\n");
    assert_eq!(dry_run("year NOT IN ?", "[2020, 2022]").unwrap(), "2\n");
    assert_eq!(dry_run("lang NOT IN ?", "en").unwrap(), "2\n3\n");
    for list in ["['en', 'de']", "en,de", "(en, de)", "{en}"] {
        assert_eq!(dry_run("lang NOT IN ?", list), None, "{list}");
    }
    assert_eq!(dry_run("lang NOT IN (?)", r#"["en", "de"]"#), None);
    assert_eq!(dry_run("lang IN (?)", "en,de").unwrap(), "");
}

#[test]
fn a_dry_run_names_what_a_delete_would_remove() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,x\na,0\nb,1\nc,2\n");
    scratch.ok("build --space l2 a.csv");
    assert_eq!(scratch.ok("delete idx c a c nope --ignore-missing --dry-run"), "c\na\n");
    scratch.fails("delete idx a nope --dry-run", 1, &["nope"]);
    assert_eq!(ids(&scratch), ["a", "b", "c"]);
}

#[test]
fn no_output_replaces_an_input() {
    let scratch = Scratch::new();
    let text = "id,x\n1,0.5\n2,1.5\n";
    std::fs::create_dir(scratch.path("parts")).unwrap();
    scratch.write("parts/a.csv", text);
    scratch.write("list.tsv", "1\n");
    scratch.ok("build --space l2 parts");
    for line in [
        "search idx parts/a.csv -o ./parts/../parts/a.csv",
        "search idx parts -o parts/a.csv",
        "search idx parts --deny list.tsv -o list.tsv",
        "eval idx parts/a.csv --plot parts/a.csv",
        "compare --space l2 parts/a.csv -o parts/a.csv",
        "join idx -o idx/00000001.pidx",
        "export idx -o idx/manifest.pidx",
    ] {
        scratch.fails(line, 2, &["will not overwrite"]);
    }
    scratch.fails("export idx -o out.csv --attributes ./out.csv", 2, &["two outputs"]);
    assert_eq!(
        (scratch.read("parts/a.csv").as_str(), scratch.read("list.tsv").as_str()),
        (text, "1\n")
    );
    scratch.ok("verify idx");
    scratch.ok("search idx parts -o found.tsv");
    scratch.ok("search idx parts --allow found.tsv -o found.tsv");
}
