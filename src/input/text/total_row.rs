//! A last row that sums up the others, which is no object.

use crate::Id;
use crate::input::fault::quote;

/// So much of an id shows whether it names a row of totals.
const LONGEST_TOTAL: usize = 24;

/// Whether spreadsheets and pandas call a row of totals so.
fn names_total(id: &[u8]) -> bool {
    const NAMES: [&str; 14] = [
        "total",
        "totals",
        "subtotal",
        "sum",
        "all",
        "overall",
        "mean",
        "average",
        "summe",
        "gesamt",
        "gesamtergebnis",
        "totale",
        "totaal",
        "somme",
    ];
    let id = String::from_utf8_lossy(id).to_lowercase();
    let id = id.trim_matches(|c: char| !c.is_alphabetic());
    NAMES.contains(&id) || id.starts_with("total ") || id.ends_with(" total")
}

/// The start of the last row's id, if that is a text.
#[derive(Default)]
pub(super) struct LastId(Vec<u8>);

impl LastId {
    #[inline]
    pub fn set(&mut self, id: Option<&Id>) {
        self.0.clear();
        if let Some(Id::Text(text)) = id {
            self.0.extend(text.bytes().take(LONGEST_TOTAL));
        }
    }

    pub fn warning(&self) -> Option<String> {
        names_total(&self.0).then(|| {
            let last = quote(&self.0);
            format!(
                "the last row, {last}, is taken as an object; remove it if it sums up the others"
            )
        })
    }
}
