//! Attributes and their values.

use std::ffi::c_char;

use permidx::limits::{ATTRIBUTES, OBJECT_BYTES};
use permidx::{Time, Value};

use crate::pointers::{Arena, array, permidx_text, string};
use crate::status::{Outcome, invalid};

const NANOS_IN_A_SECOND: i128 = 1_000_000_000;

/// The type of a permidx_value. Each constant below says which fields hold the value. No type has
/// the same number as a permidx_kind, so passing a kind by mistake is an error.
pub type permidx_type = u32;

/// A missing value. No field is used.
pub const PERMIDX_NULL: permidx_type = 0;
/// An integer, in `integer`.
pub const PERMIDX_INTEGER: permidx_type = 101;
/// A floating-point number, in `real`. NaN counts as a missing value.
pub const PERMIDX_FLOAT: permidx_type = 102;
/// A boolean, in `integer`: 0 is false, and any other value is true.
pub const PERMIDX_BOOLEAN: permidx_type = 103;
/// A string, in `text`. For an attribute of type time, the string may also be a date or time.
pub const PERMIDX_TEXT: permidx_type = 104;
/// A time: `integer` seconds plus `nanos` nanoseconds since the start of 1970, in UTC.
pub const PERMIDX_TIME: permidx_type = 105;
/// A list of tags: `tags` points to `tag_count` strings.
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

/// A named value of one object. The first value stored under a name sets that attribute's type.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct permidx_attribute {
    pub name: *const c_char,
    pub value: permidx_value,
}

impl permidx_attribute {
    pub fn new(name: &str, value: &Value, arena: &mut Arena) -> Self {
        Self { name: arena.text(name).data, value: permidx_value::new(value, arena) }
    }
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
    /// The pointers that the value's type uses must be valid for their stated lengths.
    pub unsafe fn read(&self) -> Outcome<Value> {
        // SAFETY: the caller guarantees this, as the `# Safety` section requires.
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
                time.ok_or_else(|| invalid("the time is outside the years 1 to 9999"))?.into()
            }
            PERMIDX_TAGS => {
                // SAFETY: the caller guarantees this, as the `# Safety` section requires.
                let tags =
                    unsafe { array(self.tags, self.tag_count, OBJECT_BYTES, "the array of tags") }?;
                Value::Tags(tags.iter().map(text).collect::<Outcome<_>>()?)
            }
            other => {
                return Err(invalid(format!("the type is {other}, which is not a permidx_type")));
            }
        })
    }
}

/// # Safety
/// `attributes` must point to `count` valid attributes, which stay unchanged for `'a`.
pub unsafe fn read_all<'a>(
    attributes: *const permidx_attribute,
    count: usize,
) -> Outcome<Vec<(&'a str, Value)>> {
    // SAFETY: the caller guarantees this, as the `# Safety` section requires.
    let all = unsafe { array(attributes, count, ATTRIBUTES, "the array of attributes") }?;
    let read = |one: &permidx_attribute| {
        // SAFETY: the caller guarantees this, as the `# Safety` section requires.
        let (name, value) = unsafe { (string(one.name, "an attribute's name")?, one.value.read()) };
        Ok((name, value.map_err(|failure| failure.at(format_args!("attribute {name:?}")))?))
    };
    all.iter().map(read).collect()
}
