//! Reading a graph and its ranks, and writing them out.

mod export;
mod graph;
mod link_rows;
mod rank_rows;
mod ranking;
mod selection;
mod target;

pub(crate) use export::name_attribute;
pub use export::{Export, Scale};
pub use graph::{Graph, Link, Node};
pub use rank_rows::Order;
pub use ranking::{Backlink, Ranked, Ranking};
pub(crate) use selection::{Best, Selection};
pub(crate) use target::Target;
