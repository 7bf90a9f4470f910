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
        let when = if setting.at_search { "; can be set when searching" } else { "" };
        let _ = writeln!(text, "    {:13}{}", setting.name, setting.help);
        let _ =
            writeln!(text, "{:17}({}; default: {}{when})", "", setting.values(), setting.default);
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
        text += "\nMethods (--method). Every method accepts --set effort=N instead of --recall.\n";
        let summary = "The default: picks one of the methods below for each segment";
        describe(&mut text, "auto", summary, &[], auto::SETTINGS);
        for method in methods() {
            let only = (method.spaces.len() < spaces.len())
                .then(|| format!("Only for: {}", method.spaces.join(", ")));
            describe(&mut text, method.name, method.summary, only.as_slice(), method.settings);
        }
        terminal::print(text.trim_end())
    }
}
