//! Tests of whole indexes that need the crate's insides: its objects, its files, its disk.

mod conformance;
mod crash;
mod damage;
mod model;
#[cfg(unix)]
mod ownership;
mod power;
mod tiers;

use std::collections::BTreeMap;
use std::path::Path;

use crate::{Id, Index, Object, Value};

/// The bytes of each file in a folder.
fn files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().map(Result::unwrap);
    entries
        .map(|entry| {
            (entry.file_name().into_string().unwrap(), std::fs::read(entry.path()).unwrap())
        })
        .collect()
}

fn contents(index: &Index) -> Vec<(Id, Object<'static>)> {
    index.objects().unwrap().map(|(id, object)| (id, object.into_owned())).collect()
}

/// A column of each layout, with some values missing.
fn attributes(at: usize) -> [(&'static str, Value); 4] {
    let tags: Vec<_> = (0..at % 3).map(|tag| format!("t{}", (at + tag) % 5)).collect();
    [
        ("n", (!at.is_multiple_of(7)).then_some(at as i64).into()),
        ("x", (at as f64).sin().into()),
        ("word", format!("w{}", at % 40).into()),
        ("tags", (!at.is_multiple_of(9)).then_some(tags).into()),
    ]
}
