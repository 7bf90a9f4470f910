//! Converts the buffered attribute records of a new segment into columns.

use std::cell::RefCell;
use std::sync::Arc;

use super::buffered::{REPORT_EVERY, Records, STAGE};
use super::codes;
use super::documents::Documents;
use super::key::{self, Scale};
use crate::format::segment::Access;
use crate::format::{Plain, Slab};
use crate::progress::Monitor;
use crate::row::Row;
use crate::store::{SectionWriter, Spill, Workspace, for_each_sorted, invert};
use crate::{Attribute, Error, Result, ValueType};

/// Packing gets 1/16 of the memory budget as its workspace, of which it uses at most 1/40 of the
/// budget. It must be small: the method's sections are still on the heap, and the memory estimate
/// for a build does not count attributes.
const HEAP_ONE_IN: usize = 16;

impl Records {
    /// Makes the sections for `rows` rows. `rows_by_ordinal` is empty for insertion order.
    pub fn pack(
        self,
        attributes: &[Attribute],
        rows: usize,
        rows_by_ordinal: &[Row],
        workspace: &Workspace,
        monitor: &Monitor,
    ) -> Result<SectionWriter<'static>> {
        let mut sections = SectionWriter::default();
        if self.is_empty() {
            return Ok(sections);
        }
        let workspace = &workspace.share(HEAP_ONE_IN);
        let records = Arc::new(match rows_by_ordinal {
            [] => self,
            _ => self.by_row(rows_by_ordinal, workspace, monitor)?,
        });
        let mut count = 0;
        for (at, Attribute { name, value_type }) in attributes.iter().enumerate() {
            let Some(value_type) = *value_type else { continue };
            monitor.tick(STAGE, at, attributes.len())?;
            let packer =
                Packer { records: &records, at, name, value_type, rows, workspace, monitor };
            if (0..rows).all(|row| records.field(row, at).is_missing()) {
                continue;
            }
            let mut column = match value_type {
                ValueType::Text | ValueType::Tags => packer.texts()?,
                ValueType::Document => packer.documents()?,
                _ => packer.keys(),
            };
            column.set("name", name);
            column.set("type", value_type);
            sections.nest(&count.to_string(), column);
            count += 1;
            sections.set("count", count);
        }
        Ok(sections)
    }
}

/// Packs one attribute. The records are in row order, and at least one has a value for it.
struct Packer<'a> {
    records: &'a Arc<Records>,
    at: usize,
    name: &'a str,
    value_type: ValueType,
    rows: usize,
    workspace: &'a Workspace,
    monitor: &'a Monitor,
}

/// A column's texts, sorted. An *item* is one text of one row; items are numbered in row order.
struct Sorted {
    /// The distinct texts in sorted order, end to end, and the start of each.
    texts: Slab<u8>,
    text_starts: Slab<u64>,
    /// The item numbers, sorted by text and then by number, and the start of each text's items.
    items: Slab<u32>,
    item_starts: Slab<u64>,
    /// For each element of `items`, the rank of its text.
    ranks: Slab<u32>,
}

