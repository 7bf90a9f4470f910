//! Turns words and wide hashes into the members of a set, which are 32-bit numbers.

use twox_hash::XxHash32;

use super::convert::{MAX_NUMBERS, too_large};
use super::fault::{Parsed, refuse};
use crate::Object;

/// What the summary of a file says if any member was hashed.
pub(super) const HASHED: &str = "words and numbers beyond 32 bits hashed to 32 bits";
/// Negative numbers down to this value are rejected as padding or mistakes. Lower numbers are read
/// as signed hashes, since only one 32-bit hash in millions falls in this range.
const LOWEST_MISTAKE: i64 = -255;

/// Collects the members of one set.
#[derive(Default)]
pub(super) struct Members {
    numbers: Vec<u32>,
    pub are_hashed: bool,
}

impl Members {
    fn push(&mut self, member: u32) -> Parsed<()> {
        if self.numbers.len() == MAX_NUMBERS {
            return Err(too_large());
        }
        self.numbers.push(member);
        Ok(())
    }

    fn push_hash(&mut self, text: &str) -> Parsed<()> {
        self.are_hashed = true;
        // Stored sets depend on this function and its seed, so neither may ever change.
        self.push(XxHash32::oneshot(0, text.as_bytes()))
    }

    /// A negative hash gives the same member as the unsigned 64-bit hash with the same bits.
    pub fn push_number(&mut self, number: i128) -> Parsed<()> {
        match (u32::try_from(number), i64::try_from(number)) {
            (Ok(member), _) => self.push(member),
            (_, Ok(LOWEST_MISTAKE..0)) => {
                refuse!("found \"{number}\" where a member should be, which is an integer from 0")
            }
            (_, Ok(signed)) => self.push_hash(&signed.cast_unsigned().to_string()),
            _ => self.push_hash(&number.to_string()),
        }
    }

    /// A word that is an integer in its canonical form gives the same member as that integer.
    pub fn push_word(&mut self, word: &str) -> Parsed<()> {
        let is_member = |&number: &i128| !(LOWEST_MISTAKE.into()..0).contains(&number);
        match word.parse().ok().filter(|number| is_member(number) && number.to_string() == word) {
            Some(number) => self.push_number(number),
            None => self.push_hash(word),
        }
    }

    /// Removes repeats among words and hashes, where they are normal. A repeated plain number stays
    /// for the space to reject, since it suggests that the row holds counts.
    pub fn into_set(mut self, are_words: bool) -> Object<'static> {
        if are_words || self.are_hashed {
            self.numbers.sort_unstable();
            self.numbers.dedup();
        }
        Object::set(self.numbers)
    }
}

/// The set that a reader builds from these words or decimal hashes.
///
/// An integer below 2³² is its own member. Any other word becomes the XXH32 of its UTF-8 with seed
/// 0, so two different words collide with a chance of one in four billion.
///
/// ```
/// use permidx::input::{parse_line, set_of_words};
///
/// let set = set_of_words(["fig", "7", "fig"])?;
/// assert_eq!(set, parse_line("7 fig", permidx::Kind::Set)?);
/// # Ok::<(), permidx::Error>(())
/// ```
///
/// # Errors
///
/// If there are more words than an object may hold.
pub fn set_of_words(
    words: impl IntoIterator<Item = impl AsRef<str>>,
) -> crate::Result<Object<'static>> {
    let mut members = Members::default();
    let pushed = words.into_iter().try_for_each(|word| members.push_word(word.as_ref()));
    pushed.map_err(|fault| fault.in_file("the set"))?;
    Ok(members.into_set(true))
}
