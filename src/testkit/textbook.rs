//! Each distance as a textbook defines it, in `f64` and without regard to speed.

use std::collections::{BTreeMap, BTreeSet};

use crate::object::Object;

/// The spaces that scale each row to a sum of 1.
pub(super) const HISTOGRAMS: [&str; 7] =
    ["kl", "kl-right", "js", "js-metric", "hellinger", "wasserstein", "renyi"];

/// An edit distance by the textbook's table. A substitution costs 2 under `indel`.
fn edits(space: &str, a: &[char], b: &[char]) -> usize {
    let mut table = vec![vec![0; b.len() + 1]; a.len() + 1];
    for (i, j) in (0..=a.len()).flat_map(|i| (0..=b.len()).map(move |j| (i, j))) {
        table[i][j] = i + j;
        if i > 0 && j > 0 {
            let change = usize::from(a[i - 1] != b[j - 1]) * if space == "indel" { 2 } else { 1 };
            table[i][j] =
                (table[i - 1][j - 1] + change).min(table[i - 1][j].min(table[i][j - 1]) + 1);
        }
        if space == "damerau" && i > 1 && j > 1 && [a[i - 2], a[i - 1]] == [b[j - 1], b[j - 2]] {
            table[i][j] = table[i][j].min(table[i - 2][j - 2] + 1);
        }
    }
    table[a.len()][b.len()]
}

fn jaro_winkler(a: &[char], b: &[char]) -> f64 {
    let reach = (a.len().max(b.len()) / 2).saturating_sub(1);
    let (mut taken, mut of_a) = (vec![false; b.len()], Vec::new());
    for (i, &c) in a.iter().enumerate() {
        if let Some(j) = (0..b.len()).find(|&j| i.abs_diff(j) <= reach && !taken[j] && b[j] == c) {
            taken[j] = true;
            of_a.push(c);
        }
    }
    if of_a.is_empty() {
        return f64::from(a != b);
    }
    let of_b = b.iter().zip(taken).filter(|it| it.1).map(|it| it.0);
    let swaps = (of_a.iter().zip(of_b).filter(|(a, b)| a != b).count() / 2) as f64;
    let matched = of_a.len() as f64;
    let jaro =
        (matched / b.len() as f64 + matched / a.len() as f64 + (matched - swaps) / matched) / 3.0;
    let prefix = a.iter().zip(b).take(4).take_while(|(a, b)| a == b).count() as f64;
    1.0 - jaro - if jaro > 0.7 { prefix * 0.1 * (1.0 - jaro) } else { 0.0 }
}

fn trigrams(text: &str) -> BTreeSet<Vec<char>> {
    let lower = text.to_lowercase();
    let words = lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let padded = Vec::from_iter(words.map(|word| Vec::from_iter(format!("  {word} ").chars())));
    padded.iter().flat_map(|word| word.windows(3).map(<[char]>::to_vec)).collect()
}

fn strings(space: &str, x: &str, q: &str) -> f64 {
    let [a, b] = [x, q].map(|text| Vec::from_iter(text.chars()));
    match space {
        "jaro-winkler" => jaro_winkler(&a, &b),
        "trigram" => {
            let [a, b] = [x, q].map(trigrams);
            1.0 - a.intersection(&b).count() as f64 / a.union(&b).count().max(1) as f64
        }
        "normleven" => edits(space, &a, &b) as f64 / a.len().max(b.len()).max(1) as f64,
        "indel" => edits(space, &a, &b) as f64 / (a.len() + b.len()).max(1) as f64,
        _ => edits(space, &a, &b) as f64,
    }
}

/// Dynamic time warping by the textbook's table, one row at a time.
pub(crate) fn warped(x: &[f32], q: &[f32], radius: usize) -> f64 {
    let mut row = vec![f64::INFINITY; x.len() + 1];
    row[0] = 0.0;
    for (i, &q) in q.iter().enumerate() {
        let above = std::mem::replace(&mut row, vec![f64::INFINITY; x.len() + 1]);
        for j in i.saturating_sub(radius)..x.len().min(i + radius + 1) {
            let difference = f64::from(x[j]) - f64::from(q);
            row[j + 1] = difference * difference + row[j].min(above[j]).min(above[j + 1]);
        }
    }
    row[x.len()].sqrt()
}

