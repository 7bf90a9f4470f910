//! One stored object with its attributes.

use std::mem::MaybeUninit;

use permidx::{Error, Object};

use crate::attributes::{permidx_attribute, permidx_value};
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
            let mut texts = Arena::default();
            let attributes = values.iter().map(|(name, value)| permidx_attribute {
                name: texts.text(name).data,
                value: permidx_value::new(value, &mut texts),
            });
            let attributes = attributes.collect();
            Ok(permidx_record { object: object.into_owned(), attributes, _texts: texts })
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
