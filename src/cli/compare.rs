use std::path::{Path, PathBuf};

use serde_json::json;

use super::args::{self, DEFAULT_K};
use super::data::with_place;
use super::eval::point_json;
use super::input_args::InputArgs;
use super::status_bar::{self, StatusBar};
use super::terminal::{self, shell};
use crate::eval::Point;
use crate::eval::compare::{Comparison, MethodResult};
use crate::eval::report::Report;
use crate::index::IndexConfig;
use crate::input::{Reader, counted};
use crate::method::{self, METHODS, NO_INDEX};
use crate::plan::auto;
use crate::progress::Monitor;
use crate::random::Random;
use crate::{BuildOptions, Error, Object, Result, output};

/// Benchmark every search method on your data, and recommend one
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx compare --space js data.bin
  permidx compare --space leven words.txt --method graph --method napp -o points.csv

Prints a table, and writes plots to an HTML report. Builds use all threads, and searches use one.")]
pub(super) struct Args {
    /// The distance, such as l2, cosine or leven; `permidx list` shows all spaces
    #[arg(long)]
    space: String,
    /// A file of objects, or - for standard input
    data: PathBuf,
    /// A method to test; may be repeated [default: every method that supports the space]
    #[arg(long)]
    method: Vec<String>,
    /// A setting of the space, or of each method that has this setting; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    /// The number of neighbours to find
    #[arg(short, default_value_t = DEFAULT_K, value_parser = args::count)]
    k: usize,
    /// The recall at which methods are ranked
    #[arg(long, value_name = "R", default_value_t = 0.9, value_parser = args::recall)]
    recall: f32,
    /// The number of random splits into data and queries to average over
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = args::count)]
    splits: usize,
    /// The number of queries in each split, limited to a fifth of the objects
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = args::count)]
    queries: usize,
    /// If the file has more than N objects, use a random sample of N
    #[arg(long, value_name = "N", default_value_t = 50_000, value_parser = args::count)]
    sample: usize,
    /// The random seed for the sample, the splits and the builds
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Also write every measured point to a .csv or .json file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The file for the HTML report
    #[arg(long, value_name = "FILE", default_value = "compare.html")]
    report: PathBuf,
    #[command(flatten)]
    input: InputArgs,
}

impl Args {
    /// The settings for a build with `method`: its own, and any that belong to no method.
    fn settings(&self, method: &method::Definition) -> impl Iterator<Item = &(String, String)> {
        let has = |method: &method::Definition, name: &str| {
            method.settings.iter().any(|setting| setting.name == name)
        };
        self.set.iter().filter(move |(name, _)| {
            has(method, name) || !METHODS.iter().any(|other| has(other, name))
        })
    }

    fn options(&self, method: &method::Definition) -> BuildOptions {
        let options = BuildOptions::new(&self.space).method(method.name).seed(self.seed);
        self.settings(method).fold(options, |options, (name, value)| options.set(name, value))
    }

    /// Returns a uniform random sample of the file's objects, and the file's number of objects.
    fn read(
        &self,
        config: &IndexConfig,
        status: &StatusBar,
    ) -> Result<(Vec<Object<'static>>, usize)> {
        let mut reader =
            Reader::open(&self.data, config.space.distance.kind(), &self.input.options())?;
        let mut sample = Vec::new();
        let mut seen = 0;
        // Use the last random stream, because the splits use the streams from 0 up.
        let mut random = Random::new(self.seed, u64::MAX);
        while let Some(record) = reader.next().transpose()? {
            status.reading(reader.progress())?;
            let checked = crate::space::check_object(
                &*config.space.distance,
                record.object.borrowed(),
                sample.first().map_or(0, crate::space::dimensions),
            );
            let object = checked.map_err(|problem| {
                with_place(Error::Object { position: 0, problem }, || reader.place(&record))
            })?;
            seen += 1;
            if sample.len() < self.sample {
                sample.push(object.into_owned());
            } else if let Some(slot) = sample.get_mut(random.below(seen)) {
                *slot = object.into_owned();
            }
        }
        Ok((sample, seen))
    }

    fn command(&self, method: &method::Definition) -> String {
        let path = self.data.to_string_lossy();
        let path = if path.starts_with('-') && path != "-" {
            format!("./{path}")
        } else {
            path.into_owned()
        };
        let mut words = ["permidx", "build", "--space", &self.space, "--method", method.name]
            .map(str::to_owned)
            .to_vec();
        words.extend(
            self.settings(method)
                .flat_map(|(name, value)| ["--set".to_owned(), format!("{name}={value}")]),
        );
        words.extend(self.input.words());
        words.iter().chain([&path]).map(|word| shell(word)).collect::<Vec<_>>().join(" ")
    }

