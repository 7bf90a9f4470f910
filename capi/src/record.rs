//! One stored object with its attributes.

use std::mem::MaybeUninit;

use permidx::{Error, Object};

use crate::attributes::{permidx_attribute, permidx_value};
use crate::id::permidx_id;
use crate::index::{permidx_index, snapshot};
use crate::object::permidx_object;
use crate::pointers::{Arena, first, give, required, tell};
use crate::status::{free, guard, permidx_status};

/// A copy of an object and its attributes. Any number of threads may read it at once.
pub struct permidx_record {
    object: Object<'static>,
    attributes: Vec<permidx_attribute>,
    _texts: Arena,
}

/// Copies the object with this id, or gives PERMIDX_NOT_FOUND. Free the record by
/// permidx_record_free. Any thread may call it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn permidx_get(
    index: Option<&permidx_index>,
    id: Option<&permidx_id>,
    record: Option<&mut MaybeUninit<*mut permidx_record>>,
) -> permidx_status {
    guard(|| {
        give(record, || {
            let index = snapshot(index)?;
            // SAFETY: the header says what an id must lead to.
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

/// Sets each output that is not null: the object, and a value for every attribute of the index.
/// What they point to belongs to the record. Any thread may call it.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_record_get(
    record: Option<&permidx_record>,
    object: Option<&mut MaybeUninit<permidx_object>>,
    attributes: Option<&mut MaybeUninit<*const permidx_attribute>>,
    attribute_count: Option<&mut MaybeUninit<usize>>,
) -> permidx_status {
    guard(|| {
        let record = required(record, "the record")?;
        tell(object, permidx_object::new(&record.object));
        tell(attributes, first(&record.attributes));
        tell(attribute_count, record.attributes.len());
        Ok(())
    })
}

/// Frees a record, or does nothing with null.
#[unsafe(no_mangle)]
pub extern "C" fn permidx_record_free(record: Option<Box<permidx_record>>) {
    free(record);
}
