//! Every row's neighbours at once.

use permidx::{BuildOptions, Error, Filter, Id, Index, Neighbors, SearchOptions, Writer};

use crate::support::{Scratch, manifold, numbers, recall, some_of};

fn joined(index: &Index, options: &SearchOptions) -> (Vec<Id>, Vec<Neighbors>) {
    index.join(options).unwrap().map(Result::unwrap).unzip()
}

#[test]
fn it_gives_what_a_search_for_each_id_does_in_the_order_of_insertion() {
    for space in ["l2", "dot"] {
        let scratch = Scratch::new();
        let options = BuildOptions::new(space).method("graph");
        let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
        for (at, row) in manifold(1700, 6, 24, 1).iter().enumerate() {
            writer.insert(format!("row {}", at * 7919 % 1700), row).unwrap();
            if at == 1399 {
                writer.commit().unwrap();
            }
        }
        (0..1700).step_by(9).for_each(|at| assert!(writer.delete(format!("row {at}")).unwrap()));
        let index = writer.commit().unwrap();
        assert_eq!(index.info().segments.len(), 2);

        let three = SearchOptions::new(3).exact();
        let radius = index.search_id("row 1", &three).unwrap()[2].distance;
        let odd = Filter::predicate(|id| id.to_string().ends_with(['1', '3', '5', '7', '9']));
        let within = SearchOptions::new(usize::MAX).exact().radius(radius);
        for options in [three.clone(), three.filter(odd), within] {
            let (ids, found) = joined(&index, &options);
            assert!(index.ids().unwrap().eq(ids.iter().cloned()));
            assert!(ids.iter().map(|id| index.search_id(id, &options).unwrap()).eq(found));
        }
    }
}

#[test]
fn it_keeps_the_recall_without_a_scan() {
    let scratch = Scratch::new();
    for method in some_of(1, ["graph", "ivf", "napp"]) {
        let index =
            scratch.build(&BuildOptions::new("l2").method(method), manifold(5000, 12, 64, 1));
        let (_, found) = joined(&index, &SearchOptions::new(15));
        let (_, exact) = joined(&index, &SearchOptions::new(15).exact());
        let distances: u64 = found.iter().map(Neighbors::distance_count).sum();
        assert!(recall(&found, &exact) >= 0.93 && distances < 5000 * 1000, "{method}: {distances}");
    }
}

#[test]
fn a_row_among_its_copies_finds_the_others() {
    let mut rows = manifold(6000, 8, 32, 1);
    (1..12).for_each(|copy| rows[copy * 500] = rows[0].clone());
    let index = Scratch::new().build(&BuildOptions::new("l2"), &rows);
    let (_, found) = joined(&index, &SearchOptions::new(5));
    for own in (0..6000).step_by(500) {
        let others = (0..6000).step_by(500).filter(|&copy| copy != own).take(5);
        assert_eq!(numbers(&found[own as usize]), others.collect::<Vec<_>>());
    }
    let mut with_self = index.join(&SearchOptions::new(1)).unwrap().including_self();
    assert_eq!(numbers(&with_self.nth(7).unwrap().unwrap().1), [7]);
    assert_eq!(with_self.size_hint(), (5992, Some(5992)));
}

#[test]
fn the_least_indexes_and_wrong_options() {
    let scratch = Scratch::new();
    let ten = SearchOptions::new(10);
    assert_eq!(scratch.build(&BuildOptions::new("leven"), [""; 0]).join(&ten).unwrap().count(), 0);
    let index = scratch.build(&BuildOptions::new("leven"), ["alone"]);
    assert!(joined(&index, &ten).1[0].is_empty());
    assert!(matches!(index.join(&SearchOptions::new(0)), Err(Error::Setting(_))));
    let huge = scratch.build(&BuildOptions::new("dot"), [[1.0], [1e30], [1e30]]);
    let answers: Vec<_> = huge.join(&ten).unwrap().collect();
    assert!(matches!(answers[..], [Ok(_), Err(Error::Query { position: 1, .. }), Err(_)]));
}

