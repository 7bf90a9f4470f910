//! Ids.

use permidx::Id;
use permidx::limits::ID_BYTES;

use crate::pointers::{Arena, permidx_text};
use crate::status::Outcome;

/// `text` or, if its data is null, `number`. The text "42" and the number 42 are one id. Once an
/// object has been added under a text, the index gives all its ids as texts.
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
    /// Its text must be as long as it says.
    pub unsafe fn read(&self) -> Outcome<Id> {
        if self.text.data.is_null() && self.text.len == 0 {
            return Ok(self.number.into());
        }
        // SAFETY: passed on.
        unsafe { self.text.read(ID_BYTES, "the id") }.map(Id::from)
    }
}
