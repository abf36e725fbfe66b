//! The one reader of rank files. A file holds a ranking for each seed set, or a single ranking with no name.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;

use super::graph::{Graph, rebound, until_error};
use super::ranking::{KeptTop, Ranked, Ranking};
use crate::error::{Error, ErrorKind, Result};
use crate::format::set_file::{SetFile, StoredSet};
use crate::format::{FilePair, RankFile};
use crate::input::Location;
use crate::solve::{RankedGraph, StoredRanks};
use crate::storage::{Context, DiskFile, Resources, Workspace};
use crate::text;

/// How many sets the error for an unknown one names.
const SETS_SUGGESTED: usize = 3;

/// How one seed set's job ended.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SeedSet {
    /// Its name.
    pub name: String,
    /// The number of its seeds.
    pub seeds: u64,
    /// The passes that it took.
    pub passes: u64,
    /// Whether its stopping rule held.
    pub is_finished: bool,
    /// The most by which its ranks can differ from the true ones, in L1.
    pub error_bound: Option<f64>,
}

/// The rank file of a job with [seed sets](crate::Iterate::seed_sets), opened for reading.
///
/// ```
/// use pr_extsort::{Build, Iterate, Rankings, Resources};
///
/// # let folder = tempfile::tempdir()?;
/// # let [links, ranks, sets] = ["L.bin", "I.bin", "sets.csv"].map(|name| folder.path().join(name));
/// let resources = Resources::new();
/// Build::new().run_links([("a", "b"), ("b", "a"), ("c", "c")], &links, &resources)?;
/// std::fs::write(&sets, "set,id\nnear-a,a\nnear-c,c\n")?;
/// Iterate::new().seed_sets(&sets).run(&links, &ranks, &resources)?;
/// assert_eq!(Rankings::open(&links, &ranks, &resources)?.top("near-c", 1)?[0].node.id, "c");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Rankings {
    graph: Graph,
    /// It is never a paused job, which has no rank file yet.
    file: StoredRanks,
    /// The temporary folder that holds the files, if they are to be removed with their last reader.
    workspace: Option<Arc<Workspace>>,
}

impl Rankings {
    /// Opens the rank file `ranks`, which must be of the link file `links`.
    pub fn open(links: impl AsRef<Path>, ranks: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        let rankings = Self::open_in(&Context::new(resources, None)?, links.as_ref(), ranks.as_ref(), None)?;
        rankings.set_file()?;
        Ok(rankings)
    }

    /// Opens a rank file of either kind. A work folder may stand for each of its files.
    pub(crate) fn open_in(
        context: &Context,
        links: &Path,
        ranks: &Path,
        workspace: Option<Workspace>,
    ) -> Result<Self> {
        let graph = Graph::open_in(context, links)?;
        let in_folder = FilePair::in_folder(ranks).ranks;
        let ranks = if context.store().is_file(&in_folder)? { &in_folder } else { ranks };
        match StoredRanks::read(context, ranks)? {
            Some(stored) => Self::new(graph, stored, workspace),
            // The file is missing or empty, and this read says which.
            None => Self::new(graph, StoredRanks::Single(RankFile::read(context, ranks)?), workspace),
        }
    }

    /// Opens a rank file, or that of a work folder, with the link file that it belongs to: one of `links`,
    /// or the `L.bin` beside it. `links_option` is how a user names another. Returns `None` for any other
    /// table, such as an export.
    pub(crate) fn locate(
        context: &Context,
        table: &Location,
        links: &[PathBuf],
        links_option: &str,
    ) -> Result<Option<Self>> {
        let found = RankedGraph::open(context, table, links, links_option)?;
        found.map(|found| Self::new(Graph::of_file(found.links), found.ranks, None)).transpose()
    }

    fn new(graph: Graph, stored: StoredRanks, workspace: Option<Workspace>) -> Result<Self> {
        stored.check_graph(graph.file())?;
        if matches!(stored, StoredRanks::Paused(_)) {
            return Err(Error::new(ErrorKind::Mismatch, "the job of these seed sets is not finished")
                .with_remedy("`pr-extsort iterate` goes on with it"));
        }
        Ok(Self { graph, file: stored, workspace: workspace.map(Arc::new) })
    }

    /// The graph that is ranked.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// All the sets, in the order of their names: plain numbers by value, then the others by their bytes.
    pub fn sets(&self) -> Result<impl Iterator<Item = Result<SeedSet>> + use<>> {
        let summary = |StoredSet { name, ranks, .. }| SeedSet {
            name,
            seeds: ranks.footer.model.seeds.map_or(0, |seeds| seeds.nodes),
            passes: ranks.footer.progress.passes,
            is_finished: ranks.footer.is_finished(),
            error_bound: ranks.footer.error_bound(),
        };
        let mut sets = self.set_file()?.sets()?;
        Ok(until_error(move || Ok(sets.next()?.map(summary))))
    }

    /// One set's whole ranking. That is an error if the job [kept only the top](crate::Iterate::keep_top).
    pub fn ranking(&self, set: &str) -> Result<Ranking> {
        let ranking = self.choose(Some(set))?;
        ranking.vector()?;
        Ok(ranking)
    }

