//! Seeded data of awkward shapes, and an exact search of it that owes nothing to the engine.

use crate::support::{Draws, manifold};

const ROWS: usize = 8000;
const DIMENSIONS: usize = 96;
/// A recall of 0.95 at k = 1, measured on this many queries, is good to 0.01.
const QUERIES: usize = 400;
pub const CATEGORIES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    Duplicates,
    NearDuplicates,
    DenseCluster,
    FarClusters,
    SkewedLengths,
}

/// Queries that must get the recall among themselves.
pub struct Group {
    pub name: String,
    pub queries: Vec<Vec<f32>>,
    /// For each query, every row with its distance, nearest first.
    pub ranked: Vec<Vec<(f32, u32)>>,
}

pub struct Data {
    pub space: &'static str,
    pub rows: Vec<Vec<f32>>,
    /// Of each row. Rows of one category lie together.
    pub categories: Vec<usize>,
    /// The first has queries of every category, and the second those of category 0.
    pub groups: Vec<Group>,
}

/// Rows around the centres of their categories.
struct Source {
    centres: Vec<Vec<f32>>,
    rank: usize,
    /// The standard deviation of the logarithm of a row's length.
    skew: f32,
    draws: Draws,
}

impl Source {
    fn rows(&mut self, categories: &[usize]) -> Vec<Vec<f32>> {
        let seed = self.draws.below(1 << 20) as u64;
        let mut rows = manifold(categories.len(), self.rank, DIMENSIONS, seed);
        for (row, &category) in rows.iter_mut().zip(categories) {
            let length = (self.skew * self.draws.normal()).exp();
            for (value, centre) in row.iter_mut().zip(&self.centres[category]) {
                *value = length * (*value + centre + 0.2 * self.draws.normal());
            }
        }
        rows
    }

    fn categories(&mut self, count: usize) -> Vec<usize> {
        (0..count).map(|_| self.draws.below(CATEGORIES)).collect()
    }
}

impl Data {
    pub fn draw(shape: Shape, seed: u64) -> Self {
        let mut draws = Draws::new(seed);
        let rank = 10 + draws.below(10);
        let centres = match shape {
            Shape::FarClusters => {
                let apart = draws.between(8.0, 30.0);
                (0..CATEGORIES).map(|_| draws.near(&[0.0; DIMENSIONS], apart)).collect()
            }
            _ => manifold(CATEGORIES, rank, DIMENSIONS, seed + 1),
        };
        let is_skewed = shape == Shape::SkewedLengths;
        let skew = if is_skewed { draws.between(0.3, 0.8) } else { 0.0 };
        let space = if is_skewed { "dot" } else { ["l2", "cosine"][draws.below(2)] };
        let mut source = Source { centres, rank, skew, draws: Draws::new(seed + 2) };

        let has_copies = matches!(shape, Shape::Duplicates | Shape::NearDuplicates);
        let copies = if has_copies { draws.between(2.0, 8.0) as usize } else { 1 };
        let noise = if shape == Shape::NearDuplicates { draws.between(0.02, 1.0) } else { 0.0 };
        let mut categories = source.categories(ROWS / copies);
        let distinct = source.rows(&categories);
        categories = categories.repeat(copies);
        let repeated = distinct.iter().cycle().take(categories.len());
        let mut rows: Vec<_> = repeated.map(|row| draws.near(row, noise)).collect();

        let anywhere = source.categories(QUERIES);
        let mut groups = vec![("all".to_owned(), source.rows(&anywhere))];
        let singled_out = if shape == Shape::FarClusters { CATEGORIES } else { 1 };
        for category in 0..singled_out {
            let count = if category == 0 { QUERIES / 2 } else { QUERIES / 4 };
            groups.push((format!("category {category}"), source.rows(&vec![category; count])));
        }
        if shape == Shape::DenseCluster {
            let centre = rows[0].clone();
            let noise = draws.between(0.01, 0.3);
            for at in 0..draws.between(100.0, 2000.0) as usize {
                rows[at] = draws.near(&centre, noise);
                categories[at] = categories[0];
            }
            let within = (0..QUERIES / 4).map(|_| draws.near(&centre, noise));
            groups.push(("in the dense cluster".to_owned(), within.collect()));
            groups.push(("of the dense cluster".to_owned(), rows[..QUERIES / 4].to_vec()));
        }
        let squares: Vec<f64> = rows.iter().map(|row| dot(row, row)).collect();
        let group = |(name, queries): (String, Vec<Vec<f32>>)| {
            let ranked =
                queries.iter().map(|query| rank_rows(space, &rows, &squares, query)).collect();
            Group { name, queries, ranked }
        };
        let groups = groups.into_iter().map(group).collect();
        Self { space, rows, categories, groups }
    }
}

/// Eight partial sums let the compiler use SIMD.
fn dot(a: &[f32], b: &[f32]) -> f64 {
    let mut sums = [0.0; 8];
    for (a, b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
        sums = std::array::from_fn(|at| sums[at] + f64::from(a[at]) * f64::from(b[at]));
    }
    sums.iter().sum()
}

/// `squares` holds each row's squared length.
fn rank_rows(space: &str, rows: &[Vec<f32>], squares: &[f64], query: &[f32]) -> Vec<(f32, u32)> {
    let query_square = dot(query, query);
    let distance = |(row, &row_square): (&Vec<f32>, &f64)| {
        let product = dot(row, query);
        match space {
            "dot" => -product,
            "cosine" => 1.0 - product / (row_square * query_square).sqrt(),
            _ => (row_square + query_square - 2.0 * product).max(0.0).sqrt(),
        }
    };
    let mut ranked: Vec<_> =
        rows.iter().zip(squares).map(|row| distance(row) as f32).zip(0..).collect();
    ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    ranked
}

/// The share of the `k` nearest admitted rows that `found` holds. A tie with the last counts.
pub fn share_found(
    ranked: &[(f32, u32)],
    admits: impl Fn(usize) -> bool,
    k: usize,
    found: &[u64],
) -> f64 {
    assert!(found.iter().all(|&id| admits(id as usize)), "a rejected row was returned");
    let admitted = ranked.iter().filter(|&&(_, row)| admits(row as usize));
    let wanted: Vec<f32> = admitted.clone().take(k).map(|&(distance, _)| distance).collect();
    assert_eq!(found.len(), wanted.len());
    let last = wanted[wanted.len() - 1];
    let right = admitted.take_while(|&&(distance, _)| distance <= last + 1e-6 * last.abs());
    right.filter(|&&(_, row)| found.contains(&row.into())).count() as f64 / wanted.len() as f64
}
