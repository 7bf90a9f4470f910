//! What people and their tools call columns.

use crate::Kind;

/// These hold the ids, whatever else the table has.
pub(crate) const ID_NAMES: &[&str] = &["id", "_id"];

/// The names under which objects are kept, the likeliest first.
pub(crate) fn usual_names(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Dense => {
            &["object", "vector", "embedding", "emb", "values", "features", "embeddings"]
        }
        Kind::Sparse => &["object", "sparse", "sparse_values", "sparse_vector", "vector"],
        Kind::Set => &["object", "set", "members", "indices", "items", "tokens", "fingerprint"],
        Kind::Bits => &["object", "bits", "vector", "fingerprint"],
        Kind::Signature => &["object", "signature", "centroids"],
        Kind::Text | Kind::Bytes => &["object", "text", "string", "sequence", "seq", "word"],
    }
}

/// Whether the name says that the column identifies something, as `user_id` and `docId` do and
/// `valid` does not.
pub(crate) fn is_id_like(name: &str) -> bool {
    const WHOLE: [&str; 10] =
        ["id", "ids", "uid", "uuid", "guid", "docid", "itemid", "rowid", "userid", "identifier"];
    const MARKS: [char; 4] = ['_', ' ', '-', '.'];
    let lower = name.to_lowercase();
    let last_word = lower.rsplit(MARKS).next().unwrap_or_default();
    let stem = name.strip_suffix("Id").or(name.strip_suffix("ID"));
    WHOLE.contains(&last_word)
        || lower.starts_with("id_")
        || stem.is_some_and(|stem| stem.ends_with(|last: char| last.is_lowercase()))
}

/// Whether this is how pandas, Polars and R head row numbers. `is_leading` says that only such
/// columns stand before it.
pub(crate) fn is_row_index(name: &str, is_leading: bool) -> bool {
    let leading = ["", "index", "level_0", "row_nr"];
    (is_leading && leading.iter().any(|known| name.eq_ignore_ascii_case(known)))
        || name.starts_with("Unnamed: 0")
        || name.starts_with("__index_level_")
}

/// Whether a first column of strings under this name may name the strings beside it.
pub(super) fn may_name_strings(name: &str) -> bool {
    ["", "name", "key"].iter().any(|known| name.eq_ignore_ascii_case(known))
}

/// Whether a tool made these names up for columns that had none: `0`, `1`, `2` by pandas, `V1` by
/// R, `column_1` by Polars, `_c0` by Spark, `x0` by `permidx export`, and so on.
pub(super) fn are_made_up(names: &[String]) -> bool {
    const STEMS: [&str; 8] = ["", "x", "X", "V", "f", "_c", "column", "column_"];
    STEMS.iter().any(|stem| {
        let mut numbers = names.iter().map(|name| name.strip_prefix(stem)?.parse::<usize>().ok());
        let Some(Some(first @ 0..=2)) = numbers.next() else { return false };
        numbers.zip(first + 1..).all(|(number, expected)| number == Some(expected))
    })
}
