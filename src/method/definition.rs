//! What a method is: how it is named, built, opened and searched.

use crate::Result;
use crate::build::BuildContext;
use crate::format::{Fault, SectionReader, ensure};
use crate::row::Ordinal;
use crate::search::{Again, SearchContext};
use crate::settings::{Setting, Settings};
use crate::space::{Distance, Shape};
use crate::store::SectionWriter;

pub(crate) struct Definition {
    pub name: &'static str,
    pub summary: &'static str,
    pub settings: &'static [Setting],
    pub serves: Serves,
    /// The bytes of heap that a build needs for each row, besides the objects, one copy of them
    /// and their codes.
    pub heap: fn(&Settings) -> usize,
    /// Whether, in a space with codes, its build needs no copy of the objects.
    pub builds_on_codes: bool,
    pub build: Build,
    pub open: fn(&SectionReader, &dyn Distance, Shape) -> Opened,
}

pub(crate) type BuildFn = for<'a> fn(&'a BuildContext<'a>) -> Result<Built<'a>>;

#[derive(Clone, Copy)]
pub(crate) enum Build {
    /// With all rows at hand, and some heap for each.
    InMemory(BuildFn),
    /// Through scratch files, as [`deal`](super::ivf::deal) starts it.
    Streamed,
}

impl Definition {
    pub fn streams(&self) -> bool {
        matches!(self.build, Build::Streamed)
    }
}

pub(crate) type Opened = Result<Box<dyn Method>, Fault>;

/// The spaces that a method works in.
#[derive(Clone, Copy)]
pub(crate) enum Serves {
    /// It needs nothing but distances.
    Any,
    Only(&'static [&'static str]),
}

impl Serves {
    /// `None` stands for a user's own space.
    pub fn space(self, name: Option<&str>) -> bool {
        match self {
            Self::Any => true,
            Self::Only(names) => name.is_some_and(|name| names.contains(&name)),
        }
    }
}

/// What a build gives back.
#[derive(Default)]
pub(crate) struct Built<'a> {
    /// The ordinal of each row; empty to keep the order of insertion.
    pub order: Vec<Ordinal>,
    pub sections: SectionWriter<'a>,
}

impl<'a> From<SectionWriter<'a>> for Built<'a> {
    fn from(sections: SectionWriter<'a>) -> Self {
        Self { order: Vec::new(), sections }
    }
}

/// A method's sections, opened.
pub(crate) trait Method: Send + Sync {
    /// Makes one pass at the context's effort, and offers `context.top` each row that it finds at
    /// most once. A method never decides to search again: the controller does.
    fn search(&self, context: &mut SearchContext);

    /// Makes one pass, and then calls `again`. If `again` returns true, it has raised the effort, and
    /// the method may continue from where the pass ended, keeping the results in `context.top`. A
    /// method that cannot continue just returns, and the controller starts a new search.
    fn search_while(&self, context: &mut SearchContext, again: Again) {
        self.search(context);
        again(context);
    }

    /// Whether every effort gives the scan's answer.
    fn is_exact(&self) -> bool {
        false
    }

    /// The least effort that makes sense for `k` neighbours.
    fn least_effort(&self, k: usize) -> usize {
        k
    }

    /// Whether rows that a filter refuses use up effort as the others do.
    fn spends_on_rejected_rows(&self) -> bool {
        false
    }

    /// Whether a bound on the distance saves it work.
    fn prunes_by_bound(&self) -> bool {
        false
    }

    /// Whether it is no index at all, so that several queries had better share one pass.
    fn is_scan(&self) -> bool {
        false
    }

    /// Checks what opening could not without reading the payload.
    fn verify(&self) -> Result<(), Fault>;
}

/// Fails unless every one of `numbers`, from the section `name`, is below `end`.
pub(super) fn check_below<T: Copy + Into<u64>>(
    numbers: &[T],
    end: usize,
    name: &str,
) -> Result<(), Fault> {
    let within = numbers.iter().all(|&number| number.into() < end as u64);
    ensure!(within, "section \"method.{name}\" holds a number that is out of range");
    Ok(())
}
