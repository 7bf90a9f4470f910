//! A table of attributes in a file of its own, whose rows are paired with another file's objects.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::fault::{Fault, quote};
use super::options::ReadOptions;
use super::parked::Parked;
use super::part::Part;
use super::reading::{Reading, counted};
use super::roles::is_id_like;
use super::stream::{STANDARD_INPUT, name_of};
use super::text::attribute_cell::Named;
use crate::input_defaults::InputDefaults;
use crate::{Error, Id, Kind, Result, Value};

enum Pairing {
    /// Row for row. Objects without ids take the table's, if it has any.
    Position,
    /// Objects without ids count from `first`.
    Ids { first: u64, parked: Box<Parked> },
}

pub(super) struct AttributeTable {
    path: PathBuf,
    options: ReadOptions,
    part: Part,
    has_ended: bool,
    /// `None` before the first object, which shows whether the objects have ids.
    pairing: Option<Pairing>,
    /// What the values of parked rows are of.
    names: Vec<Arc<str>>,
    objects: u64,
    /// The objects that have no row, and the first of them.
    unpaired: Option<(u64, Id)>,
    warnings: Vec<String>,
}

impl AttributeTable {
    /// `options` are those of the objects. Of their columns of attributes, it takes its own away.
    pub fn open(path: &Path, options: &mut ReadOptions) -> Result<Self> {
        if name_of(path) == STANDARD_INPUT || path.metadata().is_ok_and(|file| !file.is_file()) {
            let problem =
                "a table of attributes may be read twice, so it must be a file".to_owned();
            return Err(Error::Input { place: name_of(path), problem });
        }
        let own = ReadOptions {
            encoding: options.encoding.clone(),
            decimal_comma: options.decimal_comma,
            quotes: options.quotes,
            header: Some(true),
            id_column: options.attribute_id_column.clone(),
            attribute_columns: options.attribute_columns.clone(),
            schema: options.schema.clone(),
            first_id: options.first_id,
            has_no_objects: true,
            all_attributes: options.all_attributes,
            time_format: options.time_format.clone(),
            defaults: InputDefaults {
                columns: None,
                drops_names: false,
                ..options.defaults.clone()
            },
            ..ReadOptions::new()
        };
        let part = Part::open(path, Kind::Text, &own)?;
        let names = part.parser.reading().attributes;
        let is_own = |wanted: &str| names.iter().any(|(name, _)| name.eq_ignore_ascii_case(wanted));
        options.attribute_columns.retain(|(wanted, _)| !is_own(wanted));
        Ok(Self {
            path: path.to_owned(),
            options: own,
            part,
            has_ended: false,
            pairing: None,
            names: Vec::new(),
            objects: 0,
            unpaired: None,
            warnings: Vec::new(),
        })
    }

    pub fn name(&self) -> &str {
        &self.part.name
    }

    pub fn reading(&self) -> Reading {
        let mut reading = self.part.parser.reading();
        reading.warnings.extend(self.warnings.iter().cloned());
        reading
    }

    /// How its rows find their objects, in words.
    pub fn pairing(&self) -> String {
        match (&self.pairing, self.part.parser.reading().ids) {
            (Some(Pairing::Ids { .. }), Some(ids)) => format!("matched by {ids}"),
            (_, Some(ids)) => format!("by position, with the ids in {ids}"),
            (_, None) => "by position".to_owned(),
        }
    }

    fn refusal(&self, problem: String) -> Error {
        Error::Input { place: self.part.name.clone(), problem }
    }

    fn next_row(&mut self) -> Result<Option<(Option<Id>, Named)>> {
        if self.has_ended {
            return Ok(None);
        }
        let parser = &mut self.part.parser;
        let row = parser
            .next()
            .and_then(|item| item.map(|(id, _)| Ok((id, parser.attributes()?))).transpose());
        let row = row.map_err(|fault| self.part.error(fault))?;
        self.has_ended = row.is_none();
        Ok(row)
    }

    fn reopen(&mut self) -> Result<()> {
        self.has_ended = false;
        Part::open(&self.path, Kind::Text, &self.options).map(|part| self.part = part)
    }

    /// Whether its ids are among those that `objects` objects without ids get. Where their count is
    /// not known, it must have a row for each.
    fn has_default_ids(&mut self, objects: Option<u64>) -> Result<bool> {
        let (mut rows, mut greatest) = (0, Some(0));
        while let (Some(before), Some((id, _))) = (greatest, self.next_row()?) {
            let at = id.and_then(|id| id.as_number()?.checked_sub(self.options.first_id));
            greatest = at.map(|at| at.max(before));
            rows += 1;
        }
        self.reopen()?;
        Ok(greatest.is_some_and(|greatest| greatest < objects.unwrap_or(rows)))
    }

