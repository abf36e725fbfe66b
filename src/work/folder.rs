//! The one owner of stored results. It compares each request with what is stored, and decides to reuse,
//! resume, restore, archive or refuse before the request writes anything.
//!
//! `L.bin` and `I.bin` are the latest result, and the archive holds the others. One result is removed
//! unasked: that of an input's earlier content, once the same command has ranked the new content.
//! A pair of files that the user names is a work folder without an archive.

use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use super::archive::{ArchivedResult, Archiving, ResultArchive};
use super::decision::{Comparison, Decision, Defaults, Stored};
use crate::build::{self, BuildRequest, Built, read_links_if_sound};
use crate::error::{Error, ErrorKind, Result};
use crate::format::container::{Kind, sound};
use crate::format::{FilePair, LinkFile};
use crate::input::Location;
use crate::solve::{Destination, Iterate, Outcome, PausedSets, RankingRequest, Stop, StoredRanks};
use crate::storage::{Context, DiskFile, Workspace, refuse_same_file};

pub(crate) struct WorkFolder {
    context: Context,
    pub files: FilePair,
    /// The workspace of the rank file. Its lock keeps every other writer out of the folder.
    pub(super) workspace: Workspace,
    pub(super) archive: Option<ResultArchive>,
}

impl WorkFolder {
    /// Takes the work folder at `folder`, and creates it if need be.
    pub fn create(context: &Context, folder: &Path) -> Result<Self> {
        Error::check_not_on_web(folder)?;
        context.store().create_folder(folder)?;
        Self::open(context, folder)
    }

    pub fn open(context: &Context, folder: &Path) -> Result<Self> {
        let archive = Some(ResultArchive::new(context, folder));
        Ok(Self { archive, ..Self::of_files(context, FilePair::in_folder(folder))? })
    }

    /// Takes two files that the user named. Whatever would go to an archive is refused instead.
    pub fn of_files(context: &Context, files: FilePair) -> Result<Self> {
        refuse_same_file(&files.ranks, [&files.links])?;
        let workspace = Workspace::beside(context, &files.ranks)?;
        Kind::Ranks.check_replaceable(context, &files.ranks)?;
        Ok(Self { context: context.clone(), files, workspace, archive: None })
    }

    /// Makes the link file that of `request`.
    pub fn provide_graph(&self, request: BuildRequest<'_>) -> Result<Built> {
        let context = &self.context;
        let Some(archive) = &self.archive else { return request.run_unless_current(context) };
        let name = self.files.links.display();
        if request.is_stored_in(context, &self.files.links)? {
            context.note(format!("{name} is up to date"));
            return request.reuse(context);
        }
        let old = read_links_if_sound(context, &self.files.links)?;
        let is_of_another_command = old.as_ref().is_some_and(|old| !request.is_same_command(&old.footer));
        let mut archive_old = || self.archive_graph(archive, old.as_ref(), is_of_another_command);
        for result in archive.results()? {
            if request.is_stored_in(context, &result.files.links)? {
                archive_old()?;
                self.restore_graph(archive, &result)?;
                return request.reuse(context);
            }
        }
        match &old {
            Some(old) if is_of_another_command => context.warn(format!(
                "{name} is of another job: {}; building it again, and keeping the old one",
                request.differences(&old.footer)
            )),
            Some(_) => context.note(format!("the inputs differ from those of {name}; building it again")),
            None => {}
        }
        request.run(context, &mut archive_old)
    }

    /// Keeps what would be lost when the link file `old` is replaced.
    fn archive_graph(
        &self,
        archive: &ResultArchive,
        old: Option<&LinkFile>,
        is_of_another_command: bool,
    ) -> Result<()> {
        // Without a sound link file, the rank file stays: the new graph may be the one that it ranks.
        let Some(old) = old else { return Ok(()) };
        let what = if self.context.store().length(&self.files.ranks)?.unwrap_or(0) > 0 {
            Archiving::Result
        } else if is_of_another_command && !self.has_archived_graph(old.footer.identity)? {
            Archiving::Links
        } else {
            return Ok(());
        };
        let kept = archive.add(what)?;
        if is_of_another_command {
            self.context.warn(format!("the other job's files are kept in {}", kept.display()));
        }
        Ok(())
    }

    fn restore_graph(&self, archive: &ResultArchive, result: &ArchivedResult) -> Result<()> {
        let context = &self.context;
        let workspace = Workspace::beside(context, &self.files.links)?;
        let restored = workspace.path("restored");
        context.store().remove_file(&restored)?;
        context.store().link_or_copy(&result.files.links, &restored)?;
        workspace.publish(&DiskFile::open_to_write(context, &restored)?, &self.files.links)?;
        context.note(format!("{} is up to date; going back to it", result.files.links.display()));
        // Any ranks come back when a request asks for them.
        if context.store().exists(&result.files.ranks)? { Ok(()) } else { archive.remove(result) }
    }

