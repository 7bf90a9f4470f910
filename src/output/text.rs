//! Formats the record of one object in each text format.
//!
//! The error of a function here is a clause that follows the object's id in a message.

use super::attributes::value_text;
use super::escape::export_cell;
use super::value::{bits_of, join, numbers, object_text, record_json};
use crate::{Id, Kind, Object, Value};

/// The customary width of FASTA's lines.
const FASTA_LINE_LETTERS: usize = 80;

type Written = Result<(), &'static str>;

fn push_line(out: &mut Vec<u8>, line: impl AsRef<[u8]>) {
    out.extend_from_slice(line.as_ref());
    out.push(b'\n');
}

/// Writes the object alone, without its id.
pub(super) fn line(object: &Object<'_>, out: &mut Vec<u8>) -> Written {
    let string = match object {
        Object::Text(text) => text.as_bytes(),
        Object::Bytes(bytes) => bytes,
        _ => {
            // An empty line could be read as spacing, but a line with only a label cannot.
            let text = object_text(object);
            push_line(out, if text.is_empty() { "label:0" } else { &text });
            return Ok(());
        }
    };
    if string.contains(&b'\n') || string.ends_with(b"\r") {
        return Err("whose string has a line break in it");
    }
    push_line(out, string);
    Ok(())
}

pub(super) fn json_line(
    id: &Id,
    object: Option<&Object<'_>>,
    headings: &[String],
    values: &[Value],
    out: &mut Vec<u8>,
) {
    push_line(out, record_json(id, object, headings, values));
}

/// The id as text, if it survives the trimming that readers do.
fn id_text(id: &Id) -> Result<String, &'static str> {
    let text = id.to_string();
    if text.is_empty() || text.trim_ascii() != text || text.contains('\r') {
        return Err("which is empty, or has a carriage return in it or spaces around it");
    }
    Ok(text)
}

/// Writes NMSLIB's block of a name and centroids, after the file's header if `is_first`.
pub(super) fn signature_block(
    id: &Id,
    object: &Object<'_>,
    is_first: bool,
    out: &mut Vec<u8>,
) -> Written {
    let Object::Signature { features, values } = object else {
        return Err("which is not a signature");
    };
    let name = id_text(id)?;
    let looks_like_centroid =
        name.contains([' ', '\t']) && name.split_whitespace().all(|w| w.parse::<f32>().is_ok());
    let looks_like_comment_or_label =
        name == "#" || name.starts_with("# ") || name.starts_with("label:");
    if looks_like_centroid || looks_like_comment_or_label || name.contains('\n') {
        return Err("which would not be read as a name");
    }
    if is_first {
        // NMSLIB requires the number of pixels too, but does not use it.
        push_line(out, format!("{} {features} 10000\n", values.len() / (features + 1)));
    }
    push_line(out, name);
    for centroid in values.chunks(features + 1) {
        push_line(out, numbers(centroid, " "));
    }
    push_line(out, "");
    Ok(())
}

pub(super) fn fasta(id: &Id, object: &Object<'_>, out: &mut Vec<u8>) -> Written {
    let name = id_text(id)?;
    let letters = object_text(object);
    if name.bytes().any(|byte| byte.is_ascii_whitespace()) {
        return Err("which has whitespace in it");
    }
    if !letters.bytes().all(|byte| byte.is_ascii_uppercase() || b"*-.".contains(&byte)) {
        return Err("whose string is not a sequence of capitals");
    }
    push_line(out, format!(">{name}"));
    for line in letters.as_bytes().chunks(FASTA_LINE_LETTERS) {
        push_line(out, line);
    }
    Ok(())
}

/// The names of the object columns in a table.
pub(super) fn object_headings(kind: Kind, dimensions: usize) -> Vec<String> {
    match kind {
        Kind::Text => vec!["text".to_owned()],
        _ => (0..dimensions).map(|at| format!("x{at}")).collect(),
    }
}

pub(super) fn table_header(headings: impl Iterator<Item = String>, delimiter: u8) -> Vec<u8> {
    let cells = ["id".to_owned()].into_iter().chain(headings.map(|heading| export_cell(&heading)));
    (join(cells, &char::from(delimiter).to_string()) + "\n").into_bytes()
}

pub(super) fn table_row(
    id: &Id,
    object: Option<&Object<'_>>,
    values: &[Value],
    delimiter: u8,
    out: &mut Vec<u8>,
) -> Written {
    let between = char::from(delimiter).to_string();
    let object = match object {
        None => None,
        Some(Object::Dense(values)) => Some(numbers(values, &between)),
        Some(Object::Bits { bytes, len }) => Some(join(bits_of(bytes, *len), &between)),
        Some(Object::Text(text)) => Some(export_cell(text)),
        Some(_) => return Err("which does not fit in a table"),
    };
    let values = values.iter().map(|value| export_cell(&value_text(value)));
    push_line(
        out,
        join([export_cell(&id_text(id)?)].into_iter().chain(object).chain(values), &between),
    );
    Ok(())
}