    /// Decides how rows are paired. `ids` is where the objects' ids are from, if they have any.
    pub fn start(&mut self, ids: Option<&str>, objects: Option<u64>) -> Result<()> {
        let reading = self.part.parser.reading();
        let names = || reading.attributes.iter().map(|(name, _)| name);
        let mut has_ids = reading.ids.is_some();
        if let (Some(ids), None, false) = (ids, &self.options.id_column, has_ids) {
            if let Some(same) = names().find(|name| quote(name.as_bytes()) == ids) {
                self.options.id_column = Some(same.clone());
                self.reopen()?;
                has_ids = true;
            } else if let Some(like) = names().find(|name| is_id_like(name)) {
                self.warnings.push(format!(
                    "its rows go with the objects by position; if {like:?} holds their ids, pass \
                     --attributes-id {like}"
                ));
            }
        }
        self.pairing = Some(if has_ids && (ids.is_some() || self.has_default_ids(objects)?) {
            let parked = Box::new(Parked::new().map_err(temporary)?);
            Pairing::Ids { first: self.options.first_id, parked }
        } else {
            Pairing::Position
        });
        Ok(())
    }

    /// The attributes of the next object, which may also get its id here.
    pub fn pair(&mut self, id: &mut Option<Id>) -> Result<Named> {
        let Some(Pairing::Ids { first, .. }) = self.pairing else {
            let Some((own, named)) = self.next_row()? else { return Err(self.miscounted("more")) };
            self.objects += 1;
            *id = id.take().or(own);
            return Ok(named);
        };
        let id = id.clone().unwrap_or(Id::Number(first.wrapping_add(self.objects)));
        self.objects += 1;
        let found = match self.with_parked(|parked| parked.take(&id))?.flatten() {
            Some(values) => Some(self.names.iter().cloned().zip(values).collect()),
            None => self.read_up_to(Some(&id))?,
        };
        match found {
            Some(_) => drop(self.with_parked(|parked| parked.note_used(&id))?),
            None => self.unpaired.get_or_insert((0, id)).0 += 1,
        }
        Ok(found.unwrap_or_default())
    }

    fn with_parked<T>(
        &mut self,
        work: impl FnOnce(&mut Parked) -> std::io::Result<T>,
    ) -> Result<Option<T>> {
        match &mut self.pairing {
            Some(Pairing::Ids { parked, .. }) => work(parked).map(Some).map_err(temporary),
            _ => Ok(None),
        }
    }

    /// Parks the rows before that of this id.
    fn read_up_to(&mut self, wanted: Option<&Id>) -> Result<Option<Named>> {
        while let Some((id, named)) = self.next_row()? {
            let Some(id) = id else {
                return Err(self
                    .part
                    .error(Fault::from("the row has no id; fill it in".to_owned())));
            };
            if Some(&id) == wanted {
                return Ok(Some(named));
            }
            let mut values = Vec::new();
            for (name, value) in named {
                let at =
                    self.names.iter().position(|known| *known == name).unwrap_or(self.names.len());
                self.names.extend((at == self.names.len()).then_some(name));
                values.resize(values.len().max(at + 1), Value::Null);
                values[at] = value;
            }
            if self.with_parked(|parked| parked.park(&id, values))? == Some(false) {
                return Err(self.part.error(twice(&id).into()));
            }
        }
        Ok(None)
    }

    fn miscounted(&self, objects_are: &str) -> Error {
        self.refusal(format!(
            "its rows go with the objects by position, but after {} there are {objects_are} objects \
             than rows; give a header and a row for each, or ids on both sides",
            self.objects
        ))
    }

    /// After the last object.
    pub fn finish(&mut self) -> Result<()> {
        if !matches!(self.pairing, Some(Pairing::Ids { .. })) {
            // In a table of one column, blank lines at the end look like rows.
            while let Some((id, named)) = self.next_row()? {
                if id.is_some() || named.iter().any(|(_, value)| *value != Value::Null) {
                    return Err(self.miscounted("fewer"));
                }
            }
            return Ok(());
        }
        self.read_up_to(None)?;
        if let Some(id) = self.with_parked(Parked::find_repeated)?.flatten() {
            return Err(self.refusal(twice(&id)));
        }
        if let Some((count, first)) = &self.unpaired {
            let first = first.to_string();
            if *count == self.objects {
                return Err(self.refusal(format!(
                    "it has none of the objects' ids, such as {first:?}; name its column of ids \
                     with --attributes-id, or pass --attributes-id none to go by position"
                )));
            }
            let objects = counted(*count, "object");
            self.warnings.push(format!("it has no row for {objects}, such as {first:?}"));
        }
        if let Some(left @ 1..) = self.with_parked(|parked| Ok(parked.len() as u64))? {
            self.warnings.push(format!("no object has the id of {} of it", counted(left, "row")));
        }
        Ok(())
    }
}

fn twice(id: &Id) -> String {
    format!("id {:?} has two rows; keep one", id.to_string())
}

fn temporary(error: std::io::Error) -> Error {
    Error::io("use a temporary file in", &std::env::temp_dir())(error)
}
