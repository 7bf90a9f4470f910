//! The options that choose columns, times and bits, and the tables that need them.

use permidx::input::{BitOrder, ReadOptions};
use permidx::{Index, Kind, Object, Value, ValueType};

use super::defaults::said;
use super::{File, bytes_of, file, npy, sets};
use crate::support::Scratch;

/// The values of the first attribute.
fn values(file: &File) -> Vec<Value> {
    file.read().unwrap().into_iter().map(|record| record.attributes[0].1.clone()).collect()
}

fn time(text: &str) -> Value {
    Value::Time(text.parse().unwrap())
}

#[test]
fn several_columns_make_one_object() {
    let both = |options: ReadOptions| options.columns(["b", "a"]);
    for (name, text) in
        [("a.csv", "id,a,note,b\n7,1,x,2\n"), ("a.jsonl", r#"{"id":7,"a":1,"note":"x","b":2}"#)]
    {
        file(name, Kind::Dense, text).with(both).holds(&["7"], &[[2.0, 1.0]]);
        file(name, Kind::Text, text).with(both).holds(&["7"], &["2 1"]);
    }
    for (name, text) in
        [("a.csv", "a,b\n\"[1,2]\",\"[2,5]\"\n"), ("a.jsonl", r#"{"a":[1,2],"b":[2,5]}"#)]
    {
        file(name, Kind::Dense, text).with(both).holds(&[], &[[2.0, 5.0, 1.0, 2.0]]);
        file(name, Kind::Set, text).with(both).holds(&[], &sets(&[&[1, 2, 5]]));
    }
    file("a.csv", Kind::Text, "a,b,c\nLee,Ann,x\nKim,,y\n")
        .with(both)
        .holds(&[], &["Ann Lee", "Kim"]);
    let pair = file("a.jsonl", Kind::Sparse, r#"{"a":[0.5,2],"b":[3,70]}"#).with(both);
    pair.holds(&[], &[Object::sparse(vec![3, 70], vec![0.5, 2.0])]);
    file("a.csv", Kind::Dense, "a,b\n1,2\n")
        .with(|options| options.column("a").column("b"))
        .holds(&[], &[[2.0]]);
}

#[test]
fn a_star_takes_every_column_without_another_role() {
    let names = |file: File| {
        let record = file.with(|options| options.attribute("*", None)).read().unwrap().remove(0);
        record.attributes.iter().map(|(name, _)| name.to_string()).collect::<Vec<_>>()
    };
    let table = "id,x,lang,y,seen\n1,0.5,en,2,2024-01-02\n2,1.5,de,3,2024-01-03\n";
    assert_eq!(names(file("a.csv", Kind::Dense, table)), ["lang", "seen"]);
    assert_eq!(
        names(file("a.csv", Kind::Dense, table).with(|it| it.column("x").ignore_column("seen"))),
        ["lang", "y"]
    );
    assert_eq!(names(file("a.csv", Kind::Text, "id,text,n\n1,fig,3\n")), ["n"]);
    let record = r#"{"id":1,"vector":[1,2],"n":3,"tags":["a"],"meta":{"a":1},"box":[1,2]}"#;
    assert_eq!(names(file("a.jsonl", Kind::Dense, record)), ["n", "tags"]);
    file("a.csv", Kind::Dense, "x,y\n1,2\n")
        .with(|it| it.attribute("*", None))
        .tells(&["finds no column"]);
}

#[test]
fn dates_are_times_if_they_have_one_reading() {
    let seen = |cells: &[&str]| {
        let rows: String = cells.iter().map(|cell| format!("0.5;{cell}\n")).collect();
        file("a.csv", Kind::Dense, format!("x;seen\n{rows}")).with(|it| it.attribute("seen", None))
    };
    for cell in ["2024/01/02", "2 Jan 2024", "02-Jan-2024", "January 2, 2024"] {
        assert_eq!(values(&seen(&[cell])), [time("2024-01-02")], "{cell}");
    }
    assert_eq!(
        values(&seen(&["02.01.2024 08:30", "13.01.2024"])),
        [time("2024-01-02 08:30"), time("2024-01-13")]
    );
    assert_eq!(values(&seen(&["02/01/2024", "01/13/2024"]))[0], time("2024-02-01"));
    for cell in ["02/01/2024", "13/01/24"] {
        seen(&[cell]).tells(&["warning", "--time-format"]);
        seen(&[cell])
            .with(|it| it.attribute("seen", ValueType::Time))
            .fails(&["line 2", "--time-format"]);
    }
    for (cell, format, wanted) in [
        ("02/01/2024", "%d/%m/%Y", "2024-01-02"),
        ("13/01/24", "%d/%m/%y", "2024-01-13"),
        ("1/2/2024 3:04 PM +0100", "%m/%d/%Y %I:%M %p %z", "2024-01-02 14:04"),
        ("86400", "%s", "1970-01-02"),
    ] {
        let file =
            seen(&[cell]).with(|it| it.attribute("seen", ValueType::Time).time_format(format));
        assert_eq!(values(&file), [time(wanted)]);
    }
    seen(&["02/01/2024"])
        .with(|it| it.time_format("%Q"))
        .tells(&["--time-format fits no attribute"]);
    let record = file("a.jsonl", Kind::Dense, r#"{"vector":[1],"seen":"02/01/2024"}"#);
    assert_eq!(
        values(&record.with(|it| it.attribute("seen", None).time_format("%m/%d/%Y"))),
        [time("2024-02-01")]
    );
}

#[test]
fn a_time_of_day_is_no_entry_of_a_sparse_vector() {
    let table = "id,price,seen\n1,0.5,2024-01-02 08:00\n";
    file("a.csv", Kind::Dense, table).with(|it| it.attribute("seen", None)).holds(&["1"], &[[0.5]]);
    file("a.csv", Kind::Dense, table).with(|it| it.ignore_column("3")).holds(&["1"], &[[0.5]]);
}

#[test]
fn the_null_of_a_database_dump_is_missing() {
    let dump = file("a.tsv", Kind::Dense, "id\tembedding\tlang\n1\t[1,2]\t\\N\n2\t[3,4]\ten\n");
    assert_eq!(values(&dump.with(|it| it.attribute("lang", None))), [Value::Null, "en".into()]);
    file("a.tsv", Kind::Text, "id\ttext\n1\t\\N\n").tells(&["warning", "\\N"]);
}

#[test]
fn row_names_are_no_features_and_a_header_is_no_row() {
    let rows = [[1.5, 60.0], [1.75, 82.0]];
    let table = |text: &str| file("a.txt", Kind::Dense, text);
    table("\"h\" \"m\"\n\"12\" 1.5 60\n\"40\" 1.75 82\n").holds(&["12", "40"], &rows);
    table("h,m\n12,1.5,60\n40,1.75,82\n").holds(&["12", "40"], &rows);
    table("\"h\" \"m\"\n\"New York\" 1.5 60\n\"Ohio\" 1.75 82\n")
        .holds(&["New York", "Ohio"], &rows);
    let unquoted = || table("h m\n12 1.5 60\n40 1.75 82\n");
    unquoted().tells(&["warning", "--id-column 1"]);
    unquoted().with(|it| it.id_column("1")).holds(&["12", "40"], &rows);
    let spectra = || table("name,1650.5,1652.0\noak,1.5,60\nelm,1.75,82\n");
    spectra().fails(&["line 1", "--header"]);
    spectra().with(|it| it.header(true)).holds(&["oak", "elm"], &rows);
    let noise = "x,3,1,4,1,5,9,2,6.5\n";
    table(&format!("species,1.5,2,3,4,5,6,7,8\n{noise}{}", noise.replace('x', "y")))
        .tells(&["--header yes"]);
    table("0,1,id\n1.5,60,7\n1.75,82,9\n").with(|it| it.id_column("id")).holds(&["7", "9"], &rows);
}

#[test]
fn integers_that_would_be_wrong_bits_are_refused() {
    let packed = |options: ReadOptions| options.packed_bits(true);
    let signs = || file("a.npy", Kind::Bits, npy("|i1", "1, 3", &[1, 255, 1]));
    signs().fails(&["signs", "> 0"]);
    signs().with(packed).fails(&["signs"]);
    let widened = npy("<i8", "1, 2", &bytes_of(&[-100i64, 27], i64::to_le_bytes));
    file("a.npy", Kind::Bits, widened).with(packed).fails(&["signed bytes", "int8"]);
    let bytes = file("a.npy", Kind::Bits, npy("|u1", "1, 2", &[3, 128]));
    bytes
        .with(|it| it.bit_order(BitOrder::Little))
        .holds(&[], &[Object::bits(vec![0b1100_0000, 1], 16)]);
    file("a.txt", Kind::Bits, "0110\n")
        .with(|it| it.bit_order(BitOrder::Little))
        .tells(&["no effect"]);
}

#[test]
fn counts_that_a_set_drops_are_warned_of() {
    file("a.txt", Kind::Set, "3:2 70:1\n4:5\n").tells(&["warning", "counts or weights"]);
    assert!(!file("a.txt", Kind::Set, "3:1 70:1\n4:1\n").told().contains("warning"));
}

#[test]
fn words_are_no_indices_of_a_sparse_vector() {
    let record = r#"{"id":"a","contents":"red fox","vector":{"red":12,"fox":30}}"#;
    file("a.jsonl", Kind::Sparse, record).fails(&["keys of \"vector\"", "\"red\""]);
}

#[test]
fn flags_for_files_do_not_go_with_one_query() {
    let scratch = Scratch::new();
    scratch.write("a.txt", "colour\n");
    scratch.ok("build --space leven a.txt");
    scratch.fails("search idx --query color --format jsonl", 2, &["--format", "-o"]);
    scratch.fails("search idx --id 0 --skip-lines 5", 2, &["--skip-lines", "--id"]);
}

#[test]
fn the_folders_of_a_partitioned_table_give_attributes() {
    let scratch = Scratch::new();
    for (folder, id) in
        [("year=2023/city=New%20York", 1), ("year=2024/city=__HIVE_DEFAULT_PARTITION__", 2)]
    {
        std::fs::create_dir_all(scratch.path("table").join(folder)).unwrap();
        scratch.write(&format!("table/{folder}/part.csv"), format!("id,x\n{id},0.5\n"));
    }
    assert!(
        !said(&scratch, "build --space l2 table/year=2023 --attribute year --attribute city")
            .contains("warning")
    );
    scratch.ok("add idx table/year=2024");
    let index = Index::open(scratch.path("idx")).unwrap();
    assert_eq!(index.attributes(1).unwrap(), [("city", "New York".into()), ("year", 2023.into())]);
    assert_eq!(index.attributes(2).unwrap(), [("city", Value::Null), ("year", 2024.into())]);
}
