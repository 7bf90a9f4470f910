//! Tests of whole indexes, using the objects, distances and faulty disk of `permidx::testkit`.

mod backup;
mod conformance;
mod crash;
mod damage;
mod distributed;
mod kills;
mod maintenance;
mod model;
#[cfg(unix)]
mod ownership;
#[allow(dead_code, reason = "the engine uses more of it")]
#[path = "../../../src/random.rs"]
mod random;
mod tiers;

use permidx::testkit::files;
use permidx::{Id, Index, Object, Value};

fn contents(index: &Index) -> Vec<(Id, Object<'static>)> {
    index.objects().unwrap().map(|(id, object)| (id, object.into_owned())).collect()
}

type Contents = Vec<(Id, Object<'static>, Vec<(String, Value)>)>;

/// The live rows with their attributes.
fn full_contents(index: &Index) -> Contents {
    let with_values = |(id, object)| {
        let values = index.attributes(&id).unwrap().into_iter();
        (id, object, values.map(|(name, value)| (name.to_owned(), value)).collect())
    };
    contents(index).into_iter().map(with_values).collect()
}

/// Returns attributes for row `at`: one of each column layout, with some values missing.
fn attributes(at: usize) -> [(&'static str, Value); 4] {
    let tags: Vec<_> = (0..at % 3).map(|tag| format!("t{}", (at + tag) % 5)).collect();
    [
        ("n", (!at.is_multiple_of(7)).then_some(at as i64).into()),
        ("x", (at as f64).sin().into()),
        ("word", format!("w{}", at % 40).into()),
        ("tags", (!at.is_multiple_of(9)).then_some(tags).into()),
    ]
}
