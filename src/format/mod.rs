//! The bytes of the link file L, the rank file I and the run file R; docs/formats.md specifies them.
//!
//! A node has two numbers. Its *key* rises with its id, and orders the nodes and links in L. Its
//! *slot* is its place in a rank vector, where nodes of similar degree form *classes*, so that the
//! busiest share the cache. Within a class, slots rise with keys.

pub(crate) mod build_config;
pub(crate) mod container;
mod file_pair;
pub(crate) mod link_attributes;
mod link_file;
pub(crate) mod links;
pub(crate) mod near_ids;
pub(crate) mod nodes;
pub(crate) mod plan;
pub(crate) mod rank_file;
pub(crate) mod run_record;
pub(crate) mod set_file;

mod tree;
mod tree_writer;
pub(crate) mod vector;
pub(crate) mod weights;

pub(crate) use build_config::BuildConfig;
pub(crate) use file_pair::FilePair;
pub(crate) use link_file::{LinkFile, LinkFooter, MAX_NODES};
pub(crate) use nodes::NodeStats;
pub(crate) use rank_file::RankFile;
pub(crate) use tree::Tree;
pub(crate) use tree_writer::{IndexWriter, LeafWriter};
