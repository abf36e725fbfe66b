//! The link file while tasks add to it.
//!
//! The only task of a step writes at the file's end. Several tasks cannot know their offsets, so each writes a
//! *part* in a file of its own. The driver adds up the parts' lengths, and a second job copies each to its place
//! with the checksums that hold there. Either way the file gets the same bytes.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::files::{FrameOutput, Part};
use super::protocol::Job;
use super::runner::Runner;
use crate::cluster::absolute_utf8_path;
use crate::error::Result;
use crate::format::{IndexWriter, LeafWriter, Tree};
use crate::storage::{Context, DiskFile, FileRef, FrameWriter, TaskAccess};

pub(in crate::build) struct StagedFile<'a> {
    pub runner: &'a Runner<'a>,
    /// A writer at the file's end. It holds no frames back.
    frames: FrameWriter,
    /// How tasks find the file.
    reference: FileRef,
    /// See [`FrameOutput::InPlace`].
    witness: Option<PathBuf>,
}

impl<'a> StagedFile<'a> {
    /// Starts a stage that goes on from `frames`.
    pub fn new(runner: &'a Runner<'a>, frames: FrameWriter) -> Result<Self> {
        let file = frames.file();
        let Some(journal) = runner.journal() else {
            return Ok(Self { runner, reference: FileRef::Open(file.clone()), frames, witness: None });
        };
        let path = absolute_utf8_path(file.path())?;
        // Workers on other machines see only what has reached the file server.
        file.sync()?;
        TaskAccess::default().read(runner.context, &path)?;
        let witness = journal.create(runner.context)?;
        witness.write_at(b"\n", 0)?;
        witness.sync()?;
        Ok(Self { runner, frames, reference: FileRef::Named(path), witness: Some(witness.path().into()) })
    }

    pub fn into_frames(self) -> FrameWriter {
        self.frames
    }

    pub fn reference(&self) -> FileRef {
        self.reference.clone()
    }

    pub fn length(&self) -> u64 {
        self.frames.position()
    }

    /// The output of a step's only task.
    pub fn end(&self) -> FrameOutput {
        self.at(self.length())
    }

    fn at(&self, offset: u64) -> FrameOutput {
        FrameOutput::InPlace { staged: self.reference(), offset, witness: self.witness.clone() }
    }

    /// The output of a step with a task for each key range.
    pub fn range_output(&self) -> FrameOutput {
        if self.runner.journal().is_some() { self.runner.frame_output() } else { self.end() }
    }

    pub fn leaf_output(&self) -> LeafOutput {
        LeafOutput { leaves: self.range_output(), outline: self.runner.frame_output() }
    }

    /// Adds `parts` to the file in order, and returns the offset of each.
    pub fn append(&mut self, parts: &[&Part]) -> Result<Vec<u64>> {
        let mut end = self.length();
        let mut digest = self.frames.digest();
        let mut starts = Vec::new();
        let mut moves = Vec::new();
        for &part in parts {
            match part.placed_digest {
                Some(own) => digest = digest.wrapping_add(own),
                None if part.extent.bytes() == 0 => {}
                None => moves.push(PlaceTask { part: part.clone(), output: self.at(end) }),
            }
            starts.push(end);
            end += part.extent.bytes();
        }
        let digest = self.runner.run(&PlaceJob, moves)?.into_iter().fold(digest, u64::wrapping_add);
        let file = match &self.reference {
            // An open file need not show what other machines have written to it.
            FileRef::Named(_) => DiskFile::open_to_write(self.runner.context, self.frames.file().path())?,
            FileRef::Open(file) => file.clone(),
        };
        self.frames = FrameWriter::new(&file, end).continuing(digest);
        Ok(starts)
    }

    /// Adds the `leaves` of several tasks in order, and then their index.
    pub fn append_tree(&mut self, leaves: Vec<Leaves>) -> Result<Tree> {
        let start = self.length();
        let starts = self.append(&leaves.iter().map(|leaves| &leaves.frames).collect::<Vec<_>>())?;
        let outlines = leaves.into_iter().zip(starts);
        let outlines = outlines.map(|(leaves, start)| PlacedOutline { outline: leaves.outline, start });
        let (tree, index) =
            self.runner.run_one(&IndexJob { start, output: self.end() }, outlines.collect())?;
        self.append(&[&index])?;
        Ok(tree)
    }
}

/// Where a task writes the leaves of a tree, and their outline.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) struct LeafOutput {
    leaves: FrameOutput,
    outline: FrameOutput,
}

/// One task's leaves, and the list of their first keys and offsets.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct Leaves {
    pub frames: Part,
    outline: Part,
}

impl LeafOutput {
    pub fn create(&self, context: &Context) -> Result<LeafWriter> {
        Ok(LeafWriter::new(self.leaves.create(context)?, self.outline.create(context)?))
    }

    pub fn hand_over(&self, writer: LeafWriter) -> Result<Leaves> {
        let (leaves, outline) = writer.finish()?;
        Ok(Leaves { frames: self.leaves.hand_over(leaves)?, outline: self.outline.hand_over(outline)? })
    }
}

/// Copies a part to its place in the link file, and returns the digest of its frames there.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct PlaceJob;

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct PlaceTask {
    part: Part,
    output: FrameOutput,
}

impl Job for PlaceJob {
    const NAME: &'static str = "joining the parts";
    type Task = PlaceTask;
    type Summary = u64;

    fn run(&self, context: &Context, task: PlaceTask) -> Result<u64> {
        let mut frames = task.output.create(context)?;
        frames.copy(&task.part.file.open(context)?, task.part.extent)?;
        let digest = frames.digest();
        task.output.hand_over(frames)?;
        Ok(digest)
    }
}

/// Writes the index of a tree whose leaves are in place. It has one task, since it reads a few bytes for each leaf.
#[derive(Serialize, Deserialize)]
pub(in crate::build) struct IndexJob {
    /// The offset of the first leaf.
    start: u64,
    output: FrameOutput,
}

#[derive(Serialize, Deserialize)]
pub(in crate::build) struct PlacedOutline {
    outline: Part,
    /// Where the leaves that it lists have been placed.
    start: u64,
}

impl Job for IndexJob {
    const NAME: &'static str = "indexing";
    type Task = Vec<PlacedOutline>;
    type Summary = (Tree, Part);

    fn run(&self, context: &Context, outlines: Vec<PlacedOutline>) -> Result<(Tree, Part)> {
        let mut frames = self.output.create(context)?;
        let mut index = IndexWriter::new(context, self.start);
        for PlacedOutline { outline, start } in outlines {
            index.add_outline(&mut frames, &outline.file.open(context)?, outline.extent, start)?;
        }
        let tree = index.finish(&mut frames)?;
        Ok((tree, self.output.hand_over(frames)?))
    }
}
