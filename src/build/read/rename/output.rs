//! Where a step of renaming puts the id records that it keeps, and the mentions of the ids that it drops.
//!
//! An *id record* is a sortable row about one id: its row in the node table, or a *mention*, which is a provisional
//! number that links use for it. The *dictionary* is the sorted list of ids, and an id's *position* is its place in
//! that list.

use serde::{Deserialize, Serialize};

use crate::build::dropped::DropReason;
use crate::build::read::id_record;
use crate::build::tasks::{RunOutput, Runner};
use crate::error::Result;
use crate::sort::{RunFile, RunList, StringBuffer, WordBuffer};
use crate::storage::Context;

/// Where the tasks of a step write.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RenameOutput {
    records: RunOutput,
    positions: RunOutput,
}

impl RenameOutput {
    pub fn new(runner: &Runner<'_>, records: &RunFile, positions: &RunFile) -> Self {
        Self { records: runner.run_output(records), positions: runner.run_output(positions) }
    }
}

/// The runs that a task wrote, for the driver to adopt.
#[derive(Serialize, Deserialize)]
pub(super) struct RenamedRuns {
    pub records: RunList,
    pub positions: RunList,
}

pub(super) struct RenamedRecords {
    output: RenameOutput,
    runs: RunFile,
    position_runs: RunFile,
    /// Records that keep their id stay in order. They are held apart, so that they need no sorting.
    unchanged: StringBuffer,
    changed: StringBuffer,
    /// For each mention of a dropped id: its number, and its reason in place of a position.
    positions: WordBuffer<2>,
    record: Vec<u8>,
}

impl RenamedRecords {
    pub fn new(context: &Context, output: &RenameOutput, memory: usize) -> Result<Self> {
        let runs = output.records.create(context)?;
        let position_runs = output.positions.create(context)?;
        Ok(Self {
            unchanged: StringBuffer::new(context, &runs, memory / 8 * 3)?,
            changed: StringBuffer::new(context, &runs, memory / 8 * 3)?,
            positions: WordBuffer::new(context, &position_runs, memory / 4)?,
            output: output.clone(),
            runs,
            position_runs,
            record: Vec::new(),
        })
    }

    /// Adds the record that consists of `id` and `parts`. `is_changed` says that it had another id.
    pub fn keep(&mut self, id: &[u8], is_changed: bool, parts: &[&[u8]]) -> Result<()> {
        id.clone_into(&mut self.record);
        for part in parts {
            self.record.extend_from_slice(part);
        }
        if is_changed { self.changed.push(&self.record) } else { self.unchanged.push(&self.record) }
    }

    /// Drops a record. `tagged` is what follows its id.
    pub fn drop_record(&mut self, tagged: &[u8], reason: DropReason) -> Result<()> {
        match id_record::mentioned_number(tagged) {
            Some(number) => self.drop_number(number, reason),
            None => Ok(()),
        }
    }

    /// Records that the links which refer to `number` are to be dropped.
    pub fn drop_number(&mut self, number: u64, reason: DropReason) -> Result<()> {
        self.positions.push([number, reason.as_position()])
    }

    pub fn finish(mut self) -> Result<RenamedRuns> {
        self.unchanged.spill()?;
        self.changed.spill()?;
        self.positions.spill()?;
        Ok(RenamedRuns {
            records: self.output.records.hand_over(self.runs)?,
            positions: self.output.positions.hand_over(self.position_runs)?,
        })
    }
}
