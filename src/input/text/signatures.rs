//! Signatures as text: NMSLIB's named blocks of centroids, or one signature per line.

use super::lines::{Lines, Sample, is_comment, strip_label};
use super::number::{self, unsigned, words};
use crate::Object;
use crate::input::convert::{MAX_NUMBERS, check_dimensions, too_large};
use crate::input::fault::{Parsed, quote, refuse};
use crate::input::id::parse_id;
use crate::input::parser::{Item, Opened, Reading};

pub(super) fn open(mut lines: Lines, sample: &Sample) -> Opened {
    let Some(Header { line, features }) = Header::find(sample) else {
        return Ok(lines.parse_each(Reading::default(), parse_line));
    };
    check_dimensions(features).map_err(|fault| fault.on_line(line))?;
    lines.skip_through(line)?;
    let next =
        move |lines: &mut _, position: &mut _| next_block(lines, position, features as usize);
    Ok(lines.into_parser(Reading::named_by("the names"), next))
}

/// The line that NMSLIB's files start with: centroids, features and pixels.
struct Header {
    line: u64,
    features: u64,
}

impl Header {
    /// Three counts could also be a signature, but then the next line would be a signature too.
    fn find(sample: &Sample) -> Option<Self> {
        let is_prose = |line: &[u8]| words(line).any(|word| word[0].is_ascii_alphabetic());
        let first = sample.data().find(|line| !is_prose(line.text))?;
        let counts: Vec<_> = words(first.text).map(unsigned).collect::<Option<_>>()?;
        let [_centroids, features, _pixels] = counts[..] else { return None };
        let next = sample.line(first.number + 1)?;
        parse(next).is_err().then_some(Self { line: first.number, features })
    }
}

/// Parses centroids separated by semicolons or line endings, each with its weight last.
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
        _ => refuse!("a signature needs centroids, each with its coordinates and then its weight"),
    }
}

fn parse_line(line: &[u8]) -> Parsed<Option<Item>> {
    let Ok(object) = (!is_comment(line)).then(|| parse(strip_label(line))).transpose() else {
        refuse!(
            "{} is neither NMSLIB's header (centroids, features, pixels) nor centroids of one \
             length between semicolons, each with its weight last",
            quote(line)
        )
    };
    Ok(object.map(|object| (None, object)))
}

/// Reads a block: a name, one line for each centroid, and an empty line.
fn next_block(
    lines: &mut Lines,
    position: &mut Option<u64>,
    features: usize,
) -> Parsed<Option<Item>> {
    let (mut id, mut values, width) = (None, Vec::new(), features + 1);
    while lines.advance()? {
        let (line, before) = (lines.line(), values.len());
        match line.trim_ascii() {
            [] if before > 0 => break,
            // A picture's name may start with `#`, so here a comment needs a space after the `#`.
            [] | [b'#'] | [b'#', b' ', ..] => {}
            _ if id.is_none() => {
                *position = Some(lines.number());
                let name = strip_label(line);
                if number::scan_plain(name, b' ', width, &mut values) && values.len() == width {
                    refuse!("found a centroid where a name should be; name each signature");
                }
                values.clear();
                id = Some(parse_id(name)?);
            }
            _ if before + width > MAX_NUMBERS => return Err(too_large()),
            _ => {
                number::parse_list(line, &mut values).map_err(|it| it.on_line(lines.number()))?;
                let found = values.len() - before;
                if found != width {
                    *position = None;
                    refuse!(
                        "the centroid has {found} numbers, but the header calls for {features} \
                         features and a weight"
                    );
                }
            }
        }
    }
    if id.is_some() && values.is_empty() {
        refuse!("the signature has no centroids; the file may be cut short");
    }
    Ok(id.map(|id| (Some(id), Object::signature(features, values))))
}
