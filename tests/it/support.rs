//! A scratch folder to run the command in, and small sets of vectors.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub use permidx::testkit::runs_everything;
use permidx::{BuildOptions, Index, Neighbors, Object, SearchOptions};
use tempfile::TempDir;

/// The command. `tools/check-arm` names a script that runs it under an emulator.
pub fn program() -> PathBuf {
    std::env::var_os("PERMIDX_TEST_COMMAND").unwrap_or(env!("CARGO_BIN_EXE_permidx").into()).into()
}

/// The first `count` of a test's cases, or all of them if everything is run.
pub fn some_of<T>(count: usize, cases: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
    cases.into_iter().take(if runs_everything() { usize::MAX } else { count })
}

pub struct Scratch(TempDir);

impl Scratch {
    /// Every test runs under a path with a space and an accent.
    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("índice nuevo ").tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// In the big-ann-benchmarks layout.
    pub fn write_bin(&self, name: &str, rows: &[Vec<f32>]) {
        let header = [rows.len(), rows[0].len()].map(|count| (count as u32).to_le_bytes());
        let values = rows.iter().flatten().map(|value| value.to_le_bytes());
        self.write(name, header.into_iter().chain(values).flatten().collect::<Vec<u8>>());
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(program());
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    /// The standard output of a command that must succeed.
    pub fn ok(&self, line: &str) -> String {
        succeeded(self.command(line).output().unwrap())
    }

    /// The command must exit with `status`, print no result, and mention all of `words`.
    #[track_caller]
    pub fn fails(&self, line: &str, status: i32, words: &[&str]) {
        let output = self.command(line).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        assert!(
            output.stdout.is_empty() && words.iter().all(|word| message.contains(word)),
            "{line}: {message}"
        );
    }

    pub fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.ok(line)).unwrap()
    }

    pub fn build<'o>(
        &self,
        options: &BuildOptions,
        objects: impl IntoIterator<Item = impl Into<Object<'o>>>,
    ) -> Index {
        Index::build(self.path("idx"), &options.clone().force(true), objects).unwrap()
    }
}

pub fn succeeded(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub fn names(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

/// Random numbers that are the same in every run.
pub struct Draws(u64);

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1)
    }

    /// Uniform from 0 to below 1.
    pub fn unit(&mut self) -> f32 {
        self.0 =
            self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 40) as f32 / (1 << 24) as f32
    }

    pub fn below(&mut self, end: usize) -> usize {
        (self.unit() * end as f32) as usize
    }

    /// Its logarithm is uniform.
    pub fn between(&mut self, low: f32, high: f32) -> f32 {
        low * (high / low).powf(self.unit())
    }

    /// The row with normal noise on each value.
    pub fn near(&mut self, row: &[f32], noise: f32) -> Vec<f32> {
        row.iter().map(|value| value + noise * self.normal()).collect()
    }

    /// Standard normal.
    pub fn normal(&mut self) -> f32 {
        (-2.0 * (1.0 - self.unit()).ln()).sqrt() * (std::f32::consts::TAU * self.unit()).cos()
    }
}

/// Positive values, most of them small.
pub fn vectors(rows: usize, dimensions: usize, seed: u64) -> Vec<Vec<f32>> {
    let mut draws = Draws::new(seed);
    (0..rows).map(|_| (0..dimensions).map(|_| 0.001 + draws.unit().powi(3)).collect()).collect()
}

/// Normal rows within one subspace of `rank` dimensions, the same for every seed: as in real data,
/// there are fewer degrees of freedom than values.
pub fn manifold(rows: usize, rank: usize, dimensions: usize, seed: u64) -> Vec<Vec<f32>> {
    let mut draws = Draws::new(u64::MAX);
    let axes: Vec<f32> = (0..rank * dimensions).map(|_| draws.normal()).collect();
    let mut draws = Draws::new(seed);
    let row = |_| {
        let mut row = vec![0.0; dimensions];
        for axis in axes.chunks(dimensions) {
            let along = draws.normal();
            row.iter_mut().zip(axis).for_each(|(value, axis)| *value += along * axis);
        }
        row
    };
    (0..rows).map(row).collect()
}

/// Means over some queries.
#[derive(Debug)]
pub struct Measured {
    pub recall: f64,
    pub distances: u64,
    pub estimates: u64,
}

pub fn measure<'q, Q>(index: &Index, queries: &'q [Q], options: SearchOptions) -> Measured
where
    &'q Q: Into<Object<'q>>,
{
    let found = index.search_batch(queries, &options).unwrap();
    let mean =
        |count: fn(&Neighbors) -> u64| found.iter().map(count).sum::<u64>() / found.len() as u64;
    Measured {
        recall: recall(&found, &index.search_batch(queries, &options.exact()).unwrap()),
        distances: mean(Neighbors::distance_count),
        estimates: mean(Neighbors::estimate_count),
    }
}

pub fn numbers(found: &Neighbors) -> Vec<u64> {
    found.iter().map(|one| one.id.as_number().unwrap()).collect()
}

pub fn recall(found: &[Neighbors], exact: &[Neighbors]) -> f64 {
    let hits = found
        .iter()
        .zip(exact)
        .map(|(found, exact)| found.iter().filter(|one| exact.contains(one)).count());
    hits.sum::<usize>() as f64 / exact.iter().map(|exact| exact.len()).sum::<usize>() as f64
}

/// Pieces of 100 characters from one text of 12,000, with two of them changed.
pub fn reads(alphabet: &[char], count: usize, seed: u64) -> Vec<String> {
    let mut draws = Draws::new(0);
    let genome: Vec<char> = (0..12_000).map(|_| alphabet[draws.below(alphabet.len())]).collect();
    let mut draws = Draws::new(seed);
    let read = |_| {
        let mut read = genome[draws.below(genome.len() - 100)..][..100].to_vec();
        (0..2).for_each(|_| read[draws.below(100)] = alphabet[draws.below(alphabet.len())]);
        read.into_iter().collect()
    };
    (0..count).map(read).collect()
}
