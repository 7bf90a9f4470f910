//! Signatures: NMSLIB's blocks of named centroids, or one signature a line.

use super::annotation::{is_comment, strip_label};
use super::lines::Lines;
use super::number::{self, unsigned, words};
use super::sample::Sample;
use crate::Object;
use crate::input::fault::{Fault, Parsed, quote, refuse};
use crate::input::id::parse_id;
use crate::input::options::ReadOptions;
use crate::input::parser::{Item, Parser};
use crate::input::reading::Reading;
use crate::input::size::{MAX_NUMBERS, check_dimensions, too_large};

pub(super) fn open(
    mut lines: Lines,
    sample: &Sample,
    options: &ReadOptions,
) -> Parsed<Box<dyn Parser>> {
    let Some(Header { line, features }) = Header::find(sample) else {
        return Ok(Box::new(SignatureLines { lines }));
    };
    check_dimensions(features).map_err(|fault| fault.on_line(line))?;
    lines.skip_through(line)?;
    let features = features as usize;
    Ok(Box::new(SignatureBlocks {
        lines,
        features,
        position: line,
        last_numbers: 0,
        keeps_names: options.id_column.is_none(),
    }))
}

/// The line that NMSLIB's files start with: centroids, features and pixels.
struct Header {
    line: u64,
    features: u64,
}

impl Header {
    /// Three counts could be a signature too, but then another would follow them at once.
    fn find(sample: &Sample) -> Option<Self> {
        let is_prose = |line: &[u8]| words(line).any(|word| word[0].is_ascii_alphabetic());
        let first = sample.data().find(|line| !is_prose(line.text))?;
        let counts: Vec<_> = words(first.text).map(unsigned).collect::<Option<_>>()?;
        let [_centroids, features, _pixels] = counts[..] else { return None };
        let next = sample.line(first.number + 1)?;
        parse(next).is_err().then_some(Self { line: first.number, features })
    }
}

/// Centroids between semicolons or line ends, each with its weight last.
pub(super) fn parse(text: &[u8]) -> Parsed<Object<'static>> {
    let centroids = text.split(|byte| b";\n".contains(byte));
    from_centroids(centroids.filter(|centroid| !centroid.trim_ascii().is_empty()))
}

pub(super) fn from_centroids<'a>(
    centroids: impl Iterator<Item = &'a [u8]>,
) -> Parsed<Object<'static>> {
    let mut values = Vec::new();
    let mut width = None;
    for centroid in centroids {
        let before = values.len();
        number::parse_list(centroid, &mut values)?;
        let found = values.len() - before;
        let first = *width.get_or_insert(found);
        if found != first {
            refuse!("a centroid has {found} numbers, but the first has {first}");
        }
    }
    match width {
        Some(width @ 2..) => Ok(Object::signature(width - 1, values)),
        _ => refuse!("a signature needs centroids, each of its coordinates and then its weight"),
    }
}

/// One signature a line.
struct SignatureLines {
    lines: Lines,
}

impl Parser for SignatureLines {
    fn next(&mut self) -> Parsed<Option<Item>> {
        while self.lines.advance_to_non_blank()? {
            let line = self.lines.line().trim_ascii();
            if !is_comment(line) {
                let object = parse(strip_label(line)).map_err(|_| {
                    format!(
                        "{} is neither NMSLIB's header (centroids, features, pixels) nor centroids \
                         of one length between semicolons, each with its weight last",
                        quote(line)
                    )
                })?;
                return Ok(Some((None, object)));
            }
        }
        Ok(None)
    }

    fn position(&self) -> u64 {
        self.lines.number()
    }
}

/// For each signature a name, a line for each centroid, and an empty line.
struct SignatureBlocks {
    lines: Lines,
    features: usize,
    position: u64,
    /// How many numbers the last signature had, as the next likely has.
    last_numbers: usize,
    keeps_names: bool,
}

impl SignatureBlocks {
    /// A file's name may start with `#`, so here a comment needs a blank after it.
    fn at_comment(&self) -> bool {
        matches!(self.lines.line().trim_ascii(), [b'#'] | [b'#', b' ', ..])
    }
}

impl Parser for SignatureBlocks {
    fn next(&mut self) -> Parsed<Option<Item>> {
        loop {
            if !self.lines.advance_to_non_blank()? {
                return Ok(None);
            } else if !self.at_comment() {
                break;
            }
        }
        self.position = self.lines.number();
        let width = self.features + 1;
        let mut values = Vec::with_capacity(self.last_numbers);
        let name = strip_label(self.lines.line());
        if number::scan_plain(name, b' ', width, &mut values) && values.len() == width {
            refuse!("found a centroid where a name should be; start each signature with its name");
        }
        let id = parse_id(name)?;
        values.clear();
        while self.lines.advance()? {
            let line = self.lines.line();
            let before = values.len();
            if line.trim_ascii_start().is_empty() && before > 0 {
                break;
            } else if line.trim_ascii_start().is_empty() || self.at_comment() {
                continue;
            } else if before + width > MAX_NUMBERS {
                return Err(too_large());
            }
            number::parse_list(line, &mut values)
                .map_err(|fault| fault.on_line(self.lines.number()))?;
            if values.len() - before != width {
                let problem = format!(
                    "the centroid has {} numbers, but the header calls for {} features and a weight",
                    values.len() - before,
                    self.features
                );
                return Err(Fault::from(problem).on_line(self.lines.number()));
            }
        }
        if values.is_empty() {
            refuse!("the signature has no centroids; the file may be cut short");
        }
        self.last_numbers = values.len();
        Ok(Some((self.keeps_names.then_some(id), Object::signature(self.features, values))))
    }

    fn position(&self) -> u64 {
        self.position
    }

    fn reading(&self) -> Reading {
        if self.keeps_names { Reading::named_by("the names") } else { Reading::default() }
    }
}
