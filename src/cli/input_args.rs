//! The command-line flags of every command that reads a file.

use clap::builder::BoolishValueParser;

use crate::input::{BitOrder, Format, ReadOptions};
use crate::{Error, Result};

// A doc comment here would replace the description of the command that flattens it in.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading files")]
pub(super) struct InputArgs {
    /// The file format [default: detected from the name and contents]
    ///
    /// One of bin, fbin, u8bin, i8bin, fvecs, bvecs, ivecs, npy, npz, text, dense, sparse, sets,
    /// csv, tsv, word2vec, libsvm, fasta, fastq, lines, jsonl, pictures, parquet, arrow, hdf5,
    /// safetensors, word2vec-binary, mtx, triples, fps.
    #[arg(long, value_name = "NAME")]
    format: Option<Format>,

    /// The text encoding, if it is not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// Skip the first N lines of a text file
    #[arg(long, value_name = "N", hide_short_help = true)]
    skip_lines: Option<u64>,

    /// Whether the first row of a table holds the column names
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    header: Option<bool>,

    /// The character between a table's cells, or "tab" or "space"
    #[arg(long, value_name = "CHAR", value_parser = delimiter, hide_short_help = true)]
    delimiter: Option<char>,

    /// Whether the comma is the decimal mark, so that 1,234 means 1.234
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    decimal_comma: Option<bool>,

    /// The column, JSON field or array that holds the ids: a name, a number from 1, or "none"
    #[arg(long, value_name = "COLUMN")]
    id_column: Option<String>,

    /// The column, JSON field or array that holds the objects; may be repeated
    ///
    /// Several columns form one object: numbers and vectors are concatenated, strings are joined
    /// with a space, and sets are combined by union.
    #[arg(long, value_name = "COLUMN", hide_short_help = true)]
    column: Vec<String>,

    /// Ignore a column, given by name or by number from 1; may be repeated
    #[arg(long, value_name = "COLUMN", hide_short_help = true)]
    ignore_column: Vec<String>,

    /// Whether an empty line counts as an empty string, set or sparse vector, or is skipped
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    keep_empty_lines: Option<bool>,

    /// Whether each integer in a binary file holds several packed bits, instead of one bit
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    packed_bits: Option<bool>,

    /// The order of packed bits: highest bit first (big, the default) or lowest first (little)
    #[arg(long, value_name = "big|little", hide_short_help = true)]
    bit_order: Option<BitOrder>,

    /// The character between the words of a set, or "tab" or "space"
    #[arg(long, value_name = "CHAR", value_parser = delimiter, hide_short_help = true)]
    word_separator: Option<char>,

    /// Whether double quotes enclose a table's cells, or are ordinary characters
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    quotes: Option<bool>,

    /// Match columns to the index's features by position, not by name
    #[arg(long, hide_short_help = true)]
    by_position: bool,

    /// Do not reuse the reading options that the index remembers from its first input
    #[arg(long, hide_short_help = true)]
    no_input_defaults: bool,
}

impl InputArgs {
    /// The flags that the user gave, as command-line arguments.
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
            ("bit-order", self.bit_order.map(|order| order.name().to_owned())),
            ("word-separator", self.word_separator.map(String::from)),
            ("keep-empty-lines", answer(self.keep_empty_lines)),
            ("packed-bits", answer(self.packed_bits)),
            ("quotes", answer(self.quotes)),
        ];
        let repeated = [("column", &self.column), ("ignore-column", &self.ignore_column)];
        let repeated = repeated
            .into_iter()
            .flat_map(|(name, all)| all.iter().map(move |one| (name, Some(one.clone()))));
        let words = flags
            .into_iter()
            .chain(repeated)
            .filter_map(|(name, value)| Some(format!("--{name}={}", value?)));
        let switches =
            [("--by-position", self.by_position), ("--no-input-defaults", self.no_input_defaults)];
        words.chain(switches.into_iter().filter(|it| it.1).map(|it| it.0.to_owned())).collect()
    }

    /// Rejects flags that apply only to files. `source` is the flag that gave the query instead.
    pub fn check_fits(&self, source: &str) -> Result<()> {
        let is_for_text = |word: &String| {
            source == "--query"
                && (word.starts_with("--word-separator") || word == "--no-input-defaults")
        };
        let Some(word) = self.words().into_iter().find(|word| !is_for_text(word)) else {
            return Ok(());
        };
        let hint =
            self.format.map_or("", |_| "; to set the output format, use -o with a file extension");
        Err(Error::Setting(format!("{word} applies only to query files, not to {source}{hint}")))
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
            bit_order: self.bit_order,
            word_separator: self.word_separator,
            ignores_defaults: self.no_input_defaults,
            ignored_columns: self.ignore_column.clone(),
            keep_empty_lines: self.keep_empty_lines,
            packed_bits: self.packed_bits,
            quotes: self.quotes,
            by_position: self.by_position,
            ..ReadOptions::new().columns(&self.column)
        }
    }
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse().map_err(|_| "give one character, \"tab\" or \"space\""),
    }
}
