//! Plots as SVG, with the legend beside the axes so that it hides no curve.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::figure::figure;

/// Okabe and Ito's colours, which colour-blind readers can tell apart too.
const COLOURS: [(u8, u8, u8); 7] = [
    (0, 114, 178),
    (213, 94, 0),
    (0, 158, 115),
    (204, 121, 167),
    (230, 159, 0),
    (86, 180, 233),
    (0, 0, 0),
];
const FONT: (&str, u32) = ("sans-serif", 17);

// Lengths in pixels, chosen to fit `FONT`. If the font grows, the areas for text must grow too.
const MARGIN: u32 = 12;
/// Leaves room for the last label of the x axis, which extends past the axis.
const SCATTER_RIGHT_MARGIN: u32 = 20;
const X_LABELS_HEIGHT: u32 = 48;
const Y_LABELS_WIDTH: u32 = 72;
const LEGEND_WIDTH: u32 = 215;
const LEGEND_INDENT: i32 = 14;
const LEGEND_ROW_HEIGHT: i32 = 24;
/// Long enough to show a pattern of dashes on both sides of the marker.
const LEGEND_LINE_LENGTH: i32 = 40;
/// The offset from the end of a legend's line to the top left corner of the series' name.
const LEGEND_NAME_OFFSET: (i32, i32) = (8, -6);
const LINE_WIDTH: u32 = 2;
const DOT_RADIUS: i32 = 2;

/// Dots are translucent, so that a dense band looks darker.
const DOT_OPACITY: f64 = 0.45;
/// Faint, so that the grid is not taken for a curve.
const GRID_OPACITY: f64 = 0.12;
/// The maximum number of labels on a linear axis. More would overlap on a small plot.
const LINEAR_LABELS: usize = 7;
/// The maximum number of labels on a logarithmic axis: three per decade, for eight decades.
const LOG_LABELS: usize = 24;
/// Decades added at each end of a logarithmic axis, so that even a flat curve has a tick near it.
const LOG_MARGIN: f64 = 0.15;
/// Each end of an axis is extended by its range divided by this, to keep markers off the frame.
const MARGIN_PARTS: f64 = 40.0;
/// If all values are equal, the margin is this share of the value.
const LONE_VALUE_MARGIN: f64 = 0.05;

/// The marker and dash pattern that distinguish series of the same colour.
struct Style {
    /// The corners of the marker, around its point.
    marker: &'static [(i32, i32)],
    dash: i32,
    gap: i32,
}

/// Solid with squares, dashed with triangles, and dotted with diamonds.
const STYLES: [Style; 3] = [
    Style { marker: &[(-3, -3), (3, -3), (3, 3), (-3, 3)], dash: 10_000, gap: 0 },
    Style { marker: &[(0, -6), (5, 4), (-5, 4)], dash: 8, gap: 5 },
    Style { marker: &[(0, -6), (5, 0), (0, 6), (-5, 0)], dash: 2, gap: 4 },
];

pub(crate) struct Series {
    pub name: String,
    /// `colour` and `style` are indices into `COLOURS` and `STYLES`, and wrap around.
    pub colour: usize,
    pub style: usize,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    /// Series number `at` of a plot. Each number gets a different mix of colour and style.
    pub fn nth(at: usize, name: &str, points: Vec<(f64, f64)>) -> Self {
        Self {
            name: name.to_owned(),
            colour: at % COLOURS.len(),
            style: at / COLOURS.len(),
            points,
        }
    }

    fn colour(&self) -> RGBColor {
        let (red, green, blue) = COLOURS[self.colour % COLOURS.len()];
        RGBColor(red, green, blue)
    }

    fn style(&self) -> &'static Style {
        &STYLES[self.style % STYLES.len()]
    }

    fn stroke(&self) -> ShapeStyle {
        self.colour().stroke_width(LINE_WIDTH)
    }

    fn marker(&self, (x, y): (i32, i32)) -> Polygon<(i32, i32)> {
        let corners: Vec<_> = self.style().marker.iter().map(|(dx, dy)| (x + dx, y + dy)).collect();
        Polygon::new(corners, self.colour())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PlotKind {
    /// Lines on a logarithmic y axis, with a legend.
    Curves,
    /// Dots on linear axes.
    Scatter,
}

pub(crate) struct Plot<'a> {
    pub x_label: &'a str,
    pub y_label: &'a str,
    pub kind: PlotKind,
    /// Width and height, in pixels.
    pub size: (u32, u32),
    pub series: Vec<Series>,
}

type Sheet<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), Box<dyn std::error::Error>>;