    /// Makes the rank file that of `iterate`, for the folder's link file.
    pub fn provide_ranks(&self, iterate: &Iterate, defaults: Defaults) -> Result<Outcome> {
        let graph = RankingRequest::open_graph(&self.context, iterate, &self.files.links)?;
        let restart = iterate.options.restart;
        let starts_from_own_folder = self.archive.is_some() && iterate.starts_from(&self.files);
        if !starts_from_own_folder {
            refuse_same_file(&self.files.ranks, iterate.options.input_files())?;
        }

        let found = self.read_stored(&graph.links, iterate, defaults)?;
        let inherited = found.stored.paused.first().or(found.stored.latest.as_ref()).filter(|stored| {
            defaults == Defaults::Stored && !restart && stored.sets().is_some() == iterate.has_seed_sets()
        });
        let mut request = RankingRequest::new(&graph, iterate, inherited)?;
        if let Some(start) = &iterate.options.start
            && !starts_from_own_folder
        {
            request.read_start(start)?;
        }
        let comparison = Comparison {
            request: &request,
            defaults,
            restart,
            starts_from_own_folder,
            has_archive: self.archive.is_some(),
            rank_file: &self.files.ranks,
        };
        let mut decision = comparison.decide(found.stored, self.restorable_rankings(&graph.links)?)?;
        if let Some(reason) = found.stray {
            decision.archive = Some((Archiving::StrayRanks, reason));
        }

        // The starting ranks are read before any file moves.
        if starts_from_own_folder && (restart || !decision.uses_rank_file) {
            match self.newest_ranking(iterate.has_seed_sets())? {
                Some(ranks) => request.read_start(&Location::Path(ranks))?,
                None => self.context.note("the work folder has no ranking to start from yet"),
            }
        }

        let destination = self.carry_out(decision, graph.context(), restart, found.discarded)?;
        let outcome = request.run(destination)?;
        if matches!(outcome.stop, Stop::Converged | Stop::Counted) {
            self.remove_superseded(&graph.links)?;
        }
        Ok(outcome)
    }

    /// Reads the footers of the rank file and, for a job with seed sets, of the paused jobs.
    fn read_stored(&self, links: &LinkFile, iterate: &Iterate, defaults: Defaults) -> Result<Found> {
        let context = links.context();
        let mut found =
            Found { stored: Stored { latest: None, paused: Vec::new() }, stray: None, discarded: None };
        let discards_everything = defaults == Defaults::Stored && iterate.options.restart;
        let stamp = self.rank_file_stamp()?;
        if iterate.has_seed_sets() {
            for job in PausedSets::all(context, self.workspace.folder())? {
                match job.checkpoint.check_graph(links) {
                    // Its graph is in the archive, and may come back.
                    Err(_) if self.archive.is_some() => continue,
                    Err(error) if !discards_everything => return Err(error),
                    _ => {}
                }
                if job.checkpoint.footer.discards == stamp {
                    found.discarded = stamp;
                }
                found.stored.paused.push(StoredRanks::Paused(job));
            }
        }
        if discards_everything {
            found.discarded = stamp;
        }
        // To `rank`, the file that a paused job will replace is still a result like any other.
        if found.discarded.is_some() && defaults == Defaults::Stored {
            return Ok(found);
        }
        let read = || {
            let Some(latest) = StoredRanks::read(context, &self.files.ranks)? else { return Ok(None) };
            latest.check_graph(links)?;
            if defaults == Defaults::BuiltIn {
                latest.check_frames()?;
            }
            Ok::<_, Error>(Some(latest))
        };
        match read() {
            Ok(latest) => found.stored.latest = latest,
            Err(error) if defaults == Defaults::Stored => return Err(error),
            Err(error) if error.kind() == ErrorKind::Mismatch => found.stray = Some(error.reason().into()),
            Err(error) if error.kind() == ErrorKind::Damaged => {
                context.note(format!("{}: {}; starting again", self.files.ranks.display(), error.reason()));
            }
            Err(error) => return Err(error),
        }
        Ok(found)
    }

