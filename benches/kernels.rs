//! Measures the time per row of an exact search in each space, and of a plain loop for comparison.
//!
//! The rows fit the caches, so this measures the kernels and not the memory. The times of `js` and
//! the edit distances include the lower bounds with which their scans skip rows. Set `PERMIDX_SIMD`
//! to measure another path. Name spaces on the command line to measure only those.

use std::hint::black_box;
use std::time::{Duration, Instant};

use permidx::{BuildOptions, Index, Object, SearchOptions};

/// Enough rows to hide the fixed cost of a search, and few enough to stay in the caches.
const ROWS: usize = 4096;
/// Searches in one timed pass.
const QUERIES: usize = 8;
/// Passes are repeated for this long and the fastest is reported, since noise only adds time.
const TIME_PER_SPACE: Duration = Duration::from_secs(1);
// The size of a signature.
const CENTROIDS: usize = 20;
const FEATURES: usize = 7;

/// A linear congruential generator, since the crate's own is private.
struct Random(u64);

impl Random {
    fn unit(&mut self) -> f32 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        ((self.0 >> 40) + 1) as f32 / (1 << 24) as f32
    }

    fn below(&mut self, end: u32) -> u32 {
        (self.unit() * end as f32) as u32 % end
    }

    fn histogram(&mut self) -> Object<'static> {
        let counts: Vec<f32> = (0..128).map(|_| self.unit().powi(4)).collect();
        let sum: f32 = counts.iter().sum();
        counts.iter().map(|count| count / sum).collect::<Vec<_>>().into()
    }

    fn signature(&mut self) -> Object<'static> {
        let value = |at| self.unit() / if at % (FEATURES + 1) == FEATURES { 10.0 } else { 1.0 };
        Object::signature(FEATURES, (0..CENTROIDS * (FEATURES + 1)).map(value).collect::<Vec<_>>())
    }

    fn text(&mut self, letters: u32, len: u32) -> Object<'static> {
        let len = len * 3 / 4 + self.below(len / 2);
        (0..len).map(|_| char::from(b'a' + self.below(letters) as u8)).collect::<String>().into()
    }
}

fn sum(x: &Object, q: &Object, term: impl Fn(f32, f32) -> f32) -> f32 {
    let (Object::Dense(x), Object::Dense(q)) = (x, q) else { unreachable!() };
    x.iter().zip(q.iter()).map(|(&x, &q)| term(x, q)).sum()
}

fn l2(x: &Object, q: &Object) -> f32 {
    sum(x, q, |x, q| (x - q) * (x - q)).sqrt()
}

fn js(x: &Object, q: &Object) -> f32 {
    sum(x, q, |x, q| x * (2.0 * x / (x + q)).ln() + q * (2.0 * q / (x + q)).ln()) / 2.0
}

fn hamming(x: &Object, q: &Object) -> f32 {
    let (Object::Bits { bytes: x, .. }, Object::Bits { bytes: q, .. }) = (x, q) else {
        unreachable!()
    };
    x.iter().zip(q.iter()).map(|(x, q)| (x ^ q).count_ones()).sum::<u32>() as f32
}

fn edits(x: &Object, q: &Object) -> f32 {
    let (Object::Text(x), Object::Text(q)) = (x, q) else { unreachable!() };
    let mut row: [u32; 64] = std::array::from_fn(|at| at as u32);
    for (x, done) in x.bytes().zip(1..) {
        let mut diagonal = std::mem::replace(&mut row[0], done);
        for (at, q) in q.bytes().enumerate() {
            let least = (diagonal + u32::from(x != q)).min(row[at].min(row[at + 1]) + 1);
            diagonal = std::mem::replace(&mut row[at + 1], least);
        }
    }
    row[q.len()] as f32
}

