//! The nodes that are related to some seeds: a personalised ranking of a stored graph, made in scratch files.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::query::{Graph, Ranking, Rankings};
use crate::solve::{Iterate, Stop};
use crate::storage::Workspace;
use crate::text;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Model"))]
pub(crate) struct RelatedOptions {
    /// The chance of following a link, 0 to 1; a lower one stays nearer to the seeds [default: 0.85]
    #[cfg_attr(feature = "cli", arg(long, value_name = "D", allow_negative_numbers = true))]
    pub damping: Option<f64>,
    /// Stop when a power step changes the ranks by less than this in L1 [default: 1e-9]
    #[cfg_attr(feature = "cli", arg(long, value_name = "E", allow_negative_numbers = true))]
    pub tolerance: Option<f64>,
    /// Give up after this many passes, with exit status 3 [default: 1000]
    #[cfg_attr(feature = "cli", arg(long, value_name = "N"))]
    pub max_iterations: Option<u64>,
}

/// Ranks a graph from some seeds, to find the nodes that are related to them. No file of the graph changes.
///
/// ```
/// use pr_extsort::{Build, Graph, Related, Resources};
///
/// # let folder = tempfile::tempdir()?;
/// # let links = folder.path().join("L.bin");
/// let resources = Resources::new();
/// Build::new().run_links([("a", "b"), ("b", "c"), ("x", "y")], &links, &resources)?;
/// let related = Related::new().run(&Graph::open(&links, &resources)?, ["a"])?;
/// let ids: Vec<String> = related.top(20)?.map(|ranked| ranked.unwrap().node.id).collect();
/// assert_eq!(ids, ["b", "c"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Related {
    pub(crate) options: RelatedOptions,
}

impl Related {
    /// The defaults of [`Iterate`].
    pub fn new() -> Self {
        Self::default()
    }

    /// As [`Iterate::damping`].
    pub fn damping(mut self, damping: f64) -> Self {
        self.options.damping = Some(damping);
        self
    }

    /// As [`Iterate::tolerance`].
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.options.tolerance = Some(tolerance);
        self
    }

    /// As [`Iterate::max_iterations`].
    pub fn max_iterations(mut self, passes: u64) -> Self {
        self.options.max_iterations = Some(passes);
        self
    }

    /// Returns the ranking, whose scratch files go when it is dropped. Its lists and exports leave out the
    /// seeds, and the nodes of rank 0, which no path from a seed reaches.
    pub fn run<Id: Into<String>>(
        &self,
        graph: &Graph,
        seeds: impl IntoIterator<Item = Id>,
    ) -> Result<Ranking> {
        let context = graph.context().without_sync();
        let mut iterate = self.iterate();
        let mut seed_nodes = Vec::new();
        for id in seeds {
            let id = id.into();
            seed_nodes.push(graph.row_or_suggestions(&id)?);
            iterate = iterate.seed(id);
        }
        if seed_nodes.is_empty() {
            return Err(Error::usage("no seed is named").with_remedy("give the id of at least one node"));
        }
        iterate.check(context.resources(), None)?;
        let workspace = Workspace::temporary(&context, context.scratch_folder())?;
        let context = context.with_results_in(workspace.folder());
        let ranks = workspace.path("I.bin");
        let outcome = iterate.run_in(&context, graph.path(), &ranks)?;
        if outcome.stop == Stop::NotConverged {
            let passes = text::counted(outcome.passes, "pass");
            context.warn(format!("not converged after {passes}; raise --max-iterations or --tolerance"));
        }
        let rankings = Rankings::open_in(&context, graph.path(), &ranks, Some(workspace))?;
        rankings.choose(None)?.without_zeros_and(seed_nodes)
    }

    fn iterate(&self) -> Iterate {
        // From the uniform vector, a node that no seed reaches would keep a trace of rank.
        let mut iterate = Iterate::new().start_at_seeds();
        if let Some(damping) = self.options.damping {
            iterate = iterate.damping(damping);
        }
        if let Some(tolerance) = self.options.tolerance {
            iterate = iterate.tolerance(tolerance);
        }
        if let Some(passes) = self.options.max_iterations {
            iterate = iterate.max_iterations(passes);
        }
        iterate
    }
}
