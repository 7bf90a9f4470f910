//! The names that users give their objects.

use std::fmt;
use std::hash::{Hash, Hasher};

/// The name of an object: a number or a text.
///
/// A text that is a number in plain decimal form equals that number: `"42"` and `42` name the same
/// object, but `"042"` names another. An index returns its ids as numbers until an object is added
/// with a text id, even one such as `"42"`. From then on it returns all ids as texts.
///
/// ```
/// use permidx::Id;
///
/// assert_eq!(Id::from("42"), Id::from(42));
/// assert_ne!(Id::from("042"), Id::from(42));
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Id {
    /// Any `u64`.
    Number(u64),
    /// Any text of up to [`ID_BYTES`](crate::limits::ID_BYTES).
    Text(String),
}

impl Id {
    /// Returns a number if `text` is a number in plain decimal form, and a text otherwise.
    pub fn parse(text: &str) -> Self {
        plain_number(text).map_or_else(|| Self::Text(text.to_owned()), Self::Number)
    }

    /// The id as a number, if it is a number or a text in plain decimal form.
    pub fn as_number(&self) -> Option<u64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Text(text) => plain_number(text),
        }
    }

    /// Whether a list that should hold ids is more likely a boolean mask of 0 and 1.
    #[doc(hidden)]
    pub fn look_like_a_mask(ids: &[Self]) -> bool {
        /// A shorter list may really be the ids 0 and 1, with repeats.
        const SHORTEST_MASK: usize = 8;
        ids.len() >= SHORTEST_MASK && ids.iter().all(|id| matches!(id, Self::Number(0 | 1)))
    }
}

/// Parses plain decimal form: only digits, with no leading zero.
fn plain_number(text: &str) -> Option<u64> {
    match text.as_bytes() {
        b"0" | [b'1'..=b'9', ..] => text.parse().ok(),
        _ => None,
    }
}

impl PartialEq for Id {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => a == b,
            _ => self.as_number() == other.as_number(),
        }
    }
}

impl Eq for Id {}

/// Consistent with equality: a text that equals a number is hashed as that number.
impl Hash for Id {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match (self.as_number(), self) {
            (None, Self::Text(text)) => text.hash(state),
            (number, _) => number.hash(state),
        }
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

impl From<u64> for Id {
    fn from(number: u64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Id {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Id {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<&Id> for Id {
    fn from(id: &Id) -> Self {
        id.clone()
    }
}
