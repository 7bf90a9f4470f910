//! Users' files as objects.
//!
//! A [`Reader`] streams the records of a file, of standard input or of a folder, as the
//! [`Kind`](crate::Kind) of object that a space holds. It works out the [`Format`] and the
//! layout by itself. Where a file can be read in two ways it stops and names the option that
//! settles it, rather than guess.
//!
//! ```
//! use permidx::input::{ReadOptions, Reader};
//! use permidx::{Id, Kind, Object};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("fruit.csv");
//! std::fs::write(&path, "id;sweet;sour\napple;0,5;0,25\n")?;
//! for record in Reader::open(&path, Kind::Dense, &ReadOptions::new())? {
//!     let record = record?;
//!     assert_eq!(record.id, Some(Id::from("apple")));
//!     assert_eq!(record.object, Object::from([0.5, 0.25]));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Readers parse, and hold objects to the [`limits`](crate::limits). Whether an object belongs
//! in a space (finite values, each index once) is for the space to say; [`Reader::place`] then
//! tells where it came from.

// The path of one file: `stream` gives its bytes, `detect` its format, and `open` the `parser` of
// that format, from `binary`, `columnar`, `text` or `pictures`. A parser of tables has `roles` say
// what each column is for. `part` takes each object from the parser, has it `convert`ed to the kind
// that was asked for and checks its `size`. `reader` goes through the parts, and pairs objects with
// their ids, and with the rows of any `attribute_table`.

mod attribute_table;
mod binary;
#[cfg(feature = "parquet")]
mod columnar;
mod compression;
mod convert;
mod detect;
mod export;
mod fault;
mod foreign;
mod format;
mod gzip;
mod id;
mod id_file;
#[cfg(feature = "cli")]
mod id_list;
mod member;
mod open;
mod options;
mod packed;
mod parked;
mod parser;
mod part;
mod partitions;
mod parts;
#[cfg(feature = "pictures")]
mod pictures;
mod progress;
mod reader;
mod reading;
mod roles;
mod size;
mod stream;
mod text;
mod window;

pub use crate::input_defaults::BitOrder;
#[cfg(feature = "parquet")]
#[doc(hidden)]
pub use columnar::arrow_attributes;
pub use fault::hide_caught_panics;
pub use format::Format;
pub use id_file::read_ids;
pub use member::set_of_words;
pub use options::ReadOptions;
#[cfg(feature = "pictures")]
pub use pictures::signature_of;
pub use reader::{Reader, Record};
pub use text::parse_line;

// What the command and the writers of files must know of the readers.
#[cfg(feature = "cli")]
pub(crate) use {
    binary::npy::NPY_MAGIC,
    foreign::conversion_advice,
    format::extension,
    id::whole_number,
    id_list::{Escaping, IdList, RESULT_COLUMNS},
    reading::counted,
    stream::HEAD_BYTES,
    text::{
        annotation::strip_label, detect::reads_as_plain_lines, formula::needs_apostrophe,
        sample::SAMPLE_ROWS,
    },
};
