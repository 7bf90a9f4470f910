//! A search tells how it went, and `info` tells how the index was calibrated.

use permidx::{BuildOptions, Filter, SearchOptions, SearchPlan, Writer};

use crate::support::{Draws, Scratch, manifold};

#[test]
fn an_explanation_has_the_plan_and_the_work_of_each_segment() {
    let (mut rows, scratch) = (manifold(20_020, 10, 200, 1), Scratch::new());
    let (centre, draws) = (rows[0].clone(), &mut Draws::new(3));
    rows[..15].fill_with(|| draws.near(&centre, 0.01));
    scratch.build(&BuildOptions::new("l2").method("graph"), &rows[..20_000]);
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    rows[20_000..].iter().for_each(|row| drop(writer.add(row).unwrap()));
    let index = writer.commit().unwrap();
    let query = &manifold(1, 10, 200, 2)[0];
    let plain = index.search(query, &SearchOptions::new(10)).unwrap();
    let explaining = SearchOptions::new(10).explain(true);
    let found = index.search(query, &explaining).unwrap();
    assert!(plain.explain().is_empty() && plain == found);
    let [walk, scan] = found.explain() else { panic!("{found:?}") };
    assert_eq!(
        (walk.segment, walk.method, walk.plan, walk.fallback, walk.passes),
        (0, "graph", SearchPlan::Method, None, 1)
    );
    assert_eq!(
        (scan.segment, scan.plan, scan.admitted, scan.distances),
        (1, SearchPlan::Scan, 20, 20)
    );
    assert_eq!(walk.distances + scan.distances, found.distance_count());
    assert_eq!(walk.estimates, found.estimate_count());

    let plans = |query: &Vec<f32>, options: SearchOptions| {
        let found = index.search(query, &options).unwrap();
        Vec::from_iter(found.explain().iter().map(|it| (it.plan, it.fallback)))
    };
    let tenth = Filter::allow((0..20_000u64).step_by(10));
    assert_eq!(plans(query, explaining.clone().filter(tenth)), [(SearchPlan::Lists, None)]);
    let in_cluster = &draws.near(&centre, 0.01);
    assert!(matches!(plans(in_cluster, explaining.clone())[0], (SearchPlan::Method, Some(_))));
    assert_eq!(plans(query, explaining.effort(u32::MAX))[0], (SearchPlan::Scan, None));

    scratch.write_bin("queries.bin", &[query.clone(), in_cluster.clone()]);
    let output = scratch.command("search idx queries.bin --explain").output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), scratch.ok("search idx queries.bin"));
    let said = String::from_utf8_lossy(&output.stderr);
    let lines = said.lines().filter(|line| line.contains(".pidx"));
    let cases =
        Vec::from_iter(lines.map(|line| Vec::from_iter(line.split_whitespace().skip(1).take(4))));
    assert_eq!(cases[0], ["graph", "method", "none", "1"], "{said}");
    assert!(cases[1][2] != "none" && cases[2] == ["scan", "scan", "none", "2"], "{said}");

    let recalls = Vec::from_iter(index.info().segments.iter().map(|it| it.measured_recall));
    assert!((0.95..0.99).contains(&recalls[0]) && recalls[1] == 1.0, "{recalls:?}");
    assert!(scratch.ok("info idx").contains(&format!("{:.3} measured", recalls[0])));
}
