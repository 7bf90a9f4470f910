//! The methods that permidx ships, by name.

use super::baseline::{lsh, nn_descent, omedrank, projection, sw_graph};
use super::definition::Definition;
use super::permutation::{binperm, knr, mi_file, napp, perm, perm_vptree, pp_index};
use crate::error::did_you_mean;
use crate::settings::nmslib_hint;
use crate::space::SPACES;
use crate::{Error, Result};

pub(crate) const METHODS: &[Definition] = &[
    super::scan::SCAN,
    super::graph::GRAPH,
    super::vptree::VPTREE,
    super::inverted::INVERTED,
    napp::NAPP,
    binperm::BINPERM,
    perm::PERM,
    mi_file::MI_FILE,
    pp_index::PP_INDEX,
    knr::KNR,
    perm_vptree::PERM_VPTREE,
    omedrank::OMEDRANK,
    projection::PROJECTION,
    lsh::LSH,
    sw_graph::SW_GRAPH,
    nn_descent::NN_DESCENT,
    super::ivf::IVF,
    super::qgram::QGRAM,
    super::kd_tree::KD_TREE,
];

/// The method that stores the rows and builds no index. Speed-ups are measured against it.
pub(crate) const NO_INDEX: &Definition = &super::scan::SCAN;

/// NMSLIB's methods, including those that it has removed, and what takes their place here.
const NMSLIB_METHODS: [(&[&str], &str); 12] = [
    (&["hnsw"], "graph"),
    (&["small_world_rand"], "sw-graph"),
    (&["simple_invindx"], "inverted"),
    (&["brute_force", "seq_search"], "scan"),
    (&["pivot_neighb_invindx"], "napp"),
    (&["perm_incsort"], "perm"),
    (&["perm_incsort_bin"], "binperm"),
    (&["perm_prefix"], "pp-index"),
    (&["perm_inv_indx"], "mi-file"),
    (&["proj_incsort"], "projection"),
    (&["lsh_multiprobe"], "lsh"),
    (&["nndes"], "nn-descent"),
];

/// Finds the method with this name, and checks that it serves `space` (`None` for a custom space).
pub(crate) fn find(name: &str, space: Option<&str>) -> Result<&'static Definition> {
    debug_assert!(space.is_none_or(|space| SPACES.iter().any(|known| known.name == space)));
    let serving = METHODS.iter().filter(|method| method.serves.space(space));
    let offer = || serving.map(|method| method.name).collect::<Vec<_>>().join(", ");
    match METHODS.iter().find(|method| method.name == name) {
        Some(method) if method.serves.space(space) => Ok(method),
        Some(_) => Err(Error::Setting(format!(
            "method {name} cannot serve {}; these can: auto, {}",
            space.map_or("a custom space".to_owned(), |space| format!("space {space}")),
            offer()
        ))),
        None => Err(Error::Setting(format!(
            "there is no method {name:?}{}; choose from auto, {}",
            nmslib_hint(name, &NMSLIB_METHODS).unwrap_or_else(|| {
                did_you_mean(name, METHODS.iter().map(|method| method.name).chain(["auto"]))
            }),
            offer()
        ))),
    }
}