/// Computes the whole 40 x 40 quadratic form.
fn sqfd(x: &Object, q: &Object) -> f32 {
    let (Object::Signature { values: x, .. }, Object::Signature { values: q, .. }) = (x, q) else {
        unreachable!()
    };
    let sides = [x, q].map(|values| values.as_chunks::<{ FEATURES + 1 }>().0);
    let all: [_; 2 * CENTROIDS] = std::array::from_fn(|at| {
        (&sides[at / CENTROIDS][at % CENTROIDS], if at < CENTROIDS { 1.0 } else { -1.0 })
    });
    let mut total = 0.0f32;
    for (a, a_sign) in all {
        for (b, b_sign) in all {
            let squared: f32 = (0..FEATURES).map(|at| (a[at] - b[at]) * (a[at] - b[at])).sum();
            total += a_sign * a[FEATURES] * b_sign * b[FEATURES] / (1.0 + squared.sqrt());
        }
    }
    total.max(0.0).sqrt()
}

fn nanoseconds_per_row<T>(queries: &[Object], search: impl Fn(&Object) -> T) -> f64 {
    let start = Instant::now();
    for query in queries {
        black_box(search(query));
    }
    start.elapsed().as_secs_f64() * 1e9 / (ROWS * QUERIES) as f64
}

/// Checks that the index and the plain loop find the same nearest distance, and prints their times.
fn compare(
    (space, what): (&str, &str),
    make: impl Fn(&mut Random) -> Object<'static>,
    plain: impl Fn(&Object, &Object) -> f32,
) -> permidx::Result<()> {
    let named: Vec<String> = std::env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    if !named.is_empty() && !named.iter().any(|name| name == space) {
        return Ok(());
    }
    let mut random = Random(1);
    let objects: Vec<Object> = (0..ROWS + QUERIES).map(|_| make(&mut random)).collect();
    let (rows, queries) = objects.split_at(ROWS);
    let folder = tempfile::tempdir().expect("a temporary folder");
    let index = Index::build(&folder, &BuildOptions::new(space).method("scan"), rows)?;
    let options = SearchOptions::new(10).exact();
    let by_index = |query: &Object| index.search(query, &options).map(|found| found[0].distance);
    let by_plain_loop =
        |query: &Object| rows.iter().map(|row| plain(row, query)).fold(f32::INFINITY, f32::min);
    let found = by_index(&queries[0])?;
    let wanted = by_plain_loop(&queries[0]);
    assert!((found - wanted).abs() <= 1e-3 * wanted.abs(), "{space}: {found} is not {wanted}");

    let mut index_ns = f64::INFINITY;
    let mut plain_ns = f64::INFINITY;
    let start = Instant::now();
    while start.elapsed() < TIME_PER_SPACE {
        index_ns = index_ns.min(nanoseconds_per_row(queries, by_index));
        plain_ns = plain_ns.min(nanoseconds_per_row(queries, by_plain_loop));
    }
    println!("| {space} | {what} | {index_ns:.1} | {plain_ns:.0} | {:.1}x |", plain_ns / index_ns);
    Ok(())
}

fn main() -> permidx::Result<()> {
    println!("| Space | Objects | permidx (ns a row) | Plain loop | Ratio |");
    println!("| --- | --- | --- | --- | --- |");
    let floats = "128 floats";
    compare(("l2", floats), Random::histogram, l2)?;
    let bytes = |random: &mut Random| Vec::from_iter((0..128).map(|_| random.below(256) as f32));
    compare(("l2", "128 bytes"), |random| bytes(random).into(), l2)?;
    compare(("l1", floats), Random::histogram, |x, q| sum(x, q, |x, q| (x - q).abs()))?;
    compare(("dot", floats), Random::histogram, |x, q| -sum(x, q, |x, q| x * q))?;
    compare(("kl", floats), Random::histogram, |x, q| sum(x, q, |x, q| x * (x / q).ln()))?;
    compare(("kl-right", floats), Random::histogram, |x, q| sum(x, q, |x, q| q * (q / x).ln()))?;
    compare(("js", floats), Random::histogram, js)?;
    let bits = |random: &mut Random| Vec::from_iter((0..64).map(|_| random.below(256) as u8));
    compare(("hamming", "512 bits"), |random| Object::bits(bits(random), 512), hamming)?;
    compare(("leven", "about 10 of 26 letters"), |random| random.text(26, 10), edits)?;
    compare(("leven", "about 32 of 4 letters"), |random| random.text(4, 32), edits)?;
    compare(("sqfd", "20 centroids of 7 features"), Random::signature, sqfd)
}