    fn save_points(&self, path: &Path, results: &[MethodResult], command: &str) -> Result<()> {
        if output::extension(path) == "json" {
            let method_json = |result: &MethodResult| {
                let points = result.points.iter().map(|(effort, at)| point_json(Some(*effort), at));
                json!({
                    "method": result.method, "build_seconds": result.build_seconds,
                    "bytes": result.bytes.round(), "points": points.collect::<Vec<_>>(),
                })
            };
            let all = json!({
                "space": self.space, "k": self.k, "splits": self.splits,
                "methods": Vec::from_iter(results.iter().map(method_json)), "recommended": command,
            });
            return output::save(path, &format!("{all:#}\n"));
        }
        let mut text = "method,effort,recall,queries_per_second,speedup,distances_per_query,\
                        estimates_per_query,bytes,build_seconds\n"
            .to_owned();
        for MethodResult { method, build_seconds, bytes, points } in results {
            let bytes = bytes.round();
            for (effort, point) in points {
                let Point { recall, queries_per_second, speedup, .. } = point;
                text += &format!(
                    "{method},{effort},{recall},{queries_per_second},{speedup},{},{},{bytes},\
                     {build_seconds}\n",
                    point.distances_per_query, point.estimates_per_query
                );
            }
        }
        output::save(path, &text)
    }

    pub fn run(self) -> Result<()> {
        for output in self.output.iter().chain([&self.report]) {
            super::overwrite::check(output, [&self.data])?;
        }
        if let Some(path) = self
            .output
            .as_deref()
            .filter(|path| !["csv", "json"].contains(&&*output::extension(path)))
        {
            return Err(Error::Setting(format!(
                "cannot write {}: -o must name a .csv or .json file",
                path.display()
            )));
        }
        let scan = self.options(NO_INDEX);
        let (config, _) = IndexConfig::of_options(&scan)?;
        let mut methods = self
            .method
            .iter()
            .map(|name| method::find(name, config.space.name))
            .collect::<Result<Vec<_>>>()?;
        if methods.is_empty() {
            methods.extend(METHODS.iter().filter(|method| method.serves.space(config.space.name)));
        }
        methods
            .iter()
            .try_for_each(|method| IndexConfig::of_options(&self.options(method)).map(drop))?;

        let status = StatusBar::cancellable();
        let (objects, total) = self.read(&config, &status)?;
        let queries = self.queries.min(objects.len() / 5);
        if objects.len() - queries < auto::FEWEST_ROWS {
            let problem = format!(
                "{} objects are too few to compare methods: an index this small is always scanned",
                objects.len()
            );
            return Err(Error::Input { place: self.data.display().to_string(), problem });
        }
        let folder = args::temporary_folder("permidx-compare-")?;
        let monitor = &Monitor::new(status.callback());
        let builds = methods
            .iter()
            .map(|&method| {
                (method.name, self.options(method).progress(|_| status_bar::check_interrupt()))
            })
            .collect();
        let comparison = Comparison {
            methods: builds,
            scan,
            splits: self.splits,
            queries,
            k: self.k,
            seed: self.seed,
            folder: folder.path(),
            monitor,
        };
        let mut results = comparison.run(&objects)?;
        let recall = args::recall_as_f64(self.recall);
        let speed = |result: &MethodResult| result.at(recall).map_or(0.0, |point| point.speedup);
        results.sort_by(|a, b| speed(b).total_cmp(&speed(a)));
        let winner = if speed(&results[0]) > 1.0 {
            method::find(results[0].method, config.space.name)?
        } else {
            NO_INDEX
        };

        let sampled =
            if total > objects.len() { format!(", sampled from {total}") } else { String::new() };
        let report = Report {
            title: format!("{} in the space {}", self.data.display(), self.space),
            setup: format!(
                "{} rows and {queries} queries{sampled}; k = {}; mean of {}; one search thread.",
                objects.len() - queries,
                self.k,
                counted(self.splits as u64, "random split")
            ),
            command: self.command(winner),
            results: &results,
            recall,
        };
        let projected = comparison.projections(&objects);
        drop(status);
        let saved = self
            .output
            .iter()
            .try_for_each(|path| self.save_points(path, &results, &report.command));
        let saved = saved.and_then(|()| output::save(&self.report, &report.html(&projected?)));
        if saved.is_ok() {
            terminal::note(&format!("wrote the report to {}", self.report.display()));
        }
        // Print the table even if a file could not be written.
        let table = terminal::table(&report.table(), 1);
        let text = format!("{}\n\n{table}\n\nRecommended:\n{}", report.setup, report.command);
        // A file's error takes priority, because an error from a closed pipe counts as success.
        saved.and(terminal::print(&text))
    }
}
