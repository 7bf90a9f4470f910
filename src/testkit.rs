//! Helpers for this repository's tests: random objects of every kind, the textbook definition of
//! each distance, and the internals that tests of whole indexes need. This is not part of the API.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

pub use crate::index::faulty_disk::{Failure, Faulty};
pub use crate::index::insides::{files_in_use, files_written, sections, segments};
use crate::object::{Kind, Object};
use crate::random::Random;

pub(crate) fn kind_of(space: &str) -> Kind {
    crate::spaces().into_iter().find(|known| known.name == space).expect("a known space").kind
}

/// The number of clusters is small, so that even a small test has several objects in each.
const CLUSTERS: usize = 6;
/// The standard deviation within a cluster. The centres have a deviation of 1, so clusters overlap.
const SPREAD: f32 = 0.6;

/// Objects that lie in a few loose clusters. `size` is their dimensions, or their usual length.
pub fn objects(space: &str, count: usize, size: usize, seed: u64) -> Vec<Object<'static>> {
    let kind = kind_of(space);
    let mut random = Random::new(seed, 0);
    let mut objects = Vec::with_capacity(count);
    for _ in 0..count {
        let centre = Random::new(random.below(CLUSTERS) as u64, 1);
        let len = size / 2 + random.below(size + 1);
        let mut sampler = Sampler { centre, random: &mut random };
        objects.push(match kind {
            Kind::Sparse => sampler.sparse(len),
            Kind::Set => Object::set(sampler.indices(len)),
            Kind::Bits => sampler.bits(size),
            Kind::Text => sampler.text(len),
            Kind::Signature => sampler.signature(1 + len / 3),
            _ => sampler.dense(space, size),
        });
    }
    objects
}

/// Draws one object from one cluster.
struct Sampler<'a> {
    /// Generates the centre's coordinates, which are the same for every object of the cluster.
    centre: Random,
    random: &'a mut Random,
}

impl Sampler<'_> {
    fn coordinate(&mut self) -> f32 {
        self.centre.normal() + SPREAD * self.random.normal()
    }

    /// Up to a few dozen distinct indices, scattered over the whole range of `u32`.
    fn indices(&mut self, len: usize) -> Vec<u32> {
        let indices =
            (0..len).map(|_| ((self.coordinate() * 9.0) as i32 as u32).wrapping_mul(0x0101_0101));
        indices.collect::<BTreeSet<_>>().into_iter().collect()
    }

    fn sparse(&mut self, len: usize) -> Object<'static> {
        let indices = self.indices(len);
        let values: Vec<f32> = indices.iter().map(|_| 1.0 + self.random.normal()).collect();
        Object::sparse(indices, values)
    }

    fn bits(&mut self, len: usize) -> Object<'static> {
        let mut bytes = vec![0u8; len.div_ceil(8)];
        for at in 0..len {
            bytes[at / 8] |= u8::from(self.coordinate() > 0.0) << (7 - at % 8);
        }
        Object::bits(bytes, len)
    }

    /// A string of characters that take one, two and three bytes in UTF-8.
    fn text(&mut self, len: usize) -> Object<'static> {
        let letter = |_| ['a', 'c', 'g', 'é', '語'][((self.coordinate() + 2.5) as usize).min(4)];
        (0..len).map(letter).collect::<String>().into()
    }

    fn signature(&mut self, centroids: usize) -> Object<'static> {
        const FEATURES: usize = 3;
        let mut values = Vec::new();
        for _ in 0..centroids {
            values.extend((0..FEATURES).map(|_| self.coordinate()));
            values.push((0.5 + self.random.unit()) / centroids as f32);
        }
        Object::signature(FEATURES, values)
    }

    /// A vector that is valid in `space`. A histogram has some empty bins, but is never all zeros.
    fn dense(&mut self, space: &str, dimensions: usize) -> Object<'static> {
        let value = |at| match (space, self.coordinate()) {
            ("l2" | "l1" | "linf" | "cosine" | "dot", value) => value,
            ("kl" | "kl-right" | "js" | "js-metric", ..-1.0) if at > 0 => 0.0,
            (_, value) => value.exp(),
        };
        (0..dimensions).map(value).collect::<Vec<_>>().into()
    }
}

/// Levenshtein distance by the textbook algorithm, one row of the table at a time.
pub(crate) fn edits(a: &str, b: &str) -> usize {
    let mut row: Vec<usize> = (0..=b.chars().count()).collect();
    for (i, x) in a.chars().enumerate() {
        let mut diagonal = std::mem::replace(&mut row[0], i + 1);
        for (j, y) in b.chars().enumerate() {
            let least = (diagonal + usize::from(x != y)).min(row[j] + 1).min(row[j + 1] + 1);
            diagonal = std::mem::replace(&mut row[j + 1], least);
        }
    }
    row[row.len() - 1]
}

