//! The command-line flags of every command that reads a file.

use clap::builder::BoolishValueParser;

use crate::input::{BitOrder, Format, ReadOptions};
use crate::{Error, Result};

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

    /// The column, JSON field or array that holds the objects; may be repeated
    ///
    /// Of several columns, numbers and vectors are put side by side, strings are joined by a space,
    /// and sets are united.
    #[arg(long, value_name = "COLUMN", hide_short_help = true)]
    column: Vec<String>,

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

    /// Which bit comes first in packed bits: the highest (big, the default) or the lowest (little)
    #[arg(long, value_name = "big|little", hide_short_help = true)]
    bit_order: Option<BitOrder>,

    /// What separates the words of a set: a character, "tab" or "space"
    #[arg(long, value_name = "CHAR", value_parser = delimiter, hide_short_help = true)]
    word_separator: Option<char>,

    /// Whether double quotes enclose a table's cells, rather than being plain characters
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new())]
    #[arg(hide_short_help = true, hide_possible_values = true)]
    quotes: Option<bool>,

    /// Take features in the order of their columns, rather than by their names
    #[arg(long, hide_short_help = true)]
    by_position: bool,

    /// Judge the file by itself, and not by how the index's first input was read
    #[arg(long, hide_short_help = true)]
    no_input_defaults: bool,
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

    /// Fails if a flag is about files, though the query comes from `source`: `--query` or `--id`.
    pub fn check_fits(&self, source: &str) -> Result<()> {
        let is_for_text = |word: &String| {
            source == "--query"
                && (word.starts_with("--word-separator") || word == "--no-input-defaults")
        };
        let Some(word) = self.words().into_iter().find(|word| !is_for_text(word)) else {
            return Ok(());
        };
        let hint =
            self.format.map_or("", |_| "; the format of the results follows the extension of -o");
        Err(Error::Setting(format!(
            "{word} is for files of queries, and cannot apply to {source}{hint}"
        )))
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
