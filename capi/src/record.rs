//! Named values: one stored object with its attributes, or facts about an index.

use std::mem::MaybeUninit;

use permidx::{Error, Object, Value, ValueType};

use crate::attributes::permidx_attribute;
use crate::id::permidx_id;
use crate::index::{permidx_index, snapshot};
use crate::object::permidx_object;
use crate::pointers::{Arena, create_handle, first, required, set_output};
use crate::status::{free, guard, permidx_status};

/// A copy of an object and its attributes. Any number of threads may read it at once.
pub struct permidx_record {
    object: Object<'static>,
    attributes: Vec<permidx_attribute>,
    _texts: Arena,
}

impl permidx_record {
    fn new(object: Object, values: &[(&str, Value)]) -> Self {
        let mut texts = Arena::default();
        let attributes =
            values.iter().map(|(name, value)| permidx_attribute::new(name, value, &mut texts));
        Self { attributes: attributes.collect(), object: object.into_owned(), _texts: texts }
    }

    fn of_facts(values: &[(&str, Value)]) -> Self {
        Self::new(Object::bytes(Vec::new()), values)
    }
}

/// Describes the index in a new record, whose object is empty. Its attributes are the strings
/// "space", "kind" and "method", and the integers "dimensions" (0 if they can vary), "rows",
/// "deleted", "segments", "bytes" and "generation". Later releases may add more, so find them by
/// name. Free the record with permidx_record_free. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_info(
    index: Option<&permidx_index>,
    record: Option<&mut MaybeUninit<*mut permidx_record>>,
) -> permidx_status {
    guard(|| {
        create_handle(record, || {
            let index = snapshot(index)?;
            let (info, number) = (index.info(), |count: u64| Value::Integer(count as i64));
            Ok(permidx_record::of_facts(&[
                ("space", info.space.into()),
                ("kind", index.kind().name().into()),
                ("method", info.method.into()),
                ("dimensions", number(info.dimensions as u64)),
                ("rows", number(info.rows)),
                ("deleted", number(info.deleted)),
                ("segments", number(info.segments.len() as u64)),
                ("bytes", number(info.bytes)),
                ("generation", number(info.generation)),
            ]))
        })
    })
}

/// Lists the index's attributes in a new record, whose object is empty. The value of each attribute
/// is the name of its type, such as "integer", or is missing if it has no type yet. Free the record
/// with permidx_record_free. Any thread may call this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_index_schema(
    index: Option<&permidx_index>,
    record: Option<&mut MaybeUninit<*mut permidx_record>>,
) -> permidx_status {
    guard(|| {
        create_handle(record, || {
            let index = snapshot(index)?;
            let types = index
                .schema()
                .iter()
                .map(|it| (&*it.name, it.value_type.map(ValueType::name).into()));
            Ok(permidx_record::of_facts(&Vec::from_iter(types)))
        })
    })
}

/// Copies the object with this id into a new record, or returns PERMIDX_NOT_FOUND. Free the record
/// with permidx_record_free. Any thread may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_get(
    index: Option<&permidx_index>,
    id: Option<&permidx_id>,
    record: Option<&mut MaybeUninit<*mut permidx_record>>,
) -> permidx_status {
    guard(|| {
        create_handle(record, || {
            let index = snapshot(index)?;
            // SAFETY: the header requires the id's text to be valid for its length.
            let id = unsafe { required(id, "the id")?.read() }?;
            let (object, values) =
                index.get(&id).zip(index.attributes(&id)).ok_or(Error::UnknownId(id))?;
            Ok(permidx_record::new(object, &values))
        })
    })
}

/// Reads a record: its object, and a value for every attribute of the index. Any output may be
/// null. The outputs point into the record, and are valid until it is freed. Any thread may call
/// this.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_record_get(
    record: Option<&permidx_record>,
    object: Option<&mut MaybeUninit<permidx_object>>,
    attributes: Option<&mut MaybeUninit<*const permidx_attribute>>,
    attribute_count: Option<&mut MaybeUninit<usize>>,
) -> permidx_status {
    guard(|| {
        let record = required(record, "the record")?;
        set_output(object, permidx_object::new(&record.object));
        set_output(attributes, first(&record.attributes));
        set_output(attribute_count, record.attributes.len());
        Ok(())
    })
}

/// Frees a record. Does nothing for null.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_record_free(record: Option<Box<permidx_record>>) {
    free(record);
}
