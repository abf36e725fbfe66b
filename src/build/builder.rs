//! The library's builder for a link file.

use std::fmt::{Display, Write};
use std::path::Path;

use super::options::{AliasLoops, BuildOptions, Duplicates, SelfLoops, UnknownNodes};
use super::request::{BuildRequest, Built};
use crate::cluster::Spark;
use crate::error::{Error, Result};
use crate::input::{Input, LinkRow, LinkSink, Listed, Origin};
use crate::model::id::Id;
use crate::storage::{Context, Resources};

/// Makes a link file, L, from edge files or from an iterator.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Build {
    #[serde(flatten)]
    pub(crate) options: BuildOptions,
    /// Where a graph is built is no part of its options.
    #[serde(skip)]
    pub(crate) spark: Option<Spark>,
}

impl From<BuildOptions> for Build {
    fn from(options: BuildOptions) -> Self {
        Self { options, spark: None }
    }
}

impl Build {
    /// A directed graph in which repeated links count once and self-loops stay.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets what repeated links count for.
    pub fn duplicates(mut self, duplicates: Duplicates) -> Self {
        self.options.duplicates = duplicates;
        self
    }

    /// Sets what becomes of self-loops.
    pub fn self_loops(mut self, self_loops: SelfLoops) -> Self {
        self.options.self_loops = self_loops;
        self
    }

    /// Sets what becomes of links that leave the node table.
    pub fn unknown_nodes(mut self, unknown_nodes: UnknownNodes) -> Self {
        self.options.unknown_nodes = unknown_nodes;
        self
    }

    /// Mirrors every link, and a self-loop once.
    pub fn undirected(mut self, undirected: bool) -> Self {
        self.options.undirected = undirected;
        self
    }

    /// Turns every link round, so that a node ranks by the links that leave it.
    pub fn reverse(mut self, reverse: bool) -> Self {
        self.options.reverse = reverse;
        self
    }

    /// Sets what becomes of links into a loop of aliases.
    pub fn alias_loops(mut self, alias_loops: AliasLoops) -> Self {
        self.options.alias_loops = alias_loops;
        self
    }

    /// Sets the namespaces of a MediaWiki dump whose pages are the nodes. The default is 0, the articles.
    pub fn namespaces(mut self, namespaces: impl IntoIterator<Item = i64>) -> Self {
        self.options.namespaces = namespaces.into_iter().collect();
        self
    }

    /// Runs the steps of the build as tasks on a Spark cluster. The link file has the same bytes.
    pub fn spark(mut self, spark: Spark) -> Self {
        self.spark = Some(spark);
        self
    }

    /// Reads `input` and writes the link file `links`. If the inputs are unchanged files, this goes
    /// on from the last stage that an interrupted call finished, and keeps a finished link file.
    pub fn run(&self, input: &Input, links: impl AsRef<Path>, resources: &Resources) -> Result<Built> {
        let context = Context::new(resources, Some(links.as_ref()))?;
        self.request(&context, &input.list_in(&context)?, links.as_ref())?.run_unless_current(&context)
    }

    /// Describes the build of the link file `links` from `input`, and writes nothing.
    pub(crate) fn request<'a>(
        &self,
        context: &Context,
        input: &'a Listed<'a>,
        links: &Path,
    ) -> Result<BuildRequest<'a>> {
        BuildRequest::of_files(context, &self.options, self.spark.as_ref(), input, links)
    }

    /// Writes the link file `links` from `(source, target)` pairs. An id is what its value displays as.
    pub fn run_links<N: Display>(
        &self,
        pairs: impl IntoIterator<Item = (N, N)>,
        links: impl AsRef<Path>,
        resources: &Resources,
    ) -> Result<Built> {
        self.run_iterator(
            pairs.into_iter().map(|(source, target)| (source, target, 1.0)),
            false,
            links.as_ref(),
            resources,
        )
    }

    /// As [`run_links`](Self::run_links), with a weight for each link: finite and not negative.
    pub fn run_weighted_links<N: Display>(
        &self,
        triples: impl IntoIterator<Item = (N, N, f64)>,
        links: impl AsRef<Path>,
        resources: &Resources,
    ) -> Result<Built> {
        self.run_iterator(triples.into_iter(), true, links.as_ref(), resources)
    }

    fn run_iterator<N: Display>(
        &self,
        mut triples: impl Iterator<Item = (N, N, f64)>,
        weighted: bool,
        links: &Path,
        resources: &Resources,
    ) -> Result<Built> {
        let context = Context::new(resources, Some(links))?;
        let mut ids = String::new();
        let mut feed = |sink: &mut dyn LinkSink| {
            for (line, (source, target, weight)) in (1..).zip(&mut triples) {
                context.check_cancelled()?;
                let fault = |cause: String| Error::input(format_args!("link {line}"), cause);
                ids.clear();
                write!(ids, "{source}").map_err(|cause| fault(cause.to_string()))?;
                let source_length = ids.len();
                write!(ids, "{target}").map_err(|cause| fault(cause.to_string()))?;
                if !(weight.is_finite() && weight >= 0.0) {
                    return Err(fault(format!("the weight is {weight}"))
                        .with_remedy("it must be finite and not negative"));
                }
                sink.link(&LinkRow {
                    source: Id::parse(&ids[..source_length]).map_err(fault)?,
                    target: Id::parse(&ids[source_length..]).map_err(fault)?,
                    weight,
                    mirrored: false,
                    attributes: &[],
                    origin: Origin { line, ..Origin::default() },
                })?;
            }
            Ok(())
        };
        BuildRequest::of_iterator(&self.options, self.spark.as_ref(), weighted, &mut feed, links)?
            .run_unless_current(&context)
    }
}
