//! The query layer: asking a link file and a rank file for their nodes, links and ranks.
//!
//! [`Graph`] reads a link file. [`Rankings`] reads a rank file, and gives a [`Ranking`] for each seed set; a
//! file without sets holds one. Whatever may be large is streamed or sorted on disk, and a list that is
//! returned whole is paid for by a [`ListBudget`].
//!
//! | question | module |
//! |---|---|
//! | nodes by rank, filtered, or the best of each group | `rank_rows`, over `node_stream` |
//! | the total rank of each group | `totals` |
//! | the links to some nodes | `backlinks`, over `incoming` |
//! | the links from a node, or all links | `link_rows` |
//! | one node or link; a search for text | `details`, `position`; `find` |

mod attributes;
mod backlinks;
mod columns;
mod details;
mod find;
mod graph;
mod id_list;
mod incoming;
mod link_rows;
mod list_budget;
mod lists;
mod node_cache;
mod node_stream;
mod position;
mod rank_rows;
mod ranking;
mod rankings;
mod record_sorter;
mod scale;
mod selection;
mod totals;

pub use attributes::Attributes;
pub(crate) use attributes::attribute_at;
pub use backlinks::Backlink;
pub(crate) use backlinks::for_each_backlink_row;
pub(crate) use columns::NodeColumn;
pub use details::{LinkDetails, Neighbor, NodeDetails};
pub use find::{Match, Matches};
pub use graph::{Graph, Link, Node, Transition};
pub(crate) use id_list::{IdList, NodeRef};
pub(crate) use link_rows::{LinkRows, Scope};
pub(crate) use list_budget::ListBudget;
pub(crate) use node_stream::{NodeFilter, NodeStream, RankRow};
pub use rank_rows::Order;
pub(crate) use rank_rows::{RankRows, RowQuery};
pub use ranking::{Ranked, Ranking};
pub use rankings::{Rankings, SeedSet};
pub use scale::Scale;
pub(crate) use scale::Scaler;
pub(crate) use selection::Selection;
pub(crate) use totals::for_each_total;