fn dense(space: &str, x: &[f32], q: &[f32]) -> f64 {
    let scaled = |values: &[f32]| {
        let values: Vec<f64> = values.iter().map(|&value| value.into()).collect();
        let scale: f64 = match space {
            "kl" | "kl-right" | "js" | "js-metric" => values.iter().sum(),
            "cosine" => values.iter().map(|value| value * value).sum::<f64>().sqrt(),
            _ => 1.0,
        };
        values.into_iter().map(move |value| if value == 0.0 { 0.0 } else { value / scale })
    };
    let sum = |term: &dyn Fn(f64, f64) -> f64| {
        scaled(x).zip(scaled(q)).map(|(x, q)| term(x, q)).sum::<f64>()
    };
    let kl = |x: f64, q: f64| {
        if x == 0.0 { 0.0 } else { x * (x / if q == 0.0 { 1e-5 } else { q }).ln() }
    };
    let js = || sum(&|x, q| (kl(x, (x + q) / 2.0) + kl(q, (x + q) / 2.0)) / 2.0).max(0.0);
    match space {
        "l2" => sum(&|x, q| (x - q) * (x - q)).sqrt(),
        "l1" => sum(&|x, q| (x - q).abs()),
        "linf" => scaled(x).zip(scaled(q)).map(|(x, q)| (x - q).abs()).fold(0.0, f64::max),
        "cosine" => 1.0 - sum(&|x, q| x * q),
        "dot" => -sum(&|x, q| x * q),
        "kl" => sum(&kl),
        "kl-right" => sum(&|x, q| kl(q, x)),
        "js" => js(),
        "js-metric" => js().sqrt(),
        "kl-general" => sum(&|x, q| kl(x, q) - x + q),
        "itakura-saito" => sum(&|x, q| x / q - (x / q).ln() - 1.0),
        _ => panic!("{space} is not dense"),
    }
}

/// The whole quadratic form, over both signatures' centroids.
pub(crate) fn sqfd(features: usize, x: &[f32], q: &[f32], similarity: fn(f64) -> f64) -> f64 {
    let signed = |values: &'_ [f32], sign: f64| -> Vec<(Vec<f32>, f64)> {
        values
            .chunks(features + 1)
            .map(|centroid| (centroid[..features].to_vec(), sign * f64::from(centroid[features])))
            .collect()
    };
    let all = [signed(x, 1.0), signed(q, -1.0)].concat();
    let pairs = all
        .iter()
        .flat_map(|a| all.iter().map(move |b| a.1 * b.1 * similarity(dense("l2", &a.0, &b.0))));
    pairs.sum::<f64>().max(0.0).sqrt()
}

/// The distance from the stored object `x` to the query `q`, with the space's default settings.
pub fn distance(space: &str, x: &Object, q: &Object) -> f64 {
    match (x, q) {
        (Object::Dense(x), Object::Dense(q)) => dense(space, x, q),
        (
            Object::Sparse { indices, values },
            Object::Sparse { indices: query_indices, values: query_values },
        ) => {
            let mut pairs: BTreeMap<u32, (f32, f32)> =
                indices.iter().zip(&**values).map(|(&at, &x)| (at, (x, 0.0))).collect();
            for (&at, &q) in query_indices.iter().zip(&**query_values) {
                pairs.entry(at).or_default().1 = q;
            }
            let (x, q): (Vec<f32>, Vec<f32>) = pairs.into_values().unzip();
            dense(space.trim_start_matches("sparse-"), &x, &q)
        }
        (Object::Set(x), Object::Set(q)) => {
            let shared = x.iter().filter(|member| q.contains(member)).count();
            let all = x.len() + q.len() - shared;
            (all - shared) as f64 / all.max(1) as f64
        }
        (Object::Bits { bytes: x, .. }, Object::Bits { bytes: q, .. }) => {
            x.iter().zip(&**q).map(|(x, q)| f64::from((x ^ q).count_ones())).sum()
        }
        (Object::Text(x), Object::Text(q)) => {
            let longer = x.chars().count().max(q.chars().count()).max(1);
            edits(x, q) as f64 / if space == "normleven" { longer as f64 } else { 1.0 }
        }
        (Object::Signature { features, values: x }, Object::Signature { values: q, .. }) => {
            sqfd(*features, x, q, |distance| 1.0 / (1.0 + distance))
        }
        _ => panic!("objects of two kinds"),
    }
}

/// Whether `found` is within the tolerance that the manual promises.
pub fn close(found: f32, wanted: f64) -> bool {
    (f64::from(found) - wanted).abs() <= 1e-5 * wanted.abs() + 1e-7
}

/// Whether tests run every combination of method and space, as under `tools/check --all`, instead
/// of a representative subset.
pub fn runs_everything() -> bool {
    std::env::var_os("PERMIDX_TEST_ALL").is_some()
}

/// The bytes of each file in a folder. A folder within it counts as an empty file.
pub fn files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().map(Result::unwrap);
    let name = |entry: &std::fs::DirEntry| entry.file_name().into_string().unwrap();
    entries.map(|entry| (name(&entry), std::fs::read(entry.path()).unwrap_or_default())).collect()
}

/// Runs a property on `cases` inputs, which are the same in every run.
#[cfg(test)]
pub(crate) fn check<S: proptest::strategy::Strategy>(
    cases: u32,
    inputs: S,
    property: impl Fn(S::Value),
) {
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
    let config =
        Config { cases, failure_persistence: None, max_shrink_iters: 64, ..Config::default() };
    let holds = |input| {
        property(input);
        Ok(())
    };
    TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha))
        .run(&inputs, holds)
        .unwrap();
}
