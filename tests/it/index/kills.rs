//! Two processes change, merge and back up one index, and are killed at random moments.
//!
//! Each process owns a *lane* of ids. A step is one commit, whose changes depend only on the lane
//! and on the number of the step. The commit also stores that number in the lane's *marker* row. So
//! any snapshot says what it must hold, and a restarted process knows where to go on.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use permidx::testkit::files_in_use;
use permidx::{
    BuildOptions, Condition, Error, Index, Maintenance, Object, OpenOptions, SearchOptions, Value,
    ValueType, Writer,
};

use super::files;
use super::random::Random;
use crate::support::{Scratch, runs_everything, vectors};

/// The variable that makes this test program a worker. Its value is the lane.
const LANE: &str = "PERMIDX_TEST_LANE";
/// The ids of a lane. Few enough that steps often meet each other's rows.
const IDS: usize = 700;
/// The marker of lane 0. Lane 1 has the next id.
const MARKER: u64 = 2 * IDS as u64;

/// For each id: the seed of its vector, and its attribute `n`.
type Lane = BTreeMap<u64, (u64, Option<i64>)>;

fn vector(seed: u64) -> Vec<f32> {
    vectors(1, 48, seed).remove(0)
}

/// Makes the changes of one step in `rows`, and in the writer if there is one.
fn step(lane: u64, number: i64, rows: &mut Lane, mut writer: Option<&mut Writer>) {
    let mut random = Random::new(lane, number as u64);
    let in_lane = |n: i64| Condition::equal("lane", lane as i64).and(Condition::equal("n", n));
    for _ in 0..1 + random.below(3) {
        let (action, n) = (random.below(8), random.below(6) as i64);
        let count = [1, 10, 150][random.below(3)];
        let ids = random.sample(IDS, count).into_iter().map(|at| 2 * u64::from(at) + lane);
        let matching = rows.values().filter(|row| row.1 == Some(n)).count() as u64;
        match action {
            0..=2 => ids.for_each(|id| {
                let seed = random.bits();
                let existed = rows.insert(id, (seed, Some(n))).is_some();
                let values = [("lane", lane as i64), ("n", n)];
                let replaced = writer.as_mut().map(|it| it.replace_with(id, vector(seed), values));
                assert!(replaced.is_none_or(|replaced| replaced.unwrap() == existed));
            }),
            3 => ids.for_each(|id| {
                let existed = rows.remove(&id).is_some();
                assert!(writer.as_mut().is_none_or(|it| it.delete(id).unwrap() == existed));
            }),
            4 | 5 => ids.for_each(|id| {
                let n = (action == 4).then_some(n);
                let exists = rows.get_mut(&id).map(|row| row.1 = n).is_some();
                let updated = writer.as_mut().map(|it| it.update(id, [("n", n)]));
                assert!(updated.is_none_or(|updated| updated.is_ok() == exists));
            }),
            6 => {
                let next = (n + 1) % 6;
                rows.values_mut().filter(|row| row.1 == Some(n)).for_each(|row| row.1 = Some(next));
                let count =
                    writer.as_mut().map(|it| it.update_matching(&in_lane(n), [("n", next)]));
                assert!(count.is_none_or(|count| count.unwrap() == matching));
            }
            _ => {
                rows.retain(|_, row| row.1 != Some(n));
                let count = writer.as_mut().map(|it| it.delete_matching(&in_lane(n)));
                assert!(count.is_none_or(|count| count.unwrap() == matching));
            }
        }
    }
}

fn after_steps(lane: u64, steps: i64) -> Lane {
    let mut rows = Lane::new();
    (1..=steps).for_each(|number| step(lane, number, &mut rows, None));
    rows
}

fn integer(index: &Index, id: u64, name: &str) -> Option<i64> {
    match index.attributes(id).unwrap().into_iter().find(|(own, _)| *own == name).unwrap().1 {
        Value::Integer(value) => Some(value),
        _ => None,
    }
}

/// The last step of a lane, and the last step of the other lane when that step was committed.
fn marker(index: &Index, lane: u64) -> [i64; 2] {
    ["step", "other"].map(|name| integer(index, MARKER + lane, name).unwrap_or(0))
}

/// Runs until it is killed. It prints a line for each commit and each backup that has returned.
fn work(lane: u64) -> ! {
    let patient = OpenOptions::new().timeout(Duration::MAX);
    let [mut number, _] = marker(&Index::open("idx").unwrap(), lane);
    let mut rows = after_steps(lane, number);
    let mut random = Random::new(lane + 2, number as u64);
    loop {
        let modes = [Maintenance::Inline, Maintenance::Background, Maintenance::Manual];
        let options = patient.clone().maintenance(modes[random.below(3)]);
        let mut writer = Writer::open_with("idx", &options).unwrap();
        let [other, _] = marker(&Index::open("idx").unwrap(), 1 - lane);
        for _ in 0..1 + random.below(4) {
            number += 1;
            step(lane, number, &mut rows, Some(&mut writer));
            writer.update(MARKER + lane, [("step", number), ("other", other)]).unwrap();
            if random.below(30) == 0 {
                writer.compact().unwrap();
            }
            writer.commit().unwrap();
            println!("commit {number}");
            assert!(matches!(writer.take_merge_error(), None | Some(Error::Locked { .. })));
        }
        drop(writer);
        if random.below(3) == 0 {
            Index::open("idx").unwrap().backup(format!("copy {lane}")).unwrap();
            println!("backup {number}");
        }
        if random.below(2) == 0 {
            Index::maintain("idx", &patient).unwrap();
        }
    }
}

