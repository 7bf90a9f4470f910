//! `permidx list`.

use std::fmt::Write;

use super::terminal;
use crate::plan::auto;
use crate::{Result, Setting, methods, spaces};

/// List the spaces and the methods, with their settings
#[derive(clap::Args)]
pub(super) struct Args {}

fn describe(
    text: &mut String,
    name: &str,
    summary: &str,
    remarks: &[String],
    settings: &[Setting],
) {
    let _ = writeln!(text, "  {name:15}{summary}");
    for remark in remarks {
        let _ = writeln!(text, "{:17}{remark}", "");
    }
    for setting in settings {
        let when = if setting.at_search { "; a search may set it" } else { "" };
        let _ = writeln!(
            text,
            "    {:13}{}\n{:17}({}; default: {}{when})",
            setting.name,
            setting.help,
            "",
            setting.values(),
            setting.default
        );
    }
}

impl Args {
    pub fn run(self) -> Result<()> {
        let spaces = spaces();
        let mut text = "Spaces (--space), and their settings (--set KEY=VALUE)\n".to_owned();
        for space in &spaces {
            let aliases =
                (!space.aliases.is_empty()).then(|| format!("Also: {}", space.aliases.join(", ")));
            describe(&mut text, space.name, space.summary, aliases.as_slice(), space.settings);
        }
        text += "\nMethods (--method). A search of any may set effort=N in place of a recall.\n";
        describe(
            &mut text,
            "auto",
            "Picks one of the others for each segment: the default",
            &[],
            auto::SETTINGS,
        );
        for method in methods() {
            let only = (method.spaces.len() < spaces.len())
                .then(|| format!("Only for: {}", method.spaces.join(", ")));
            describe(&mut text, method.name, method.summary, only.as_slice(), method.settings);
        }
        terminal::print(text.trim_end())
    }
}
