//! Reads the links and the node table of a build.
//!
//! Each listed file can be read apart from the others, in another run or on another machine, given the
//! [`Precedents`] of the first files. The caller names the files to read, and hears of each that is finished.
//!
//! A *sink* takes one thread's rows. *Observations* are the counts and findings that are reported once all files
//! are read.

use serde::{Deserialize, Serialize};

use super::executor::{self, FileTracker, Tasks, TrackedSink};
use super::links::{LinkWorker, Opener, Precedent};
use super::observations::Observations;
use super::roles::{FirstNodeFile, IsNode, NodeOpener, NodeWorker};
use super::sink::{LinkSink, NodeSink};
use crate::error::{Error, ErrorKind, Result};
use crate::input::builder::Listed;
use crate::input::formats::AttributeSchema;
use crate::input::options::InputOptions;
use crate::input::reading::Reading;
use crate::input::sources::{Listing, Source, for_each_source};
use crate::storage::Context;

/// What the first file of links and the first of nodes settle for the others.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Precedents {
    links: Precedent,
    nodes: Option<FirstNodeFile>,
    /// A file's decoder needs so much of the memory that the files can only be read in turn.
    takes_turns: bool,
}

pub(crate) struct InputReader<'a> {
    listed: &'a Listed<'a>,
    reading: Reading<'a>,
    links: Opener<'a>,
    nodes: NodeOpener<'a>,
    takes_turns: bool,
}

impl<'a> InputReader<'a> {
    /// With the default `precedents`, the first files that this reader opens set them.
    pub fn new(
        listed: &'a Listed<'a>,
        context: &'a Context,
        threads: usize,
        precedents: Precedents,
    ) -> Result<Self> {
        Self::within(listed, context, context.memory_cap(), threads, precedents)
    }

    /// As [`Self::new`], under another cap than the job's.
    pub(in crate::input) fn within(
        listed: &'a Listed<'a>,
        context: &'a Context,
        memory_cap: usize,
        threads: usize,
        precedents: Precedents,
    ) -> Result<Self> {
        let options = &listed.options.options.links;
        Ok(Self {
            listed,
            reading: Reading::new(context, memory_cap, threads)
                .with_options(options.encoding.as_deref(), options.bad_lines)?,
            links: Opener::new(listed, precedents.links),
            nodes: NodeOpener::new(listed, precedents.nodes),
            takes_turns: precedents.takes_turns,
        })
    }

    /// For a node table that lists nodes of an existing graph, such as those to remove.
    pub fn among(mut self, is_node: IsNode<'a>) -> Self {
        self.nodes.is_node = Some(is_node);
        self
    }

    /// Sends records with lists as the rows of their nodes, even if no option asks for their fields.
    pub fn with_node_records(mut self) -> Self {
        self.links.sends_node_records = true;
        self
    }

    /// Whether the files of links are records that were sent as the rows of their nodes.
    pub fn has_node_records(&self) -> bool {
        self.links.node_schema().is_some()
    }

    fn options(&self) -> &InputOptions {
        &self.listed.options.options
    }

    /// Opens the first files that have any content, and reads no rows. The files must allow a second reading.
    pub fn find_precedents(&self) -> Result<Precedents> {
        let reading = self.reading.apart();
        let mut unused = Observations::default();
        let mut takes_turns = false;
        until_content(&reading, &self.listed.nodes, false, &mut |source| {
            let table = self.nodes.open(source, &mut unused)?;
            takes_turns |= reading.memory.is_overdrawn();
            Ok(table.is_some())
        })?;
        until_content(
            &reading,
            &self.listed.links,
            self.options().links.may_be_binary_ids(),
            &mut |source| {
                let table = self.links.open(source, &mut unused)?;
                takes_turns |= reading.memory.is_overdrawn();
                Ok(table.is_some())
            },
        )?;
        Ok(Precedents { takes_turns, ..self.precedents() })
    }

    /// Those of the files that have been opened so far.
    pub fn precedents(&self) -> Precedents {
        Precedents {
            links: self.links.precedent(),
            nodes: self.nodes.first_file(),
            takes_turns: self.takes_turns,
        }
    }

    /// How many files may be read at once.
    pub fn threads(&self) -> usize {
        if self.takes_turns { 1 } else { self.reading.memory.threads() }
    }

    /// What the graph keeps of the links' columns.
    pub fn link_schema(&self) -> AttributeSchema {
        self.links.link_schema()
    }

    /// What the graph keeps of the node table's columns, or of records with lists where there is no such table.
    pub fn node_schema(&self) -> AttributeSchema {
        let asked =
            || AttributeSchema::named(self.options().node_table.node_attributes.clone().unwrap_or_default());
        self.nodes.schema().or_else(|| self.links.node_schema()).unwrap_or_else(asked)
    }

    /// Reads `files`, which are indexes into the listing of links, on at most one thread for each sink.
    /// Returns the observations that `tracker` was not given.
    pub fn read_links<S: LinkSink>(
        &self,
        files: &[usize],
        sinks: &mut [S],
        tracker: &dyn FileTracker<S>,
    ) -> Result<Observations> {
        let options = &self.options().links;
        let readings = executor::readings_for_threads(&self.reading, sinks.len().min(self.threads()));
        let worker =
            |sink| LinkWorker::new(&self.links, TrackedSink::new(sink, tracker), options.weight.is_some());
        let mut workers: Vec<_> = sinks.iter_mut().map(worker).collect();
        let tasks = Tasks {
            listing: &self.listed.links,
            files,
            may_be_ids: options.may_be_binary_ids(),
            allows_helpers: tracker.allows_helpers(),
        };
        executor::run(&tasks, &readings, &mut workers)?;
        let observations = workers.into_iter().map(LinkWorker::finish).collect::<Result<Vec<_>>>()?;
        Ok(executor::total(&readings, observations))
    }

    /// As [`Self::read_links`], for the listing of nodes.
    pub fn read_nodes<S: NodeSink>(
        &self,
        files: &[usize],
        sinks: &mut [S],
        tracker: &dyn FileTracker<S>,
    ) -> Result<Observations> {
        let readings = executor::readings_for_threads(&self.reading, sinks.len().min(self.threads()));
        let worker = |sink| NodeWorker::new(&self.nodes, TrackedSink::new(sink, tracker));
        let mut workers: Vec<_> = sinks.iter_mut().map(worker).collect();
        let tasks = Tasks {
            listing: &self.listed.nodes,
            files,
            may_be_ids: false,
            allows_helpers: tracker.allows_helpers(),
        };
        executor::run(&tasks, &readings, &mut workers)?;
        Ok(executor::total(&readings, workers.into_iter().map(|worker| worker.tracked.observations)))
    }
}

/// Gives `has_content` the listed files and the members of their archives, until it returns true.
fn until_content<'r>(
    reading: &'r Reading<'r>,
    listing: &Listing,
    may_be_ids: bool,
    has_content: &mut dyn FnMut(Source<'r>) -> Result<bool>,
) -> Result<()> {
    for index in 0..listing.files.len() {
        let mut is_found = false;
        let walked = for_each_source(reading, listing, index, may_be_ids, &mut |source| {
            is_found = has_content(source)?;
            // The walk through an archive can be ended early only by a failure.
            if is_found { Err(Error::new(ErrorKind::Cancelled, "enough was read")) } else { Ok(()) }
        });
        if is_found {
            break;
        }
        walked?;
    }
    Ok(())
}
