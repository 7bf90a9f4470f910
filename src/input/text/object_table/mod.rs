//! Tables whose cells are not one number each: strings, sets, sparse vectors and signatures.
//!
//! [`rows`] finds the delimiter and the header, [`layout`] what each column is for, and [`parser`]
//! holds every row to that.

mod layout;
mod parser;
mod rows;

pub(super) use layout::{Choice, choose};
pub(super) use parser::open;
