//! A reader's summary of how the input was read, and its warnings.

use super::Reader;
use crate::Kind;
use crate::input::parser::{Reading, counted};
use crate::input_defaults::ColumnKey;

impl Reader {
    /// A one-line summary of how the input has been read so far, such as `read data.csv: 3 rows;
    /// ids from "user_id"; 2 features, "x" to "y"; ignored "label"`. The wording may change.
    pub fn summary(&self) -> String {
        let mut reading = self.earlier.clone().unwrap_or_else(|| self.reading_of_part());
        if let Some(id_file) = &self.id_file {
            reading.ignored.extend(reading.ids.replace(id_file.name.clone()));
        }
        let unit = if self.kind == Kind::Bits { "bit" } else { "dimension" };
        let is_said =
            reading.objects.as_ref().is_some_and(|said| said.starts_with(char::is_numeric));
        let dimensions = self.dimensions.filter(|_| !is_said);
        let mut rows = counted(self.count, "row");
        rows.extend(dimensions.map(|count| format!(" of {}", counted(count as u64, unit))));
        rows.extend((self.opened.len() > 1).then(|| format!(" in {} files", self.opened.len())));
        let may_have_ids = reading.ids.is_some() || self.attribute_table.is_some();
        let no_ids = (!may_have_ids && self.has_ids == Some(false)).then(|| "no ids".into());
        let clauses: Vec<_> = [rows].into_iter().chain(no_ids).chain(reading.clauses()).collect();
        let of_table = self.attribute_table.as_ref().map(|table| {
            let clauses = Reading { ids: None, ..table.reading() }.clauses().join("; ");
            format!("; from {}, {}: {clauses}", table.part.name, table.pairing())
        });
        format!("read {}: {}{}", self.name, clauses.join("; "), of_table.unwrap_or_default())
    }

    /// Warnings about things that are valid but probably unintended, each with its file's name. The
    /// list is complete once the reader has ended.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self.warnings_of_objects();
        if let Some(table) = &self.attribute_table {
            let own = table.reading().warnings.into_iter();
            warnings.extend(own.map(|warning| format!("{}: {warning}", table.part.name)));
        }
        let doubt = self.unused_option().filter(|_| self.count > 0);
        warnings.extend(doubt.map(|doubt| format!("{}: {doubt}", self.name)));
        warnings
    }

    /// A warning about an option that had no effect, or about an export without its notes.
    fn unused_option(&self) -> Option<&'static str> {
        let (options, found) = (&self.options, self.input_defaults());
        let has_times = found.attributes.values().any(|one| one.time_format.is_some());
        let is_like_export = found.columns.is_some_and(|it| {
            it.objects == [ColumnKey::Name("object".into())] && !it.ignored.is_empty()
        });
        Some(if options.bit_order.is_some() && found.packed_as.is_none() {
            "--bit-order has no effect, since there are no packed bits"
        } else if options.word_separator.is_some() && found.word_separator.is_none() {
            "--word-separator has no effect, since no cell holds words"
        } else if options.time_format.is_some() && !has_times {
            "--time-format fits no attribute; correct it, or pass --attribute NAME:time"
        } else if options.all_attributes && self.attributes().is_empty() {
            "--attribute '*' finds no column; name the objects' columns with --column"
        } else if is_like_export
            && options.restores_export
            && self.export.is_none()
            && !options.chooses_columns()
        {
            "other fields are not stored; if this is an export, put its .permidx file beside it, \
             or pass --attribute '*'"
        } else {
            return None;
        })
    }

    pub(super) fn warnings_of_objects(&self) -> Vec<String> {
        let mut warnings = self.warnings.clone();
        let name = &self.part.name;
        for warning in self.reading_of_part().warnings {
            // Do not repeat the same warning for every part of a table.
            if !self.warnings.iter().any(|earlier| earlier.ends_with(&warning)) {
                warnings.push(format!("{name}: {warning}"));
            }
        }
        if self.ended && self.count == 0 {
            warnings.push(format!("{}: there are no rows in it", self.name));
        }
        warnings
    }
}
