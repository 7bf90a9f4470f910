//! Long work stops soon after it is cancelled. The tests count distances and reports, never time.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use permidx::{
    BuildOptions, Error, Filter, Index, Kind, Object, OpenOptions, Progress, SearchOptions, Space,
    Writer, methods, spaces,
};

use crate::objects::{for_space, of_kind};
use crate::support::{Scratch, names};

/// A report is due after 128 of a user's distances. One batch of up to 128 may be counted before it
/// is scored, and a scan's batch is counted after it is scored.
const MOST_UNCHECKED: usize = 3 * 128;

/// A distance that counts its calls, and a callback that watches the count.
#[derive(Clone, Default)]
struct Counted(Arc<Counts>);

#[derive(Default)]
struct Counts {
    distances: AtomicUsize,
    at_last_report: AtomicUsize,
    longest_gap: AtomicUsize,
}

impl Space for Counted {
    fn name(&self) -> &str {
        "counted"
    }

    fn kind(&self) -> Kind {
        Kind::Dense
    }

    fn distance(&self, stored: &Object, query: &Object) -> f32 {
        self.0.distances.fetch_add(1, Relaxed);
        let (Object::Dense(stored), Object::Dense(query)) = (stored, query) else { panic!() };
        stored.iter().zip(&**query).map(|(a, b)| (a - b).abs()).sum()
    }
}

