//! The patterns of `LIKE` and `ILIKE`, in which `%` is any text and `_` is any one character.

/// A stretch of a pattern that has no `%`: texts with one `_` between each two.
type Part = Vec<String>;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pattern {
    /// There is a `%` between each two parts, and at least one part.
    parts: Vec<Part>,
    ignores_case: bool,
}

/// Maps all cases of a letter to one character, so that `_` still matches one letter.
fn fold(character: char) -> char {
    let mut upper = character.to_uppercase();
    let upper = if upper.len() == 1 { upper.next() } else { None };
    upper.unwrap_or(character).to_lowercase().next().unwrap_or(character)
}

/// What is left of `text` after `part`, if the text starts with a match of it.
fn strip<'t>(part: &Part, text: &'t str) -> Option<&'t str> {
    part[1..].iter().try_fold(text.strip_prefix(&part[0])?, |rest, literal| {
        let mut characters = rest.chars();
        characters.next()?;
        characters.as_str().strip_prefix(literal)
    })
}

/// What is left of `text` after the first match of `part`.
fn strip_through<'t>(part: &Part, mut text: &'t str) -> Option<&'t str> {
    loop {
        text = &text[text.find(&part[0])?..];
        if let Some(rest) = strip(part, text) {
            return Some(rest);
        }
        text = &text[text.chars().next()?.len_utf8()..];
    }
}

impl Pattern {
    /// `escape` makes the character after it literal. `None` if the pattern ends with `escape`.
    pub fn new(pattern: &str, escape: Option<char>, ignores_case: bool) -> Option<Self> {
        let (mut parts, mut part, mut literal) = (Vec::new(), Part::new(), String::new());
        let mut characters = pattern.chars();
        while let Some(character) = characters.next() {
            let is_escape = Some(character) == escape;
            if is_escape || !matches!(character, '%' | '_') {
                let character = if is_escape { characters.next()? } else { character };
                literal.push(if ignores_case { fold(character) } else { character });
                continue;
            }
            part.push(std::mem::take(&mut literal));
            parts.extend((character == '%').then(|| std::mem::take(&mut part)));
        }
        part.push(literal);
        parts.push(part);
        Some(Self { parts, ignores_case })
    }

    /// Every matching text starts with these bytes.
    pub fn prefix(&self) -> &str {
        if self.ignores_case { "" } else { &self.parts[0][0] }
    }

    /// Whether the pattern matches exactly the texts that start with its prefix.
    #[cfg(feature = "sql")]
    pub fn is_prefix(&self) -> bool {
        let [first, rest @ ..] = &self.parts[..] else { return false };
        !self.ignores_case
            && first.len() == 1
            && !rest.is_empty()
            && rest.iter().all(|it| it == &[""])
    }

    pub fn matches(&self, text: &str) -> bool {
        let folded = self.ignores_case.then(|| String::from_iter(text.chars().map(fold)));
        let Some(rest) = strip(&self.parts[0], folded.as_deref().unwrap_or(text)) else {
            return false;
        };
        let [_, middle @ .., last] = &self.parts[..] else { return rest.is_empty() };
        // The earliest match of a part leaves the most text for the later parts.
        let rest = middle.iter().try_fold(rest, |rest, part| strip_through(part, rest));
        let length = last.iter().map(|literal| literal.chars().count() + 1).sum::<usize>() - 1;
        rest.is_some_and(|rest| {
            let start = rest.char_indices().rev().take(length).last().map_or(rest.len(), |it| it.0);
            strip(last, &rest[start..]).is_some()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testkit::check;

    fn by_definition(pattern: &[char], text: &[char]) -> bool {
        match (pattern, text) {
            ([], _) => text.is_empty(),
            (['%', rest @ ..], _) => (0..=text.len()).any(|at| by_definition(rest, &text[at..])),
            ([wanted, rest @ ..], [found, others @ ..]) => {
                ['_', *found].contains(wanted) && by_definition(rest, others)
            }
            (_, []) => false,
        }
    }

    #[test]
    fn a_pattern_matches_as_sql_defines_it() {
        check(3000, ("[aé%_]{0,6}", "[aéb]{0,6}"), |(pattern, text): (String, String)| {
            let wanted =
                by_definition(&Vec::from_iter(pattern.chars()), &Vec::from_iter(text.chars()));
            assert_eq!(Pattern::new(&pattern, None, false).unwrap().matches(&text), wanted);
            assert_eq!(
                Pattern::new(&pattern, None, true).unwrap().matches(&text.to_uppercase()),
                wanted
            );
        });
    }

    #[test]
    fn all_cases_of_a_letter_are_alike() {
        let matches = |pattern, text| Pattern::new(pattern, None, true).unwrap().matches(text);
        assert!(matches("ΟΔΟΣ", "οδος") && matches("stra_e", "STRAßE") && !matches("e", "é"));
    }
}