impl Packer<'_> {
    fn keys(&self) -> SectionWriter<'static> {
        let Self { at, value_type, rows, .. } = *self;
        let records = self.records.clone();
        // An integer may have been buffered before the attribute was widened to floats.
        let key_of =
            move |row| key::of(&records.field(row, at).value().into_type(value_type).ok()?);
        let mut sections = SectionWriter::default();
        if let Some((scale, greatest)) = Scale::fit((0..rows).filter_map(&key_of)) {
            sections.set("base", scale.base);
            sections.set("step", scale.step);
            let code_of = move |row| key_of(row).map_or(0, |key| scale.code_from(key));
            codes::pack(&mut sections, rows, greatest, code_of);
        }
        sections
    }

    /// Gives the code 1 to each row that has a value.
    fn mark_present(&self, sections: &mut SectionWriter<'static>) {
        let (records, at) = (self.records.clone(), self.at);
        codes::pack(sections, self.rows, 1, move |row| {
            (!records.field(row, at).is_missing()).into()
        });
    }

    fn documents(&self) -> Result<SectionWriter<'static>> {
        let text_of = |row| self.records.field(row, self.at).texts().next().unwrap_or(&[]);
        let mut sections = Documents::pack(self.rows, text_of, self.workspace, self.monitor)?;
        self.mark_present(&mut sections);
        Ok(sections)
    }

    /// Collects `values` off the heap, because there may be many columns.
    fn collect<T: Plain>(&self, values: impl Iterator<Item = T>) -> Result<Slab<T>> {
        let mut spill = Spill::new(self.workspace);
        for value in values {
            if spill.len().is_multiple_of(REPORT_EVERY) {
                self.monitor.tick(STAGE, 0, 0)?;
            }
            spill.push(value)?;
        }
        spill.finish_off_heap()
    }

    fn sort(&self, count: usize) -> Result<Sorted> {
        let Self { workspace, monitor, .. } = *self;
        let all = (0..self.rows).flat_map(|row| self.records.field(row, self.at).texts());
        let all = RefCell::new(all);
        let key = |_, out: &mut Vec<u8>| out.extend(all.borrow_mut().next().unwrap_or(&[]));
        let (mut texts, mut text_starts) = (Spill::new(workspace), Spill::new(workspace));
        let (mut items, mut item_starts) = (Spill::new(workspace), Spill::new(workspace));
        let mut ranks = Spill::new(workspace);
        let mut last = Vec::new();
        for_each_sorted(workspace, count, key, monitor, STAGE, |text, item| {
            if items.len() == 0 || last != text {
                text_starts.push(texts.len() as u64)?;
                item_starts.push(items.len() as u64)?;
                texts.extend(text)?;
                text.clone_into(&mut last);
            }
            ranks.push(text_starts.len() as u32 - 1)?;
            items.push(item)
        })?;
        text_starts.push(texts.len() as u64)?;
        item_starts.push(items.len() as u64)?;
        Ok(Sorted {
            texts: texts.finish_off_heap()?,
            text_starts: text_starts.finish_off_heap()?,
            items: items.finish()?,
            item_starts: item_starts.finish_off_heap()?,
            ranks: ranks.finish()?,
        })
    }

    fn texts(&self) -> Result<SectionWriter<'static>> {
        let Self { at, rows, .. } = *self;
        let counts = (0..rows).map(|row| self.records.field(row, at).texts().count() as u64);
        let ends = counts.scan(0, |end, count| {
            *end += count;
            Some(*end)
        });
        let starts = self.collect([0].into_iter().chain(ends))?;
        if starts[rows] > u32::MAX.into() {
            return Err(Error::Setting(format!(
                "attribute {:?} has over {} tags in one segment; add objects in several commits",
                self.name,
                u32::MAX
            )));
        }
        let sorted = self.sort(starts[rows] as usize)?;
        let places = invert(self.workspace, &sorted.items, self.monitor, STAGE)?;
        let ranks = self.collect(places.iter().map(|&place| sorted.ranks[place as usize]))?;
        let words = sorted.text_starts.len() - 1;

        let mut sections = SectionWriter::default();
        sections.set("words", words);
        sections.slab("dictionary.starts", Access::Random, &sorted.text_starts);
        sections.slab("dictionary", Access::Random, &sorted.texts);
        if self.value_type == ValueType::Text {
            codes::pack(&mut sections, rows, words as u128, move |row| {
                let own = &ranks[starts[row] as usize..starts[row + 1] as usize];
                own.first().map_or(0, |&rank| u128::from(rank) + 1)
            });
            return Ok(sections);
        }
        self.mark_present(&mut sections);
        sections.slab("tags.starts", Access::Random, &starts);
        sections.slab("tags", Access::Random, &ranks);
        let owners =
            (0..rows).flat_map(|row| (starts[row]..starts[row + 1]).map(move |_| row as Row));
        let owners = self.collect(owners)?;
        let postings = self.collect(sorted.items.iter().map(|&item| owners[item as usize]))?;
        sections.slab("postings.starts", Access::Random, &sorted.item_starts);
        sections.slab("postings", Access::Random, &postings);
        Ok(sections)
    }
}
