//! The attribute type `document`.

use permidx::{BuildOptions, Condition, Index, Value, ValueType, Writer};

use super::{rows_where, values_of};
use crate::support::{Scratch, vectors};

fn text(at: usize) -> Value {
    match at % 50 {
        0 => Value::Null,
        1 => "".into(),
        2 => "é\n\0".repeat(5000 + at).into(),
        _ => format!("Passage {at} of a long and rather repetitive book. ").repeat(at % 9).into(),
    }
}

#[test]
fn documents_are_compressed_and_come_back_after_every_change() {
    let scratch = Scratch::new();
    for (method, memory) in [("graph", 1 << 30), ("ivf", 1 << 20)] {
        let options = BuildOptions::new("l2").method(method).memory(memory).force(true);
        let options = options.attribute("body", ValueType::Document);
        let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
        let mut wanted = Vec::from_iter((0..600).map(text));
        for (row, text) in vectors(600, 32, 1).iter().zip(&wanted) {
            writer.add_with(row, [("body", text)]).unwrap();
        }
        let index = writer.commit().unwrap();
        assert_eq!(values_of(&index, "body"), wanted);
        let sections = index.info().segments.remove(0).sections;
        let stored = sections.iter().find(|it| it.0.ends_with(".documents")).unwrap().1;
        assert!(stored < 40_000, "{stored}");

        for (id, new) in [(0, text(2)), (3, Value::Null)] {
            writer.update(id as u64, [("body", &new)]).unwrap();
            wanted[id] = new;
        }
        let updated = writer.commit().unwrap();
        for index in [updated, writer.compact().and_then(|()| writer.commit()).unwrap()] {
            index.verify().unwrap();
            assert_eq!(values_of(&index, "body"), wanted);
            assert_eq!(rows_where(&index, "body IS NULL AND id < 60"), [3, 50]);
        }
        let error = writer.delete_matching(&Condition::equal("body", "")).unwrap_err();
        assert!(error.to_string().contains("only IS NULL"), "{error}");
        assert!(writer.update(1, [("body", 7)]).is_err());
    }
}

#[test]
fn later_files_and_exports_keep_the_type() {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "id,x,body\n1,1,NA\n2,2,\"007, \"\"Bond\"\"\nM\"\n");
    scratch.write("more.jsonl", "{\"id\":3,\"vector\":[3],\"body\":\"2024-01-02\"}\n");
    scratch.ok("build --space l2 rows.csv --attribute body:document");
    scratch.ok("add idx more.jsonl");
    for file in ["all.parquet", "all.jsonl"] {
        scratch.ok(&format!("export idx -o {file}"));
        scratch.ok(&format!("build --space l2 {file} -o copy --force"));
        scratch.ok(&format!("add copy {file} --replace"));
        let copy = Index::open(scratch.path("copy")).unwrap();
        assert_eq!(copy.schema()[0].value_type, Some(ValueType::Document));
        assert_eq!(
            values_of(&copy, "body"),
            ["NA", "007, \"Bond\"\nM", "2024-01-02"].map(Value::from)
        );
    }
}