fn haversine(x: &[f32], q: &[f32]) -> f64 {
    let [a, b] = [x, q].map(|place| [0, 1].map(|at| f64::from(place[at]).to_radians()));
    let haversine = |at: usize| ((a[at] - b[at]) / 2.0).sin().powi(2);
    2.0 * 6371.0088 * (haversine(0) + a[0].cos() * b[0].cos() * haversine(1)).sqrt().asin()
}

fn dense(space: &str, x: &[f32], q: &[f32]) -> f64 {
    let scaled = |values: &[f32]| {
        let mut values: Vec<f64> = values.iter().map(|&value| value.into()).collect();
        if space == "correlation" {
            let mean = values.iter().sum::<f64>() / values.len() as f64;
            values.iter_mut().for_each(|value| *value -= mean);
        }
        let scale: f64 = match space {
            _ if HISTOGRAMS.contains(&space) => values.iter().sum(),
            "cosine" | "angular" | "correlation" => {
                values.iter().map(|value| value * value).sum::<f64>().sqrt()
            }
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
        "l2" | "lp" => sum(&|x, q| (x - q) * (x - q)).sqrt(),
        "l1" => sum(&|x, q| (x - q).abs()),
        "linf" => scaled(x).zip(scaled(q)).map(|(x, q)| (x - q).abs()).fold(0.0, f64::max),
        "cosine" | "correlation" => 1.0 - sum(&|x, q| x * q),
        "dot" => -sum(&|x, q| x * q),
        "kl" => sum(&kl),
        "kl-right" => sum(&|x, q| kl(q, x)),
        "js" => js(),
        "js-metric" => js().sqrt(),
        "kl-general" => sum(&|x, q| kl(x, q) - x + q),
        "itakura-saito" => sum(&|x, q| x / q - (x / q).ln() - 1.0),
        "l2-squared" => sum(&|x, q| (x - q) * (x - q)),
        "angular" => sum(&|x, q| x * q).clamp(-1.0, 1.0).acos(),
        "bray-curtis" => sum(&|x, q| (x - q).abs()) / sum(&|x, q| x + q).max(1e-300),
        "weighted-jaccard" if x == q => 0.0,
        "weighted-jaccard" => 1.0 - sum(&f64::min) / sum(&f64::max),
        "canberra" => sum(&|x, q| if x == q { 0.0 } else { (x - q).abs() / (x.abs() + q.abs()) }),
        "mismatch" => sum(&|x, q| f64::from(x != q)) / x.len() as f64,
        "hellinger" => (sum(&|x, q| (x.sqrt() - q.sqrt()).powi(2)) / 2.0).sqrt(),
        "renyi" => -2.0 * sum(&|x, q| (x * q).sqrt()).max(1e-30).ln(),
        "wasserstein" => {
            let surplus = scaled(x).zip(scaled(q)).scan(0.0, |sum, (x, q)| {
                *sum += x - q;
                Some(sum.abs())
            });
            surplus.sum()
        }
        "dtw" => warped(x, q, x.len() / 10),
        "haversine" => haversine(x, q),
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
            let count = |bits: fn(u8, u8) -> u8| -> f64 {
                x.iter().zip(&**q).map(|(&x, &q)| f64::from(bits(x, q).count_ones())).sum()
            };
            count(|x, q| x ^ q)
                / if space == "hamming" { 1.0 } else { count(|x, q| x | q).max(1.0) }
        }
        (Object::Text(x), Object::Text(q)) => strings(space, x, q),
        (Object::Signature { features, values: x }, Object::Signature { values: q, .. }) => {
            sqfd(*features, x, q, |distance| 1.0 / (1.0 + distance))
        }
        _ => panic!("objects of two kinds"),
    }
}
