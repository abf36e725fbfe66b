//! From a stream of links to L, in four stages, each of which a rerun can start from.
//!
//! 1. `read` gives every id a key, and leaves the links as sorted runs. `update` takes its place when the
//!    links come from an old L and some changes.
//! 2. `links` merges the runs into L's links, and counts degrees on the way.
//! 3. `nodes` gives every node a slot, and writes L's nodes.
//! 4. `plan` partitions the links by the bucket of their target, and writes L's plan.
//!
//! A [`BuildRequest`] says what is to be built, and `identity` compares that with what a link file records.
//! `relabel` gives sorted links new keys, for `read` and for `update`.
//! `stages` runs the four stages, `state` keeps their files between runs, and `budget` divides the memory.
//! Each step of a stage is a job of `tasks`, which run in this process or, by way of `worker`, on a cluster.

mod budget;
mod dropped;
mod groups;
mod key_grid;
mod link_record;
mod options;
mod report;

mod identity;
mod state;
mod tasks;

mod links;
mod nodes;
mod plan;
mod read;
mod relabel;

mod update;

mod builder;
mod hash_job;
mod request;
mod stages;
mod update_builder;
mod worker;

#[cfg(test)]
pub(crate) mod in_process;

pub use builder::Build;
pub(crate) use identity::is_same_command;
pub(crate) use options::BuildOptions;
pub use options::{AliasLoops, Duplicates, SelfLoops, UnknownNodes};
pub(crate) use report::stored_report;
pub use request::Built;
pub(crate) use request::{BuildRequest, read_links_if_sound};

pub(crate) use update::UpdateOptions;
pub use update_builder::Update;
pub(crate) mod cluster_task {
    pub(crate) use super::worker::{COMMAND, run};
}
