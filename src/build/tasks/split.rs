//! Divides sorted runs among tasks, by key range or by whole runs. In this process, one task gets them all.

use serde::{Deserialize, Serialize};

use super::files::TaskRuns;
use super::protocol::Job;
use super::runner::Runner;
use crate::error::Result;
use crate::sort::{KeyKind, KeyRange, RunIndex, RunMarks, Runs, SortKey};
use crate::storage::Context;

/// With this many marks in each run for each task, the tasks read about an eighth more than their ranges.
const MARKS_PER_TASK: usize = 4;

/// Scans runs, and returns a sparse index of them.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct MarkJob {
    marks_per_run: usize,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct MarkTask {
    runs: TaskRuns,
    kind: KeyKind,
}

impl Job for MarkJob {
    const NAME: &'static str = "choosing key ranges";
    type Task = MarkTask;
    type Summary = Vec<RunMarks>;

    fn run(&self, context: &Context, task: MarkTask) -> Result<Vec<RunMarks>> {
        RunMarks::of(&task.runs.open(context)?, task.kind, self.marks_per_run)
    }
}

impl Runner<'_> {
    /// Cuts several lists of runs at the same keys, and returns each task's part of every list. `round_down` moves
    /// a key to one at which a cut is allowed, if there is any.
    pub fn split<const N: usize>(
        &self,
        lists: [(Runs, KeyKind); N],
        round_down: &dyn Fn(&SortKey) -> Option<SortKey>,
    ) -> Result<Vec<[TaskRuns; N]>> {
        if self.journal().is_none() {
            return Ok(vec![lists.map(|(runs, _)| TaskRuns::Open(runs))]);
        }
        let indexes = self.index(lists.into())?;
        let ranges = RunIndex::even_ranges(&indexes, self.task_count(), round_down);
        let parts_in = |range| std::array::from_fn(|list| TaskRuns::Shared(indexes[list].slice(range)));
        Ok(ranges.iter().map(parts_in).collect())
    }

    /// Returns the records of each of the `ranges`, for tasks on the cluster.
    pub fn slice(&self, runs: Runs, kind: KeyKind, ranges: &[KeyRange]) -> Result<Vec<TaskRuns>> {
        let index = self.index(vec![(runs, kind)])?.remove(0);
        Ok(ranges.iter().map(|range| TaskRuns::Shared(index.slice(range))).collect())
    }

    /// Gives each task some whole runs, for a step that needs no order among the tasks.
    pub fn split_by_run(&self, runs: Runs) -> Result<Vec<TaskRuns>> {
        Ok(self.groups_of(&self.share(runs)?))
    }

    fn groups_of(&self, runs: &TaskRuns) -> Vec<TaskRuns> {
        match runs {
            TaskRuns::Shared(list) => {
                list.even_groups(self.task_count()).into_iter().map(TaskRuns::Shared).collect()
            }
            TaskRuns::Open(_) => vec![runs.clone()],
        }
    }

    fn index(&self, lists: Vec<(Runs, KeyKind)>) -> Result<Vec<RunIndex>> {
        let mut indexes = Vec::new();
        let mut tasks = Vec::new();
        let mut list_of_task = Vec::new();
        for (runs, kind) in lists {
            let shared = self.share(runs)?;
            tasks.extend(self.groups_of(&shared).into_iter().map(|runs| MarkTask { runs, kind }));
            list_of_task.resize(tasks.len(), indexes.len());
            indexes.push(RunIndex { list: shared.list().clone(), marks: Vec::new() });
        }
        let job = MarkJob { marks_per_run: MARKS_PER_TASK * self.task_count() };
        for (marks, list) in self.run(&job, tasks)?.into_iter().zip(list_of_task) {
            indexes[list].marks.extend(marks);
        }
        Ok(indexes)
    }
}
