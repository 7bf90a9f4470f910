//! Presents a comparison as a table, and as a self-contained HTML page.

use html_escape::encode_double_quoted_attribute as escape;

use super::compare::{MethodResult, Projected, SIZES};
use super::figure::figure;
use super::measure::Point;
use super::plot::{Plot, PlotKind, Series};

/// Points below this recall are not plotted, because such settings are of no practical use.
const LOWEST_RECALL: f64 = 0.5;

// Sizes in pixels. One plot of curves, or two scatter plots, fill the width of the page. The plot
// of the methods is the tallest, because it has the longest legend.
const METHODS_SIZE: (u32, u32) = (980, 620);
const CANDIDATES_SIZE: (u32, u32) = (980, 520);
const SCATTER_SIZE: (u32, u32) = (480, 420);

const STYLE: &str = "body{font:16px/1.5 sans-serif;max-width:62rem;margin:2rem auto;padding:0 1rem;\
color:#111;background:#fff}table{border-collapse:collapse}th,td{padding:.2rem .8rem;\
text-align:right;border-bottom:1px solid #ddd}th:first-child,td:first-child{text-align:left}\
pre{background:#f3f3f3;padding:.8rem;overflow:auto}svg{max-width:100%;height:auto}";

pub(crate) struct Report<'a> {
    pub title: String,
    /// What was measured, in a sentence.
    pub setup: String,
    pub recall: f64,
    /// Sorted by speed at `recall`, fastest first.
    pub results: &'a [MethodResult],
    pub command: String,
}

impl Report<'_> {
    /// A header, and each method's results at `recall`, or at its highest effort if it falls short.
    pub fn table(&self) -> Vec<Vec<String>> {
        let header = [
            "method",
            "recall",
            "speed-up",
            "queries/s",
            "distances/query",
            "estimates/query",
            "index MB",
            "build s",
        ];
        let mut rows = vec![header.map(str::to_owned).to_vec()];
        for result in self.results {
            let best = result.points.last().map(|&(_, point)| point);
            let Some(point) = result.at(self.recall).or(best) else { continue };
            rows.push(vec![
                result.method.to_owned(),
                format!("{:.3}", point.recall),
                figure(point.speedup),
                figure(point.queries_per_second),
                figure(point.distances_per_query),
                figure(point.estimates_per_query),
                figure(result.bytes / 1e6),
                figure(result.build_seconds),
            ]);
        }
        rows
    }

    /// Each method's curve of `y_of` against recall.
    fn curves(&self, y_label: &str, y_of: fn(&Point) -> f64) -> String {
        let mut series = Vec::new();
        for (at, result) in self.results.iter().enumerate() {
            let shown = result.points.iter().filter(|(_, point)| point.recall >= LOWEST_RECALL);
            let points = shown.map(|(_, point)| (point.recall, y_of(point))).collect();
            series.push(Series::nth(at, result.method, points));
        }
        Plot { x_label: "Recall", y_label, kind: PlotKind::Curves, size: METHODS_SIZE, series }
            .svg()
    }

    pub fn html(&self, projections: &[Projected]) -> String {
        let of_middle_size = projections.iter().filter(|projection| projection.size == SIZES[1]);
        format!(
            r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>{STYLE}</style>
<h1>{title}</h1><p>{setup}</p>
<h2>At recall {recall}</h2>
<p>An estimate compares two codes, permutations or projections, and costs far less than most
distances. A method that did not reach this recall is shown at its highest effort.</p>
<table>{table}</table>
<h2>Speed-up against recall</h2>{speed}
<h2>True distances against recall</h2>{distances}
<h2>Projected against true distance</h2>
<p>Half of the pairs are near neighbours, and half are random. The narrower the band, the better the
projection.</p>{scatters}
<h2>Candidates needed</h2>
<p>The share of the rows that must be checked, in order of projected distance, to reach each recall
of the 10 nearest neighbours. Lower is better.</p>{shares}
<h2>Recommended</h2><pre>{command}</pre>
</html>
"#,
            title = escape(&self.title),
            setup = escape(&self.setup),
            recall = self.recall,
            speed = self.curves("Speed-up over the scan (log scale)", |point| point.speedup),
            distances =
                self.curves("Distances per query (log scale)", |point| point.distances_per_query),
            table = html_rows(&self.table()),
            scatters = of_middle_size.map(scatter_plot).collect::<String>(),
            shares = candidates_plot(projections),
            command = escape(&self.command),
        )
    }
}

/// The first row is the header.
fn html_rows(rows: &[Vec<String>]) -> String {
    let mut html = String::new();
    for (at, cells) in rows.iter().enumerate() {
        let tag = if at == 0 { "th" } else { "td" };
        html += "<tr>";
        for cell in cells {
            html += &format!("<{tag}>{}</{tag}>", escape(cell));
        }
        html += "</tr>\n";
    }
    html
}

fn name_of(projection: &Projected) -> String {
    format!("{} {}", projection.size, if projection.random { "projections" } else { "pivots" })
}

fn widen(points: &[(f32, f32)]) -> Vec<(f64, f64)> {
    points.iter().map(|&(x, y)| (x.into(), y.into())).collect()
}

/// Plots projected distance against true distance.
fn scatter_plot(projection: &Projected) -> String {
    let projected = if projection.random { "vectors" } else { "permutations" };
    let plot = Plot {
        x_label: "True distance",
        y_label: &format!("L2 between {projected} of {}", name_of(projection)),
        kind: PlotKind::Scatter,
        size: SCATTER_SIZE,
        series: vec![Series::nth(projection.random.into(), "", widen(&projection.quality.pairs))],
    };
    plot.svg()
}

/// Plots the candidates needed for each recall. Colour shows the size, and line style the kind.
fn candidates_plot(projections: &[Projected]) -> String {
    let series = projections.iter().enumerate().map(|(at, projection)| Series {
        name: name_of(projection),
        colour: at % SIZES.len(),
        style: projection.random.into(),
        points: widen(&projection.quality.shares),
    });
    let plot = Plot {
        x_label: "Recall",
        y_label: "Share of rows that must be candidates (log scale)",
        kind: PlotKind::Curves,
        size: CANDIDATES_SIZE,
        series: series.collect(),
    };
    plot.svg()
}
