//! Whether a table's double quotes enclose cells, or are characters like any other.
//!
//! Databases and `print` write tabs between cells and never quote, so `"Weird Al` may be a cell
//! as it stands. Read as CSV it would swallow the rows up to the next quote.

use super::sample::SampleLine;
use crate::input::options::ReadOptions;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Quotes {
    /// And a row that shows otherwise is a fault.
    SeemToEnclose,
    /// By the user's word.
    Enclose,
    ArePlain,
}

impl Quotes {
    pub fn detect<'a>(
        lines: impl Iterator<Item = SampleLine<'a>>,
        delimiter: u8,
        options: &ReadOptions,
    ) -> Self {
        if let Some(enclose) = options.quotes {
            return if enclose { Self::Enclose } else { Self::ArePlain };
        }
        if delimiter != b'\t' {
            return Self::SeemToEnclose;
        }
        let mut lines: Vec<_> = lines.map(|line| line.text).collect();
        // A title is no evidence.
        lines.drain(..lines.iter().position(|line| line.contains(&delimiter)).unwrap_or(0));
        let mut scan = Scan::default();
        lines.iter().for_each(|line| scan.line(line, delimiter));
        let are_plain = scan.closes_early || (scan.has_bare_quote && !scan.has_doubled_quote);
        if are_plain { Self::ArePlain } else { Self::SeemToEnclose }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    CellStart,
    Bare,
    Quoted,
    Closed,
}

/// Follows the quotes of some lines as CSV has them.
#[derive(Default)]
pub(super) struct Scan {
    state: State,
    /// Whether a cell goes on after its closing quote, as `"Heroes" live` does.
    pub closes_early: bool,
    /// Whether a cell without quotes around it has one in it, which no writer of CSV allows.
    has_bare_quote: bool,
    has_doubled_quote: bool,
    pub has_quoted_apostrophe: bool,
}

impl Scan {
    pub fn is_within_quotes(&self) -> bool {
        self.state == State::Quoted
    }

    pub fn line(&mut self, line: &[u8], delimiter: u8) {
        if memchr::memchr(b'"', line).is_some() {
            self.has_quoted_apostrophe |= memchr::memmem::find(line, b"\"'").is_some();
            line.iter().for_each(|&byte| self.state = self.after(byte, delimiter));
        }
        if !self.is_within_quotes() {
            self.state = State::CellStart;
        }
    }

    fn after(&mut self, byte: u8, delimiter: u8) -> State {
        match (self.state, byte) {
            (State::Quoted, b'"') | (State::Closed, b' ') => State::Closed,
            (State::Quoted, _) | (State::CellStart, b'"') => State::Quoted,
            _ if byte == delimiter => State::CellStart,
            (State::Closed, b'"') => {
                self.has_doubled_quote = true;
                State::Quoted
            }
            (state, _) => {
                self.closes_early |= state == State::Closed;
                self.has_bare_quote |= byte == b'"';
                State::Bare
            }
        }
    }
}
