//! Asking a link file and a rank file for their nodes, links and ranks.

mod graph;
mod link_rows;
mod rank_rows;
mod ranking;
mod rankings;
mod selection;

pub(crate) use graph::name_attribute;
pub use graph::{Graph, Link, Node, Transition};
pub(crate) use link_rows::{LinkRows, Scope};
pub use rank_rows::Order;
pub(crate) use rank_rows::{RankRow, RankRows};
pub use ranking::{Backlink, Ranked, Ranking};
pub use rankings::{Rankings, SeedSet};
pub(crate) use selection::{Best, Selection};
