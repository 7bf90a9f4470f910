//! What text may hold besides objects: comments, and NMSLIB's labels.

/// The line without the `label:N ` that NMSLIB's files may put before an object.
#[inline]
pub(crate) fn strip_label(line: &[u8]) -> &[u8] {
    let Some(label) = line.strip_prefix(b"label:") else { return line };
    let label = label.strip_prefix(b"-").unwrap_or(label);
    let digits = label.iter().take_while(|byte| byte.is_ascii_digit()).count();
    match label.split_at(digits) {
        ([_, ..], [b' ' | b'\t', rest @ ..] | rest @ []) => rest,
        _ => line,
    }
}

/// Whether a line, with no blanks before it, starts as comments among numbers do, or is the
/// fence around text that was copied from Markdown.
#[inline]
pub(super) fn is_comment(line: &[u8]) -> bool {
    // A row that starts with a spreadsheet's error is flawed data, and must not vanish.
    const ERRORS: [&[u8]; 7] = [b"N/A", b"DIV/0!", b"VALUE!", b"REF!", b"NAME?", b"NUM!", b"NULL!"];
    match line {
        [b'#', rest @ ..] => !ERRORS.iter().any(|error| rest.starts_with(error)),
        _ => matches!(line, [b'%', ..] | [b'/', b'/', ..] | [b'`', b'`', b'`', ..]),
    }
}
