//! Truncated and corrupt files: `verify` must report them, and nothing may panic or hang.

use std::path::Path;

use permidx::testkit::{self, objects};
use permidx::{
    BuildOptions, Condition, Error, Filter, Index, Object, SearchOptions, Writer, methods,
};

use super::random::Random;
use super::{attributes, files};
use crate::support::manifold;

fn build(folder: &Path, space: &str, method: &str, rows: usize) -> Object<'static> {
    let mut writer = Writer::create(folder, &BuildOptions::new(space).method(method)).unwrap();
    let mut objects = objects(space, rows + 1, 20, 1);
    (0..rows).for_each(|at| writer.insert(format!("row {at}"), &objects[at % (rows - 5)]).unwrap());
    writer.commit().and_then(|_| writer.delete("row 1")).and_then(|_| writer.commit()).unwrap();
    objects.remove(rows)
}

fn build_with_attributes(folder: &Path, rows: usize) -> Object<'static> {
    let mut writer = Writer::create(folder, &BuildOptions::new("l2").method("vptree")).unwrap();
    let mut objects = objects("l2", rows + 1, 4, 1);
    for (at, object) in objects[..rows].iter().enumerate() {
        writer.insert_with(format!("row {at}"), object, attributes(at)).unwrap();
    }
    writer.commit().map(|_| objects.remove(rows)).unwrap()
}

fn conditions() -> [Condition; 4] {
    [
        Condition::one_of("n", (0..99).step_by(3)),
        Condition::less("x", 0.5).or(Condition::is_null("n")),
        !Condition::starts_with("word", "w1"),
        Condition::has_tag("tags", "t1").or(!Condition::has_tag("tags", "t2")),
    ]
}

/// A search that admits a tenth of the numeric ids, so that the planner chooses the lists.
fn narrow() -> SearchOptions {
    SearchOptions::new(5).recall(0.8).filter(Filter::allow((0..3000).step_by(10)))
}

/// Replaces the file `name` with `bytes`, uses the index, and returns the error that it reports.
fn complaint(folder: &Path, name: &str, bytes: &[u8], query: &Object) -> String {
    std::fs::write(folder.join(name), bytes).unwrap();
    let verdict = Index::open(folder).and_then(|index| {
        for options in [
            SearchOptions::new(5).recall(0.5),
            SearchOptions::new(5).effort(20),
            SearchOptions::new(5).effort(u32::MAX),
            SearchOptions::new(300).exact(),
            narrow(),
        ] {
            let _ = (
                index.search(query, &options),
                index.search_id("row 2", &options),
                index.get("row 3"),
            );
        }
        for condition in conditions() {
            let _ = index.search(query, &SearchOptions::new(5).filter(Filter::matching(condition)));
        }
        (0..20).for_each(|at| drop(index.attributes(format!("row {at}"))));
        index.verify()
    });
    let error = verdict.expect_err(name);
    assert!(
        matches!(error, Error::Damaged { .. } | Error::TooNew { .. })
            && error.to_string().contains(name),
        "{error}"
    );
    error.to_string()
}

