use std::path::PathBuf;

use serde_json::{Value, json};

use super::args::{self, DEFAULT_K};
use super::condition::Where;
use super::data::Queries;
use super::status_bar::StatusBar;
use super::terminal;
use crate::eval::plot::{Plot, PlotKind, Series};
use crate::eval::{GroundTruth, Point, figure};
use crate::{Filter, Index, Info, Object, Result, SearchOptions, output};

/// Measure recall and speed on your queries, compared with an exact search
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx eval idx/ queries.bin --threads 1
  permidx eval idx/ queries.bin --recall 0.9 --recall 0.99 --json --plot curve.svg")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// The number of neighbours to find
    #[arg(short, default_value_t = DEFAULT_K, value_parser = args::count)]
    k: usize,
    /// A target recall to test; may be repeated [default: 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995]
    #[arg(long, value_name = "R", value_parser = args::recall)]
    recall: Vec<f32>,
    /// A search setting of the method; may be repeated. Each effort=N is measured separately
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    #[command(flatten)]
    condition: Where,
    /// Print JSON instead of a table
    #[arg(long)]
    json: bool,
    /// Plot speed against recall in an SVG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    queries: Queries,
}

/// The steps shrink towards 1, where the curve bends. Keep the help of `--recall` in step.
const DEFAULT_RECALLS: [f32; 7] = [0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995];
/// The width and height in pixels, including the legend.
const PLOT_SIZE: (u32, u32) = (820, 500);

/// One setting to measure.
struct Trial {
    /// `None` if the user set an effort instead.
    asked_recall: Option<f32>,
    /// `None` if the search is exact, or if the effort differs between queries.
    effort: Option<u32>,
    options: SearchOptions,
}

struct Evaluation {
    queries: usize,
    /// With a condition, each query may use a different effort.
    has_condition: bool,
    exact_queries_per_second: f64,
    points: Vec<(Trial, Point)>,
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
    /// One trial for each target recall, followed by one for each effort.
    fn trials(&self, index: &Index, mut base: SearchOptions) -> Vec<Trial> {
        let mut efforts = Vec::new();
        for (name, value) in &self.set {
            if name == "effort" {
                efforts.push(value);
            } else {
                base = base.set(name, value);
            }
        }
        let nothing_asked = self.recall.is_empty() && efforts.is_empty();
        let recalls = if nothing_asked { &DEFAULT_RECALLS[..] } else { &self.recall };
        let by_recall = recalls.iter().map(|&recall| Trial {
            asked_recall: Some(recall),
            effort: index.effort(self.k, recall).filter(|_| !self.condition.is_given()),
            options: base.clone().recall(recall),
        });
        let by_effort = efforts.into_iter().map(|effort| Trial {
            asked_recall: None,
            effort: effort.parse().ok(),
            options: base.clone().set("effort", effort),
        });
        by_recall.chain(by_effort).collect()
    }

    fn measure(&self, index: &Index, queries: &[Object]) -> Result<Evaluation> {
        let matching = self.condition.condition()?.map(Filter::matching);
        let base = matching.into_iter().fold(SearchOptions::new(self.k), SearchOptions::filter);
        let trials = self.trials(index, base.clone());
        // Reject a wrong setting before the slow part starts.
        for trial in &trials {
            index.search_batch(&queries[..0], &trial.options)?;
        }

        let status = StatusBar::new();
        status.tick("finding true neighbours", 0, 0)?;
        let truth = GroundTruth::new(index, queries, base)?;
        let total = trials.len() as u64;
        let mut points = Vec::new();
        for trial in trials {
            status.tick("searching", points.len() as u64, total)?;
            let point = truth.measure(index, &trial.options)?;
            points.push((trial, point));
        }
        Ok(Evaluation {
            queries: queries.len(),
            has_condition: self.condition.is_given(),
            exact_queries_per_second: truth.queries_per_second,
            points,
        })
    }

    pub fn run(self) -> Result<()> {
        let index = Index::open(&self.index)?;
        self.plot.iter().try_for_each(|path| self.queries.check_output(path))?;
        let evaluation = self.queries.with(&index, |queries| self.measure(&index, queries))?;
        let info = index.info();
        if let Some(path) = &self.plot {
            output::save(path, &evaluation.svg(&info.method, self.k))?;
        }
        if self.json {
            return terminal::print(&format!("{:#}", evaluation.json(&info, self.k)));
        }
        terminal::note(&format!(
            "{} queries, k = {}, threads: {}; exact search: {} queries per second",
            evaluation.queries,
            self.k,
            rayon::current_num_threads(),
            figure(evaluation.exact_queries_per_second)
        ));
        terminal::print(&evaluation.table())
    }
}

impl Evaluation {
    fn svg(&self, method: &str, k: usize) -> String {
        let mut curve: Vec<_> =
            self.points.iter().map(|(_, point)| (point.recall, point.queries_per_second)).collect();
        curve.sort_by(|a, b| a.0.total_cmp(&b.0));
        let exact = vec![(1.0, self.exact_queries_per_second)];
        let plot = Plot {
            x_label: &format!("Recall at k = {k}"),
            y_label: "Queries per second (log scale)",
            kind: PlotKind::Curves,
            size: PLOT_SIZE,
            series: vec![Series::nth(0, method, curve), Series::nth(1, "exact", exact)],
        };
        plot.svg()
    }

    fn json(&self, info: &Info, k: usize) -> Value {
        let mut points = Vec::new();
        for (trial, point) in &self.points {
            let mut fields = point_json(trial.effort, point);
            fields["asked_recall"] = trial.asked_recall.map(args::recall_as_f64).into();
            points.push(fields);
        }
        json!({
            "space": info.space,
            "method": info.method,
            "rows": info.rows,
            "k": k,
            "queries": self.queries,
            "threads": rayon::current_num_threads(),
            "simd": crate::kernel::path_name(),
            "exact_queries_per_second": self.exact_queries_per_second,
            "points": points,
        })
    }

    fn table(&self) -> String {
        let header = ["asked", "effort", "recall", "queries/s", "speed-up", "distances/query"];
        let no_effort = if self.has_condition { "-" } else { "exact" };
        let mut rows = vec![header.map(str::to_owned).to_vec()];
        for (trial, point) in &self.points {
            rows.push(vec![
                trial.asked_recall.map_or("-".to_owned(), |recall| recall.to_string()),
                trial.effort.map_or(no_effort.to_owned(), |effort| effort.to_string()),
                format!("{:.4}", point.recall),
                figure(point.queries_per_second),
                figure(point.speedup),
                figure(point.distances_per_query),
            ]);
        }
        terminal::table(&rows, 0)
    }
}
