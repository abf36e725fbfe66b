//! One task of stage 2: writes the leaves of a range of sources, and the degrees that its links add to.
//!
//! Out-degrees come with the sources, in order. In-degrees are counted in an array during the merge if one fits, and
//! otherwise from the written leaves afterwards.

use serde::{Deserialize, Serialize};

use super::degrees::{OutDegrees, WrittenLinks, count_in_degrees};
use super::in_degree_counter::InDegreeCounter;
use super::merge::{Encoder, LeafRules, LinkStats, Sink, merge};
use crate::build::budget::Merging;
use crate::build::link_record::with_words;
use crate::build::tasks::{Job, LeafOutput, Leaves, RunOutput, TaskRuns};
use crate::error::Result;
use crate::format::Tree;
use crate::sort::{RunList, WordMerge};
use crate::storage::Context;

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct LinkJob {
    pub(super) rules: LeafRules,
    pub(super) leaves: LeafOutput,
    /// They take the runs of out-degrees and of in-degrees.
    pub(super) outgoing: RunOutput,
    pub(super) incoming: RunOutput,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct LinkSummary {
    pub(super) stats: LinkStats,
    pub(super) leaves: Leaves,
    pub(super) outgoing: RunList,
    pub(super) incoming: RunList,
}

impl Job for LinkJob {
    const NAME: &'static str = "sorting links";
    type Task = TaskRuns;
    type Summary = LinkSummary;

    fn run(&self, context: &Context, runs: TaskRuns) -> Result<LinkSummary> {
        let runs = runs.open(context)?;
        let layout = self.rules.layout;
        context.stage(Self::NAME, "links", Some(runs.list.records));
        let counted_keys =
            InDegreeCounter::keys_worth_counting(context, runs.list.second_bits, runs.list.records);
        let budget = Merging::of(context, counted_keys.as_ref().map_or(usize::MAX, InDegreeCounter::memory));
        let mut encoders = Vec::new();
        for _ in 0..budget.threads {
            let counter = match &counted_keys {
                Some(keys) if budget.counts_during_merge => Some(InDegreeCounter::new(context, keys)?),
                _ => None,
            };
            encoders.push(Encoder::new(context, counter));
        }
        let outgoing = self.outgoing.create(context)?;
        let mut sink = Sink { leaves: self.leaves.create(context)?, degrees: OutDegrees::new(&outgoing) };
        with_words!(layout, W => {
            merge(context, WordMerge::<W>::new(runs, budget.runs)?, self.rules, &mut encoders, &mut sink)?;
        });
        sink.degrees.finish()?;
        let leaves = self.leaves.hand_over(sink.leaves)?;

        let stats = encoders.iter().map(|encoder| encoder.stats).fold(LinkStats::NONE, LinkStats::and);
        let counters: Vec<InDegreeCounter> =
            encoders.into_iter().filter_map(|encoder| encoder.counter).collect();
        let incoming = self.incoming.create(context)?;
        if counters.is_empty() {
            let links = WrittenLinks {
                file: &leaves.frames.file.open(context)?,
                tree: Tree::of_leaves(leaves.frames.extent),
                weights: layout.weights(),
                count: stats.links,
            };
            count_in_degrees(context, &links, stats.target_keys(), budget.counting, &incoming)?;
        } else {
            InDegreeCounter::write(counters, stats.max_target, &incoming)?;
        }
        Ok(LinkSummary {
            stats,
            leaves,
            outgoing: self.outgoing.hand_over(outgoing)?,
            incoming: self.incoming.hand_over(incoming)?,
        })
    }
}
