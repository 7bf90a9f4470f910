//! Sparse vectors, sets, signatures, JSON Lines and typed queries.

use permidx::Kind::{Bits, Dense, Set, Signature, Sparse, Text};
use permidx::Object;
use permidx::input::{Format, parse_line};

use super::{file, savings, sparse};

#[test]
fn sparse_text_and_libsvm() {
    let rows = [sparse(&[(1, 0.5), (70, -2.0)]), sparse(&[(3_000_000_000, 1.25)])];
    for text in [
        "1:0.5 70:-2\n3000000000:1.25\n",
        "1 0.5 70 -2\n3000000000 1.25\n",
        "1:0,5\t70:-2\n3000000000:1,25\n",
        "1:0.5,70:-2\n3000000000:1.25\n",
        "label:3 1 0.5 70 -2\nlabel:4 3000000000 1.25\n",
        "# by hand\n+1 qid:4 1:0.5 70:-2 # first\n\n0,2 qid:4 3000000000:1.25\n",
        "Term weights\n\n1:5e-1 70:-2\n3000000000:1.25\n\n",
    ] {
        for bytes in savings(text) {
            file("a.txt", Sparse, bytes).holds(&[], &rows);
        }
    }
    file("a.libsvm", Sparse, "1 2:3\n-1\n").holds(&[], &[sparse(&[(2, 3.0)]), sparse(&[])]);
    file("a.txt", Sparse, "a 1:0.5 70:-2\nb 3000000000:1.25\n").holds(&["a", "b"], &rows);
    file("a.txt", Sparse, "1:2\n3:x\n").fails(&["line 2", "\"3:x\"", "index:value"]);
    file("a.txt", Sparse, "1:2\n4294967296:1\n").fails(&["line 2", "4294967295"]);
    file("a.txt", Dense, "1:2 3:4\n").fails(&["sparse-cosine"]);
}

#[test]
fn sparse_text_with_two_readings() {
    let even = || file("a.txt", Sparse, "1 2\n3 4\n");
    even().fails(&["--format sparse", "--format dense"]);
    let pairs = [sparse(&[(1, 2.0)]), sparse(&[(3, 4.0)])];
    even().with(|o| o.format(Format::Sparse)).holds(&[], &pairs);
    // A repeated index does not make pairs a dense row.
    file("a.txt", Sparse, "3 0.5 3 0.25\n1 0.5 2 1\n").fails(&["--format sparse"]);

    let gap = || file("a.txt", Sparse, "1:2\n\n3:4\n");
    gap().fails(&["line 2", "--keep-empty-lines"]);
    gap().with(|o| o.keep_empty_lines(false)).holds(&[], &pairs);
    let kept = [pairs[0].clone(), sparse(&[]), pairs[1].clone()];
    gap().with(|o| o.keep_empty_lines(true)).holds(&[], &kept);
}

#[test]
fn sets() {
    let rows = [&[1, 3][..], &[2]].map(Object::set);
    for text in ["1 3\n2\n", "1,3\n2,\n", "[1, 3]\n[2]\n", "1:1 3:5\n2:1\n", "0 1 0 1\n0 0 1 0\n"] {
        for bytes in savings(text) {
            file("a.txt", Set, bytes).holds(&[], &rows);
        }
    }
    file("a.txt", Set, "1 3\n2 -4 5\n").fails(&["line 2", "\"-4\""]);
}

#[test]
fn signatures() {
    let rows = [&[0.5, 1.0, 0.25, 2.0, -3.0, 0.75][..], &[4.0, 5.0, 1.0]];
    let rows = rows.map(|values| Object::signature(2, values));
    let text = "2 2 10000\n\nun café.jpg\n0.5 1 0.25\n2 -3 0.75\n\n17\n4 5 1\n\n";
    for bytes in savings(text) {
        file("a.txt", Signature, bytes).holds(&["un café.jpg", "17"], &rows);
    }
    file("a.txt", Signature, "0.5 1 0.25; 2 -3 0.75\n4 5 1\n").holds(&[], &rows);
    file("a.txt", Signature, text.replace("2 -3", "2")).fails(&["line 5", "2 numbers"]);
}

#[test]
fn json_lines() {
    let text = "{\"id\": \"é\", \"title\": \"x\", \"vector\": [0.5, -2e0]}\n\n\
                {\"embedding\":[1,3],\"id\":18446744073709551615}\n";
    let rows = [[0.5, -2.0], [1.0, 3.0]];
    for bytes in savings(text) {
        file("a.jsonl", Dense, &bytes).holds(&["é", "18446744073709551615"], &rows);
        file("a", Dense, &bytes).holds(&["é", "18446744073709551615"], &rows);
    }
    file("a", Dense, "[0.5, -2]\n[1, 3]\n").holds(&[], &rows);
    file("a", Text, r#"{"\u0069d": 1.0, "text": "a\n\u00e9"}"#).holds(&["1"], &["a\né"]);
    for line in [r#"{"3": 1,"70":0.5}"#, r#"{"indices": [3, 70], "values": [1, 0.5]}"#] {
        file("a.jsonl", Sparse, line).holds(&[], &[sparse(&[(3, 1.0), (70, 0.5)])]);
    }
    let two = || file("a.jsonl", Dense, r#"{"key": "k", "a": [1], "b": [2]}"#);
    two().fails(&["line 1", "--column"]);
    two().with(|o| o.column("b").id_column("key")).holds(&["k"], &[[2.0]]);
    file("a.jsonl", Dense, "[1]\n[NaN]\n").fails(&["line 2", "not JSON"]);
    file("a.jsonl", Dense, "[1]\n[null]\n").fails(&["line 2", "null"]);
    file("a.jsonl", Dense, "{\"id\":1,\"v\":[1]}\n{\"v\":[1]}\n").fails(&["line 2", "an id"]);
}

#[test]
fn typed_queries() {
    for (kind, texts, object) in [
        (Dense, &["0.5 -2", "0.5,-2", "[0.5, -2]", "0,5;-2", "the 0.5 -2"][..], [0.5, -2.0].into()),
        (Sparse, &["1:0.5", "1 0.5", "+1 1:0.5", "[0, 0.5]"], sparse(&[(1, 0.5)])),
        (Set, &["3 70", "{3, 70}"], Object::set(vec![3, 70])),
        (Bits, &["011", "0 1 1"], Object::bits(vec![0b0110_0000], 3)),
        (Text, &[" a b"], " a b".into()),
        (Signature, &["0 1; 2 3", "[[0,1],[2,3]]"], Object::signature(1, vec![0., 1., 2., 3.])),
    ] {
        for text in texts {
            assert_eq!(parse_line(text, kind).unwrap(), object, "{text}");
        }
    }
    let error = parse_line("1 x", Dense).unwrap_err();
    assert_eq!(error.to_string(), "the query: \"x\" is not a number");
}
