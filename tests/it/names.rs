//! Aliases of spaces, and suggestions for names that are misspelt.

use permidx::{BuildOptions, Clash, Index, SearchOptions, Writer, spaces};

use crate::support::{Scratch, vectors};

#[test]
fn an_alias_is_stored_as_the_name_of_its_space() {
    for (alias, name, distance) in
        [("euclidean", "l2", "5"), ("manhattan", "l1", "7"), ("levenshtein", "leven", "2")]
    {
        let scratch = Scratch::new();
        scratch.write("row.txt", "3,4\n");
        let format = if name == "leven" { "--format lines" } else { "" };
        scratch.ok(&format!("build --space {alias} row.txt {format}"));
        scratch.ok(&format!("build --space {name} row.txt {format} -o other"));
        assert_eq!(scratch.json("info idx --json")["space"], name);
        assert!(scratch.ok("search idx --query 0,0").ends_with(&format!("\t{distance}\n")));
        let other = Index::open(scratch.path("other")).unwrap();
        Writer::open(scratch.path("idx")).unwrap().merge(&other, Clash::Renumber).unwrap();
        assert_eq!(spaces().iter().filter(|space| space.aliases.contains(&alias)).count(), 1);
    }
}

#[test]
fn a_misspelt_name_gets_a_suggestion() {
    let scratch = Scratch::new();
    let l2 = || BuildOptions::new("l2");
    let message = |options| Writer::create(scratch.path("idx"), &options).unwrap_err().to_string();
    for (options, meant) in [
        (BuildOptions::new("cosin"), "cosine"),
        (BuildOptions::new("L2"), "l2"),
        (BuildOptions::new("euclidian"), "euclidean"),
        (BuildOptions::new("sparse_cosine"), "sparse-cosine"),
        (l2().method("grpah"), "graph"),
        (l2().method("atuo"), "auto"),
        (l2().method("graph").set("build_effort", 50), "build-effort"),
        (l2().set("storge", "f16"), "storage"),
        (l2().set("proxy", "landmark"), "landmarks"),
    ] {
        let message = message(options);
        assert!(message.contains(&format!("did you mean {meant:?}?")), "{message}");
    }
    for options in [BuildOptions::new("mahalanobis"), l2().method("hnsw"), l2().set("m", 16)] {
        let message = message(options);
        assert!(!message.contains("did you mean"), "{message}");
    }
    let index = scratch.build(&l2(), vectors(3, 2, 1));
    let error = index.search([0.0; 2], &SearchOptions::new(1).set("efort", 5)).unwrap_err();
    assert!(error.to_string().contains("did you mean \"effort\"?"), "{error}");
}
