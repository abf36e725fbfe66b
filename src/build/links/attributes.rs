//! Writes L's section of link attributes. Where links become one, the earliest row's attributes stay.

use serde::{Deserialize, Serialize};

use crate::build::budget::Joining;
use crate::build::read::id_record::{ORIGIN_BYTES, is_mirror};
use crate::build::tasks::{FrameOutput, Job, Part, StagedFile, TaskRuns};
use crate::error::Result;
use crate::format::Tree;
use crate::format::link_attributes::AttributeWriter;
use crate::model::id::Id;
use crate::sort::{Runs, SortedStrings};
use crate::storage::{Context, Extent};

pub(super) fn write(rows: Runs, keeps_repeats: bool, staged: &mut StagedFile<'_>) -> Result<Tree> {
    if rows.list.records == 0 {
        return Ok(Tree::of_leaves(Extent { start: staged.length(), end: staged.length() }));
    }
    let runner = staged.runner;
    let (tree, part) =
        runner.run_one(&AttributeJob { keeps_repeats, output: staged.end() }, runner.share(rows)?)?;
    staged.append(&[&part])?;
    Ok(tree)
}

/// It has one task, since the rows are sorted by ids, and no grid of keys says where their leaves end.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct AttributeJob {
    keeps_repeats: bool,
    output: FrameOutput,
}

impl Job for AttributeJob {
    const NAME: &'static str = "writing link attributes";
    type Task = TaskRuns;
    type Summary = (Tree, Part);

    fn run(&self, context: &Context, rows: TaskRuns) -> Result<(Tree, Part)> {
        let rows = rows.open(context)?;
        let file = rows.file.clone();
        let malformed = || file.damaged("a link's attributes are malformed");
        let mut frames = self.output.create(context)?;
        let mut writer = AttributeWriter::new(&mut frames);
        SortedStrings::new(rows, Joining::of(context).merge)?.for_each(|row| {
            let (source, rest) = Id::split(row).ok_or_else(malformed)?;
            let (target, rest) = Id::split(rest).ok_or_else(malformed)?;
            let (origin, attributes) = rest.split_at_checked(ORIGIN_BYTES).ok_or_else(malformed)?;
            let ids = &row[..source.len() + target.len()];
            // Mirroring a self-loop gives the same link again, and that copy is dropped.
            let is_mirrored_loop = source == target && is_mirror(origin);
            let is_repeat = !self.keeps_repeats && ids == writer.previous_ids();
            if is_mirrored_loop || is_repeat { Ok(()) } else { writer.push(ids, attributes) }
        })?;
        let tree = writer.finish()?;
        Ok((tree, self.output.hand_over(frames)?))
    }
}
