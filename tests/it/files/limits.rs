//! Inputs at the limits are read, and inputs beyond the limits are rejected.

use permidx::Kind::{Dense, Set, Signature, Sparse, Text};
use permidx::limits::{CENTROIDS, CHARACTERS, DIMENSIONS, ID_BYTES, LINE_BYTES, OBJECT_BYTES};

use super::{bin, file, npy};
use crate::support::Scratch;

#[test]
fn dimensions() {
    let most = DIMENSIONS as u32;
    let limit = DIMENSIONS.to_string();
    file("a.u8bin", Dense, bin(1, most, &vec![1; DIMENSIONS])).holds(&[], &[vec![1.0; DIMENSIONS]]);
    file("a.bin", Dense, bin(1, most + 1, &[])).fails(&[&limit]);
    file("a.fvecs", Dense, (most + 1).to_le_bytes()).fails(&[&limit]);
    file("a.npy", Dense, npy("<f4", "1, 4294967296, 4294967296", &[])).fails(&[&limit]);
    file("a.npy", Dense, npy("<f4", "3, 0", &[])).fails(&["0 dimensions"]);
    file("a.txt", Dense, "1 ".repeat(2 * DIMENSIONS)).fails(&["line 1", &limit]);
    file("a.jsonl", Dense, format!("[{}1]", "1,".repeat(DIMENSIONS))).fails(&["line 1", &limit]);
}

#[test]
fn lines_objects_and_ids() {
    file("a.txt", Text, vec![b'a'; LINE_BYTES + 3]).fails(&["line 1", "64 MiB"]);
    let long = "A".repeat(OBJECT_BYTES);
    file("a.txt", Text, format!("b\n{long}A\n")).fails(&["line 2", "16 MiB"]);
    file("a.fa", Text, format!(">a\n{long}\nA\n")).fails(&["line 1", "16 MiB"]);
    file("a.svm", Sparse, "1:1 ".repeat(OBJECT_BYTES / 8 + 1)).fails(&["line 1", "16 MiB"]);
    file("a.ivecs", Set, u32::MAX.to_le_bytes()).fails(&["row 0", "limit"]);
    file("a.txt", Signature, "1 1;".repeat(CENTROIDS + 1)).fails(&["line 1", "4096 centroids"]);
    let id = &long[..ID_BYTES];
    file("a.fa", Text, format!(">{id}\nAC\n")).holds(&[id], &["AC"]);
    file("a.fa", Text, format!(">{id}A\nAC\n")).fails(&["line 1", "65536"]);
}

#[test]
fn characters() {
    let scratch = Scratch::new();
    scratch.write("a.txt", format!("b\n{}\n", "a".repeat(CHARACTERS + 1)));
    scratch.fails("build --space leven a.txt", 1, &["a.txt, line 2", "65536"]);
}
