//! Turns the dictionary's positions of mentioned numbers into maps from those numbers to keys.

use serde::{Deserialize, Serialize};

use crate::build::budget::Joining;
use crate::build::dropped::DropReason;
use crate::build::relabel::{KeyMap, KeyMapWriter};
use crate::build::tasks::{Job, RunOutput, Runner, TaskRuns};
use crate::error::Result;
use crate::sort::{RunFile, RunList, Runs, SortedWords};
use crate::storage::Context;

/// Where sources and targets are numbered apart, this bit marks the mentions of targets.
pub(super) const TARGET_BIT: u64 = 1 << 63;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct MapRules {
    /// Whether a key is an id's position. Otherwise a number that is kept is its own key.
    pub text_ids: bool,
    /// Why a number with no position is dropped.
    pub unknown: DropReason,
    /// Whether sources and targets are numbered apart.
    pub has_two_spaces: bool,
}

/// The maps for the two ends of links.
pub(super) struct EndMaps {
    pub sources: KeyMap<TaskRuns>,
    pub targets: KeyMap<TaskRuns>,
}

impl EndMaps {
    pub fn of(runner: &Runner<'_>, positions: Runs, rules: MapRules) -> Result<Self> {
        let source_file = RunFile::scratch(runner.context)?;
        let target_file = RunFile::scratch(runner.context)?;
        let job = KeyMapJob {
            rules,
            sources: runner.run_output(&source_file),
            targets: runner.run_output(&target_file),
        };
        let written = runner.run_one(&job, runner.share(positions.read_once())?)?;
        let share = |map: KeyMap<RunList>, file: RunFile| {
            map.convert(|ranges| {
                file.adopt(ranges);
                runner.share(file.finish())
            })
        };
        let sources = share(written.sources, source_file)?;
        let targets =
            if rules.has_two_spaces { share(written.targets, target_file)? } else { sources.clone() };
        Ok(Self { sources, targets })
    }
}

/// It has one task, since every task that relabels links reads the whole map of the targets anyway.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct KeyMapJob {
    rules: MapRules,
    sources: RunOutput,
    targets: RunOutput,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct WrittenMaps {
    sources: KeyMap<RunList>,
    targets: KeyMap<RunList>,
}

impl Job for KeyMapJob {
    const NAME: &'static str = "mapping ids to keys";
    type Task = TaskRuns;
    type Summary = WrittenMaps;

    fn run(&self, context: &Context, positions: TaskRuns) -> Result<WrittenMaps> {
        let MapRules { text_ids, unknown, has_two_spaces } = self.rules;
        let mut positions = SortedWords::<2>::new(positions.open(context)?, Joining::of(context).merge)?;
        let mut sources = KeyMapWriter::new(self.sources.create(context)?, Some(unknown));
        let mut targets = KeyMapWriter::new(self.targets.create(context)?, Some(unknown));
        while let Some([number, position]) = positions.next()? {
            let key =
                DropReason::check_position(position).map(|position| if text_ids { position } else { number });
            if has_two_spaces && number & TARGET_BIT != 0 {
                targets.push(number & !TARGET_BIT, key)?;
            } else {
                sources.push(number, key)?;
            }
        }
        Ok(WrittenMaps {
            sources: sources.finish()?.convert(|ranges| self.sources.hand_over(ranges))?,
            targets: targets.finish()?.convert(|ranges| self.targets.hand_over(ranges))?,
        })
    }
}
