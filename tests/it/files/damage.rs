//! A damaged file never makes a reader panic, and every error names the file.

use std::panic::{AssertUnwindSafe, catch_unwind};

use permidx::Kind::{Bits, Bytes, Dense, Set, Signature, Sparse, Text};

use super::{bin, file, gzip, npy, npy_in, scipy};

#[test]
fn any_cut_or_changed_byte_gives_objects_or_an_error() {
    let seeds: [(_, Vec<u8>); 27] = [
        ("a.bin", bin(2, 1, &[1; 8])),
        ("a.ivecs", bin(1, 5, &bin(1, 6, &[]))),
        ("a.npy", npy_in("True", ">i2", "2, 1, 2", &[1; 8])),
        ("a.npy", npy("<U1", "2,", b"a\0\0\0b\0\0\0")),
        ("a.npz", scipy("csr", &[0, 2, 2, 3], &[0, 3, 1], &[1, 2, 3])),
        ("a.json", "[{\"id\":1,\"x\":2},\n{\"id\":\"\\\"\",\"x\":[]}]".into()),
        ("a.mtx", "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 3\n".into()),
        ("a.csv", "row,col,v\n0,1,2\n0,2,.5\n".into()),
        ("a.fps", "#FPS1\n#num_bits=9\n0f01\ta\n".into()),
        ("a.bin", b"1 1\na \0\0\0\0\n".into()),
        ("a.txt", "#doc n\n0\ta\t1\t.5\t0\t.5\n".into()),
        ("a.tsv", "7\t{1:2,3:4}/5\n8\t\"{}/5\n".into()),
        ("a.csv", ",tags,v\n0,\"['a', \"\"é\"\"]\",[np.int8(1)]\n".into()),
        ("a.txt", "a é|c\n#b 18446744073709551615\n".into()),
        ("a.csv", "x,y,z\n1,2,\n,,\nTotal,4,\n".into()),
        ("a.gz", gzip("1 2\n3 4\n")),
        ("a.txt", "2 2\na 0.5 1\nb 2 -3e1\n".into()),
        ("a.txt", "# x y\nlabel:1 1 0\n\n0 1\n".into()),
        ("a.csv", "sep=;\n;id;x\n0;\"a\nb\";1,5\n1;c;2\n".into()),
        ("a.csv", "text,v\na,\"[1, 2]\"\nb,\"[3, 4]\"\n".into()),
        ("a.txt", "id x\n+1 qid:1 3:0.5 7:1 # c\n-1\n".into()),
        ("a.txt", "1 1 9\n\na\n0.5 1\n\nb\n2 1\n".into()),
        ("a.txt", ">a b\nAC\ngt\n>c\nA\n".into()),
        ("a.txt", "@a\nAC\n+\n@I\n@b\nA\n+\nI\n".into()),
        ("a.txt", "{\"id\":\"é\",\"object\":[[1,2]]}\n".into()),
        ("a.jsonl", "{\"indices\":[1],\"values\":[2]}\n\"01\"\n".into()),
        ("a.txt", b"\xff\xfe1\0 \x002\0\n\0".into()),
    ];
    let marks = b"\0\n\r \t\",;:#[]{-.019e\xff";
    let mut turn = 0;
    for (name, seed) in seeds {
        for at in 0..seed.len() {
            let changed = |turn: usize| {
                [&seed[..at], &[marks[turn % marks.len()]], &seed[at + turn % 2..]].concat()
            };
            for kind in [Dense, Sparse, Set, Bits, Text, Signature, Bytes] {
                turn += 1;
                for bytes in [seed[..at].to_vec(), changed(turn), changed(turn / 3)] {
                    let file = file(name, kind, bytes);
                    let read = catch_unwind(AssertUnwindSafe(|| file.read()));
                    let read = read.unwrap_or_else(|_| panic!("{kind}: {}", file.shown()));
                    if let Err(error) = read {
                        assert!(error.to_string().starts_with(name), "{}: {error}", file.shown());
                    }
                }
            }
        }
    }
}

#[test]
fn damaged_gzip_is_no_shorter_file() {
    let mut bytes = gzip("1 2\n".repeat(100_000));
    file("a.gz", Dense, &bytes[..bytes.len() / 2]).fails(&["cut short"]);
    file("a.gz", Dense, [&bytes[..], &[0; 9], &bytes[..]].concat()).fails(&["follows the zeros"]);
    let checksum = bytes.len() - 8;
    bytes[checksum] ^= 1;
    file("a.gz", Dense, bytes).fails(&["damaged"]);
}
