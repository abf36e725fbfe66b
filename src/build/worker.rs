//! Runs one task of a build on a worker of a cluster.

use serde_json::value::RawValue;

use super::hash_job::HashJob;
use super::links::{AttributeJob, LinkJob};
use super::nodes::NodeJob;
use super::plan::{BucketJob, PartitionJob, PlanJob};
use super::read::dictionary::{CountJob, DictionaryJob};
use super::read::files::ReadJob;
use super::read::key_maps::KeyMapJob;
use super::read::numbering::NumberingJob;
use super::read::rename::{JoinJob, MapJob};
use super::read::strict::CheckJob;
use super::relabel::RelabelJob;
pub(crate) use super::tasks::COMMAND;
use super::tasks::{Common, IndexJob, Job, MarkJob, PlaceJob, Reply, serve};
use crate::error::{Error, ErrorKind, Result};
use crate::storage::Context;

pub(crate) fn run(context: &Context, common: Common, task: Box<RawValue>) -> Result<Reply> {
    let serve = match common.job_name.as_str() {
        HashJob::NAME => serve::<HashJob>,
        MarkJob::NAME => serve::<MarkJob>,
        PlaceJob::NAME => serve::<PlaceJob>,
        IndexJob::NAME => serve::<IndexJob>,
        ReadJob::NAME => serve::<ReadJob>,
        MapJob::NAME => serve::<MapJob>,
        JoinJob::NAME => serve::<JoinJob<'_>>,
        CountJob::NAME => serve::<CountJob>,
        DictionaryJob::NAME => serve::<DictionaryJob>,
        NumberingJob::NAME => serve::<NumberingJob>,
        KeyMapJob::NAME => serve::<KeyMapJob>,
        RelabelJob::NAME => serve::<RelabelJob>,
        CheckJob::NAME => serve::<CheckJob>,
        LinkJob::NAME => serve::<LinkJob>,
        AttributeJob::NAME => serve::<AttributeJob>,
        NodeJob::NAME => serve::<NodeJob>,
        BucketJob::NAME => serve::<BucketJob>,
        PartitionJob::NAME => serve::<PartitionJob>,
        PlanJob::NAME => serve::<PlanJob>,
        name => {
            let reason = format!("the workers' program has no task for {name}");
            return Err(Error::new(ErrorKind::Cluster, reason).with_remedy("send them the driver's program"));
        }
    };
    serve(context, &common, &task)
}
