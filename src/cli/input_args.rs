//! The command-line flags of every command that reads a file.

use std::path::PathBuf;

use clap::builder::BoolishValueParser;

use crate::input::{Format, ReadOptions, Reader};
use crate::{Attribute, Index, Kind, ValueType};

// A doc comment here would replace the description of the command that flattens it in.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
pub(super) struct InputArgs {
    /// The file's format [default: from its name and content]
    ///
    /// One of bin, fbin, u8bin, i8bin, fvecs, bvecs, ivecs, npy, npz, text, dense, sparse, sets,
    /// csv, tsv, word2vec, libsvm, fasta, fastq, lines, jsonl, pictures, parquet, arrow, hdf5,
    /// safetensors, word2vec-binary, mtx, triples, fps.
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,

    /// The encoding of text that is not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// Pass over the first lines of a text file
    #[arg(long, value_name = "N", hide_short_help = true)]
    skip_lines: Option<u64>,

    /// Whether a table's first row names its columns
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    header: Option<bool>,

    /// What stands between a table's cells: a character, "tab" or "space"
    #[arg(long, value_name = "CHAR", value_parser = delimiter, hide_short_help = true)]
    delimiter: Option<char>,

    /// Whether 1,234 is a little over one, rather than over a thousand
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    decimal_comma: Option<bool>,

    /// The column, JSON field or array with the ids: a name, a number from 1, or "none"
    #[arg(long, value_name = "COLUMN", hide_short_help = true)]
    id_column: Option<String>,

    /// The one column, JSON field or array that holds the objects
    #[arg(long, value_name = "COLUMN", hide_short_help = true)]
    column: Option<String>,

    /// Leave a table's column out, by name or by number from 1; may be repeated
    #[arg(long, value_name = "COLUMN", hide_short_help = true)]
    ignore_column: Vec<String>,

    /// Whether an empty line among strings, sets or sparse vectors is an empty object
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    keep_empty_lines: Option<bool>,

    /// Whether the integers of a binary file each hold many bits, rather than one
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    packed_bits: Option<bool>,

    /// Whether double quotes enclose a table's cells, rather than being plain characters
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    quotes: Option<bool>,

    /// Take features in the order of their columns, rather than by their names
    #[arg(long, hide_short_help = true)]
    by_position: bool,
}

impl InputArgs {
    /// The flags that were given, as a command line spells them.
    pub fn words(&self) -> Vec<String> {
        let answer = |flag: Option<bool>| flag.map(|yes| if yes { "yes" } else { "no" }.to_owned());
        let flags = [
            ("format", self.format.map(|format| format.to_string())),
            ("encoding", self.encoding.clone()),
            ("skip-lines", self.skip_lines.map(|lines| lines.to_string())),
            ("header", answer(self.header)),
            (
                "delimiter",
                self.delimiter.map(|c| if c == '\t' { "tab".to_owned() } else { c.into() }),
            ),
            ("decimal-comma", answer(self.decimal_comma)),
            ("id-column", self.id_column.clone()),
            ("column", self.column.clone()),
            ("keep-empty-lines", answer(self.keep_empty_lines)),
            ("packed-bits", answer(self.packed_bits)),
            ("quotes", answer(self.quotes)),
        ];
        let ignored =
            self.ignore_column.iter().map(|column| ("ignore-column", Some(column.clone())));
        let flags = flags.into_iter().chain(ignored);
        let words = flags.filter_map(|(name, value)| Some(format!("--{name}={}", value?)));
        words.chain(self.by_position.then(|| "--by-position".to_owned())).collect()
    }

    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            format: self.format,
            encoding: self.encoding.clone(),
            skip_lines: self.skip_lines.unwrap_or(0),
            header: self.header,
            delimiter: self.delimiter,
            decimal_comma: self.decimal_comma,
            id_column: self.id_column.clone(),
            column: self.column.clone(),
            ignored_columns: self.ignore_column.clone(),
            keep_empty_lines: self.keep_empty_lines,
            packed_bits: self.packed_bits,
            quotes: self.quotes,
            by_position: self.by_position,
            ..ReadOptions::new()
        }
    }

    /// Opens queries for an index.
    pub fn open_queries(&self, paths: &[PathBuf], index: &Index) -> crate::Result<Reader> {
        self.open_queries_of(paths, index.kind(), index.feature_names(), index.schema())
    }

    /// The same for one of this kind, whose features have these names. Columns with the names of its
    /// attributes are no part of a query.
    pub fn open_queries_of(
        &self,
        paths: &[PathBuf],
        kind: Kind,
        names: &[String],
        schema: &[Attribute],
    ) -> crate::Result<Reader> {
        // As texts they may hold anything.
        let as_text =
            |known: &Attribute| Attribute { value_type: Some(ValueType::Text), ..known.clone() };
        let schema: Vec<_> = schema.iter().map(as_text).collect();
        let mut reader =
            Reader::open_all(paths, kind, &self.options().queries(true).schema(&schema))?;
        reader.match_features(names).map(|()| reader)
    }
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "give one character, \"tab\" or \"space\""),
    }
}
