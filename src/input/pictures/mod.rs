//! Pictures as signatures, extracted as Naidan, Boytsov and Nyberg describe: random
//! pixels become points of colour, position and texture, which k-means sums up in a few centroids.

mod clusters;
mod features;
mod folder;
mod random;
mod signature;

pub(super) use folder::{open_folder, open_one};
pub use signature::signature_of;
