//! The parts that every search uses: the view of a segment, the top k, counted work, and the
//! selection and reranking of candidates.
//!
//! Nothing here depends on a method. A method is given a [`SearchContext`], finds candidates in its
//! own way, and offers them to the context's [`TopK`].

mod beam;
mod codes;
mod context;
mod list_mask;
mod pager;
mod rejected;
mod rerank;
mod rule;
pub(crate) mod scan;
mod scored;
mod shortlist;
mod tally;
#[cfg(test)]
mod tests;
mod top_k;
mod truth;
mod view;
mod visited;
pub(crate) mod walk;
mod work;

pub(crate) use crate::kernel::with_scratch;
pub(crate) use codes::{CodeScorer, Codes, Norm, PanelCodes, pack_panels};
pub(crate) use context::{Again, Explored, Request, SearchContext};
pub(crate) use list_mask::{ListMask, Spread};
pub(crate) use pager::{Pager, Paging};
pub(crate) use rerank::{Candidates, Fidelity, codes_are_tied, last_tied, rank_by_codes, rerank};
pub(crate) use rule::Rule;
pub(crate) use scored::{Scored, ScoredRow, scored_rows};
pub(crate) use shortlist::{Shortlist, select_nearest};
pub(crate) use tally::Tally;
pub(crate) use top_k::TopK;
pub(crate) use truth::{TestQuery, ground_truth};
pub(crate) use view::SegmentView;
pub(crate) use visited::Visited;
pub(crate) use work::{CostModel, DistanceCost, Event, Meter, Prices, ScanCountWork, Work};
