//! Owns the files of a build in progress: its runs, its journal, the staged link file and the manifest.
//!
//! The manifest is replaced only after the files that it names are on the disk, and a file is removed only after
//! no manifest names it. So a crash at any moment leaves a manifest that can be resumed, or none.
//!
//! The stages of a build are: 1, read the input; 2, write the links; 3, write the nodes; 4, write the plan. A *run*
//! is a sorted sequence of records on disk. The *journal* is a folder that records which input files have been
//! read, so that a rerun can skip them.

use std::path::{Path, PathBuf};

use super::journal::{self, Journal};
use super::manifest::{Manifest, NamedRuns, RunName};
use super::record_file;
use crate::build::identity::Identity;
use crate::cluster::absolute_utf8_path;
use crate::error::{Error, ErrorKind, Result};
use crate::sort::{RunFile, Runs};
use crate::storage::{Context, DiskFile, FrameWriter, Workspace, with_background_sync};
use crate::text;

const STAGED: &str = "links";
const MANIFEST: &str = "manifest";
const NEW_MANIFEST: &str = "manifest.new";

pub(in crate::build) struct BuildDir {
    context: Context,
    output: PathBuf,
    /// The workspace beside the output. Holding it is the right to write that file.
    home: Workspace,
    /// A second workspace for the runs, when scratch has a folder of its own.
    scratch: Option<Workspace>,
}

impl BuildDir {
    /// A build that `has_cluster` keeps all its files beside the output, so that another machine can resume it.
    pub fn claim(context: &Context, output: &Path, has_cluster: bool) -> Result<Self> {
        let home = Workspace::beside(context, output)?;
        let scratch = if has_cluster || context.is_scratch_beside(output) {
            None
        } else {
            Some(Workspace::in_scratch(context, output)?)
        };
        Ok(Self { context: context.clone(), output: output.to_owned(), home, scratch })
    }

    pub fn output(&self) -> &Path {
        &self.output
    }

    fn runs_workspace(&self) -> &Workspace {
        self.scratch.as_ref().unwrap_or(&self.home)
    }

    fn workspaces(&self) -> impl Iterator<Item = &Workspace> {
        self.scratch.iter().chain([&self.home])
    }

    fn runs_path(&self, name: RunName) -> PathBuf {
        self.runs_workspace().path(name.file_name())
    }

    pub fn create_runs(&self, name: RunName) -> Result<RunFile> {
        Ok(RunFile::new(&self.runs_workspace().create(name.file_name())?))
    }

    pub fn open_runs(&self, runs: &NamedRuns) -> Result<Runs> {
        let file = DiskFile::open(&self.context, &self.runs_path(runs.name))?;
        Ok(Runs { file, list: runs.list.clone() })
    }

    /// Opens runs that no rerun will need. Their space is free once they have been read.
    pub fn consume_runs(&self, runs: &NamedRuns) -> Result<Runs> {
        let file = DiskFile::open_to_write(&self.context, &self.runs_path(runs.name))?;
        self.runs_workspace().remove(runs.name.file_name())?;
        let opened = Runs { file, list: runs.list.clone() };
        // Adopted runs belong to the journal, which a rerun goes on from.
        Ok(if runs.list.adopted.is_empty() { opened.read_once() } else { opened })
    }

    /// Opens the staged link file to write at the end of its finished part.
    pub fn open_staged(&self, manifest: &Manifest) -> Result<FrameWriter> {
        let (length, digest) = manifest.staged;
        let file = DiskFile::truncated(&self.context, &self.home.path(STAGED), length)?;
        Ok(FrameWriter::new(&file, length).continuing(digest))
    }

    /// Runs a stage while its files go to the disk, so that the sync at its end is short.
    pub fn syncing_all<T>(&self, keeps_runs: bool, stage: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut files = Vec::new();
        if self.context.is_durable() {
            files.push(self.home.path(STAGED));
        }
        if keeps_runs {
            files.extend(RunName::ALL.map(|name| self.runs_path(name)));
        }
        with_background_sync(&files, stage)
    }

    /// As [`syncing_all`](Self::syncing_all), for a stage that writes only the staged link file.
    pub fn syncing_staged<T>(&self, stage: impl FnOnce() -> Result<T>) -> Result<T> {
        self.syncing_all(false, stage)
    }

    /// Returns what an interrupted run of the same build finished, if its files are all there. Its runs are
    /// read where they are, even if scratch now goes elsewhere.
    pub fn resume(&mut self, identity: &Identity) -> Result<Option<Manifest>> {
        let found = self.read_manifest()?;
        // This run's own scratch workspace, while that of the interrupted run stands in its place.
        let mut displaced = None;
        if let Some(manifest) = found.as_ref().filter(|found| found.scratch_workspace != self.scratch_name())
        {
            let theirs = match &manifest.scratch_workspace {
                Some(folder) => Workspace::reopen(&self.context, folder.as_ref(), &self.output)?,
                None => None,
            };
            displaced = Some(std::mem::replace(&mut self.scratch, theirs));
        }
        if let Some(manifest) = found
            && identity.matches(&manifest.config)
            && self.has_files_of(&manifest)?
        {
            self.context.note(format!("resuming the build after stage {} of 4", manifest.finished_stages()));
            self.remove_unneeded(&manifest)?;
            return Ok(Some(manifest));
        }

        self.home.remove(MANIFEST)?;
        // A task of an earlier run may still write to the old file.
        self.home.remove(STAGED)?;
        let holds_stale_scratch = displaced.is_some() && self.scratch.is_some();
        // A journal has its own digest, so its files may still be of use.
        if holds_stale_scratch || !self.has_finished_files()? {
            self.clear();
        }
        self.remove_runs_except(&[])?;
        if let Some(own) = displaced {
            self.scratch = own;
        }
        Ok(None)
    }

