//! Tests a custom space with every method that needs only distances.

use std::io::{Seek, SeekFrom, Write};

use permidx::{
    BuildOptions, Error, Index, Kind, Object, OpenOptions, SearchOptions, Space, methods, spaces,
};

use crate::objects::of_kind;
use crate::support::{Scratch, numbers};

/// An asymmetric distance: going up costs twice as much as going down. The field is the name.
struct Climb(&'static str);

fn height(object: &Object) -> f32 {
    match object {
        Object::Bytes(bytes) => bytes.iter().map(|&byte| f32::from(byte)).sum(),
        _ => f32::NAN,
    }
}

impl Space for Climb {
    fn name(&self) -> &str {
        self.0
    }

    fn kind(&self) -> Kind {
        Kind::Bytes
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        (2.0 * (height(query) - height(stored))).max(height(stored) - height(query))
    }

    fn check(&self, object: &Object) -> Result<(), String> {
        if height(object) > 1000.0 { Err("too high".to_owned()) } else { Ok(()) }
    }

    fn proxy(&self, object: &Object) -> Option<Vec<f32>> {
        (self.0 == "with proxy").then(|| vec![height(object)])
    }
}

fn hill(height: usize) -> Object<'static> {
    Object::bytes(vec![1; height])
}

#[test]
fn a_custom_space_is_stored_and_searched() {
    let general = methods().into_iter().filter(|method| method.spaces.len() == spaces().len());
    for (name, method) in general
        .map(|method| ("plain", method.name))
        .chain([("plain", "auto"), ("with proxy", "auto")])
    {
        let scratch = Scratch::new();
        scratch.build(&BuildOptions::with_space(Climb(name)).method(method), (0..300).map(hill));
        let index =
            Index::open_with(scratch.path("idx"), &OpenOptions::new().space(Climb(name))).unwrap();
        assert_eq!(
            numbers(&index.search(hill(50), &SearchOptions::new(4).effort(300)).unwrap()),
            [50, 51, 49, 52],
            "{method}"
        );
        assert!(
            index
                .search(hill(1001), &SearchOptions::new(1))
                .unwrap_err()
                .to_string()
                .contains("too high")
        );
    }
}

#[test]
fn opening_with_another_space_is_an_error() {
    let scratch = Scratch::new();
    let open = |options: OpenOptions| Index::open_with(scratch.path("idx"), &options);
    scratch.build(&BuildOptions::with_space(Climb("l2")), [hill(1)]);
    for options in [OpenOptions::new(), OpenOptions::new().space(Climb("other"))] {
        assert!(matches!(open(options), Err(Error::Mismatch { .. })));
    }
    assert_eq!(scratch.json("info idx --json")["rows"], 1);
    scratch.fails("search idx --query 1", 1, &["custom space"]);
    scratch.build(&BuildOptions::new("l2"), [[1.0]]);
    assert!(matches!(open(OpenOptions::new().space(Climb("l2"))), Err(Error::Mismatch { .. })));
}

/// Panics on a malformed stored object, where a distance written in C would crash.
#[derive(Clone)]
struct Trusting {
    example: Object<'static>,
}

impl Trusting {
    /// The lengths of an object, and whether its values are finite and its members are sorted.
    fn shape(object: &Object) -> (usize, usize, bool) {
        let finite = |values: &[f32]| values.iter().all(|value| value.is_finite());
        let rises = |members: &[u32]| members.is_sorted_by(|a, b| a < b);
        match object {
            Object::Dense(values) => (values.len(), 0, finite(values)),
            Object::Sparse { indices, values } => {
                (indices.len(), values.len(), rises(indices) && finite(values))
            }
            Object::Set(members) => (members.len(), 0, rises(members)),
            Object::Bits { bytes, len } => (bytes.len(), *len, true),
            Object::Signature { features, values } => (values.len(), *features, finite(values)),
            Object::Text(text) => (text.len(), 0, true),
            Object::Bytes(bytes) => (bytes.len(), 0, true),
            _ => unreachable!(),
        }
    }
}

impl Space for Trusting {
    fn name(&self) -> &str {
        "trusting"
    }

    fn kind(&self) -> Kind {
        self.example.kind()
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        assert_eq!(Self::shape(stored), Self::shape(&self.example), "{stored:?}");
        f32::from(stored != query)
    }
}

#[test]
fn damage_never_gives_the_distance_a_malformed_object() {
    use Kind::*;
    for kind in [Dense, Sparse, Set, Bits, Text, Signature, Bytes] {
        let scratch = Scratch::new();
        let rows = of_kind(kind, 3, 8);
        let space = Trusting { example: rows[0].clone() };
        scratch.build(&BuildOptions::with_space(space.clone()), &rows);
        let options = OpenOptions::new().space(space);
        let name = "idx/00000001.pidx";
        let intact = std::fs::read(scratch.path(name)).unwrap();
        let mut lengths_reported = 0;
        // Skip the first page, which is the header, and the zero words, which are mostly padding.
        let words = (4096..intact.len()).step_by(4).filter(|&at| intact[at..][..4] != [0; 4]);
        let mut file = std::fs::File::options().write(true).open(scratch.path(name)).unwrap();
        let mut put = |at: usize, byte: u8| {
            file.seek(SeekFrom::Start(at as u64)).and_then(|_| file.write_all(&[byte])).unwrap();
        };
        // Flip the lowest bit, a bit that moves an offset by 8, and the top bit of an exponent.
        for (at, mask) in words.flat_map(|at| [(at, 0x01), (at, 0x08), (at + 3, 0x40)]) {
            put(at, intact[at] ^ mask);
            let index = Index::open_with(scratch.path("idx"), &options).unwrap();
            match index.search(&rows[1], &SearchOptions::new(3)) {
                // A damaged row must not move the distances of the others.
                Ok(found) => {
                    assert!(
                        found.iter().all(|one| one.distance > 0.0 || one.id == 1.into()),
                        "{found:?}"
                    );
                    assert!(found[1].distance.is_finite(), "{found:?}");
                }
                Err(error) => {
                    assert!(error.to_string().contains("objects.words.starts"), "{error}");
                    lengths_reported += 1;
                }
            }
            drop(index);
            put(at, intact[at]);
        }
        assert_eq!(lengths_reported, 3 * rows.len(), "{kind}");
    }
}
