//! One id, as any format spells it.

use super::fault::{Parsed, refuse};
use super::text::decode::utf8;
use crate::Id;
use crate::limits::ID_BYTES;

/// The id that a piece of a text file spells.
pub(super) fn parse_id(bytes: &[u8]) -> Parsed<Id> {
    Ok(Id::parse(utf8(bytes.trim_ascii())?))
}

pub(super) fn check_id(id: &Id) -> Parsed<()> {
    match id {
        Id::Text(text) if text.len() > ID_BYTES => {
            refuse!("an id of {} bytes is over the limit of {ID_BYTES}; shorten it", text.len())
        }
        _ => Ok(()),
    }
}