    fn scratch_name(&self) -> Option<String> {
        let folder = self.scratch.as_ref()?.folder();
        Some(folder.canonicalize().as_deref().unwrap_or(folder).to_string_lossy().into())
    }

    fn has_files_of(&self, manifest: &Manifest) -> Result<bool> {
        let store = self.context.store();
        for runs in manifest.needed_runs() {
            let is_whole = store.length(&self.runs_path(runs.name))? >= Some(runs.list.bytes());
            if !is_whole || !runs.list.has_adopted_files(&self.context)? {
                return Ok(false);
            }
        }
        let (staged_length, _) = manifest.staged;
        Ok(manifest.links.is_none() || store.length(&self.home.path(STAGED))? >= Some(staged_length))
    }

    fn read_manifest(&self) -> Result<Option<Manifest>> {
        record_file::read(&self.context, &self.home.path(MANIFEST))
    }

    /// Opens the journal of this build. Returns `None` if its path is not UTF-8, and so cannot be recorded.
    /// A journal that `is_shared` with Spark's workers lies beside the output, which is all that they see.
    pub fn journal(&self, identity: &Identity, is_shared: bool) -> Result<Option<Journal>> {
        let workspace = if is_shared { &self.home } else { self.runs_workspace() };
        let Ok(parent) = absolute_utf8_path(workspace.folder()) else { return Ok(None) };
        let journal = Journal::open(&self.context, &parent, identity, is_shared)?;
        if identity.is_resumable() {
            workspace.keep()?;
        }
        Ok(Some(journal))
    }

    /// Whether a journal here records any input file as read.
    pub fn has_finished_files(&self) -> Result<bool> {
        for workspace in self.workspaces() {
            if journal::has_finished_files(&self.context, workspace.folder())? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Records a finished stage, and removes the files that it used up.
    pub fn save(&self, manifest: &mut Manifest) -> Result<()> {
        manifest.scratch_workspace = self.scratch_name();
        if manifest.is_resumable() {
            for runs in manifest.needed_runs() {
                DiskFile::open_to_write(&self.context, &self.runs_path(runs.name))?.sync()?;
            }
            self.workspaces().try_for_each(Workspace::keep)?;
            let draft = self.home.create(NEW_MANIFEST)?;
            record_file::write(&draft, manifest)?;
            self.home.publish(&draft, &self.home.path(MANIFEST))?;
        }
        self.remove_unneeded(manifest)
    }

    /// As [`save`](Self::save), for a stage that has added to the staged link file.
    pub fn save_with_staged(&self, manifest: &mut Manifest, frames: &FrameWriter) -> Result<()> {
        if manifest.is_resumable() {
            frames.file().sync()?;
        }
        manifest.staged = (frames.position(), frames.digest());
        self.save(manifest)
    }

    fn remove_unneeded(&self, manifest: &Manifest) -> Result<()> {
        let needed = manifest.needed_runs();
        let adopted = needed.iter().flat_map(|runs| &runs.list.adopted);
        let adopted_names = adopted.filter_map(|(path, _)| path.file_name()).collect();
        for workspace in self.workspaces() {
            journal::prune(&self.context, workspace.folder(), &adopted_names)?;
        }
        self.remove_runs_except(&needed)
    }

    fn remove_runs_except(&self, needed: &[&NamedRuns]) -> Result<()> {
        for name in RunName::ALL {
            if needed.iter().all(|runs| runs.name != name) {
                self.runs_workspace().remove(name.file_name())?;
            }
        }
        Ok(())
    }

    /// Gives the finished link file the output's name.
    pub fn publish(&self, staged: &DiskFile) -> Result<()> {
        self.home.publish(staged, &self.output)
    }

    /// Marks all the files for removal, which happens when this is dropped.
    pub fn clear(&self) {
        self.workspaces().for_each(Workspace::release);
    }

    /// Ends a failed build. The finished work is kept if a rerun could get further, and the error says so.
    pub fn abandon(&self, mut error: Error, disk_need: u64) -> Error {
        use ErrorKind::{Busy, Cancelled, Cluster, DiskFull, Io, Memory};
        if error.kind() == DiskFull && disk_need > 0 {
            error = error.and(format_args!("The build needs about {} in all", text::size(disk_need)));
        }
        if matches!(error.kind(), Io | DiskFull | Memory | Cancelled | Cluster | Busy) {
            // If the files cannot even be inspected, they are kept: the next run will judge them.
            if self.has_resumable_stage().unwrap_or(true) {
                return error.and("Run the same command again to go on from the last finished stage");
            }
            if self.context.is_durable() && self.has_finished_files().unwrap_or(true) {
                return error.and("Run the same command again to go on with the shards that are left");
            }
        }
        self.clear();
        error
    }

    fn has_resumable_stage(&self) -> Result<bool> {
        if !self.context.store().exists(&self.home.path(MANIFEST))? {
            return Ok(false);
        }
        // A finished link file that could not take its name has been moved out, and then its manifest is useless.
        self.read_manifest()?.map_or(Ok(true), |manifest| self.has_files_of(&manifest))
    }
}
