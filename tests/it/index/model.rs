//! Applies random changes to an index and to a plain list, and compares their search results.

use permidx::testkit::{self, close};
use permidx::{BuildOptions, Clash, Error, Filter, Id, Index, Object, SearchOptions, Writer};

use super::contents;
use super::random::Random;

/// The live rows, in insertion order.
type Model = Vec<(Id, Object<'static>)>;

fn remove(model: &mut Model, id: &Id) -> bool {
    model.iter().position(|(known, _)| known == id).map(|at| model.remove(at)).is_some()
}

fn agree(space: &str, index: &Index, model: &Model, query: &Object, random: &mut Random) {
    assert_eq!(&contents(index), model);
    index.verify().unwrap();
    let k = 1 + random.below(30);
    let denied: Vec<Id> =
        model.iter().map(|(id, _)| id.clone()).filter(|_| random.below(4) == 0).collect();
    let allowed = model.iter().filter(|(id, _)| !denied.contains(id));
    let mut wanted: Vec<(f64, &Id)> =
        allowed.map(|(id, object)| (testkit::distance(space, object, query), id)).collect();
    wanted.sort_by(|a, b| a.0.total_cmp(&b.0));
    wanted.truncate(k);
    let options = SearchOptions::new(k).filter(Filter::deny(denied.clone()));
    for options in [options.clone().exact(), options.clone().effort(u32::MAX)] {
        let found = index.search(query, &options).unwrap();
        assert_eq!(
            found.iter().map(|one| &one.id).collect::<Vec<_>>(),
            wanted.iter().map(|one| one.1).collect::<Vec<_>>()
        );
        assert!(found.iter().zip(&wanted).all(|(one, wanted)| close(one.distance, wanted.0)));
    }
    let hasty = index.search(query, &options.effort(1)).unwrap();
    assert_eq!(hasty.len(), wanted.len());
    assert!(hasty.iter().all(|one| !denied.contains(&one.id) && index.get(&one.id).is_some()));
}

fn run(space: &str, method: &str, seed: u64) {
    let folder = tempfile::tempdir().unwrap();
    let mut random = Random::new(seed, 0);
    let mut supply = testkit::objects(space, 12_000, 20, seed).into_iter().cycle();
    // With this budget, several hundred rows fill a segment.
    let options = BuildOptions::new(space).method(method).memory(1 << 20);
    let mut writer = Writer::create(&folder, &options).unwrap();
    let mut reader = writer.commit().unwrap();
    let mut committed = Model::new();
    let mut model = Model::new();
    let some_id = |random: &mut Random| match random.below(1500) as u64 {
        number if seed % 2 == 1 && number % 3 == 0 => Id::from(format!("row {number}")),
        number => Id::from(number),
    };
    for _ in 0..70 {
        let count = [1, 5, 60, 300][random.below(4)];
        let action = random.below(12);
        match action {
            0 | 1 => supply
                .by_ref()
                .take(count)
                .for_each(|object| model.push((writer.add(&object).unwrap(), object))),
            2 => {
                for (id, object) in (0..count).map(|_| some_id(&mut random)).zip(&mut supply) {
                    let taken = model.iter().any(|(known, _)| *known == id);
                    assert_eq!(
                        matches!(writer.insert(&id, &object), Err(Error::DuplicateId(_))),
                        taken
                    );
                    model.extend((!taken).then_some((id, object)));
                }
            }
            3 => {
                for (id, object) in (0..count).map(|_| some_id(&mut random)).zip(&mut supply) {
                    assert_eq!(writer.replace(&id, &object).unwrap(), remove(&mut model, &id));
                    model.push((id, object));
                }
            }
            4 | 5 => (0..count)
                .map(|_| some_id(&mut random))
                .for_each(|id| assert_eq!(writer.delete(&id).unwrap(), remove(&mut model, &id))),
            6 => writer.compact().unwrap(),
            7 => {
                let apart = tempfile::tempdir().unwrap();
                let other = Index::build(&apart, &options, supply.by_ref().take(count)).unwrap();
                writer.merge(&other, Clash::Replace).unwrap();
                for (id, object) in contents(&other) {
                    remove(&mut model, &id);
                    model.push((id, object));
                }
            }
            8 => {
                drop(writer);
                (writer, model) = (Writer::open(&folder).unwrap(), committed.clone());
                agree(
                    space,
                    &Index::open(&folder).unwrap(),
                    &model,
                    &supply.next().unwrap(),
                    &mut random,
                );
            }
            _ => {
                writer.commit().unwrap();
                assert_eq!(contents(&reader), committed, "a snapshot changed");
                assert!(reader.refresh().unwrap());
                committed = model.clone();
                agree(space, &reader, &model, &supply.next().unwrap(), &mut random);
            }
        }
    }
}

#[test]
fn dense_rows_under_a_graph() {
    run("l2", "graph", 1);
    run("js", "graph", 2);
}

#[test]
fn strings_with_their_many_ties() {
    run("leven", "napp", 3);
    run("leven", "vptree", 4);
}

#[test]
fn sets_under_auto() {
    run("jaccard", "auto", 5);
}
