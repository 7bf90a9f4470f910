//! Attributes: storage, conditions, input and output files, and the command's flags.

mod command;
mod conditions;
mod documents;
mod files;
mod storage;
mod updates;

use permidx::{BuildOptions, Condition, Index, Time, Value, Writer};

use crate::support::Scratch;

fn time(text: &str) -> Value {
    text.parse::<Time>().unwrap().into()
}

/// An index with a row for each value of one attribute, `v`.
fn column(scratch: &Scratch, values: impl IntoIterator<Item = impl Into<Value>>) -> Index {
    let options = BuildOptions::new("l2").force(true);
    let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
    for (at, value) in values.into_iter().enumerate() {
        writer.add_with([at as f32], [("v", value)]).unwrap();
    }
    writer.commit().unwrap()
}

fn matching(index: &Index, condition: &Condition) -> Vec<u64> {
    index.ids_matching(condition).unwrap().map(|id| id.as_number().unwrap()).collect()
}

#[track_caller]
fn rows_where(index: &Index, sql: &str) -> Vec<u64> {
    matching(index, &Condition::parse(sql, &[]).unwrap())
}

/// Every object's value of one attribute, in the order of insertion.
fn values_of(index: &Index, name: &str) -> Vec<Value> {
    let at = index.schema().iter().position(|attribute| attribute.name == name).unwrap();
    index.ids().unwrap().map(|id| index.attributes(id).unwrap().remove(at).1).collect()
}
