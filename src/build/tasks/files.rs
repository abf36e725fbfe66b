//! The files that a task reads and writes, as values that can be sent to it.
//!
//! A task in this process gets open files. A task on a cluster gets paths, and writes only files with new names,
//! except where it fills its own range of the link file. Two copies of it write the same bytes there.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind, Result};
use crate::sort::{RunFile, RunList, Runs, WordOrder};
use crate::storage::{Context, DiskFile, Extent, FileRef, FrameWriter};

/// Sorted runs for a task to read.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) enum TaskRuns {
    /// All the runs are in files that the list names.
    Shared(RunList),
    #[serde(skip)]
    Open(Runs),
}

impl TaskRuns {
    pub fn list(&self) -> &RunList {
        match self {
            Self::Shared(list) | Self::Open(Runs { list, .. }) => list,
        }
    }

    pub fn open(self, context: &Context) -> Result<Runs> {
        match self {
            Self::Shared(list) => Runs::of_adopted(context, list),
            Self::Open(runs) => Ok(runs),
        }
    }
}

/// Where a task writes sorted runs.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) enum RunOutput {
    /// A new file in this folder, whose runs the driver adopts.
    NewFile { folder: PathBuf, order: WordOrder },
    /// The driver's own file.
    #[serde(skip)]
    Open(RunFile),
}

impl RunOutput {
    pub fn create(&self, context: &Context) -> Result<RunFile> {
        match self {
            Self::NewFile { folder, order } => {
                Ok(RunFile::new(&context.store().create_unique(folder)?).ordered(*order).for_cluster())
            }
            Self::Open(file) => Ok(file.clone()),
        }
    }

    /// Ends the writing of `file`, and returns the runs that the driver has to [adopt](RunFile::adopt).
    pub fn hand_over(&self, file: RunFile) -> Result<RunList> {
        if let Self::Open(_) = self {
            return Ok(RunList::default());
        }
        let runs = file.finish();
        runs.file.sync()?;
        Ok(runs.list.in_file(runs.file.path()))
    }
}

/// Where a task writes frames.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) enum FrameOutput {
    /// The staged link file, from `offset` on. On a cluster, `witness` is a file that exists for as long as the staged
    /// file is of the task's build.
    InPlace {
        staged: FileRef,
        offset: u64,
        witness: Option<PathBuf>,
    },
    NewFile {
        folder: PathBuf,
    },
    Scratch,
}

/// The frames that a task wrote.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::build) struct Part {
    pub file: FileRef,
    pub extent: Extent,
    /// The frames' digest, if they are at their place in the link file.
    pub(super) placed_digest: Option<u64>,
}

impl FrameOutput {
    pub fn create(&self, context: &Context) -> Result<FrameWriter> {
        let file = match self {
            Self::InPlace { staged: FileRef::Named(path), witness, .. } => {
                let file = DiskFile::open_to_write(context, path)?;
                // A task can outlive its driver, and another build may have taken the file's name since.
                if let Some(witness) = witness
                    && !context.store().exists(witness)?
                {
                    return Err(Error::new(ErrorKind::Cluster, "the build of this task has ended"));
                }
                file
            }
            Self::InPlace { staged, .. } => staged.open(context)?,
            Self::NewFile { folder } => context.store().create_unique(folder)?,
            Self::Scratch => DiskFile::scratch(context)?,
        };
        Ok(FrameWriter::new(&file, self.start()))
    }

    fn start(&self) -> u64 {
        if let Self::InPlace { offset, .. } = self { *offset } else { 0 }
    }

    pub fn hand_over(&self, mut frames: FrameWriter) -> Result<Part> {
        frames.flush()?;
        let file = match self {
            Self::InPlace { staged: FileRef::Open(file), .. } => FileRef::Open(file.clone()),
            Self::Scratch => FileRef::Open(frames.file().clone().read_once()),
            _ => {
                frames.file().sync()?;
                FileRef::Named(frames.file().path().into())
            }
        };
        let placed_digest = matches!(self, Self::InPlace { .. }).then(|| frames.digest());
        Ok(Part { file, extent: frames.extent_since(self.start()), placed_digest })
    }
}
