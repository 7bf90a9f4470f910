//! Attributes and their values.

use std::ffi::c_char;

use permidx::limits::{ATTRIBUTES, OBJECT_BYTES};
use permidx::{Time, Value};

use crate::pointers::{Arena, array, permidx_text, string};
use crate::status::{Outcome, invalid};

const NANOS_IN_A_SECOND: i128 = 1_000_000_000;

/// The type of a value. Each says which fields of a permidx_value hold it. None has the number of a
/// permidx_kind, so that the one in place of the other is an error.
pub type permidx_type = u32;

/// None: it is missing.
pub const PERMIDX_NULL: permidx_type = 0;
/// `integer`.
pub const PERMIDX_INTEGER: permidx_type = 101;
/// `real`. NaN is missing.
pub const PERMIDX_FLOAT: permidx_type = 102;
/// `integer`, which is 0 for false.
pub const PERMIDX_BOOLEAN: permidx_type = 103;
/// `text`. It may also spell a time for an attribute that holds times.
pub const PERMIDX_TEXT: permidx_type = 104;
/// `integer` seconds and `nanos` nanoseconds since the start of 1970 in UTC.
pub const PERMIDX_TIME: permidx_type = 105;
/// `tag_count` texts at `tags`.
pub const PERMIDX_TAGS: permidx_type = 106;

/// The value of an attribute, or a parameter of a condition.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct permidx_value {
    pub r#type: permidx_type,
    pub nanos: u32,
    pub integer: i64,
    pub real: f64,
    pub text: permidx_text,
    pub tags: *const permidx_text,
    pub tag_count: usize,
}

/// What one object has under one name. The first value of a name sets the attribute's type.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct permidx_attribute {
    pub name: *const c_char,
    pub value: permidx_value,
}

impl permidx_value {
    pub fn new(value: &Value, arena: &mut Arena) -> Self {
        let of = |r#type| Self {
            r#type,
            nanos: 0,
            integer: 0,
            real: 0.0,
            text: permidx_text::NONE,
            tags: std::ptr::null(),
            tag_count: 0,
        };
        match value {
            &Value::Integer(integer) => Self { integer, ..of(PERMIDX_INTEGER) },
            &Value::Float(real) => Self { real, ..of(PERMIDX_FLOAT) },
            &Value::Boolean(boolean) => Self { integer: boolean.into(), ..of(PERMIDX_BOOLEAN) },
            Value::Text(text) => Self { text: arena.text(text), ..of(PERMIDX_TEXT) },
            Value::Time(time) => Self {
                integer: time.unix_nanos().div_euclid(NANOS_IN_A_SECOND) as i64,
                nanos: time.unix_nanos().rem_euclid(NANOS_IN_A_SECOND) as u32,
                ..of(PERMIDX_TIME)
            },
            Value::Tags(tags) => {
                Self { tags: arena.texts(tags), tag_count: tags.len(), ..of(PERMIDX_TAGS) }
            }
            _ => of(PERMIDX_NULL),
        }
    }

    /// # Safety
    /// The texts that its type uses must be as long as it says.
    pub unsafe fn read(&self) -> Outcome<Value> {
        // SAFETY: passed on.
        let text =
            |text: &permidx_text| unsafe { text.read(OBJECT_BYTES, "the text") }.map(str::to_owned);
        Ok(match self.r#type {
            PERMIDX_NULL => Value::Null,
            PERMIDX_INTEGER => self.integer.into(),
            PERMIDX_FLOAT => self.real.into(),
            PERMIDX_BOOLEAN => (self.integer != 0).into(),
            PERMIDX_TEXT => text(&self.text)?.into(),
            PERMIDX_TIME => {
                let nanos = i128::from(self.integer) * NANOS_IN_A_SECOND + i128::from(self.nanos);
                let time = Time::from_unix_nanos(nanos);
                time.ok_or_else(|| invalid("the time is beyond the years 1 to 9999"))?.into()
            }
            PERMIDX_TAGS => {
                // SAFETY: passed on.
                let tags =
                    unsafe { array(self.tags, self.tag_count, OBJECT_BYTES, "the array of tags") }?;
                Value::Tags(tags.iter().map(text).collect::<Outcome<_>>()?)
            }
            other => {
                return Err(invalid(format!(
                    "the type is {other}, which is no PERMIDX_INTEGER or the like"
                )));
            }
        })
    }
}

/// # Safety
/// There must be so many, each as the header says and unchanged for `'a`.
pub unsafe fn read_all<'a>(
    attributes: *const permidx_attribute,
    count: usize,
) -> Outcome<Vec<(&'a str, Value)>> {
    // SAFETY: passed on.
    let all = unsafe { array(attributes, count, ATTRIBUTES, "the array of attributes") }?;
    let read = |one: &permidx_attribute| {
        // SAFETY: passed on.
        let (name, value) = unsafe { (string(one.name, "an attribute's name")?, one.value.read()) };
        Ok((name, value.map_err(|failure| failure.at(format_args!("attribute {name:?}")))?))
    };
    all.iter().map(read).collect()
}