    /// The `count` nodes of highest rank in one set, ties by id.
    pub fn top(&self, set: &str, count: u64) -> Result<Vec<Ranked>> {
        self.choose(Some(set))?.top_list(count)
    }

    /// The same open files, for another job.
    #[cfg_attr(not(feature = "python"), allow(dead_code))]
    pub(crate) fn with_context(&self, context: &Context) -> Self {
        let file = match &self.file {
            StoredRanks::Single(file) => StoredRanks::Single(rebound(file, context)),
            StoredRanks::Sets(file) => StoredRanks::Sets(rebound(file, context)),
            paused @ StoredRanks::Paused(_) => paused.clone(),
        };
        Self { graph: self.graph.with_context(context), file, workspace: self.workspace.clone() }
    }

    pub(crate) fn disk_file(&self) -> &DiskFile {
        match &self.file {
            StoredRanks::Single(file) => &file.file,
            StoredRanks::Sets(file) => &file.file,
            StoredRanks::Paused(job) => &job.checkpoint.file,
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.disk_file().path()
    }

    pub(crate) fn has_sets(&self) -> bool {
        matches!(self.file, StoredRanks::Sets(_))
    }

    /// The file, or an error if it holds a single ranking.
    pub(crate) fn set_file(&self) -> Result<&SetFile> {
        match &self.file {
            StoredRanks::Sets(file) => Ok(file),
            _ => Err(Error::new(ErrorKind::Mismatch, "it holds one ranking, and no seed sets")
                .with_path(self.path())
                .with_remedy("leave out --set")),
        }
    }

    /// Gives `each` every ranking of the file in turn.
    pub(crate) fn for_each(&self, mut each: impl FnMut(Ranking) -> Result<()>) -> Result<()> {
        let StoredRanks::Sets(file) = &self.file else { return each(self.choose(None)?) };
        let mut sets = file.sets()?;
        while let Some(set) = sets.next()? {
            each(self.ranking_of(file, set)?)?;
        }
        Ok(())
    }

    /// The ranking of the named set or, with no name, the single ranking of a file without sets.
    pub(crate) fn choose(&self, set: Option<&str>) -> Result<Ranking> {
        match (set, &self.file) {
            (Some(name), _) => self.named(name),
            (None, StoredRanks::Single(file)) => Ok(self.reader_of(RankFile::clone(file))),
            (None, _) => {
                Err(Error::new(ErrorKind::Mismatch, "it holds a ranking for each of several seed sets")
                    .with_path(self.path())
                    .with_remedy("name one with --set"))
            }
        }
    }

    /// Warns if the job of any ranking in the file is not done.
    pub(crate) fn warn_if_unfinished(&self) -> Result<()> {
        match &self.file {
            StoredRanks::Single(_) => self.choose(None)?.warn_if_unfinished(),
            StoredRanks::Sets(file) if file.footer.tally.not_converged > 0 => {
                let sets = text::counted(file.footer.tally.not_converged, "set");
                self.graph.context().warn(format!("{}: not converged: {sets}", self.path().display()));
            }
            _ => {}
        }
        Ok(())
    }

    fn named(&self, name: &str) -> Result<Ranking> {
        let file = self.set_file()?;
        let mut sets = file.sets()?;
        let mut first_names = Vec::new();
        while let Some(set) = sets.next()? {
            if set.name == name {
                return self.ranking_of(file, set);
            }
            if first_names.len() < SETS_SUGGESTED {
                first_names.push(text::quoted(&set.name));
            }
        }
        Err(Error::new(ErrorKind::UnknownId, format!("there is no set {}", text::quoted(name)))
            .with_path(self.path())
            .with_remedy(format!("the first are {}", first_names.join(", "))))
    }

    fn ranking_of(&self, file: &SetFile, set: StoredSet) -> Result<Ranking> {
        let kept_top = match &set.top {
            Some(top) => Some(KeptTop { ranks: file.top(top)?, range: top.range }),
            None => None,
        };
        Ok(self.reader_of(set.ranks).of_set(set.name, kept_top))
    }

    fn reader_of(&self, file: RankFile) -> Ranking {
        Ranking::new(self.graph.share(), file, self.workspace.clone())
    }
}

impl Ranking {
    /// Opens the rank file `ranks`, which must be of the link file `links`.
    pub fn open(links: impl AsRef<Path>, ranks: impl AsRef<Path>, resources: &Resources) -> Result<Self> {
        Self::open_in(&Context::new(resources, None)?, links.as_ref(), ranks.as_ref())
    }

    pub(crate) fn open_in(context: &Context, links: &Path, ranks: &Path) -> Result<Self> {
        Rankings::open_in(context, links, ranks, None)?.choose(None)
    }

    /// Opens the ranking that a user names, with a warning if its job is not done.
    pub(crate) fn open_set(context: &Context, links: &Path, ranks: &Path, set: Option<&str>) -> Result<Self> {
        let ranking = Rankings::open_in(context, links, ranks, None)?.choose(set)?;
        ranking.warn_if_unfinished();
        Ok(ranking)
    }
}

impl std::fmt::Debug for Rankings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Rankings").field(&self.graph).field(&self.path()).finish()
    }
}
