//! How fast one thread parses each text format, from generated files held in memory.
//!
//! `cargo bench --bench parse` runs every case; `-- csv` runs the cases with `csv` in their names.

use std::fmt::Write;
use std::hint::black_box;
use std::time::Instant;

use permidx::Kind;
use permidx::input::{ReadOptions, Reader};

/// Larger than the caches, as real files are, and long enough to hide the cost of opening.
const FILE_BYTES: usize = 32 << 20;
/// The best pass counts, since other work on the machine can only slow one down.
const PASSES: usize = 7;

/// A linear congruential generator, of which only the high bits are used.
struct Random(u64);

impl Random {
    fn below(&mut self, end: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) as usize % end
    }

    /// Between -1 and 1, with all the digits of an `f32`.
    fn value(&mut self) -> f32 {
        self.below(1 << 24) as f32 / (1 << 23) as f32 - 1.0
    }

    fn letters(&mut self, alphabet: &[u8], count: usize) -> String {
        (0..count).map(|_| char::from(alphabet[self.below(alphabet.len())])).collect()
    }

    fn word(&mut self) -> String {
        let count = 4 + self.below(10);
        self.letters(b"abcdefghijklmnopqrstuvwxyz", count)
    }

    fn list(&mut self, count: usize, between: &str, item: fn(&mut Self) -> String) -> String {
        (0..count).map(|_| item(self)).collect::<Vec<_>>().join(between)
    }
}

/// A label, a file name, the kind of object, and a function that writes the numbered record.
type Case = (&'static str, &'static str, Kind, fn(&mut Random, usize) -> String);

const CASES: &[Case] = &[
    ("dense text", "data.txt", Kind::Dense, |random, _| {
        random.list(128, " ", |random| random.value().to_string())
    }),
    ("dense text, bytes", "data.txt", Kind::Dense, |random, _| {
        random.list(128, " ", |random| random.below(256).to_string())
    }),
    ("csv", "data.csv", Kind::Dense, |random, row| {
        format!("item{row},{}", random.list(128, ",", |random| format!("{:.6}", random.value())))
    }),
    ("sparse text", "data.txt", Kind::Sparse, |random, _| {
        let mut line = String::new();
        let mut index = 0;
        for _ in 0..50 + random.below(200) {
            index += 1 + random.below(1000);
            write!(line, "{index}:{:.6} ", random.value().abs()).unwrap();
        }
        line
    }),
    ("word2vec", "data.vec", Kind::Dense, |random, _| {
        let word = random.word();
        format!("{word} {}", random.list(300, " ", |random| format!("{:.4}", random.value())))
    }),
    ("fasta", "data.fasta", Kind::Text, |random, row| {
        format!(">seq{row} sample\n{}", random.list(5, "\n", |random| random.letters(b"ACGT", 60)))
    }),
    ("fastq", "data.fastq", Kind::Text, |random, row| {
        let bases = random.letters(b"ACGT", 150);
        format!("@read{row} 1:N:0\n{bases}\n+\n{}", random.letters(b"#+:@FI", 150))
    }),
    ("lines, dna", "data.txt", Kind::Text, |random, _| random.letters(b"ACGT", 32)),
    ("lines, words", "data.txt", Kind::Text, |random, _| random.word()),
    ("json lines, vectors", "data.jsonl", Kind::Dense, |random, row| {
        let values = random.list(128, ", ", |random| random.value().to_string());
        format!(r#"{{"id": "doc{row}", "vector": [{values}]}}"#)
    }),
    ("json lines, strings", "data.jsonl", Kind::Text, |random, row| {
        format!(r#"{{"id": {row}, "text": "{}"}}"#, random.list(10, " ", Random::word))
    }),
];

fn main() -> permidx::Result<()> {
    let wanted = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    for &(label, name, kind, record) in CASES.iter().filter(|case| case.0.contains(&wanted)) {
        let mut random = Random(1);
        let mut text = String::new();
        let mut rows = 0;
        while text.len() < FILE_BYTES {
            text += &record(&mut random, rows);
            text.push('\n');
            rows += 1;
        }
        let mut best = f64::INFINITY;
        for _ in 0..PASSES {
            let bytes = text.clone().into_bytes();
            let mut count = 0;
            let start = Instant::now();
            let mut reader = Reader::from_bytes(name, bytes, kind, &ReadOptions::new())?;
            for record in &mut reader {
                black_box(record?);
                count += 1;
            }
            best = best.min(start.elapsed().as_secs_f64());
            assert_eq!(count, rows, "{label}");
        }
        println!("{label:<22}{:>6.0} MB/s", text.len() as f64 / 1e6 / best);
    }
    Ok(())
}