impl Counted {
    /// Forgets the counts, and cancels at the first report after `limit` distances.
    fn callback(&self, limit: usize) -> impl Fn(Progress) -> ControlFlow<()> + use<> {
        let counts = self.0.clone();
        for count in [&counts.distances, &counts.at_last_report, &counts.longest_gap] {
            count.store(0, Relaxed);
        }
        move |_| {
            let now = counts.distances.load(Relaxed);
            counts.longest_gap.fetch_max(now - counts.at_last_report.swap(now, Relaxed), Relaxed);
            if now >= limit { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    /// Runs `work` to its end, and then cancels it at several points.
    #[track_caller]
    fn assert_stops_soon(&self, what: &str, work: impl Fn(usize) -> Result<(), Error> + Sync) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        pool.install(|| work(usize::MAX)).unwrap();
        let total = self.0.distances.load(Relaxed);
        let last_gap = total - self.0.at_last_report.load(Relaxed);
        let gap = self.0.longest_gap.load(Relaxed).max(last_gap);
        assert!(total > 2 * MOST_UNCHECKED && gap <= MOST_UNCHECKED, "{what}: {gap} of {total}");
        for limit in [total / 50, total / 8, total / 2] {
            let outcome = pool.install(|| work(limit));
            assert!(matches!(outcome, Err(Error::Cancelled)), "{what}: {outcome:?}");
            assert!(self.0.distances.load(Relaxed) <= limit + MOST_UNCHECKED, "{what}");
        }
    }
}

fn methods_for_any_space() -> impl Iterator<Item = &'static str> {
    let general = methods().into_iter().filter(|method| method.spaces.len() == spaces().len());
    general.map(|method| method.name).filter(|&name| name != "scan")
}

#[test]
fn a_build_stops_within_a_few_distances() {
    let space = Counted::default();
    let rows = of_kind(Kind::Dense, 260, 2);
    let plain = methods_for_any_space().map(|method| (method, None));
    for (method, proxy) in plain.chain([("graph", Some("landmarks")), ("ivf", Some("landmarks"))]) {
        space.assert_stops_soon(method, |limit| {
            let options = BuildOptions::with_space(space.clone()).method(method);
            let options =
                proxy.into_iter().fold(options, |options, name| options.set("proxy", name));
            let scratch = Scratch::new();
            let built =
                Index::build(scratch.path("idx"), &options.progress(space.callback(limit)), &rows);
            assert_eq!(names(&scratch.path("")).len(), usize::from(built.is_ok()));
            built.map(drop)
        });
    }
}

#[test]
fn tuning_stops_within_a_few_distances() {
    let space = Counted::default();
    let rows = of_kind(Kind::Dense, 400, 2);
    for (method, pivots) in [("ivf", None), ("vptree", None), ("binperm", Some(260))] {
        let scratch = Scratch::new();
        let options = BuildOptions::with_space(space.clone()).method(method);
        let options =
            pivots.into_iter().fold(options, |options, count| options.set("pivots", count));
        scratch.build(&options, &rows[20..]);
        space.assert_stops_soon(method, |limit| {
            let options = OpenOptions::new().space(space.clone()).progress(space.callback(limit));
            Writer::open_with(scratch.path("idx"), &options)?.tune(&rows[..60])
        });
    }
}

#[test]
fn searches_batches_and_joins_stop_within_a_few_distances() {
    let space = Counted::default();
    let rows = of_kind(Kind::Dense, 1100, 2);
    for (method, count) in [("scan", 1100), ("graph", 300), ("ivf", 300), ("binperm", 300)] {
        let scratch = Scratch::new();
        let index =
            scratch.build(&BuildOptions::with_space(space.clone()).method(method), &rows[..count]);
        let options = |limit| SearchOptions::new(5).progress(space.callback(limit));
        space.assert_stops_soon(method, |limit| {
            index.search_batch(&rows[..200], &options(limit)).map(drop)
        });
        space.assert_stops_soon(method, |limit| {
            index.join(&options(limit))?.try_for_each(|answer| answer.map(drop))
        });
        if method == "scan" {
            space.assert_stops_soon("one query", |limit| {
                index.search(&rows[0], &options(limit)).map(drop)
            });
        }
    }
}

/// A filter is asked about each row that a scan scores, so it counts the work of cheap distances.
#[test]
fn a_large_scan_of_cheap_distances_stops_within_a_group_of_queries() {
    let rows = for_space("hamming", 100, 64);
    let scratch = Scratch::new();
    let index = scratch
        .build(&BuildOptions::new("hamming").method("scan"), rows.iter().cycle().take(200_000));
    let asked = Arc::new(AtomicUsize::new(0));
    let count = asked.clone();
    let filter = Filter::predicate(move |_| count.fetch_add(1, Relaxed) < usize::MAX);
    let options = SearchOptions::new(1).filter(filter).progress(|_| ControlFlow::Break(()));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert!(matches!(pool.install(|| index.search_batch(&rows, &options)), Err(Error::Cancelled)));
    assert!((1..8 * 200_000).contains(&asked.load(Relaxed)), "{asked:?}");
}

/// Each is cancelled once, at its tenth report of a stage that takes distances between large
/// objects. Such a stage has few rounds of its own, so those reports come from its distances.
#[test]
fn costly_distances_report_in_every_kind_of_space() {
    let cases =
        [("leven", 3000), ("sqfd", 400), ("js", 20_000), ("jaccard", 4000), ("hamming", 160_000)];
    for (space, size) in cases {
        let rows = for_space(space, 13, size);
        let repeats = AtomicUsize::new(0);
        let callback = move |progress: Progress| {
            let is_first_round =
                progress.stage == "comparing rows with pivots" && progress.done == 0;
            if is_first_round && repeats.fetch_add(1, Relaxed) == 9 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let options =
            BuildOptions::new(space).method("binperm").set("pivots", 512).progress(callback);
        let built =
            Index::build(Scratch::new().path("idx"), &options, rows.iter().cycle().take(800));
        assert!(matches!(built, Err(Error::Cancelled)), "{space}: {built:?}");
    }
}

/// Packing long strings is cancelled at each of its reports, which leaves parts of them unwritten.
#[test]
fn a_build_of_long_strings_stops_at_any_report() {
    let rows = for_space("leven", 4, 5000);
    for limit in 0..12 {
        let reports = AtomicUsize::new(0);
        let options = BuildOptions::new("leven").progress(move |_| {
            if reports.fetch_add(1, Relaxed) == limit {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        let built =
            Index::build(Scratch::new().path("idx"), &options, rows.iter().cycle().take(1200));
        assert!(matches!(built, Err(Error::Cancelled)), "{built:?}");
    }
}

#[test]
fn options_can_be_used_again_after_a_cancellation() {
    let reports = AtomicUsize::new(0);
    let options = BuildOptions::new("l2").progress(move |_| match reports.fetch_add(1, Relaxed) {
        0 => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    });
    let scratch = Scratch::new();
    let build = || Index::build(scratch.path("idx"), &options, [[1.0]]);
    assert!(matches!(build(), Err(Error::Cancelled)));
    assert_eq!(build().unwrap().len(), 1);
}
