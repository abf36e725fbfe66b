//! Stage 1: from the inputs to runs of keyed links, a roster, and runs of link attributes.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::collector::{Collector, Destinations, Ids, NARROW};
use super::interner::Epochs;
use super::options::{Build, UnknownNodes};
use super::roster::{self, NodeTableRules};
use super::shape::{Shape, with_words};
use super::shares::Reading;
use super::site::{NamedRuns, RunName, Site};
use super::{interner, restrict};
use crate::error::{Error, Result};
use crate::format::Recipe;
use crate::format::nodes::encode_attributes;
use crate::id::Id;
use crate::input::{self, LinkSink, Listed};
use crate::sort::{RunFile, StringBuffer, WordMerge};
use crate::storage::{Job, workers};
use crate::text;

pub(super) enum Source<'a> {
    Files(&'a Listed<'a>),
    Iterator { weighted: bool, feed: &'a mut dyn FnMut(&mut dyn LinkSink) -> Result<()> },
}

impl Source<'_> {
    pub fn is_weighted(&self) -> bool {
        match self {
            Self::Files(input) => input.options.is_weighted(),
            Self::Iterator { weighted, .. } => *weighted,
        }
    }

    pub fn files(&self) -> Vec<PathBuf> {
        match self {
            Self::Files(input) => input.files().cloned().collect(),
            Self::Iterator { .. } => Vec::new(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct ReadFacts {
    pub shape: Shape,
    pub text_ids: bool,
    pub has_node_table: bool,
    pub node_attributes: Vec<String>,
    pub link_attributes: Vec<String>,
    pub links: NamedRuns,
    pub roster: NamedRuns,
    pub link_attribute_rows: NamedRuns,
}

impl ReadFacts {
    /// The peak disk use of the stages to come: L, and the runs of the plan's sort beside it.
    pub fn disk_need(&self) -> u64 {
        self.links.bytes() / 2 * 5 + self.roster.bytes() + self.link_attribute_rows.bytes()
    }
}

pub(super) fn read(
    job: &Job,
    options: &Build,
    source: Source<'_>,
    site: &Site,
    recipe: &Recipe,
) -> Result<ReadFacts> {
    let weighted = source.is_weighted();
    let to = Destinations {
        job,
        options,
        weighted,
        keeps_labels: !matches!(source, Source::Files(input) if input.options.has_node_table()),
        narrow: site.create_runs(RunName::Narrow)?.ordered(NARROW.order()),
        wide: site.create_runs(RunName::Wide)?,
        names: RunFile::scratch(job)?,
        link_attributes: site.create_runs(RunName::LinkAttributes)?,
        epochs: Epochs::new(),
    };
    let shares = match source {
        Source::Files(input) => Reading::of(job, job.threads(), input.options.has_link_attributes()),
        Source::Iterator { .. } => Reading::of(job, 1, false),
    };
    let (mut ids, mut node_attributes, mut node_files) = (Ids::Narrow, Vec::new(), &[][..]);
    if let Source::Files(input) = source
        && input.options.has_node_table()
    {
        node_files = &input.nodes.files;
        node_attributes = read_node_table(job, input, &to.names, &shares, &mut ids)?;
    }
    let link_attributes = read_links(&to, source, &shares, &mut ids, &mut node_attributes)?;
    let numbered = unify(&to, site, ids)?;

    let Destinations { names, link_attributes: attribute_rows, epochs, .. } = to;
    let rules = NodeTableRules { files: node_files, unknown: options.unknown_nodes };
    let roster = site.create_runs(RunName::Roster)?;
    let (named_ids, keys) = roster::merge(job, names.finish(), ids == Ids::Text, &rules, &roster)?;
    let roster = NamedRuns { name: RunName::Roster, list: roster.finish().list };
    let (shape, mut links) = match numbered {
        Some(numbered) => numbered,
        None => {
            let shape = Shape::holding(named_ids, named_ids, weighted);
            let keyed = site.create_runs(RunName::Keyed)?.ordered(shape.order());
            with_words!(shape, W => interner::translate::<W>(job, epochs, keys, shape, &keyed))?;
            (shape, NamedRuns { name: RunName::Keyed, list: keyed.finish().list })
        }
    };
    if links.list.records == 0 && named_ids == 0 {
        return Err(no_links(recipe));
    }
    if options.unknown_nodes != UnknownNodes::Add {
        links = with_words!(shape, W => restrict::restrict::<W>(job, site, links, shape, &roster, &rules))?;
    }
    let link_attribute_rows = NamedRuns { name: RunName::LinkAttributes, list: attribute_rows.finish().list };
    let (text_ids, has_node_table) = (ids == Ids::Text, !node_files.is_empty());
    Ok(ReadFacts {
        shape,
        text_ids,
        has_node_table,
        node_attributes,
        link_attributes,
        links,
        roster,
        link_attribute_rows,
    })
}

pub(super) fn no_links(recipe: &Recipe) -> Error {
    Error::input(
        &recipe.inputs,
        "no links and no nodes; check the file, and any option that filters its rows",
    )
}

fn read_node_table(
    job: &Job,
    input: &Listed<'_>,
    names: &RunFile,
    shares: &Reading,
    ids: &mut Ids,
) -> Result<Vec<String>> {
    let threads = shares.threads.min(input.nodes.files.len()).max(1);
    let buffer = |_| Ok((StringBuffer::new(job, names, shares.node_rows / threads)?, Ids::Narrow));
    let mut buffers = (0..threads).map(buffer).collect::<Result<Vec<_>>>()?;
    let sinks = buffers.iter_mut().map(|(rows, ids)| {
        let mut record = Vec::new();
        move |id: Id<'_>, attributes: &[&str], origin| {
            if matches!(id, Id::Text(_)) {
                *ids = Ids::Text;
            }
            record.clear();
            id.encode(&mut record);
            record.push(roster::TABLE_ROW);
            roster::put_origin(&mut record, origin);
            encode_attributes(attributes, &mut record);
            rows.push(&record)
        }
    });
    let attribute_names = input::read_nodes(input, &mut sinks.collect::<Vec<_>>(), job.memory_cap(), job)?;
    *ids = buffers.iter().map(|(_, ids)| *ids).fold(*ids, Ord::max);
    workers::for_all(job, buffers, |(mut rows, _)| rows.spill())?;
    Ok(attribute_names)
}

/// Returns the link attributes' names, and raises `ids` to the widest kind that was met. If the files
/// label their nodes, that becomes the one node attribute.
fn read_links(
    to: &Destinations<'_>,
    source: Source<'_>,
    shares: &Reading,
    ids: &mut Ids,
    node_attributes: &mut Vec<String>,
) -> Result<Vec<String>> {
    let job = to.job;
    let mut collectors =
        (0..shares.threads).map(|_| Collector::new(to, shares, *ids)).collect::<Result<Vec<_>>>()?;
    let attribute_names = match source {
        Source::Files(input) => input::read_links(input, &mut collectors, job.memory_cap(), job)?,
        Source::Iterator { feed, .. } => {
            job.stage("reading links", "", None);
            feed(&mut collectors[0]).map(|()| Vec::new())?
        }
    };
    workers::for_all(job, &mut collectors, Collector::flush)?;
    *ids = collectors.iter().map(|collector| collector.ids).fold(*ids, Ord::max);
    if collectors.iter().any(|collector| collector.has_labels) {
        node_attributes.push("label".into());
    }
    if let loops @ 1.. = collectors.iter().map(|collector| collector.dropped_loops).sum() {
        job.note(format!("dropped {}", text::counted(loops, "self-loop")));
    }
    Ok(attribute_names)
}

/// Collects again, as `ids`, the links that were collected as something narrower.
/// Returns the links, unless they are now in the interner's epochs.
fn unify(to: &Destinations<'_>, site: &Site, ids: Ids) -> Result<Option<(Shape, NamedRuns)>> {
    let wide = if to.weighted { Shape::Weighted } else { Shape::Wide };
    for (kind, shape, name, file) in
        [(Ids::Narrow, NARROW, RunName::Narrow, &to.narrow), (Ids::Wide, wide, RunName::Wide, &to.wide)]
    {
        let runs = NamedRuns { name, list: file.clone().finish().list };
        if kind == ids {
            return Ok(Some((shape, runs)));
        }
        let ((shares, merge_memory), runs) = (Reading::again(to.job), site.consume_runs(&runs)?);
        let mut collector = Collector::new(to, &shares, ids)?;
        with_words!(shape, W => WordMerge::<W>::new(runs, merge_memory)?.for_each_batch(|batch| {
            let mut links = batch.iter().map(|record| shape.unpack(record));
            links.try_for_each(|(source, target, weight)| collector.add(Id::Number(source), Id::Number(target), weight))
        }))?;
        collector.flush()?;
    }
    Ok(None)
}
