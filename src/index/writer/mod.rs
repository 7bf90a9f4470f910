//! The writer: changes that become visible together, in one durable commit.

mod attributes;
mod budget;
mod compact;
mod features;
mod handle;
mod locator;
mod merge;
mod pending;
mod restage;
mod shared_pivots;
mod spread;
mod stage;
mod tiers;
mod transaction;
mod tuning;

pub use self::handle::Writer;
pub use self::merge::Clash;
