//! The `permidx` command: a thin layer over the library, with one file for each subcommand.

mod add;
mod args;
mod build;
mod compact;
mod compare;
mod condition;
mod data;
mod delete;
mod demo;
mod eval;
mod export;
mod get;
mod ids;
mod info;
mod input_args;
mod join;
mod list;
mod merge;
mod overwrite;
mod search;
#[cfg(feature = "pictures")]
mod signatures;
mod terminal;
mod tune;
mod verify;
mod wanted;
mod watch;

use std::ffi::OsString;
use std::io::{ErrorKind, Write};

use clap::{CommandFactory, Parser, Subcommand};

use crate::eval::thread_pool;
use crate::output::printable;
use crate::{Error, Result};

/// A disk-resident k-nearest-neighbour engine for any distance.
#[derive(Parser)]
#[command(name = "permidx", version, arg_required_else_help = true, max_term_width = 100)]
#[command(after_help = "Examples:
  permidx demo
  permidx build --space js data.bin
  permidx search idx/ queries.bin

PERMIDX_SIMD=avx2 or portable makes the kernels use fewer instructions than the CPU has.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// How many threads to work on [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..), display_order = 900)]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Build(build::Args),
    Search(search::Args),
    Join(join::Args),
    Eval(eval::Args),
    Add(add::Args),
    Delete(delete::Args),
    Compact(compact::Args),
    Merge(merge::Args),
    Tune(tune::Args),
    Get(get::Args),
    Export(export::Args),
    Info(info::Args),
    Verify(verify::Args),
    Compare(compare::Args),
    #[cfg(feature = "pictures")]
    Signatures(signatures::Args),
    List(list::Args),
    Demo(demo::Args),
    /// Print the script that completes commands in a shell
    #[command(
        after_help = "Example:\n  permidx completions bash > ~/.local/share/bash-completion/completions/permidx"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn run(self) -> Result<()> {
        match self {
            Self::Build(args) => args.run(),
            Self::Search(args) => args.run(),
            Self::Join(args) => args.run(),
            Self::Eval(args) => args.run(),
            Self::Add(args) => args.run(),
            Self::Delete(args) => args.run(),
            Self::Compact(args) => args.run(),
            Self::Merge(args) => args.run(),
            Self::Tune(args) => args.run(),
            Self::Get(args) => args.run(),
            Self::Export(args) => args.run(),
            Self::Info(args) => args.run(),
            Self::Verify(args) => args.run(),
            Self::Compare(args) => args.run(),
            #[cfg(feature = "pictures")]
            Self::Signatures(args) => args.run(),
            Self::List(args) => args.run(),
            Self::Demo(args) => args.run(|words| Cli::parse_from(words).command.run()),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "permidx", &mut script);
                terminal::print(String::from_utf8_lossy(&script).trim_end())
            }
        }
    }
}

/// Runs the command line `args`, whose first item is the program's name, and returns the exit
/// status: 0, 1 for an error, or 2 for a wrong call. Commands that write take over Ctrl-C, unless
/// it is ignored or handled already.
pub fn run(args: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let Cli { command, threads } = match Cli::try_parse_from(args.into_iter().map(Into::into)) {
        Ok(cli) => cli,
        Err(message) => {
            let _ = message.print();
            return message.exit_code() as u8;
        }
    };
    static HOOK: std::sync::Once = std::sync::Once::new();
    HOOK.call_once(crate::input::hide_caught_panics);
    let done =
        thread_pool(threads.map_or(0, usize::from)).and_then(|pool| pool.install(|| command.run()));
    match done {
        Ok(()) => 0,
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => 0,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {}", printable(&error.to_string()));
            if matches!(error, Error::Setting(_) | Error::Condition(_)) { 2 } else { 1 }
        }
    }
}
