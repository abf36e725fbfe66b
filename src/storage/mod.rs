//! Memory, threads and disk.

mod job;

pub(crate) use job::Job;
