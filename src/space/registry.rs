//! The built-in spaces, by name.

use super::definition::Definition;
use super::{dense, edit, hamming, sparse, sqfd};
use crate::error::{Error, Result, did_you_mean};
use crate::settings::Settings;

pub(crate) const SPACES: &[Definition] = &[
    dense::minkowski::L2,
    dense::minkowski::L1,
    dense::minkowski::LINF,
    dense::angular::COSINE,
    dense::angular::DOT,
    dense::bregman::KL,
    dense::bregman::KL_RIGHT,
    dense::js::JS,
    dense::js::JS_METRIC,
    dense::bregman::KL_GENERAL,
    dense::bregman::ITAKURA_SAITO,
    sparse::SPARSE_COSINE,
    sparse::JACCARD,
    hamming::HAMMING,
    edit::LEVEN,
    edit::NORMLEVEN,
    sqfd::SQFD,
    sparse::SPARSE_DOT,
];

/// Finds a space by its name or an alias. Settings that the alias implies are added to `settings`.
pub(crate) fn find(name: &str, settings: &mut Settings) -> Result<&'static Definition> {
    let Some(found) = SPACES.iter().find(|s| s.name == name || s.aliases.contains(&name)) else {
        let names: Vec<_> = SPACES.iter().map(|space| space.name).collect();
        let aliases = SPACES.iter().flat_map(|space| space.aliases);
        let hint = did_you_mean(name, names.iter().chain(aliases).copied());
        return Err(Error::Setting(format!(
            "there is no space {name:?}{hint}; choose from {}",
            names.join(", ")
        )));
    };
    // NMSLIB has a separate space name for each similarity function of SQFD.
    if let Some(implied) = name.strip_prefix("sqfd_").and_then(|rest| rest.strip_suffix("_func")) {
        if let Some(given) = settings.text("similarity").filter(|&given| given != implied) {
            return Err(Error::Setting(format!(
                "space {name} cannot have similarity={given}; use sqfd"
            )));
        }
        settings.set("similarity", implied);
    }
    Ok(found)
}
