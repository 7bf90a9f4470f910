//! Checks that an index built on one CPU can be searched on another. This process is one CPU. The
//! command is the other: it runs on its portable path, or emulated under `tools/check-arm`.

use permidx::{BuildOptions, Index, Object, SearchOptions};

use crate::support::{Draws, Scratch, manifold, reads, recall, succeeded, vectors};

const ROWS: usize = 1200;
const QUERIES: usize = 40;
const K: usize = 10;

fn objects_for(space: &str) -> Vec<Object<'static>> {
    let count = ROWS + QUERIES;
    let dense = |rows: Vec<Vec<f32>>| rows.into_iter().map(Object::from).collect();
    let above = |row: &[f32]| (0..).zip(row).filter(|one| *one.1 > 2.0).map(|one| one.0).collect();
    let members: Vec<Vec<u32>> = manifold(count, 6, 200, 1).iter().map(|row| above(row)).collect();
    let mut draws = Draws::new(2);
    match space {
        "l2" | "l1" => dense(manifold(count, 8, 150, 1)),
        "cosine" | "dot" => dense(manifold(count, 8, 48, 1)),
        "js" | "kl" | "itakura-saito" => dense(vectors(count, 24, 1)),
        "normleven" => reads(&['A', 'C', 'G', 'T'], count, 1).into_iter().map(Into::into).collect(),
        "sqfd" => vectors(count, 12, 1).into_iter().map(|row| Object::signature(3, row)).collect(),
        "jaccard" => members.into_iter().map(Object::set).collect(),
        "sparse-cosine" => (members.into_iter())
            .map(|own| Object::sparse(own.clone(), draws.near(&vec![1.0; own.len()], 0.2)))
            .collect(),
        _ => (0..count)
            .map(|_| Object::bits([(); 9].map(|()| draws.below(256) as u8).to_vec(), 70))
            .collect(),
    }
}

/// The id and the distance of each neighbour of each query.
fn search(run: impl Fn(&str) -> String, flags: &str) -> Vec<Vec<(u64, f32)>> {
    let table = run(&format!("search ours queries.jsonl -k {K} {flags}"));
    let neighbor = |line: &str| {
        let cells: Vec<&str> = line.split('\t').collect();
        (cells[2].parse().unwrap(), cells[3].parse().unwrap())
    };
    table.lines().skip(1).map(neighbor).collect::<Vec<_>>().chunks(K).map(Vec::from).collect()
}

#[test]
fn each_searches_what_the_other_built() {
    for (space, method) in [
        ("l2", "graph"),
        ("l2", "ivf"),
        ("l1", "vptree"),
        ("cosine", "napp"),
        ("dot", "graph"),
        ("js", "graph"),
        ("kl", "ivf"),
        ("itakura-saito", "perm"),
        ("normleven", "qgram"),
        ("normleven", "binperm"),
        ("sqfd", "graph"),
        ("jaccard", "inverted"),
        ("sparse-cosine", "inverted"),
        ("hamming", "graph"),
    ] {
        let (scratch, objects) = (Scratch::new(), objects_for(space));
        let (rows, queries) = objects.split_at(ROWS);
        let run = |line: &str| {
            let mut command = scratch.command(line);
            if std::env::var_os("PERMIDX_TEST_COMMAND").is_none() {
                command.env("PERMIDX_SIMD", "portable");
            }
            succeeded(command.output().unwrap())
        };
        let options = BuildOptions::new(space).method(method);
        let ours = Index::build(scratch.path("ours"), &options, rows).unwrap();
        scratch.build(&options, queries);
        run("export idx -o queries.jsonl");
        run("export ours -o rows.jsonl");
        run(&format!("build --space {space} --method {method} rows.jsonl -o theirs"));
        let theirs = Index::open(scratch.path("theirs")).unwrap();

        let exact = ours.search_batch(queries, &SearchOptions::new(K).exact()).unwrap();
        let on_theirs = theirs.search_batch(queries, &SearchOptions::new(K).exact()).unwrap();
        assert!(exact.iter().zip(&on_theirs).all(|(a, b)| a[..] == b[..]), "{space} {method}");
        let by_them = search(run, "--recall 1");
        assert_eq!(by_them.len(), QUERIES);
        for (wanted, &(id, distance)) in exact.iter().flatten().zip(by_them.iter().flatten()) {
            assert_eq!(wanted.id, id.into(), "{space} {method}");
            assert!((wanted.distance - distance).abs() <= 1e-5 * distance.abs() + 1e-7, "{space}");
        }

        // With a recall, this small index would be scanned. An effort forces the method to run.
        let effort = ours.effort(K, 0.95).unwrap_or(ROWS as u32 / 4);
        let recall_on = |index: &Index| {
            let found = index.search_batch(queries, &SearchOptions::new(K).effort(effort));
            recall(&found.unwrap(), &exact)
        };
        let found = search(run, &format!("--set effort={effort}"));
        let hits = found.iter().zip(&by_them).flat_map(|(found, exact)| {
            found.iter().filter(|one| exact.iter().any(|wanted| wanted.0 == one.0))
        });
        let same_cpu = recall_on(&ours);
        for other_cpu in [recall_on(&theirs), hits.count() as f64 / (K * QUERIES) as f64] {
            assert!(
                other_cpu > 0.5 && other_cpu > same_cpu - 0.05,
                "{space} {method}: {other_cpu}"
            );
        }
    }
}
