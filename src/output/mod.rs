//! Reading a graph and its ranks, and writing them out.

mod export;
mod graph;
mod link_rows;
mod link_tables;
mod node_tables;
mod rank_rows;
mod ranking;
mod rankings;
mod scale;
mod selection;
mod target;
mod typing;

pub use export::Export;
pub use graph::{Graph, Link, Node, Transition};
pub(crate) use node_tables::name_attribute;
pub use rank_rows::Order;
pub use ranking::{Backlink, Ranked, Ranking};
pub use rankings::{Rankings, SeedSet};
pub use scale::Scale;
pub(crate) use selection::{Best, Selection};
pub(crate) use target::Target;
