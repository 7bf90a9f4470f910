//! A segment's properties and sections, as the spaces and methods that own them ask for them.

use std::cell::Cell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::str::FromStr;

use bytes::Bytes;

use super::segment::{SECTION_VERSION, Section};
use super::{Fault, Plain, Ragged, Slab, ensure};
use crate::settings::Settings;

struct Contents {
    properties: Settings,
    /// The flag is set once somebody has asked for the section.
    sections: Vec<(Section, Bytes, Cell<bool>)>,
}

/// Every getter checks what it returns, so that an opened structure needs no further checks
/// of its sizes. None of them reads a payload.
pub(crate) struct SectionReader {
    contents: Rc<Contents>,
    prefix: String,
}

impl SectionReader {
    pub fn new(properties: Settings, sections: impl Iterator<Item = (Section, Bytes)>) -> Self {
        let sections =
            sections.map(|(section, bytes)| (section, bytes, Cell::new(false))).collect();
        Self { contents: Rc::new(Contents { properties, sections }), prefix: String::new() }
    }

    /// The parts whose names start with `scope` and a dot.
    pub fn scope(&self, scope: &str) -> Self {
        Self { contents: self.contents.clone(), prefix: format!("{}{scope}.", self.prefix) }
    }

    /// The full name of a part, for messages.
    pub fn name(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.contents.properties.text(&self.name(name))
    }

    pub fn number<T>(&self, name: &str, range: RangeInclusive<T>) -> Result<T, Fault>
    where
        T: FromStr + PartialOrd + Display,
    {
        let found = self.text(name);
        found.and_then(|text| text.parse().ok()).filter(|value| range.contains(value)).ok_or_else(
            || {
                Fault::Damaged(format!(
                    "the header gives {} as {:?}, not a number from {} to {}",
                    self.name(name),
                    found.unwrap_or(""),
                    range.start(),
                    range.end()
                ))
            },
        )
    }

    /// Which of `choices` a property names.
    pub fn choice(&self, name: &str, choices: &[&str]) -> Result<usize, Fault> {
        let found = self.text(name).unwrap_or("");
        choices.iter().position(|&choice| choice == found).ok_or_else(|| {
            Fault::TooNew(format!("its header gives {} as {found:?}", self.name(name)))
        })
    }

    fn find(&self, name: &str) -> Option<&(Section, Bytes, Cell<bool>)> {
        let name = self.name(name);
        self.contents.sections.iter().find(|(section, ..)| section.name == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// A section of any number of items.
    pub fn list<T: Plain>(&self, name: &str) -> Result<Slab<T>, Fault> {
        let Some((section, bytes, claimed)) = self.find(name) else {
            return Err(Fault::Damaged(format!("section {:?} is missing", self.name(name))));
        };
        if section.version != SECTION_VERSION {
            let (name, version) = (&section.name, section.version);
            return Err(Fault::TooNew(format!("its section {name:?} has version {version}")));
        }
        ensure!(
            bytes.len().is_multiple_of(size_of::<T>()),
            "section {:?} ends in the middle of an item",
            section.name
        );
        claimed.set(true);
        Ok(Slab::new(bytes.clone()))
    }

    /// A section of exactly `count` records of `width` items.
    pub fn array<T: Plain>(
        &self,
        name: &str,
        count: usize,
        width: usize,
    ) -> Result<Slab<T>, Fault> {
        let slab = self.list::<T>(name)?;
        ensure!(
            count.checked_mul(width) == Some(slab.len()),
            "section {:?} has {} items, not {count} times {width}",
            self.name(name),
            slab.len()
        );
        Ok(slab)
    }

    /// The sections `name` and `name.starts`, which hold `count` lists.
    pub fn ragged<T: Plain>(&self, name: &str, count: usize) -> Result<Ragged<T>, Fault> {
        let starts = self.array(&format!("{name}.starts"), count.saturating_add(1), 1)?;
        Ok(Ragged { name: self.name(name), starts, items: self.list(name)? })
    }

    /// Fails if a section that nobody asked for may not be ignored.
    pub fn finish(self) -> Result<(), Fault> {
        match self.contents.sections.iter().find(|(s, _, claimed)| s.required && !claimed.get()) {
            Some((section, ..)) => {
                Err(Fault::TooNew(format!("it has the unknown section {:?}", section.name)))
            }
            None => Ok(()),
        }
    }
}
