//! Converts ids between the C struct and the engine's type.

use permidx::Id;
use permidx::limits::ID_BYTES;

use crate::pointers::{Arena, permidx_text};
use crate::status::Outcome;

/// An object's id: `text`, or `number` if `text.data` is null. The text "42" and the number 42 are
/// the same id. Once any object has been added with a text id, the index returns all ids as text.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct permidx_id {
    pub number: u64,
    pub text: permidx_text,
}

impl permidx_id {
    pub fn new(id: &Id, arena: &mut Arena) -> Self {
        match *id {
            Id::Number(number) => Self { number, text: permidx_text::NONE },
            _ => Self { number: id.as_number().unwrap_or(0), text: arena.text(&id.to_string()) },
        }
    }

    /// # Safety
    /// `self.text` must be valid for its stated length.
    pub unsafe fn read(&self) -> Outcome<Id> {
        if self.text.data.is_null() && self.text.len == 0 {
            return Ok(self.number.into());
        }
        // SAFETY: the caller guarantees this, as the `# Safety` section requires.
        unsafe { self.text.read(ID_BYTES, "the id") }.map(Id::from)
    }
}
