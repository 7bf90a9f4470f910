//! The largest inputs that permidx accepts. Exceeding a limit is an error.

/// Dimensions of a dense vector, and bits of a bit string.
pub const DIMENSIONS: usize = 1 << 20;
/// Bytes of one object: a string, a sparse vector, a set, a signature or a custom space's object.
pub const OBJECT_BYTES: usize = 16 << 20;
/// Centroids of one signature.
pub const CENTROIDS: usize = 4096;
/// Bytes of one line of a text file.
pub const LINE_BYTES: usize = 64 << 20;
/// Bytes of one id.
pub const ID_BYTES: usize = 64 << 10;
/// Rows of one segment. An index holds any number of segments.
pub const SEGMENT_ROWS: usize = (1 << 31) - 1;
/// Characters of one string under an edit distance.
pub const CHARACTERS: usize = 1 << 16;
/// Attributes of one index. One object's values may total at most [`OBJECT_BYTES`].
pub const ATTRIBUTES: usize = 256;
/// Bytes of an attribute's name.
pub const ATTRIBUTE_NAME_BYTES: usize = 256;
/// Nesting depth of a condition: parentheses, or `AND` within `OR` within `AND` and so on.
pub const CONDITION_DEPTH: usize = 64;
/// Operators and keywords of a condition in SQL. A list after `IN` may be of any length.
pub const CONDITION_OPERATORS: usize = 10_000;
/// The fewest different queries that an index can be tuned on. They show a recall to about 0.015.
pub const TUNING_QUERIES: usize = 50;
