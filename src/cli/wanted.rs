//! What `search` and `join` share: the flags that say which neighbours are wanted, and where.

use std::path::PathBuf;

use super::args::{self, DEFAULT_K, DEFAULT_RECALL};
use super::condition::Where;
use super::{ids, overwrite, terminal};
use crate::input::IdList;
use crate::output::{ResultWriter, Shown};
use crate::{Filter, Id, Index, Neighbors, Result, SearchOptions};

const SCANNED: &str = "to keep the recall, a query had to read all of a segment that is larger than \
    the memory budget; if that is too slow, lower --recall, widen the filter, or run permidx tune";

#[derive(clap::Args)]
pub(super) struct Wanted {
    /// How many neighbours to find [default: 10, or all within --radius]
    #[arg(short, value_parser = args::count)]
    k: Option<usize>,
    /// The share of the true neighbours to find, on average
    #[arg(long, value_name = "R", default_value_t = DEFAULT_RECALL, value_parser = args::recall)]
    recall: f32,
    /// Find exactly the nearest
    #[arg(long, conflicts_with_all = ["recall", "set"])]
    exact: bool,
    /// effort=N in place of a recall, or a search setting of the method
    #[arg(long, value_name = "KEY=VALUE", value_parser = args::setting)]
    set: Vec<(String, String)>,
    /// Leave out objects that are further than this
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    radius: Option<f32>,
    /// Find only the ids in this file: one a line, or the results of a search
    #[arg(long, value_name = "FILE")]
    allow: Option<PathBuf>,
    /// Never find the ids in this file
    #[arg(long, value_name = "FILE", conflicts_with = "allow")]
    deny: Option<PathBuf>,
    #[command(flatten)]
    condition: Where,
    /// Write .tsv, .csv, .jsonl, .parquet, .ivecs or .npy, rather than TSV to standard output
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    /// Add a column with each neighbour itself
    #[arg(long)]
    objects: bool,
    /// Add a column with this attribute of each neighbour, or with '*' all; may be repeated
    #[arg(long, value_name = "COLUMN")]
    show: Vec<String>,
}

impl Wanted {
    /// None where a radius alone limits the neighbours.
    pub fn k(&self) -> Option<usize> {
        self.k.or(self.radius.is_none().then_some(DEFAULT_K))
    }

    fn filter(&self, index: &Index) -> Result<Option<Filter>> {
        let Some(path) = self.allow.as_ref().or(self.deny.as_ref()) else { return Ok(None) };
        let allows = self.allow.is_some();
        let holds = |id: &Id| index.contains(id);
        let has_had = |id: &Id| index.has_had(id);
        let list = IdList::read(path, &has_had)?;
        // New results may take the place of earlier ones, but not of a list that was made by hand.
        overwrite::check(&self.output, (!list.are_results).then_some(path))?;
        let ids = ids::from_file(list, path, &holds, &has_had)?;
        let name = path.display();
        let effect = if allows { "found" } else { "left out" };
        match ids.first() {
            Some(first) if !ids.iter().any(holds) => terminal::warn(&format!(
                "none of the ids in {name}, such as {:?}, is in the index, so nothing is {effect}",
                first.to_string()
            )),
            // To deny nothing is the usual start of a list of what has been seen.
            None if allows => terminal::warn(&format!("{name} has no ids, so nothing is found")),
            _ => {}
        }
        Ok(Some(if allows { Filter::allow(ids) } else { Filter::deny(ids) }))
    }

    /// `queries` are the files that the results must not overwrite.
    pub fn options(&self, index: &Index, queries: &[PathBuf]) -> Result<SearchOptions> {
        overwrite::check(&self.output, queries)?;
        let mut options = SearchOptions::new(self.k().unwrap_or(usize::MAX));
        options = if self.exact { options.exact() } else { options.recall(self.recall) };
        for (name, value) in &self.set {
            options = options.set(name, value);
        }
        // A wrong name is told before the searches, which may be long.
        Shown::named(index, &self.show)?;
        let matching = self.condition.condition()?.map(Filter::matching);
        if let Some(filter) = matching.into_iter().chain(self.filter(index)?).reduce(Filter::and) {
            options = options.filter(filter);
        }
        if let Some(radius) = self.radius {
            options = options.radius(radius);
        }
        Ok(options.progress(|_| super::watch::go_on()))
    }

    /// `k` is `None` where a radius alone limits the neighbours.
    pub fn create_results<'a>(
        &self,
        index: &'a Index,
        k: Option<usize>,
        is_join: bool,
    ) -> Result<ResultWriter<'a>> {
        let shown = Shown::named(index, &self.show)?;
        ResultWriter::create(&self.output, index, k, self.objects, shown, is_join)
    }

    pub fn writes_a_file(&self) -> bool {
        self.output.as_os_str() != "-"
    }
}

/// Warns of the first search that scanned beyond memory.
#[derive(Default)]
pub(super) struct ScanWarning {
    is_given: bool,
}

impl ScanWarning {
    pub fn heed(&mut self, found: &Neighbors) {
        if found.scanned_beyond_memory() && !std::mem::replace(&mut self.is_given, true) {
            terminal::warn(SCANNED);
        }
    }
}