/// Checks that the index in `folder` is exactly one commit, and returns the step of each lane.
fn check(folder: &Path) -> [i64; 2] {
    let index = Index::open(folder).unwrap();
    index.verify().unwrap();
    let [[first, second_then], [second, first_then]] = [0, 1].map(|lane| marker(&index, lane));
    assert!(second_then <= second && first_then <= first);
    assert!(second_then == second || first_then == first, "the lanes are of different commits");
    let mut rows = after_steps(0, first);
    rows.append(&mut after_steps(1, second));
    assert_eq!(index.len(), rows.len() as u64 + 2);
    for (&id, &(seed, n)) in &rows {
        assert_eq!(index.get(id), Some(Object::from(vector(seed))), "{id}");
        assert_eq!(integer(&index, id, "n"), n, "{id}");
    }
    let matching = index.ids_matching(&Condition::less("n", 3)).unwrap().count();
    assert_eq!(matching, rows.values().filter(|row| row.1.is_some_and(|n| n < 3)).count());
    for (&id, &(seed, _)) in rows.iter().step_by(100) {
        let found = index.search(vector(seed), &SearchOptions::new(1).exact()).unwrap();
        assert_eq!(found[0].id, id.into());
    }
    [first, second]
}

fn start(scratch: &Scratch, lane: usize) -> Child {
    let mut worker = Command::new(std::env::current_exe().unwrap());
    worker.args(["no_acknowledged_change_is_lost", "--nocapture"]).env(LANE, lane.to_string());
    worker.current_dir(scratch.path("")).stdout(Stdio::piped()).spawn().unwrap()
}

#[test]
fn no_acknowledged_change_is_lost() {
    if let Ok(lane) = std::env::var(LANE) {
        work(lane.parse().unwrap());
    }
    if std::env::var_os("PERMIDX_TEST_COMMAND").is_some() {
        return; // Under an emulator, this program cannot start itself.
    }
    let scratch = Scratch::new();
    let options = ["lane", "n", "step", "other"]
        .into_iter()
        .fold(BuildOptions::new("js").method("graph"), |options, name| {
            options.attribute(name, ValueType::Integer)
        });
    let mut writer = Writer::create(scratch.path("idx"), &options).unwrap();
    (0..2).for_each(|lane| writer.insert(MARKER + lane, vector(lane)).unwrap());
    writer.commit().unwrap();
    drop(writer);

    let mut workers = Workers([0, 1].map(|lane| start(&scratch, lane)));
    let (mut committed, mut backed_up) = ([0; 2], [None; 2]);
    let mut random = Random::new(1, 0);
    let steps = if runs_everything() { 1500 } else { 100 };
    while committed.iter().any(|&step| step < steps) || backed_up.contains(&None) {
        let lane = random.below(2);
        std::thread::sleep(Duration::from_millis(random.below(150) as u64));
        let worker = &mut workers.0[lane];
        assert_eq!(worker.try_wait().unwrap(), None, "a worker has failed");
        worker.kill().and_then(|()| worker.wait()).unwrap();
        for line in BufReader::new(worker.stdout.take().unwrap()).lines().map(Result::unwrap) {
            let mut words = line.rsplit(' ');
            match (words.next().and_then(|word| word.parse().ok()), words.next()) {
                (Some(step), Some("commit")) => committed[lane] = step,
                (Some(step), Some("backup")) => backed_up[lane] = Some(step),
                _ => {}
            }
        }
        let found = check(&scratch.path("idx"))[lane];
        assert!((committed[lane]..=committed[lane] + 1).contains(&found), "{committed:?}, {found}");
        committed[lane] = found;
        let copy = scratch.path(&format!("copy {lane}"));
        let in_copy = copy.join("manifest.pidx").exists().then(|| check(&copy)[lane]);
        assert!(in_copy >= backed_up[lane]);
        *worker = start(&scratch, lane);
    }
    drop(workers);
    let index = Writer::open(scratch.path("idx")).and_then(|mut writer| writer.commit()).unwrap();
    assert_eq!(files(index.path()).len(), files_in_use(&index) + 2);
}

/// Kills the workers even if the test fails.
struct Workers([Child; 2]);

impl Drop for Workers {
    fn drop(&mut self) {
        self.0.iter_mut().for_each(|worker| _ = worker.kill().and_then(|()| worker.wait()));
    }
}
