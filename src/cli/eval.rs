//! `permidx eval`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::args::{self, Queries};
use super::terminal;
use super::watch::Watch;
use crate::eval::plot::{Plot, Series};
use crate::eval::{Bench, Point, figure};
use crate::{Index, Object, Result, SearchOptions, output};

/// Measure recall and speed on your queries, against the exact answer
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx eval idx/ queries.bin --threads 1
  permidx eval idx/ queries.bin --recall 0.9 --recall 0.99 --json --plot curve.svg")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// How many neighbours to find
    #[arg(short, default_value_t = 10, value_parser = args::count)]
    k: usize,
    /// A recall to ask for [default: 0.8, 0.85, 0.9, 0.95, 0.98, 0.99 and 0.995]
    #[arg(long, value_name = "R", value_parser = args::recall)]
    recall: Vec<f32>,
    /// A search setting of the method; each effort=N gives a point of its own
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    /// Print JSON rather than a table
    #[arg(long)]
    json: bool,
    /// Draw speed against recall into an SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    queries: Queries,
}

const RECALLS: [f32; 7] = [0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995];

/// A point, and what was asked for to get it.
struct Measured {
    asked: Option<f32>,
    effort: Option<u32>,
    point: Point,
}

pub(super) fn point_json(effort: Option<u32>, point: &Point) -> Value {
    json!({
        "effort": effort,
        "recall": point.recall,
        "queries_per_second": point.queries_per_second,
        "speedup": point.speedup,
        "distances_per_query": point.distances_per_query,
        "estimates_per_query": point.estimates_per_query,
    })
}

impl Args {
    /// The exact search's speed, and the points.
    fn measure(&self, index: &Index, queries: &[Object]) -> Result<(f64, Vec<Measured>)> {
        let (efforts, others): (Vec<_>, Vec<_>) =
            self.set.iter().partition(|(name, _)| name == "effort");
        let base = others
            .iter()
            .fold(SearchOptions::new(self.k), |options, (name, value)| options.set(name, value));
        let recalls =
            if self.recall.is_empty() && efforts.is_empty() { &RECALLS[..] } else { &self.recall };
        let by_recall = recalls.iter().map(|&recall| {
            (Some(recall), index.effort(self.k, recall), base.clone().recall(recall))
        });
        let by_effort = efforts
            .iter()
            .map(|(name, value)| (None, value.parse().ok(), base.clone().set(name, value)));
        let wanted: Vec<_> = by_recall.chain(by_effort).collect();
        // A wrong setting is refused before the slow part.
        wanted
            .iter()
            .try_for_each(|(.., options)| index.search_batch(&queries[..0], options).map(drop))?;

        let watch = Watch::passive();
        watch.tick("finding true neighbours", 0, 0)?;
        let bench = Bench::new(index, queries, self.k)?;
        let points = wanted.iter().zip(0..).map(|((asked, effort, options), done)| {
            watch.tick("searching", done, wanted.len() as u64)?;
            Ok(Measured { asked: *asked, effort: *effort, point: bench.measure(index, options)? })
        });
        Ok((bench.queries_per_second, points.collect::<Result<_>>()?))
    }

    pub fn run(self) -> Result<()> {
        let index = Index::open(&self.index)?;
        let (count, (exact, measured)) = self
            .queries
            .with(index.kind(), |queries| Ok((queries.len(), self.measure(&index, queries)?)))?;
        let (info, threads) = (index.info(), rayon::current_num_threads());
        if let Some(path) = &self.plot {
            let mut points: Vec<_> = measured
                .iter()
                .map(|one| (one.point.recall, one.point.queries_per_second))
                .collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let series = vec![
                Series::nth(0, &info.method, points),
                Series::nth(1, "exact", vec![(1.0, exact)]),
            ];
            let x = &format!("Recall at k = {}", self.k);
            output::save(
                path,
                &Plot {
                    x,
                    y: "Queries a second (log scale)",
                    curves: true,
                    size: (820, 500),
                    series,
                }
                .svg(),
            )?;
        }
        if self.json {
            let points = measured.iter().map(|one| {
                let mut point = point_json(one.effort, &one.point);
                point["asked_recall"] =
                    one.asked.and_then(|asked| asked.to_string().parse::<f64>().ok()).into();
                point
            });
            let (points, simd): (Vec<_>, _) = (points.collect(), crate::kernel::path_name());
            let report = json!({
                "space": info.space, "method": info.method, "rows": info.rows, "k": self.k, "queries": count,
                "threads": threads, "simd": simd, "exact_queries_per_second": exact, "points": points,
            });
            return terminal::print(&format!("{report:#}"));
        }
        terminal::note(&format!(
            "{count} queries, k = {}, threads: {threads}; an exact search answers {} a second",
            self.k,
            figure(exact)
        ));
        let mut rows = vec![
            ["asked", "effort", "recall", "queries/s", "speed-up", "distances/query"]
                .map(str::to_owned)
                .to_vec(),
        ];
        rows.extend(measured.iter().map(|Measured { asked, effort, point }| {
            let asked = asked.map_or("-".to_owned(), |asked| asked.to_string());
            let texts = [
                asked,
                effort.map_or("exact".to_owned(), |effort| effort.to_string()),
                format!("{:.4}", point.recall),
            ];
            texts
                .into_iter()
                .chain(
                    [point.queries_per_second, point.speedup, point.distances_per_query]
                        .map(figure),
                )
                .collect()
        }));
        terminal::print(&terminal::table(&rows, 0))
    }
}
