//! Attribute values survive every kind of change to an index.

use permidx::limits::ATTRIBUTES;
use permidx::{BuildOptions, Clash, Condition, Error, Index, Time, Value, ValueType, Writer};

use super::{column, matching, rows_where, time, values_of};
use crate::support::{Scratch, vectors};

/// The attributes of object `at`: one of every type, of which some are missing.
fn attributes(at: u64) -> Vec<(&'static str, Value)> {
    let nanos = i128::from(at) * 1_000_000_007_000_000 - (1 << 65);
    let all = [
        ("n", Value::from(at as i64 * 3 - 50)),
        ("x", (at as f64 / 7.0).into()),
        ("even", at.is_multiple_of(2).into()),
        ("name", format!("é{}", at * 7919 % 1000).into()),
        ("seen", Time::from_unix_nanos(nanos + i128::from(at % 2)).into()),
        (
            "tags",
            (0..at % 4).map(|tag| (at / (tag + 1) % 9).to_string()).collect::<Vec<_>>().into(),
        ),
    ];
    let unless_missing =
        |((name, value), place)| (name, if at % 11 == place { Value::Null } else { value });
    all.into_iter().zip(1..).map(unless_missing).collect()
}

#[track_caller]
fn check(index: &Index, wanted: impl Fn(u64) -> u64) {
    index.verify().unwrap();
    let ids: Vec<u64> = index.ids().unwrap().map(|id| id.as_number().unwrap()).collect();
    for &id in &ids {
        assert_eq!(index.attributes(id).unwrap(), attributes(wanted(id)), "{id}");
    }
    let has_it = |&id: &u64| match &attributes(wanted(id))[5].1 {
        Value::Tags(tags) => tags.contains(&"3".into()),
        _ => false,
    };
    assert_eq!(
        rows_where(index, "'3' IN tags"),
        ids.into_iter().filter(has_it).collect::<Vec<_>>()
    );
}

fn through_every_change(options: &BuildOptions, rows: u64, replaced_one_in: usize) {
    let scratch = Scratch::new();
    let objects = vectors(rows as usize, 24, 1);
    let fill = |name, count: u64| {
        let mut writer = Writer::create(scratch.path(name), options).unwrap();
        for at in 0..count {
            writer.add_with(&objects[at as usize], attributes(at)).unwrap();
        }
        writer
    };
    let mut writer = fill("idx", rows);
    writer.delete(1).unwrap();
    check(&writer.commit().unwrap(), |id| id);
    for id in (0..rows).step_by(replaced_one_in) {
        writer.replace_with(id, &objects[0], attributes(id + 5)).unwrap();
    }
    let other = fill("other", 300).commit().unwrap();
    let wanted = |id: u64| match id.checked_sub(rows) {
        Some(merged) => merged,
        None => id + if id.is_multiple_of(replaced_one_in as u64) { 5 } else { 0 },
    };
    writer.merge(&other, Clash::Renumber).unwrap();
    check(&writer.commit().unwrap(), wanted);
    writer.delete(3).and_then(|_| writer.compact()).unwrap();
    let index = writer.commit().unwrap();
    assert_eq!(index.len(), rows + 298);
    check(&index, wanted);
}

#[test]
fn under_every_method() {
    for method in permidx::methods().iter().filter(|method| method.spaces.contains(&"l2")) {
        through_every_change(&BuildOptions::new("l2").method(method.name), 400, 2);
    }
}

#[test]
fn beyond_memory() {
    for method in ["auto", "vptree"] {
        through_every_change(&BuildOptions::new("l2").method(method).memory(1 << 20), 9000, 50);
    }
}

