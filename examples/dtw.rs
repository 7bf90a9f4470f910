//! A custom space, dynamic time warping: `cargo run --release --example dtw`.

use permidx::{BuildOptions, Index, Kind, Object, OpenOptions, SearchOptions, Space};

/// Dynamic time warping, where two series may be shifted against each other by up to `window`
/// steps.
struct Warping {
    name: String,
    window: usize,
}

impl Warping {
    fn new(window: usize) -> Self {
        // The name includes the window, so that opening the index with another window is an error.
        Self { name: format!("dtw-{window}"), window }
    }
}

impl Space for Warping {
    fn name(&self) -> &str {
        &self.name
    }

    fn kind(&self) -> Kind {
        Kind::Dense
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        let (Object::Dense(a), Object::Dense(b)) = (stored, query) else { return f32::INFINITY };
        let mut above = vec![f32::INFINITY; b.len() + 1];
        let mut row = above.clone();
        above[0] = 0.0;
        for (i, x) in a.iter().enumerate() {
            row.fill(f32::INFINITY);
            for j in i.saturating_sub(self.window)..b.len().min(i + self.window + 1) {
                row[j + 1] = (x - b[j]).abs() + above[j].min(above[j + 1]).min(row[j]);
            }
            std::mem::swap(&mut above, &mut row);
        }
        above[b.len()]
    }
}

fn wave(frequency: f32, phase: f32) -> Vec<f32> {
    (0..48).map(|step| (phase + frequency * step as f32).sin()).collect()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let waves = (0..3000).map(|at| wave(0.05 + 0.01 * (at / 50) as f32, 0.125 * (at % 50) as f32));
    Index::build(&folder, &BuildOptions::with_space(Warping::new(4)), waves)?;

    let index = Index::open_with(&folder, &OpenOptions::new().space(Warping::new(4)))?;
    let found = index.search(wave(0.301, 1.01), &SearchOptions::new(3))?;
    println!(
        "{} took {} distances among {} rows:",
        index.info().method,
        found.distance_count(),
        index.len()
    );
    for neighbor in found {
        println!("{}\t{}", neighbor.id, neighbor.distance);
    }

    let rejected = Index::open_with(&folder, &OpenOptions::new().space(Warping::new(8)));
    println!("{}", rejected.expect_err("the window differs"));
    Ok(())
}
