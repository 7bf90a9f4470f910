//! `search --stream`, as a client sees it.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

use permidx::limits::LINE_BYTES;
use permidx::{BuildOptions, Object};
use serde_json::{Value, json};

use crate::support::Scratch;

struct Client(Child, BufReader<ChildStdout>);

impl Client {
    fn start(scratch: &Scratch, flags: &str) -> Self {
        let mut command = scratch.command(&format!("search idx --stream {flags}"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        Self(child, output)
    }

    fn send(&mut self, line: impl AsRef<[u8]>) -> Value {
        self.0.stdin.as_mut().unwrap().write_all(&[line.as_ref(), b"\n"].concat()).unwrap();
        let mut answer = String::new();
        self.1.read_line(&mut answer).unwrap();
        serde_json::from_str(&answer).unwrap()
    }

    fn ids(&mut self, request: Value) -> Value {
        let answer = self.send(request.to_string());
        let hits = answer["hits"].as_array().unwrap_or_else(|| panic!("{answer}"));
        hits.iter().map(|hit| hit["id"].clone()).collect()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        assert!(self.0.wait().unwrap().success());
    }
}

fn points() -> Scratch {
    let scratch = Scratch::new();
    scratch.write("rows.csv", "id,x,y,year\n1,1,0,2001\n2,2,0,2001\n3,3,0,2003\n4,4,0,2004\n");
    scratch.ok("build --space l2 rows.csv --attribute year");
    scratch
}

#[test]
fn a_request_overrides_the_flags_but_cannot_widen_their_filter() {
    let scratch = points();
    let mut client = Client::start(&scratch, "-k 2 --where year<2004");
    for (mut request, wanted) in [
        (json!({}), json!([1, 2])),
        (json!({"k": 9, "where": "1 = 1", "exact": true}), json!([1, 2, 3])),
        (json!({"where": "year IN ?", "params": [[2003, 2004]]}), json!([3])),
        (json!({"allow": [1, "3", 4], "deny": [1]}), json!([3])),
        (json!({"offset": 1, "group_by": "year", "recall": 0.9}), json!([3])),
        (json!({"radius": 1.5, "k": null}), json!([1])),
    ] {
        request["query"] = json!([0, 0]);
        assert_eq!(client.ids(request), wanted);
    }
    let answer =
        client.send("\u{feff}\r\n{\"id\": 3, \"k\": 1, \"show\": [\"*\"], \"objects\": true}\r");
    let hit = json!({"rank": 1, "id": 2, "distance": 1, "object": [2.0, 0.0], "year": 2001});
    assert_eq!(answer, json!({"hits": [hit]}));
}

#[test]
fn a_bad_line_gets_an_error_and_the_next_line_an_answer() {
    let scratch = points();
    let mut client = Client::start(&scratch, "-k 1");
    let (long, deep) =
        (vec![b' '; LINE_BYTES + 1], format!("{{\"params\": {}", "[".repeat(10_000)));
    for (line, kind, cause) in [
        (&b"nonsense"[..], "input", "column 2"),
        (b"{\"query\": \"\xff\"}", "input", "unicode"),
        (b"{}", "input", "either"),
        (b"{\"query\": [0, 0], \"filter\": 1}", "input", "filter"),
        (b"{\"query\": [0, 0], \"params\": [1]}", "input", "where"),
        (b"{\"query\": [0, 0], \"per_group\": 2}", "input", "group_by"),
        (b"{\"query\": [0, 0], \"k\": 0}", "setting", "k is 0"),
        (b"{\"query\": [0, 0], \"show\": [\"no\"]}", "setting", "no attribute"),
        (b"{\"query\": [0, 0], \"where\": \"year >\"}", "condition", "condition"),
        (b"{\"query\": [0, 0, 0]}", "query", "3"),
        (b"{\"query\": [0, 1e39]}", "query", "finite"),
        (b"{\"id\": 9}", "unknown_id", "9"),
        (deep.as_bytes(), "input", "recursion"),
        (&long, "input", "67108864 bytes"),
    ] {
        let error = client.send(line)["error"].take();
        assert!(
            error["kind"] == kind && error["message"].as_str().unwrap().contains(cause),
            "{error}"
        );
        assert_eq!(client.ids(json!({"query": "0 0"})), json!([1]));
    }
}

#[test]
fn it_follows_commits_and_even_a_new_index() {
    let scratch = points();
    let mut client = Client::start(&scratch, "-k 1");
    assert_eq!(client.ids(json!({"query": [0, 0]})), json!([1]));
    scratch.ok("delete idx 1");
    assert_eq!(client.ids(json!({"query": [0, 0]})), json!([2]));
    scratch.build(&BuildOptions::new("leven"), ["label:1 a", "a"]);
    assert_eq!(client.ids(json!({"query": "label:1 a"})), json!([0]));
    scratch.build(&BuildOptions::new("jaccard"), [Object::set(vec![7]), Object::set(vec![3, 9])]);
    assert_eq!(client.ids(json!({"query": [9, 3]})), json!([1]));
}
