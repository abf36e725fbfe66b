//! Stage 2: merging the runs into L's links, and their attributes.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::options::{Build, Duplicates};
use super::read::ReadFacts;
use super::roster::ORIGIN_BYTES;
use super::shape::{Shape, with_words};
use super::site::Site;
use crate::error::Result;
use crate::format::Tree;
use crate::format::link_attributes::AttributeWriter;
use crate::format::links::LinkWriter;
use crate::id::Id;
use crate::sort::{Runs, SortedStrings, WordMerge};
use crate::storage::{FrameWriter, Job};
use crate::sum::BlockSum;
use crate::text;

/// A hub's links are passed on in parts of this many.
const PART: usize = 1 << 12;

/// So few links, each repeated so often, are likely two columns of categories.
const FEW_LINKS: u64 = 16;
const MANY_REPEATS: u64 = 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct LinkFacts {
    pub count: u64,
    pub self_loops: u64,
    pub local: bool,
    pub target_keys: RangeInclusive<u64>,
    pub tree: Tree,
    pub attribute_tree: Tree,
}

pub(super) fn write(
    job: &Job,
    options: &Build,
    read: &ReadFacts,
    site: &Site,
    frames: &mut FrameWriter,
) -> Result<LinkFacts> {
    let given = read.links.list.records;
    job.stage("sorting links", "links", Some(given));
    let keeps_repeats = options.duplicates == Duplicates::Count && !read.shape.is_weighted();
    let runs = site.open_runs(&read.links)?;
    let mut facts =
        with_words!(read.shape, W => write_links::<W>(job, runs, read.shape, keeps_repeats, frames))?;
    if facts.count < given {
        let repeats = text::counted(given - facts.count, "repeated link");
        job.note(match read.shape.is_weighted() {
            true => format!("added up the weights of {repeats}"),
            false => format!("ignored {repeats}; --duplicates count would count them"),
        });
    }
    if (1..=FEW_LINKS).contains(&facts.count) && given >= facts.count * MANY_REPEATS {
        let (links, rows) = (text::counted(facts.count, "distinct link"), text::count(given));
        job.warn(format!(
            "the input has only {links} among {rows}; check with `inspect` that the right columns are read"
        ));
    }
    facts.attribute_tree =
        write_attributes(job, site.open_runs(&read.link_attribute_rows)?, keeps_repeats, frames)?;
    Ok(facts)
}

/// One source's links, and the figures of all before them.
struct Outgoing<'a> {
    writer: LinkWriter<'a>,
    source: u64,
    targets: Vec<u64>,
    weights: Vec<f64>,
    near_keys: u64,
    count: u64,
    self_loops: u64,
    near: u64,
    least_target: u64,
    greatest_target: u64,
}

impl Outgoing<'_> {
    fn pass_on(&mut self) -> Result<()> {
        let (Some(&first), Some(&last)) = (self.targets.first(), self.targets.last()) else { return Ok(()) };
        self.least_target = self.least_target.min(first);
        self.greatest_target = self.greatest_target.max(last);
        self.count += self.targets.len() as u64;
        for distance in self.targets.iter().map(|target| target.abs_diff(self.source)) {
            self.self_loops += u64::from(distance == 0);
            self.near += u64::from(distance < self.near_keys);
        }
        self.writer.push(self.source, &self.targets, &self.weights)?;
        self.targets.clear();
        self.weights.clear();
        Ok(())
    }
}

fn write_links<const W: usize>(
    job: &Job,
    runs: Runs,
    shape: Shape,
    keeps_repeats: bool,
    frames: &mut FrameWriter,
) -> Result<LinkFacts> {
    let mut out = Outgoing {
        writer: LinkWriter::new(frames),
        source: 0,
        targets: Vec::new(),
        weights: Vec::new(),
        near_keys: job.tuning().near_keys,
        count: 0,
        self_loops: 0,
        near: 0,
        least_target: u64::MAX,
        greatest_target: 0,
    };
    let (weighted, mut repeats) = (W == 3, BlockSum::default());
    WordMerge::<W>::new(runs, job.memory() - (2 << 20))?.for_each_batch(job, |batch| {
        for (source, target, weight) in batch.iter().map(|record| shape.unpack(record)) {
            if source == out.source && out.targets.last() == Some(&target) && !keeps_repeats {
                // The weights come sorted, so their sum does not depend on how the runs fell.
                if let Some(sum) = out.weights.last_mut() {
                    repeats.add(weight);
                    *sum = repeats.value();
                }
                continue;
            }
            if source != out.source || out.targets.len() == PART {
                out.pass_on()?;
                out.source = source;
            }
            out.targets.push(target);
            if weighted {
                out.weights.push(weight);
                repeats = BlockSum::of(weight);
            }
        }
        job.advance(batch.len() as u64);
        Ok(())
    })?;
    out.pass_on()?;
    Ok(LinkFacts {
        count: out.count,
        self_loops: out.self_loops,
        local: out.near >= out.count / 4 * 3,
        target_keys: out.least_target.min(out.greatest_target)..=out.greatest_target,
        tree: out.writer.finish()?,
        attribute_tree: Tree::default(),
    })
}

/// Of links that become one, the earliest row's attributes stay.
fn write_attributes(job: &Job, rows: Runs, keeps_repeats: bool, frames: &mut FrameWriter) -> Result<Tree> {
    let (file, mut writer) = (rows.file.clone(), AttributeWriter::new(frames));
    SortedStrings::new(rows, job.memory() / 2)?.for_each(|row| {
        let rest = Id::split(row).and_then(|(_, rest)| Id::split(rest)).map(|(_, rest)| rest);
        let rest = rest
            .filter(|rest| rest.len() >= ORIGIN_BYTES)
            .ok_or_else(|| file.damaged("a link's attributes are malformed"))?;
        let ids = &row[..row.len() - rest.len()];
        if keeps_repeats || ids != writer.previous_ids() {
            writer.push(ids, &rest[ORIGIN_BYTES..])
        } else {
            Ok(())
        }
    })?;
    writer.finish()
}
