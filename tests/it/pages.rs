//! Hits with their attributes, pages, groups, counts and clusters.

use std::collections::{HashMap, HashSet};

use permidx::{BuildOptions, Condition, Filter, Id, Index, SearchOptions, Value, Writer};
use serde_json::json;

use crate::support::{Scratch, manifold, numbers};

const ROWS: u64 = 3000;

/// The group of a row, which is large and follows its position, or is missing.
fn region(id: u64, row: &[f32]) -> Option<i64> {
    (!id.is_multiple_of(500))
        .then(|| row[..4].iter().fold(0, |bits, &x| 2 * bits + i64::from(x > 0.0)))
}

/// A graph and appended rows, with deleted rows and updated groups. Also returns each id's groups.
fn index(scratch: &Scratch) -> (Index, HashMap<u64, [Option<i64>; 2]>) {
    let options = BuildOptions::new("l2").method("graph");
    let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
    let mut groups = HashMap::new();
    for (row, id) in manifold(ROWS as usize, 16, 40, 1).iter().zip(0..) {
        let own = [region(id, row), Some((id / 3) as i64)];
        writer.add_with(row, ["region", "book"].into_iter().zip(own)).unwrap();
        groups.insert(id, own);
        if id == ROWS - 100 {
            writer.commit().unwrap();
        }
    }
    for id in (1..ROWS).step_by(40) {
        writer.delete(id).and_then(|_| writer.update(id + 1, [("region", 3)])).unwrap();
        groups.get_mut(&(id + 1)).unwrap()[0] = Some(3);
    }
    (writer.commit().unwrap(), groups)
}

#[test]
fn pages_never_repeat_a_row_and_end_with_the_last() {
    let scratch = Scratch::new();
    let (index, _) = index(&scratch);
    let few = Filter::matching(Condition::less("book", 31));
    for query in manifold(10, 16, 40, 2) {
        let hasty = SearchOptions::new(10).effort(1);
        for options in [hasty.clone(), hasty.clone().group_by("book", 1), hasty.filter(few.clone())]
        {
            let page = |at: usize| index.query([&query], &options.clone().offset(10 * at)).unwrap();
            let hits = Vec::from_iter((0..9).flat_map(page));
            assert!(hits.iter().map(|hit| hit.rank).eq(1..=90));
            assert_eq!(HashSet::<&Id>::from_iter(hits.iter().map(|hit| &hit.id)).len(), 90);
            let between = index.query([&query], &options.offset(15)).unwrap();
            assert_eq!(between, hits[15..25]);
        }
        let beyond = SearchOptions::new(10).filter(few.clone()).offset(85);
        assert_eq!(index.search(&query, &beyond).unwrap().len(), 5);
        assert!(index.search(&query, &beyond.offset(usize::MAX)).unwrap().is_empty());
    }
}

#[test]
fn groups_agree_with_a_greedy_walk_through_all_rows() {
    let scratch = Scratch::new();
    let (index, groups) = index(&scratch);
    let odd = Filter::predicate(|id| id.as_number().unwrap() % 2 == 1);
    let filters = [Filter::deny([0]), Filter::matching(Condition::less("book", 600)), odd];
    for (at, (name, most)) in [("region", 1), ("book", 2)].into_iter().enumerate() {
        for filter in &filters {
            let (mut found, mut all) = (0, 0);
            for id in (0..400).step_by(40) {
                let search = |options: SearchOptions| {
                    numbers(&index.search_id(id, &options.filter(filter.clone())).unwrap())
                };
                let mut sizes = HashMap::new();
                let mut has_room = |id: &u64| {
                    groups[id][at].is_none_or(|group| {
                        *sizes.entry(group).and_modify(|it| *it += 1).or_insert(1) <= most
                    })
                };
                let mut wanted = search(SearchOptions::new(usize::MAX).exact());
                wanted.retain(&mut has_room);
                let grouped = |k| SearchOptions::new(k).group_by(name, most);
                assert_eq!(search(grouped(7).exact().offset(5)), wanted[5..12]);
                assert_eq!(search(grouped(usize::MAX).exact()), wanted);

                let approximate = search(grouped(12));
                let in_group =
                    |group| approximate.iter().filter(|id| groups[id][at] == Some(group)).count();
                assert!(approximate.len() == 12 && !approximate.contains(&id));
                assert!(
                    approximate
                        .iter()
                        .filter_map(|id| groups[id][at])
                        .all(|it| in_group(it) <= most)
                );
                (found, all) = (
                    found + wanted[..12].iter().filter(|it| approximate.contains(it)).count(),
                    all + 12,
                );
            }
            assert!(found * 100 >= all * 90, "{name}, {filter:?}: {found} of {all}");
        }
    }
}

