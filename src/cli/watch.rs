//! Shows progress on a terminal, and turns Ctrl-C into a cancellation.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::{Error, Progress, Result};

/// Often enough to look alive, and seldom enough to cost nothing.
const SPINNER_INTERVAL: Duration = Duration::from_millis(120);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// A progress bar, which is cleared when it is dropped.
pub(super) struct Watch {
    bar: ProgressBar,
}

/// Breaks after Ctrl-C.
pub(super) fn go_on() -> ControlFlow<()> {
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

impl Watch {
    /// For work that leaves nothing behind when it is killed.
    pub fn passive() -> Self {
        let bar = ProgressBar::new_spinner();
        if !bar.is_hidden() {
            bar.enable_steady_tick(SPINNER_INTERVAL);
        }
        Self { bar }
    }

    /// For work that writes: Ctrl-C cancels it, and a second one ends the process at once.
    pub fn new() -> Self {
        // This fails if a handler is in place already, or if the signal is ignored, as a shell
        // has it for a script's background jobs. Either should stay as it is.
        let _ = ctrlc::try_set_handler(|| {
            if INTERRUPTED.swap(true, Relaxed) {
                std::process::exit(1);
            }
        });
        Self::passive()
    }

    pub fn callback(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let bar = self.bar.clone();
        move |progress| {
            // The file knows better than the writer how much is left to read.
            if progress.stage != "reading" {
                show(&bar, progress.stage, progress.done, progress.total);
            }
            go_on()
        }
    }

    /// Reports, and fails after Ctrl-C. A `total` of 0 is one that is not known.
    pub fn tick(&self, stage: &'static str, done: u64, total: u64) -> Result<()> {
        show(&self.bar, stage, done, total);
        if INTERRUPTED.load(Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
    }

    pub fn reading(&self, (done, total): (u64, Option<u64>)) -> Result<()> {
        self.tick("reading", done, total.unwrap_or(0))
    }

    /// Leaves a line on standard error, above the bar.
    pub fn note(&self, text: &str) {
        self.bar.suspend(|| super::terminal::note(text));
    }

    /// Leaves a warning on standard error, above the bar.
    pub fn warn(&self, text: &str) {
        self.bar.suspend(|| super::terminal::warn(text));
    }

    /// Clears the bar, and leaves a line on standard error.
    pub fn finish(self, note: &str) {
        drop(self);
        super::terminal::note(note);
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
