//! The built-in spaces, by name.

use super::definition::Definition;
use super::{dense, edit, hamming, haversine, sparse, sparse_lp, sqfd, trigram};
use crate::error::{Error, Result, did_you_mean};
use crate::settings::{Settings, nmslib_hint};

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
    edit::DAMERAU,
    edit::INDEL,
    edit::JARO_WINKLER,
    trigram::TRIGRAM,
    haversine::HAVERSINE,
    dense::dtw::DTW,
    dense::angular::CORRELATION,
    dense::angular::ANGULAR,
    dense::minkowski::LP,
    dense::minkowski::L2_SQUARED,
    dense::counts::BRAY_CURTIS,
    dense::counts::WEIGHTED_JACCARD,
    dense::canberra::CANBERRA,
    dense::mismatch::MISMATCH,
    dense::hellinger::HELLINGER,
    dense::wasserstein::WASSERSTEIN,
    dense::renyi::RENYI,
    sparse::SPARSE_ANGULAR,
    sparse_lp::SPARSE_LP,
    hamming::BIT_JACCARD,
];

/// NMSLIB has a space name for some values of our settings: the alias, the setting and its value.
const IMPLIED: [(&str, &str, &str); 6] = [
    ("sqfd_heuristic_func", "similarity", "heuristic"),
    ("sqfd_gaussian_func", "similarity", "gaussian"),
    ("sqfd_minus_func", "similarity", "minus"),
    ("l1_sparse", "p", "1"),
    ("l2_sparse", "p", "2"),
    ("linf_sparse", "p", "inf"),
];

/// The spaces of NMSLIB that have no alias, and what takes their place here.
const NMSLIB_SPACES: [(&[&str], &str); 5] = [
    (&["word_embed"], "l2 and cosine, which read files of word vectors"),
    (&["cosinesimil_sparse_bin_fast"], "sparse-cosine, which does not read NMSLIB's binary files"),
    (&["negdotprod_sparse_bin_fast"], "sparse-dot, which does not read NMSLIB's binary files"),
    (&["querynorm_negdotprod_sparse_fast"], "sparse-dot, which gives the same ranking"),
    (
        &["kldivgenfastrq", "abdiv_slow", "abdiv_fast", "sparse_dense_fusion"],
        "custom distances in Python, Rust and C",
    ),
];

/// Finds a space by its name or an alias. Settings that the alias implies are added to `settings`.
pub(crate) fn find(name: &str, settings: &mut Settings) -> Result<&'static Definition> {
    let Some(found) = SPACES.iter().find(|s| s.name == name || s.aliases.contains(&name)) else {
        let names: Vec<_> = SPACES.iter().map(|space| space.name).collect();
        let aliases = SPACES.iter().flat_map(|space| space.aliases);
        let hint = match name.split_once(':') {
            Some((space, setting)) => format!(" (use {space:?}, and give {setting} as a setting)"),
            None => nmslib_hint(name, &NMSLIB_SPACES)
                .unwrap_or_else(|| did_you_mean(name, names.iter().chain(aliases).copied())),
        };
        return Err(Error::Setting(format!(
            "there is no space {name:?}{hint}; choose from {}",
            names.join(", ")
        )));
    };
    if let Some(&(_, setting, implied)) = IMPLIED.iter().find(|(alias, ..)| *alias == name) {
        let is_same = |given: &str| {
            given == implied || given.parse::<f64>().is_ok_and(|it| implied.parse() == Ok(it))
        };
        if let Some(given) = settings.text(setting).filter(|given| !is_same(given)) {
            return Err(Error::Setting(format!(
                "space {name} cannot have {setting}={given}; use {}",
                found.name
            )));
        }
        settings.set(setting, implied);
    }
    Ok(found)
}
