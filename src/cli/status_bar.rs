//! Shows progress on a terminal, and turns Ctrl-C into a cancellation.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use super::terminal;
use crate::{Error, Progress, Result};

/// About eight frames per second: enough to look smooth, at a negligible cost.
const SPINNER_INTERVAL: Duration = Duration::from_millis(120);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// A progress bar, which is cleared when it is dropped.
pub(super) struct StatusBar {
    bar: ProgressBar,
}

/// Returns `Break` once the user has pressed Ctrl-C.
pub(super) fn check_interrupt() -> ControlFlow<()> {
    if INTERRUPTED.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

fn show(bar: &ProgressBar, stage: &'static str, done: u64, total: u64) {
    if bar.is_hidden() {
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
        Self { bar }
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
        let bar = self.bar.clone();
        move |progress| {
            // The command reports this stage itself, because only the reader knows the file's size.
            if progress.stage != "reading" {
                show(&bar, progress.stage, progress.done, progress.total);
            }
            check_interrupt()
        }
    }

    /// Updates the bar, and fails if the user has pressed Ctrl-C. A `total` of 0 means unknown.
    pub fn tick(&self, stage: &'static str, done: u64, total: u64) -> Result<()> {
        show(&self.bar, stage, done, total);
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