#[test]
fn the_command_names_each_row_by_its_id() {
    let scratch = Scratch::new();
    scratch.write("a.csv", "id,x\n=a,0\nb,1\nc,3\n");
    scratch.ok("build --space l2 a.csv");
    let header = "query\trank\tid\tdistance\n";
    let pairs = "=a\t1\tb\t1\nb\t1\t=a\t1\n";
    let unguarded = |line: &str| scratch.ok(line).replace('\'', "");
    assert_eq!(unguarded("join idx -k 1"), format!("{header}{pairs}c\t1\tb\t2\n"));
    assert_eq!(unguarded("join idx --radius 1.5"), format!("{header}{pairs}"));
    scratch.fails("join idx -o graph.npy", 2, &["numeric ids"]);

    scratch.write_bin("a.bin", &[vec![0.0], vec![1.0], vec![3.0]]);
    scratch.ok("build --space l2 a.bin --force");
    scratch.ok("join idx --radius 2.5 -k 5 -o graph.npy");
    let array = std::fs::read(scratch.path("graph.npy")).unwrap();
    assert!(String::from_utf8_lossy(&array).contains("(3, 2"));
    assert!(array.ends_with([1, -1, 0, 2, 1, -1].map(i64::to_le_bytes).as_flattened()));
}

#[test]
fn a_block_that_is_cut_short_loses_and_repeats_no_row() {
    // The pairs of the 1,400 copies take more heap than a block may, and come without warning.
    let is_copy = |at: u64| (600..2000).contains(&at);
    let rows = (0..2200).map(|at| [if is_copy(at) { -1.0 } else { at as f32 }]);
    let index = Scratch::new().build(&BuildOptions::new("l2").method("vptree"), rows);
    let mut join = index.join(&SearchOptions::new(usize::MAX).radius(0.5).exact()).unwrap();
    for at in 0..2200 {
        assert_eq!(join.size_hint().0 as u64, 2200 - at);
        let (id, found) = join.next().unwrap().unwrap();
        assert_eq!((id, found.len()), (at.into(), if is_copy(at) { 1399 } else { 0 }));
    }
    assert!(join.next().is_none());
}

#[test]
fn a_row_that_is_included_comes_first() {
    let mut rows = manifold(400, 4, 8, 1);
    (101..120).for_each(|copy| rows[copy] = rows[100].clone());
    for space in ["l2", "dot"] {
        let index = Scratch::new().build(&BuildOptions::new(space).method("graph"), &rows);
        let with_self = |options: &SearchOptions| -> Vec<Neighbors> {
            index.join(options).unwrap().including_self().map(|one| one.unwrap().1).collect()
        };
        let (_, others) = joined(&index, &SearchOptions::new(4).exact());
        for (own, found) in with_self(&SearchOptions::new(5).exact()).iter().enumerate() {
            let alone = SearchOptions::new(1).filter(Filter::allow([own as u64]));
            assert_eq!(found[0], index.search(&rows[own], &alone).unwrap()[0], "{space}");
            assert_eq!(found[1..], others[own][..], "{space}");
        }
        let hasty = with_self(&SearchOptions::new(1).effort(1));
        assert!(hasty.iter().map(numbers).eq((0..400).map(|own| vec![own])), "{space}");

        let filtered = with_self(&SearchOptions::new(5).filter(Filter::deny([110])));
        assert!(!numbers(&filtered[110]).contains(&110) && filtered[119][0].id == 119.into());
        let beyond = with_self(&SearchOptions::new(5).radius(-1e9));
        assert!(beyond.iter().all(|found| found.is_empty()), "{space}");
    }
}

#[test]
fn a_walk_from_each_rows_own_node_keeps_the_recall_and_saves_work() {
    let rows = manifold(6000, 12, 24, 1);
    for proxy in ["auto", "none"] {
        let options = BuildOptions::new("l2").method("graph").set("proxy", proxy);
        let index = Scratch::new().build(&options, &rows);
        let join = |options| joined(&index, &options).1;
        let (found, exact) = (join(SearchOptions::new(15)), join(SearchOptions::new(15).exact()));
        assert!(recall(&found, &exact) >= 0.95, "{proxy}");
        let work = |all: &[Neighbors]| -> u64 {
            all.iter().map(|it| it.distance_count() + it.estimate_count()).sum()
        };
        assert!(work(&found) < work(&index.search_batch(&rows, &SearchOptions::new(16)).unwrap()));
    }
}