    /// Moves the files as decided. `context` is that of the passes.
    fn carry_out(
        &self,
        decision: Decision,
        context: &Context,
        restart: bool,
        discarded: Option<u64>,
    ) -> Result<Destination<'_>> {
        let path = &self.files.ranks;
        if let Some(archive) = &self.archive {
            if let Some((what, reason)) = decision.archive {
                let kept = archive.add(what)?;
                context.warn(format!("{}: {reason}; they are kept in {}", path.display(), kept.display()));
            }
            if let Some(result) = &decision.restore {
                archive.restore_ranks(result)?;
                context
                    .note(format!("going back to the ranks that were kept in {}", result.folder.display()));
            }
        }
        let mut sources = decision.paused;
        if restart {
            for source in sources.drain(..) {
                if let StoredRanks::Paused(job) = source {
                    job.remove(&self.workspace)?;
                }
            }
        } else if decision.uses_rank_file {
            sources.extend(StoredRanks::read(context, path)?);
        }
        Ok(Destination { path, workspace: &self.workspace, sources, discards: discarded })
    }

    /// Tells the present rank file from any that may take its place. Returns `None` if there is none.
    fn rank_file_stamp(&self) -> Result<Option<u64>> {
        let Some(file) = self.context.store().metadata(&self.files.ranks)? else { return Ok(None) };
        let since_1970 = file.modified.and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
        let nanoseconds = since_1970.unwrap_or_default().as_nanos() as u64;
        Ok(Some(xxh3_64([file.length, nanoseconds].map(u64::to_le_bytes).as_flattened())))
    }

    pub(super) fn archived(&self) -> Result<Vec<ArchivedResult>> {
        self.archive.as_ref().map_or(Ok(Vec::new()), ResultArchive::results)
    }

    /// The archive's rankings of this graph, the newest first. Each is opened only when it is reached.
    fn restorable_rankings(
        &self,
        links: &LinkFile,
    ) -> Result<impl Iterator<Item = Result<(ArchivedResult, StoredRanks)>>> {
        // A rename would replace a symbolic link, and not the file behind it.
        let results =
            if self.context.store().is_symlink(&self.files.ranks)? { Vec::new() } else { self.archived()? };
        Ok(results.into_iter().filter_map(|result| {
            match read_ranks_if_sound(&self.context, &result.files.ranks) {
                Ok(Some(ranks)) if ranks.check_graph(links).is_ok() => Some(Ok((result, ranks))),
                Ok(_) => None,
                Err(error) => Some(Err(error)),
            }
        }))
    }

    /// The rank file that `--start` means when it names this folder: the newest that the job can start from.
    fn newest_ranking(&self, has_seed_sets: bool) -> Result<Option<PathBuf>> {
        let archived = self.archived()?.into_iter().map(|result| result.files);
        for files in std::iter::once(self.files.clone()).chain(archived) {
            if let Some(ranks) = read_ranks_if_sound(&self.context, &files.ranks)?
                && (has_seed_sets || ranks.sets().is_none())
                && read_links_if_sound(&self.context, &files.links)?
                    .is_some_and(|links| ranks.check_graph(&links).is_ok())
            {
                return Ok(Some(files.ranks));
            }
        }
        Ok(None)
    }

    fn has_archived_graph(&self, identity: u64) -> Result<bool> {
        for result in self.archived()? {
            if read_links_if_sound(&self.context, &result.files.links)?
                .is_some_and(|links| links.footer.identity == identity)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Removes what the finished rank file replaces: the same kind of ranking, from the same command,
    /// of what the input held before. Paused jobs go when their graph has.
    fn remove_superseded(&self, current: &LinkFile) -> Result<()> {
        let context = &self.context;
        let Some(archive) = &self.archive else { return Ok(()) };
        let Some(finished) = read_ranks_if_sound(context, &self.files.ranks)? else { return Ok(()) };
        let kind_of = |ranks: &StoredRanks| (ranks.model().described(), ranks.sets().is_some());
        for result in archive.results()? {
            let Some(links) = read_links_if_sound(context, &result.files.links)? else { continue };
            let is_earlier_content = links.footer.identity != current.footer.identity
                && build::is_same_command(&links.footer, &current.footer);
            let is_same_kind = read_ranks_if_sound(context, &result.files.ranks)?
                .is_some_and(|ranks| kind_of(&ranks) == kind_of(&finished));
            if is_earlier_content && (is_same_kind || !context.store().exists(&result.files.ranks)?) {
                archive.remove(&result)?;
            }
        }
        for job in PausedSets::all(context, self.workspace.folder())? {
            let graph = job.checkpoint.footer.job.graph;
            if graph != current.footer.identity && !self.has_archived_graph(graph)? {
                job.remove(&self.workspace)?;
            }
        }
        Ok(())
    }
}

/// What [`WorkFolder::read_stored`] found.
struct Found {
    stored: Stored,
    /// Why the rank file is not of this graph, if so.
    stray: Option<String>,
    /// The stamp of the rank file, if the user chose to discard it.
    discarded: Option<u64>,
}

/// Returns `None` unless `path` is a rank file with a sound footer.
pub(super) fn read_ranks_if_sound(context: &Context, path: &Path) -> Result<Option<StoredRanks>> {
    Ok(sound(StoredRanks::read(context, path))?.flatten())
}
