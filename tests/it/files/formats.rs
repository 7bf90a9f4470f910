//! JSON arrays, Matrix Market, word2vec's binary form, safetensors and compression. Formats that
//! need other libraries to write, such as Parquet and HDF5, are tested from Python.

use permidx::Kind::{Dense, Set, Signature, Sparse, Text};
use permidx::Object;

use super::{bytes_of, file, gzip, savings, sets, sparse};

const ROWS: [[f32; 2]; 2] = [[0.75, 1.5], [0.125, 3.25]];

#[test]
fn json_arrays() {
    for text in [
        r#"[{"id":"a],\"","v":[0.75,1.5]},{"id":"b","v":[0.125,3.25]}]"#,
        "[\n  {\n    \"id\": \"a],\\\"\",\n    \"v\": [0.75, 1.5]\n  },\n  {\"id\": \"b\", \"v\": [0.125, 3.25]}\n]\n",
        "{\n \"id\": \"a],\\\"\", \"v\": [0.75, 1.5]\n}\n{\n \"id\": \"b\", \"v\": [0.125, 3.25]\n}\n",
    ] {
        for bytes in savings(text) {
            file("a.json", Dense, &bytes).holds(&["a],\"", "b"], &ROWS);
            file("a", Dense, &bytes).holds(&["a],\"", "b"], &ROWS);
        }
    }
    file("a.json", Dense, "[[0.75, 1.5], [0.125, 3.25]]").holds(&[], &ROWS);
    file("a.json", Text, r#"["tea", "té"]"#).holds(&[], &["tea", "té"]);
    file("a.json", Set, "[[1, 2], []]").holds(&[], &sets(&[&[1, 2], &[]]));
    file("a.json", Signature, "[[[0, 1]]]").holds(&[], &[Object::signature(1, vec![0.0, 1.0])]);
    file("a.json", Dense, "[]").tells(&["no rows"]);
    let long = format!("[{}[1]]", "[1],".repeat(100_000));
    assert_eq!(file("a.json", Dense, &long).read().unwrap().len(), 100_001);
    for (text, causes) in [
        (&long[..long.len() - 1], ["row 100001", "never closed"]),
        ("[[1], [2", ["row 1", "cut short"]),
        ("[[1] [2]]", ["row 1", "comma"]),
        ("[[1],]", ["row 1", "not JSON"]),
        ("[[1]]\n[[2]]", ["row 1", "follows"]),
        (r#"{"x":{"0":1,"1":2},"y":{"0":3,"1":4}}"#, ["line 1", "records"]),
        (r#"{"columns":["x"],"index":[0,1],"data":[[1],[2]]}"#, ["line 1", "records"]),
        (r#"{"object":"list","data":[{"embedding":[1]}]}"#, ["line 1", "jq .data"]),
    ] {
        file("a.json", Dense, text).fails(&causes);
    }
}

#[test]
fn matrix_market() {
    let banner = "%%MatrixMarket matrix";
    let text = format!(
        "{banner} coordinate real general\n% made by hand\n3 4 3\n3 1 2\n1 4 -1.5\n1 2 5e-1\n"
    );
    for bytes in savings(&text) {
        let rows = [sparse(&[(1, 0.5), (3, -1.5)]), sparse(&[]), sparse(&[(0, 2.0)])];
        file("a.mtx", Sparse, &bytes).holds(&[], &rows);
        file("a", Set, &bytes).holds(&[], &sets(&[&[1, 3], &[], &[0]]));
    }
    for (rest, rows) in [
        ("array real general\n2 2\n1\n2\n3\n4\n", [[1.0, 3.0], [2.0, 4.0]]),
        ("array integer symmetric\n2 2\n1\n2\n3\n", [[1.0, 2.0], [2.0, 3.0]]),
        ("array real skew-symmetric\n2 2\n2\n", [[0.0, -2.0], [2.0, 0.0]]),
        ("coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n", [[0.0, 1.0], [1.0, 1.0]]),
    ] {
        file("a.mtx", Dense, format!("{banner} {rest}")).holds(&[], &rows);
    }
    for (rest, cause) in [
        ("2 2 2\n1 1 1\n", "cut short"),
        ("2 2 1\n1 1 1\n2 2 1\n", "more data"),
        ("2 2 1\n0 1 1\n", "counted from 1"),
        ("4000000000 2 1\n1 1 1\n", "empty rows"),
    ] {
        file("a.mtx", Sparse, format!("{banner} coordinate real general\n{rest}")).fails(&[cause]);
    }
}

#[test]
fn binary_word2vec() {
    let vectors = ROWS.map(|row| bytes_of(&row, f32::to_le_bytes));
    for end in [&b"\n"[..], b""] {
        let bytes =
            [&b"2 2\nthe "[..], &vectors[0], end, "café ".as_bytes(), &vectors[1], end].concat();
        file("a.bin", Dense, &bytes).holds(&["the", "café"], &ROWS);
        file("a.gz", Dense, gzip(&bytes)).holds(&["the", "café"], &ROWS);
        file("a.bin", Dense, &bytes[..bytes.len() - 3]).fails(&["row 1", "cut short"]);
        file("a.bin", Dense, [b"1", &bytes[1..]].concat()).fails(&["more data"]);
        file("a.bin", Dense, [b"99999999999", &bytes[1..]].concat()).fails(&["cut short"]);
    }
    file("a.bin", Dense, "1 2\nthe 0.75 1.5\n").holds(&["the"], &ROWS[..1]);
}

#[test]
#[cfg(feature = "safetensors")]
fn safetensors() {
    let header = r#"{"v":{"dtype":"BF16","shape":[2,2],"data_offsets":[0,8]},"ids":{"dtype":"U8","shape":[2],"data_offsets":[8,10]}}"#;
    let values =
        bytes_of(ROWS.as_flattened(), |value| ((value.to_bits() >> 16) as u16).to_le_bytes());
    let bytes =
        [&(header.len() as u64).to_le_bytes(), header.as_bytes(), &values, &[31, 17]].concat();
    file("a.safetensors", Dense, &bytes).holds(&["31", "17"], &ROWS);
    file("a", Dense, &bytes).holds(&["31", "17"], &ROWS);
    file("a.safetensors", Dense, &bytes[..bytes.len() - 1]).fails(&["cut short"]);
    file("a.safetensors", Dense, u64::MAX.to_le_bytes()).fails(&["too long"]);
}

#[test]
#[cfg(feature = "compression")]
fn zstd_and_bzip2() {
    use std::io::Read;
    let bzip2 = |text: &str| {
        let mut bytes = Vec::new();
        bzip2::read::BzEncoder::new(text.as_bytes(), Default::default())
            .read_to_end(&mut bytes)
            .unwrap();
        bytes
    };
    let zstd = |text: &str| zstd::encode_all(text.as_bytes(), 1).unwrap();
    for (name, compress) in
        [("a.csv.zst", &zstd as &dyn Fn(&str) -> Vec<u8>), ("a.csv.bz2", &bzip2)]
    {
        let bytes = [compress("id,text\na,b"), compress("c\n")].concat();
        file(name, Text, &bytes).holds(&["a"], &["bc"]);
        file(name, Text, &bytes[..bytes.len() - 2]).fails(&["cut short"]);
    }
}
