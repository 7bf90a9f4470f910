//! Helpers for this repository's tests: random objects of every kind, the textbook definition of
//! each distance, and the internals that tests of whole indexes need. This is not part of the API.

mod textbook;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use self::textbook::HISTOGRAMS;
pub use self::textbook::distance;
#[cfg(test)]
pub(crate) use self::textbook::{sqfd, warped};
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
        if space == "haversine" {
            let latitude = (30.0 * self.coordinate()).clamp(-90.0, 90.0);
            return vec![latitude, (90.0 * self.coordinate()).rem_euclid(360.0)].into();
        }
        let value = |at| match (space, self.coordinate()) {
            ("l2" | "l1" | "linf" | "cosine" | "dot", value) => value,
            ("lp" | "l2-squared" | "angular" | "correlation" | "dtw", value) => value,
            ("mismatch", value) => value.round() + 0.0,
            ("canberra" | "bray-curtis" | "weighted-jaccard", ..-1.0) => 0.0,
            ("canberra", value) => value,
            (_, ..-1.0) if at > 0 && HISTOGRAMS.contains(&space) => 0.0,
            (_, value) => value.exp(),
        };
        (0..dimensions).map(value).collect::<Vec<_>>().into()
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