#[test]
fn every_search_returns_the_shown_attributes() {
    let scratch = Scratch::new();
    let (index, groups) = index(&scratch);
    let options = SearchOptions::new(3).show("BOOK").show("*");
    let names = index.shown(&options).unwrap().into_iter().map(|it| it.name.as_str());
    assert!(names.eq(["book", "region"]));
    let is_right = |id: &Id, values: &[Value]| {
        let [region, book] = groups[&id.as_number().unwrap()];
        values == [book.into(), region.into()]
    };
    let hits = index.query(manifold(40, 16, 40, 3), &options).unwrap();
    assert!(hits.len() == 120 && hits[119].query == 39);
    assert!(hits.iter().all(|hit| is_right(&hit.id, &hit.values)));
    let joined = index.join(&options).unwrap().including_self().take(200);
    assert!(joined.flat_map(|it| it.unwrap().1).all(|it| is_right(&it.id, &it.values)));
    assert_eq!(index.count(&Condition::less("book", 31)).unwrap(), 90);
}

fn books() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "id,x,size,body\na,0,1,=1+1\nb,1,1,B\nc,2,2,C\nd,9,2,D\ne,10,2,E\n");
    scratch.ok("build --space l2 rows.csv --attribute size --attribute body:document");
    scratch
}

fn json_lines(text: &str) -> Vec<serde_json::Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn clusters_follow_chains_among_the_admitted_objects() {
    let scratch = books();
    let table =
        scratch.ok("join idx --radius 1 --clusters --where id!='b' --show size --show body");
    let wanted = "id\tcluster\tsize\tfirst\tsize_\tbody\na\t0\t1\ttrue\t1\t'=1+1\nc\t1\t1\ttrue\t2\tC\n\
                  d\t2\t2\ttrue\t2\tD\ne\t2\t2\tfalse\t2\tE\n";
    assert_eq!(table, wanted);
    let rows = json_lines(&scratch.ok("join idx --radius 1 --clusters --json"));
    assert_eq!(rows[2], json!({"id": "c", "cluster": 0, "size": 3, "first": false}));
    scratch.fails("join idx --clusters", 2, &["--radius"]);
}

#[test]
fn the_command_shows_the_querys_columns() {
    let scratch = books();
    scratch.write("q.csv", "id,note,x,size\nq,=cmd,8,7\n");
    let search = "search idx q.csv -k 1 --offset 1 --query-ids --show-query note --show-query size";
    assert_eq!(
        scratch.ok(search),
        "query\trank\tid\tdistance\tquery_note\tquery_size\nq\t2\te\t2\t'=cmd\t7\n"
    );
    scratch.ok(&format!("{search} -o found.parquet"));
    scratch.ok("build --space l2 found.parquet --column distance --attribute * -o found");
    assert_eq!(scratch.json("get found e --json")["query_note"], "=cmd");
    let joined = json_lines(
        &scratch.ok("join idx -k 1 --group-by size --offset 1 --show-query body --json"),
    );
    assert_eq!(
        joined[0],
        json!({"query": "a", "rank": 2, "id": "c", "distance": 2, "query_body": "=1+1"})
    );
    scratch.fails("search idx q.csv --show-query nope", 1, &["nope"]);
}

#[test]
fn the_command_counts_and_lists_and_gives_an_errors_kind() {
    let scratch = books();
    assert_eq!([scratch.ok("count idx"), scratch.ok("count idx --where size=2")], ["5\n", "3\n"]);
    assert_eq!(scratch.ok("get idx --where size=3"), "");
    assert_eq!(json_lines(&scratch.ok("get idx --where size=1 --json")).len(), 2);
    scratch.fails("get idx z --json", 1, &["\n{\"error\":{\"kind\":\"unknown_id\""]);
    scratch.fails("search idx --query 0 --group-by body", 2, &["documents"]);
    scratch.fails("search idx --query 0 --per-group 2", 2, &["--group-by"]);
}