#[test]
fn any_cut_and_any_changed_byte_is_found() {
    let folder = tempfile::tempdir().unwrap();
    let query = build(folder.path(), "leven", "scan", 8);
    let mut writer = Writer::open(&folder).unwrap();
    writer.tune((0..50).map(|at| at.to_string())).and_then(|()| writer.commit()).unwrap();
    drop(writer);
    for (name, bytes) in files(folder.path()) {
        // Try every byte of the header, every non-zero byte, and a sample of the padding.
        for at in (0..bytes.len()).filter(|&at| at < 700 || bytes[at] != 0 || at % 97 == 0) {
            complaint(folder.path(), &name, &bytes[..at], &query);
            let mut changed = bytes.clone();
            changed[at] ^= 1 << (at % 8);
            complaint(folder.path(), &name, &changed, &query);
        }
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
}

#[test]
fn every_section_of_every_method_may_hold_anything() {
    for method in methods() {
        let spaces = if ["graph", "ivf", "scan"].contains(&method.name) {
            &["js", "leven", "sqfd", "jaccard", "hamming"][..]
        } else if ["inverted", "qgram"].contains(&method.name) {
            &["jaccard", "sparse-dot", "leven"][..]
        } else {
            &["l2", "jaccard"]
        };
        for space in spaces.iter().filter(|space| method.spaces.contains(space)) {
            let folder = tempfile::tempdir().unwrap();
            let query = build(folder.path(), space, method.name, 300);
            fill_each_section(folder.path(), &query, |_| true);
        }
    }
}

#[test]
fn rarely_written_sections_may_hold_anything() {
    let sets = (0..33_000).map(|row| Object::set(vec![row % 7, 7 + row % 11, 18 + row % 13]));
    for (space, method, rows, wanted) in [
        ("jaccard", "inverted", sets.collect(), &["method.folds", "method.fold-sizes"][..]),
        ("dot", "graph", objects("dot", 300, 20, 1), &["method.start-lifts", "method.nodes"]),
        (
            "l2",
            "graph",
            objects("l2", 260, 400, 1),
            &["method.codec.byte-matrix", "method.sloped-nodes"],
        ),
    ] {
        let folder = tempfile::tempdir().unwrap();
        Index::build(&folder, &BuildOptions::new(space).method(method), &rows).unwrap();
        assert_eq!(
            fill_each_section(folder.path(), &rows[0], |name| wanted.contains(&name)),
            wanted.len()
        );
    }
}

#[test]
fn lists_may_hold_anything_under_a_filter() {
    let rows = manifold(3000, 6, 200, 1);
    for (space, method, scope, count) in
        [("dot", "graph", "method.lists.", 7), ("l2", "ivf", "method.", 10)]
    {
        let folder = tempfile::tempdir().unwrap();
        let index = Index::build(
            &folder,
            &BuildOptions::new(space).method(method),
            rows.iter().chain(&rows[..9]),
        );
        let found = index.unwrap().search(&rows[0], &narrow()).unwrap();
        assert!(found.estimate_count() > 0 && found.distance_count() < 150, "{found:?}");
        let is_wanted = |name: &str| name.starts_with(scope);
        assert_eq!(fill_each_section(folder.path(), &(&rows[0]).into(), is_wanted), count);
    }
}

#[test]
fn damaged_attributes_select_nothing_and_are_not_copied() {
    let folder = tempfile::tempdir().unwrap();
    let query = build_with_attributes(folder.path(), 5000);
    assert_eq!(
        fill_each_section(folder.path(), &query, |name| name.starts_with("attributes.")),
        16
    );
    let is_damaged = |outcome| matches!(outcome, Err(Error::Damaged { .. }));
    let writer = || Writer::open(&folder).unwrap();
    let [condition, ..] = conditions();
    assert!(is_damaged(writer().delete_matching(&condition).map(drop)));
    assert!(is_damaged(Index::open(&folder).unwrap().ids_matching(&condition).map(drop)));
    let mut compacting = writer();
    assert!(is_damaged(compacting.delete("row 1").and_then(|_| compacting.compact())));
}

#[test]
fn documents_may_hold_anything() {
    let folder = tempfile::tempdir().unwrap();
    let options = BuildOptions::new("leven").attribute("body", permidx::ValueType::Document);
    let mut writer = Writer::create(&folder, &options).unwrap();
    for at in 0..40 {
        writer
            .insert_with(
                format!("row {at}"),
                "a",
                [("body", (at != 7).then(|| "text ".repeat(10 * at)))],
            )
            .unwrap();
    }
    drop((writer.commit().unwrap(), writer));
    assert_eq!(
        fill_each_section(folder.path(), &"a".into(), |name| name.starts_with("attributes.")),
        5
    );
}

#[test]
fn damaged_updates_are_found_and_are_not_copied() {
    let folder = tempfile::tempdir().unwrap();
    let query = build_with_attributes(folder.path(), 300);
    let writer = || Writer::open(&folder).unwrap();
    let update = |mut writer: Writer| {
        writer.update_all((0..100).map(|at| (format!("row {at}"), attributes(at + 1))))?;
        writer.commit()
    };
    update(writer()).unwrap();
    assert_eq!(fill_sections_of(1, folder.path(), &query, |_| true), 20);
    let is_damaged = |outcome| matches!(outcome, Err(Error::Damaged { .. }));
    let [.., condition] = conditions();
    assert!(is_damaged(update(writer()).map(drop)));
    assert!(is_damaged(writer().delete_matching(&condition).map(drop)));
    assert!(is_damaged(Index::open(&folder).unwrap().objects().map(drop)));
    let mut compacting = writer();
    assert!(is_damaged(compacting.delete("row 1").and_then(|_| compacting.compact())));
}

/// Corrupts each `wanted` section of the first segment in several ways, and counts the sections.
fn fill_each_section(folder: &Path, query: &Object, wanted: impl Fn(&str) -> bool) -> usize {
    fill_sections_of(0, folder, query, wanted)
}

fn fill_sections_of(
    file: usize,
    folder: &Path,
    query: &Object,
    wanted: impl Fn(&str) -> bool,
) -> usize {
    let mut random = Random::new(0, 0);
    let (name, bytes) = files(folder).into_iter().nth(file).unwrap();
    let mut sections = testkit::sections(&bytes);
    sections.retain(|(section, place)| !place.is_empty() && wanted(section));
    for (section, place) in &sections {
        for (share, fill) in [(1, Some(0xff)), (1, Some(0x01)), (1, None), (8, None)] {
            let mut changed = bytes.clone();
            let payload = &mut changed[place.clone()];
            for byte in payload.iter_mut().step_by(share) {
                *byte = fill.unwrap_or(*byte ^ (random.bits() as u8 | 1));
            }
            assert!(complaint(folder, &name, &changed, query).contains(section));
        }
    }
    sections.len()
}

#[test]
fn a_later_format_asks_for_an_upgrade() {
    let folder = tempfile::tempdir().unwrap();
    let query = build(folder.path(), "l2", "scan", 8);
    for (name, bytes) in files(folder.path()).into_iter().filter(|(_, bytes)| !bytes.is_empty()) {
        let mut later = bytes.clone();
        later[8] += 1;
        assert!(complaint(folder.path(), &name, &later, &query).contains("upgrade"));
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
}

#[test]
fn damage_is_not_copied_into_new_segments() {
    let folder = tempfile::tempdir().unwrap();
    build(folder.path(), "l2", "scan", 8);
    let (name, mut bytes) = files(folder.path()).pop_first().unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(folder.path().join(name), bytes).unwrap();
    assert!(matches!(Writer::open(&folder).unwrap().compact(), Err(Error::Damaged { .. })));
    assert!(Index::open(&folder).unwrap().objects().is_err());
}
