use std::path::PathBuf;

use super::data::with_place;
use super::search_args::{SearchArgs, Warnings};
use super::terminal;
use crate::ValueType::{Boolean, Integer};
use crate::input::Format;
use crate::output::{ObjectWriter, Shown, tsv_field, value_text};
use crate::{Attribute, Index, Result};

/// Find the nearest neighbours of every stored object (a k-NN self-join)
#[derive(clap::Args)]
#[command(after_help = "Examples:
  permidx join idx/ -k 15 -o graph.npy
  permidx join idx/ --radius 0.05 -o near-duplicates.csv
  permidx join idx/ -k 3 --same zip --same birth_year
  permidx join idx/ --radius 0.05 --clusters

Prints the columns query, rank, id and distance, where query is the stored object's id. Objects \
are listed in insertion order, and no object is its own neighbour.")]
pub(super) struct Args {
    /// The index's folder
    index: PathBuf,
    /// Print each object's cluster instead: the objects that a chain of neighbours connects to it
    ///
    /// The columns are id, cluster (a number), size (of the cluster), and first (whether the object
    /// is the earliest in its cluster). To remove duplicates, delete the objects that are not first.
    #[arg(long, requires = "radius", conflicts_with_all = ["objects", "show_query", "offset", "group_by"])]
    clusters: bool,
    #[command(flatten)]
    search: SearchArgs,
}

/// Objects between updates of the progress bar: rare enough to cost little beside the searches.
const REPORT_EVERY: u64 = 64;

fn write_clusters(index: &Index, search: &SearchArgs) -> Result<()> {
    let options = search.options(index, &[])?;
    let shown = Shown::named(index, &search.show)?;
    let own = [("cluster", Integer), ("size", Integer), ("first", Boolean)];
    let own = own.map(|(name, it)| Attribute { name: name.to_owned(), value_type: Some(it) });
    let mut columns = shown.clone();
    columns.attributes.splice(..0, own);
    let is_printed = search.output.as_os_str() == "-" && !search.json;
    let status = search.status_bar();
    let format = search.json.then_some(Format::JsonLines);
    let create = || ObjectWriter::for_attributes(&search.output, format, index, &columns);
    let file = (!is_printed).then(create).transpose()?;
    let members = index.clusters(&match &status {
        Some(status) => options.progress(status.callback()),
        None => options,
    })?;
    let mut sizes = vec![0i64; members.len()];
    members.iter().for_each(|&(_, cluster)| sizes[cluster as usize] += 1);
    let mut next = 0;
    let mut rows = members.into_iter().map(|(id, cluster)| {
        let own =
            [(cluster as i64).into(), sizes[cluster as usize].into(), (cluster == next).into()];
        next = next.max(cluster + 1);
        let values = Vec::from_iter(own.into_iter().chain(shown.values(&id)));
        (id, values)
    });
    if let Some(mut file) = file {
        rows.try_for_each(|(id, values)| file.write(&id, None, &values))?;
        return file.finish();
    }
    let header = ("id".to_owned(), columns.headings(|name| name == "id"));
    let rows = rows.map(|(id, values)| (id.to_string(), values.iter().map(value_text).collect()));
    terminal::print_all([header].into_iter().chain(rows).map(|(id, cells)| {
        Ok(Vec::from_iter([id].iter().chain(&cells).map(|cell| tsv_field(cell))).join("\t"))
    }))
}

impl Args {
    pub fn run(self) -> Result<()> {
        let Self { index, clusters, search } = self;
        let index = Index::open(index)?;
        if clusters {
            return write_clusters(&index, &search);
        }
        let of_query = Shown::named(&index, &search.show_query)?;
        let answers = index.join(&search.options(&index, &[])?)?;
        let others = (index.len() as usize).saturating_sub(1);
        let k = search.k().map(|k| k.min(others));
        let mut results = search.create_results(&index, k, of_query.attributes.clone(), true)?;
        results.expect(index.len() as usize)?;
        let status = search.status_bar();
        let warnings = Warnings::default();
        for (answer, done) in answers.zip(0..) {
            let (id, found) =
                answer.map_err(|error| with_place(error, || format!("object {done}")))?;
            warnings.check(&found);
            results.write(Some(&id), &of_query.values(&id), &found)?;
            if let Some(status) = status.as_ref().filter(|_| done % REPORT_EVERY == 0) {
                status.tick("searching", done, index.len())?;
            }
        }
        results.finish()
    }
}
