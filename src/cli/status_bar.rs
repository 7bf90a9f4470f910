//! Shows progress on a terminal or in a log, and turns Ctrl-C into a cancellation.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::terminal;
use crate::{Error, Progress, Result};

/// About eight frames per second: enough to look smooth, at a negligible cost.
const SPINNER_INTERVAL: Duration = Duration::from_millis(120);

/// The time between two lines of progress when standard error is not a terminal. Most commands end
/// sooner, and so print none.
const LOG_INTERVAL: Duration = Duration::from_secs(30);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// A progress bar, which is cleared when it is dropped.
pub(super) struct StatusBar {
    bar: ProgressBar,
    log: Arc<Log>,
}

/// Reports progress in lines, for a command whose standard error is redirected.
struct Log {
    start: Instant,
    /// The time from `start` to the last line.
    last: Mutex<Duration>,
}

impl Log {
    /// The line to print when `elapsed` has passed since the start, if one is due.
    fn line(&self, elapsed: Duration, stage: &str, done: u64, total: u64) -> Option<String> {
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if elapsed < *last + LOG_INTERVAL {
            return None;
        }
        *last = elapsed;
        let percent = (100 * u128::from(done)).checked_div(total.into());
        let share = percent.map_or(String::new(), |percent| format!(", {percent}%"));
        Some(format!("after {} s: {stage}{share}", elapsed.as_secs()))
    }
}

/// Returns `Break` once the user has pressed Ctrl-C.
pub(super) fn check_interrupt() -> ControlFlow<()> {
    if INTERRUPTED.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

fn show(bar: &ProgressBar, log: &Log, stage: &'static str, done: u64, total: u64) {
    if bar.is_hidden() {
        log.line(log.start.elapsed(), stage, done, total).iter().for_each(|it| terminal::note(it));
        return;
    }
    if bar.message() != stage || bar.length() != Some(total) {
        let template = if total == 0 {
            "{spinner} {msg} {elapsed}"
        } else {
            "{spinner} {msg:32} {bar:30} {percent:>3}% {elapsed}"
        };
        bar.set_style(
            ProgressStyle::with_template(template).expect("the templates are well formed"),
        );
        bar.set_message(stage);
        bar.set_length(total);
    }
    bar.set_position(done);
}

impl StatusBar {
    /// A bar that leaves Ctrl-C alone, for work that needs no clean-up if the process is killed.
    pub fn new() -> Self {
        let bar = ProgressBar::new_spinner();
        if !bar.is_hidden() {
            bar.enable_steady_tick(SPINNER_INTERVAL);
        }
        Self { bar, log: Arc::new(Log { start: Instant::now(), last: Mutex::default() }) }
    }

    /// A bar for work that writes files. Ctrl-C cancels the work, and a second Ctrl-C exits.
    pub fn cancellable() -> Self {
        // This fails if a handler is already installed, or if the signal is ignored, as it is in a
        // script's background jobs. In both cases the existing behaviour should stay.
        let _ = ctrlc::try_set_handler(|| {
            if INTERRUPTED.swap(true, Relaxed) {
                std::process::exit(1);
            }
        });
        Self::new()
    }

    pub fn callback(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let (bar, log) = (self.bar.clone(), self.log.clone());
        move |progress| {
            // The command reports this stage itself, because only the reader knows the file's size.
            if progress.stage != "reading" {
                show(&bar, &log, progress.stage, progress.done, progress.total);
            }
            check_interrupt()
        }
    }

    /// Updates the bar, and fails if the user has pressed Ctrl-C. A `total` of 0 means unknown.
    pub fn tick(&self, stage: &'static str, done: u64, total: u64) -> Result<()> {
        show(&self.bar, &self.log, stage, done, total);
        if INTERRUPTED.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub fn reading(&self, (done, total): (u64, Option<u64>)) -> Result<()> {
        self.tick("reading", done, total.unwrap_or(0))
    }

    /// Prints a line on standard error, above the bar.
    pub fn note(&self, text: &str) {
        self.bar.suspend(|| terminal::note(text));
    }

    /// Prints a warning on standard error, above the bar.
    pub fn warn(&self, text: &str) {
        self.bar.suspend(|| terminal::warn(text));
    }

    /// Clears the bar, and prints a line on standard error.
    pub fn finish(self, note: &str) {
        drop(self);
        terminal::note(note);
    }
}

impl Drop for StatusBar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_gets_a_line_after_each_interval() {
        let log = Log { start: Instant::now(), last: Mutex::default() };
        let line = |(seconds, total)| log.line(Duration::from_secs(seconds), "linking", 1, total);
        let lines = [(29, 4), (31, 4), (60, 4), (61, 0)].map(line);
        let wanted = [None, Some("after 31 s: linking, 25%"), None, Some("after 61 s: linking")];
        assert_eq!(lines.each_ref().map(Option::as_deref), wanted);
    }
}