#[test]
fn a_later_commit_or_another_index_may_bring_an_attribute() {
    let (scratch, apart) = (Scratch::new(), Scratch::new());
    let mut writer = Writer::create(scratch.path("idx"), &BuildOptions::new("l2")).unwrap();
    (0..20).for_each(|_| _ = writer.add([0.0]).unwrap());
    writer.commit().unwrap();
    writer.add_with([1.0], [("w", Value::Null), ("lang", "en".into())]).unwrap();
    writer.merge(&column(&apart, [7]), Clash::Renumber).unwrap();
    for _ in 0..2 {
        let index = writer.commit().unwrap();
        assert_eq!(rows_where(&index, "lang = 'en' OR v > 0 OR w = 'any'"), [20, 21]);
        assert_eq!(rows_where(&index, "lang IS NULL AND w IS NULL").len(), 21);
        assert_eq!(index.schema()[0].value_type, None);
        writer.compact().unwrap();
    }
    let refused = writer.merge(&column(&apart, ["seven"]), Clash::Renumber).unwrap_err();
    assert!(refused.to_string().contains("\"v\" holds integers, not texts"), "{refused}");
    assert_eq!(writer.commit().unwrap().len(), 22);
}

#[test]
fn a_rejected_object_changes_nothing() {
    let scratch = Scratch::new();
    column(&scratch, [1]);
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    let refused = writer.replace_with(0, [5.0], [("new", Value::from(true)), ("v", 2.5.into())]);
    let said = refused.unwrap_err().to_string();
    assert_eq!(said, "row 0: attribute \"v\" holds integers, but found the float 2.5");
    assert!(matches!(writer.insert_with(0, [5.0], [("new", 1)]), Err(Error::DuplicateId(_))));
    assert!(writer.add_with([5.0], [("v", 1), ("v", 2)]).is_err());
    assert!(writer.add_with([5.0], [("", 1)]).is_err());
    assert!(writer.add_with([5.0], (0..ATTRIBUTES).map(|at| (at.to_string(), 1))).is_err());
    assert!(writer.declare_attribute("v", ValueType::Float).is_err());
    writer.add_with([5.0], [("v", 2.0)]).unwrap();
    let index = writer.commit().unwrap();
    assert_eq!((index.schema().len(), values_of(&index, "v")), (1, vec![1.into(), 2.into()]));
}

#[test]
fn integers_can_widen_to_floats_until_the_commit_unless_that_would_round_them() {
    let scratch = Scratch::new();
    let options = BuildOptions::new("l2").force(true);
    let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
    writer.add_with([0.0], [("v", 1), ("big", (1i64 << 53) + 1)]).unwrap();
    // Compacting builds a segment whose column stores integers.
    writer.compact().unwrap();
    writer.add_with([0.0], [("v", 2)]).unwrap();
    writer.merge(&column(&Scratch::new(), [2.5]), Clash::Renumber).unwrap();
    assert!(writer.add_with([0.0], [("big", 0.5)]).is_err());
    let index = writer.commit().unwrap();
    assert_eq!(values_of(&index, "v"), [1.0, 2.0, 2.5].map(Value::from));
    assert_eq!(rows_where(&index, "v < 2.25"), [0, 1]);
    assert_eq!(
        values_of(&column(&Scratch::new(), [Value::from(1), 1.5.into()]), "v"),
        [1.0, 1.5].map(Value::from)
    );
}

#[test]
fn a_condition_deletes_stored_and_buffered_objects() {
    let scratch = Scratch::new();
    column(&scratch, [Some(1), Some(5), None]);
    let mut writer = Writer::open(scratch.path("idx")).unwrap();
    writer.add_with([0.0], [("v", 2)]).and_then(|_| writer.delete(0)).unwrap();
    assert!(matches!(writer.delete_matching(&Condition::less("w", 3)), Err(Error::Condition(_))));
    assert_eq!(writer.delete_matching(&Condition::less("v", 3)).unwrap(), 1);
    assert_eq!(matching(&writer.commit().unwrap(), &Condition::all([])), [1, 2]);
}

#[test]
fn a_column_takes_the_bytes_that_its_values_need() {
    let scratch = Scratch::new();
    let bytes = |values: &[Value]| {
        let index = column(&scratch, values);
        assert_eq!(values_of(&index, "v"), values);
        let sections = index.info().segments.remove(0).sections;
        sections.iter().find(|(name, _)| name == "attributes.0.codes").unwrap().1
            / values.len() as u64
    };
    assert_eq!(bytes(&[1900.into(), 2024.into(), 2025.into()]), 1);
    assert_eq!(bytes(&["1950-01-01", "1950-01-02", "2050-01-01"].map(time)), 2);
    assert_eq!(bytes(&[i64::MIN.into(), 0.into(), 1.into(), i64::MAX.into()]), 16);
}
