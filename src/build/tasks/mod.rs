//! The steps of a build as tasks, which run in this process or on a cluster.
//!
//! A [`Job`] is one step, and each of its tasks takes one range of the step's keys. The [`Runner`] runs them. In
//! this process a step has a single task, which uses all threads and writes where its result belongs. On a cluster
//! the tasks write new files, so that one may run twice, and return summaries. The driver chooses the ranges and the
//! offsets from those summaries, and reads no records.

mod files;
mod placement;
mod protocol;
mod runner;
mod split;
mod staged;

pub(super) use files::{FrameOutput, Part, RunOutput, TaskRuns};
pub(super) use placement::Placement;
#[cfg(test)]
pub(crate) use placement::{Scheduler, TEST_SCHEDULER};
pub(crate) use protocol::{COMMAND, Common, Reply};
pub(super) use protocol::{Job, serve};
pub(super) use runner::Runner;

pub(super) use split::MarkJob;
pub(super) use staged::{IndexJob, LeafOutput, Leaves, PlaceJob, StagedFile};