/// The range from the smallest value to the largest, plus a margin.
fn span(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    if low > high {
        return 0.0..1.0;
    }
    let margin = if high > low {
        (high - low) / MARGIN_PARTS
    } else {
        LONE_VALUE_MARGIN * low.abs().max(1.0)
    };
    low - margin..high + margin
}

/// Draws a plot's axes and returns its chart. A macro, since the chart's type depends on the scale.
macro_rules! draw_axes {
    ($plot:expr, $sheet:expr, $right_margin:expr, $y_range:expr, $y_labels:expr) => {{
        let mut chart = ChartBuilder::on($sheet)
            .margin(MARGIN)
            .margin_right($right_margin)
            .x_label_area_size(X_LABELS_HEIGHT)
            .y_label_area_size(Y_LABELS_WIDTH)
            .build_cartesian_2d(span($plot.points().map(|(x, _)| x)), $y_range)?;
        let label = |value: &f64| figure(*value);
        chart
            .configure_mesh()
            .x_desc($plot.x_label)
            .y_desc($plot.y_label)
            .x_labels(LINEAR_LABELS)
            .y_labels($y_labels)
            .label_style(FONT)
            .axis_desc_style(FONT)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(GRID_OPACITY))
            .x_label_formatter(&label)
            .y_label_formatter(&label)
            .draw()?;
        chart
    }};
}

impl Plot<'_> {
    /// Draws the plot. Non-finite points, and y values of 0 or less on a log axis, are skipped.
    pub fn svg(mut self) -> String {
        let linear = self.kind == PlotKind::Scatter;
        for series in &mut self.series {
            series.points.retain(|&(x, y)| x.is_finite() && y.is_finite() && (y > 0.0 || linear));
        }
        let mut svg = String::new();
        self.draw(&SVGBackend::with_string(&mut svg, self.size).into_drawing_area())
            .expect("drawing into a string cannot fail");
        svg
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.series.iter().flat_map(|series| &series.points).copied()
    }

    fn draw(&self, sheet: &Sheet) -> Drawn {
        sheet.fill(&WHITE)?;
        match self.kind {
            PlotKind::Curves => self.draw_curves(sheet),
            PlotKind::Scatter => self.draw_scatter(sheet),
        }
    }

    fn draw_scatter(&self, sheet: &Sheet) -> Drawn {
        let range = span(self.points().map(|(_, y)| y));
        let mut chart = draw_axes!(self, sheet, SCATTER_RIGHT_MARGIN, range, LINEAR_LABELS);
        for series in &self.series {
            let fill = series.colour().mix(DOT_OPACITY).filled();
            chart.draw_series(series.points.iter().map(|&at| Circle::new(at, DOT_RADIUS, fill)))?;
        }
        Ok(())
    }

    fn draw_curves(&self, sheet: &Sheet) -> Drawn {
        let logs = span(self.points().map(|(_, y)| y.log10()));
        let range = 10f64.powf(logs.start - LOG_MARGIN)..10f64.powf(logs.end + LOG_MARGIN);
        let ticks: Vec<f64> = (logs.start.floor() as i32..=logs.end.ceil() as i32)
            .flat_map(|power| [1.0, 2.0, 5.0].map(|step| step * 10f64.powi(power)))
            .filter(|tick| range.contains(tick))
            .collect();
        let range = range.log_scale().with_key_points(ticks);
        let mut chart = draw_axes!(self, sheet, LEGEND_WIDTH, range, LOG_LABELS);
        for (series, row) in self.series.iter().zip(1..) {
            let &Style { dash, gap, .. } = series.style();
            let points = series.points.iter().copied();
            chart.draw_series(DashedLineSeries::new(points, dash, gap, series.stroke()))?;
            for point in &series.points {
                sheet.draw(&series.marker(chart.backend_coord(point)))?;
            }
            self.draw_legend_row(sheet, series, row)?;
        }
        Ok(())
    }

    /// Draws one row of the legend. Rows are numbered from 1.
    fn draw_legend_row(&self, sheet: &Sheet, series: &Series, row: i32) -> Drawn {
        let (width, _) = self.size;
        let left = (width - LEGEND_WIDTH) as i32 + LEGEND_INDENT;
        let right = left + LEGEND_LINE_LENGTH;
        let y = LEGEND_ROW_HEIGHT * row;
        let &Style { dash, gap, .. } = series.style();
        sheet.draw(&DashedPathElement::new([(left, y), (right, y)], dash, gap, series.stroke()))?;
        sheet.draw(&series.marker((left + LEGEND_LINE_LENGTH / 2, y)))?;
        let (dx, dy) = LEGEND_NAME_OFFSET;
        sheet.draw(&Text::new(series.name.clone(), (right + dx, y + dy), FONT))?;
        Ok(())
    }
}
