//! A separate file of attributes, whose rows are paired with the objects by id or by position.

use std::path::{Path, PathBuf};

use super::fault::quote;
use super::options::ReadOptions;
use super::parked::Parked;
use super::parser::{Named, Reading, counted};
use super::part::Part;
use super::roles::is_id_like;
use super::stream::{STANDARD_INPUT, name_of};
use crate::input_defaults::InputDefaults;
use crate::{Error, Id, Kind, Result, Value};

pub(super) struct AttributeTable {
    path: PathBuf,
    options: ReadOptions,
    pub part: Part,
    has_ended: bool,
    /// `Some` if rows are paired by id, and `None` if they are paired by position.
    parked: Option<Parked>,
    objects: u64,
    /// How many objects have no row, and the id of the first such object.
    unpaired: Option<(u64, Id)>,
    warnings: Vec<String>,
}

impl AttributeTable {
    /// Opens the table, and removes its columns from the attributes that `options` ask for.
    pub fn open(path: &Path, options: &mut ReadOptions) -> Result<Self> {
        if name_of(path) == STANDARD_INPUT || path.metadata().is_ok_and(|file| !file.is_file()) {
            let problem =
                "a table of attributes may be read twice, so it must be a file".to_owned();
            return Err(Error::Input { place: name_of(path), problem });
        }
        let defaults = options.defaults.clone();
        let defaults = InputDefaults { columns: None, drops_names: false, ..defaults };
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
            defaults,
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
            parked: None,
            objects: 0,
            unpaired: None,
            warnings: Vec::new(),
        })
    }

    pub fn reading(&self) -> Reading {
        let mut reading = self.part.parser.reading();
        reading.warnings.extend(self.warnings.iter().cloned());
        reading
    }

    /// Describes how rows are paired with objects, for the summary.
    pub fn pairing(&self) -> String {
        match (&self.parked, self.part.parser.reading().ids) {
            (Some(_), Some(ids)) => format!("matched by {ids}"),
            (_, Some(ids)) => format!("by position, with the ids in {ids}"),
            (_, None) => "by position".to_owned(),
        }
    }

    pub fn refusal(&self, problem: String) -> Error {
        Error::Input { place: self.part.name.clone(), problem }
    }

    pub fn next_row(&mut self) -> Result<Option<(Option<Id>, Named)>> {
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

    /// Whether the table's ids are among the default ids of `objects` objects. If the number of
    /// objects is unknown, the table is assumed to have one row for each object.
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

    /// Decides how rows are paired. `ids` names the source of the objects' ids, if they have ids.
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
                    "its rows are paired with the objects by position; if {like:?} holds their \
                     ids, pass --attributes-id {like}"
                ));
            }
        }
        if has_ids && (ids.is_some() || self.has_default_ids(objects)?) {
            self.parked = Some(Parked::new()?);
        }
        Ok(())
    }

    /// The attributes of the next object. By position, an object without an id gets the row's id.
    pub fn pair(&mut self, id: &mut Option<Id>) -> Result<Named> {
        let Some(parked) = &mut self.parked else {
            let Some((own, named)) = self.next_row()? else { return Err(self.miscounted("more")) };
            self.objects += 1;
            *id = id.take().or(own);
            return Ok(named);
        };
        let id = id.clone().unwrap_or(Id::Number(self.options.first_id.wrapping_add(self.objects)));
        self.objects += 1;
        let found = match parked.take(&id)? {
            None => self.read_up_to(Some(&id))?,
            found => found,
        };
        match (&found, &mut self.parked) {
            (Some(_), Some(parked)) => parked.note_used(&id)?,
            _ => self.unpaired.get_or_insert((0, id)).0 += 1,
        }
        Ok(found.unwrap_or_default())
    }

    /// Reads on to the row with the id `wanted`, and parks the rows before it.
    fn read_up_to(&mut self, wanted: Option<&Id>) -> Result<Option<Named>> {
        while let Some((id, named)) = self.next_row()? {
            let id = id.ok_or_else(|| self.part.error("the row has no id; fill it in".into()))?;
            if Some(&id) == wanted {
                return Ok(Some(named));
            } else if let Some(parked) = &mut self.parked
                && !parked.park(&id, named)?
            {
                return Err(self.part.error(twice(&id).into()));
            }
        }
        Ok(None)
    }

    fn miscounted(&self, objects_are: &str) -> Error {
        self.refusal(format!(
            "its rows are paired with the objects by position, but after {} there are \
             {objects_are} objects than rows; give a header and a row for each, or ids on both \
             sides",
            self.objects
        ))
    }

    /// Reads the rest of the table after the last object, and reports whatever is unpaired.
    pub fn finish(&mut self) -> Result<()> {
        if self.parked.is_some() {
            self.read_up_to(None)?;
        }
        let Some(parked) = self.parked.as_mut() else {
            // In a table of one column, blank lines at the end look like rows.
            while let Some((id, named)) = self.next_row()? {
                if id.is_some() || named.iter().any(|(_, value)| *value != Value::Null) {
                    return Err(self.miscounted("fewer"));
                }
            }
            return Ok(());
        };
        let unused = parked.len() as u64;
        if let Some(id) = parked.find_repeated()? {
            return Err(self.refusal(twice(&id)));
        }
        if let Some((count, first)) = &self.unpaired {
            let first = first.to_string();
            if *count == self.objects {
                return Err(self.refusal(format!(
                    "it has none of the objects' ids, such as {first:?}; name its id column with \
                     --attributes-id, or pass --attributes-id none to pair rows by position"
                )));
            }
            let objects = counted(*count, "object");
            self.warnings.push(format!("it has no row for {objects}, such as {first:?}"));
        }
        if unused > 0 {
            self.warnings.push(format!("no object has the id of {} in it", counted(unused, "row")));
        }
        Ok(())
    }
}

pub(super) fn twice(id: &Id) -> String {
    format!("id {:?} has two rows; keep one", id.to_string())
}
