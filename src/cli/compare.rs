//! `permidx compare`.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::args;
use super::data::placed;
use super::eval::point_json;
use super::input_args::InputArgs;
use super::terminal::{self, shell};
use super::watch::{self, Watch};
use crate::eval::compare::{Entry, Plan};
use crate::eval::report::Report;
use crate::index::IndexConfig;
use crate::input::{Reader, counted};
use crate::method::{self, METHODS, NO_INDEX};
use crate::plan::auto;
use crate::progress::Monitor;
use crate::random::Random;
use crate::{BuildOptions, Error, Object, Result, output};

/// Try every method on your data, as the paper does, and recommend one
#[derive(clap::Args)]
#[command(after_help = "Indexes are built on all threads and searched on one.

Examples:
  permidx compare --space js data.bin
  permidx compare --space leven words.txt --method graph --method napp -o points.csv")]
pub(super) struct Args {
    /// The distance; `permidx list` has them all
    #[arg(long)]
    space: String,
    /// The objects: a file in any format that permidx reads, or - for standard input
    data: PathBuf,
    /// A method to try [default: all that serve the space]
    #[arg(long)]
    method: Vec<String>,
    /// A setting of the space, or of those methods that have it
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    /// How many neighbours to find
    #[arg(short, default_value_t = 10, value_parser = args::count)]
    k: usize,
    /// The recall at which methods are ranked
    #[arg(long, value_name = "R", default_value_t = 0.9, value_parser = args::recall)]
    recall: f32,
    /// How many random splits into data and queries to average over
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = args::count)]
    splits: usize,
    /// The queries in each split; at most a fifth of the objects
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = args::count)]
    queries: usize,
    /// The most objects to take, at random, from a larger file
    #[arg(long, value_name = "N", default_value_t = 50_000, value_parser = args::count)]
    sample: usize,
    /// Picks the sample, the splits and the pivots
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Write every point to a .csv or .json file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The HTML report, with the plots
    #[arg(long, value_name = "FILE", default_value = "compare.html")]
    report: PathBuf,
    #[command(flatten)]
    input: InputArgs,
}

impl Args {
    /// The settings that a build with `method` takes: its own, and those that no method has.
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

    /// A uniform sample, and how many objects the file has.
    fn read(&self, config: &IndexConfig, watch: &Watch) -> Result<(Vec<Object<'static>>, usize)> {
        let mut reader =
            Reader::open(&self.data, config.space.distance.kind(), &self.input.options())?;
        let mut sample = Vec::new();
        let mut seen = 0;
        // The splits take the streams from 0 on.
        let mut random = Random::new(self.seed, u64::MAX);
        while let Some(record) = reader.next().transpose()? {
            watch.reading(reader.progress())?;
            let admitted = crate::space::check_object(
                &*config.space.distance,
                record.object.borrowed(),
                sample.first().map_or(0, crate::space::dimensions),
            );
            let object = admitted.map_err(|problem| {
                placed(Error::Object { position: 0, problem }, || reader.place(&record))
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

    fn save_points(&self, path: &Path, entries: &[Entry], command: &str) -> Result<()> {
        if output::extension(path) == "json" {
            let methods = entries.iter().map(|entry| {
                let points: Vec<_> = entry.points.iter().map(|(effort, point)| point_json(Some(*effort), point)).collect();
                json!({"method": entry.method, "build_seconds": entry.build_seconds, "bytes": entry.bytes.round(), "points": points})
            });
            let all = json!({"space": self.space, "k": self.k, "splits": self.splits, "methods": methods.collect::<Vec<_>>(), "recommended": command});
            return output::save(path, &format!("{all:#}\n"));
        }
        let mut text = "method,effort,recall,queries_per_second,speedup,distances_per_query,estimates_per_query,bytes,build_seconds\n".to_owned();
        for (entry, (effort, p)) in
            entries.iter().flat_map(|entry| entry.points.iter().map(move |point| (entry, point)))
        {
            let numbers = [
                p.recall,
                p.queries_per_second,
                p.speedup,
                p.distances_per_query,
                p.estimates_per_query,
                entry.bytes.round(),
                entry.build_seconds,
            ];
            text += &format!(
                "{},{effort},{}\n",
                entry.method,
                numbers.map(|number| number.to_string()).join(",")
            );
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
                "cannot write {}: points go into .csv or .json files",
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

        let watch = Watch::new();
        let (objects, total) = self.read(&config, &watch)?;
        let queries = self.queries.min(objects.len() / 5);
        if objects.len() - queries < auto::FEWEST_ROWS {
            let problem = format!(
                "{} objects are too few to tell methods apart: so few are always scanned",
                objects.len()
            );
            return Err(Error::Input { place: self.data.display().to_string(), problem });
        }
        let folder = tempfile::Builder::new()
            .prefix("permidx-compare-")
            .tempdir()
            .map_err(Error::io("create", &std::env::temp_dir()))?;
        let monitor = &Monitor::new(watch.callback());
        let builds = methods
            .iter()
            .map(|&method| (method.name, self.options(method).progress(|_| watch::go_on())))
            .collect();
        let plan = Plan {
            methods: builds,
            scan,
            splits: self.splits,
            queries,
            k: self.k,
            seed: self.seed,
            folder: folder.path(),
            monitor,
        };
        let mut entries = plan.run(&objects)?;
        // By way of its digits, so that 0.9 is not 0.8999999761581421.
        let recall = self.recall.to_string().parse().unwrap_or(self.recall.into());
        let speed = |entry: &Entry| entry.at(recall).map_or(0.0, |point| point.speedup);
        entries.sort_by(|a, b| speed(b).total_cmp(&speed(a)));
        let winner = if speed(&entries[0]) > 1.0 {
            method::find(entries[0].method, config.space.name)?
        } else {
            NO_INDEX
        };

        let sampled =
            if total > objects.len() { format!(", sampled from {total}") } else { String::new() };
        let report = Report {
            title: format!("{} under {}", self.data.display(), self.space),
            setup: format!(
                "{} rows and {queries} queries{sampled}; k = {}; means over {}; one search thread.",
                objects.len() - queries,
                self.k,
                counted(self.splits as u64, "random split")
            ),
            command: self.command(winner),
            entries: &entries,
            recall,
        };
        let projected = plan.projections(&objects);
        drop(watch);
        let saved = self
            .output
            .iter()
            .try_for_each(|path| self.save_points(path, &entries, &report.command));
        let saved = saved.and_then(|()| output::save(&self.report, &report.html(&projected?)));
        if saved.is_ok() {
            terminal::note(&format!("wrote the report to {}", self.report.display()));
        }
        // The table is printed whatever became of the files.
        let table = terminal::table(&report.table(), 1);
        let text = format!("{}\n\n{table}\n\nRecommended:\n{}", report.setup, report.command);
        // A file that failed goes first, since a closed pipe counts as success.
        saved.and(terminal::print(&text))
    }
}
