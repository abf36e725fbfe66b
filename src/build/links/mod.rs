//! Stage 2: writes L's links and their attributes, and counts the degrees on the way.
//!
//! A task of the `job` takes a range of sources. It merges their runs, folds repeated links into one, and counts the
//! degrees that its links add to. The `attributes` are a section of their own.

mod attributes;
mod degrees;
mod in_degree_counter;
mod job;
mod merge;

pub(super) use self::attributes::AttributeJob;
pub(super) use self::job::LinkJob;
use self::merge::{LeafRules, LinkStats};
use super::key_grid::KeyGrid;
use super::link_record::RecordLayout;
use super::options::{BuildOptions, Duplicates};
use super::state::{BuildDir, LinkFacts, Manifest, NamedRuns, RunName};
use super::tasks::StagedFile;
use crate::error::Result;
use crate::format::links::leaf_links;
use crate::sort::KeyKind;
use crate::storage::Context;
use crate::text;

/// A cell of the grid has at least this many leaves on average, so few leaves are cut short.
const LEAVES_PER_CELL: u64 = 8;

/// A few distinct links that are each repeated many times suggest that two columns of categories were read.
const FEW_LINKS: u64 = 16;
const MANY_REPEATS: u64 = 20;

pub(super) fn write(
    options: &BuildOptions,
    manifest: &Manifest,
    dir: &BuildDir,
    staged: &mut StagedFile<'_>,
) -> Result<LinkFacts> {
    let runner = staged.runner;
    let context = runner.context;
    let read = &manifest.read;
    let given = read.links.list.records;
    let layout = read.layout;
    let keeps_repeats = options.duplicates == Duplicates::Count && !layout.is_weighted();
    let sources = read.links.list.first_numbers.clone().unwrap_or(0..=0);
    let grid = KeyGrid::new(sources, given / (LEAVES_PER_CELL * leaf_links(context) as u64));
    let outgoing = dir.create_runs(RunName::Outgoing)?;
    let incoming = dir.create_runs(RunName::Incoming)?;
    let job = LinkJob {
        rules: LeafRules { layout, keeps_repeats, grid },
        leaves: staged.leaf_output(),
        outgoing: runner.run_output(&outgoing),
        incoming: runner.run_output(&incoming),
    };
    // Only a build that can be resumed may need its runs again.
    let runs =
        if manifest.is_resumable() { dir.open_runs(&read.links)? } else { dir.consume_runs(&read.links)? };
    let tasks = runner.split([(runs, KeyKind::Words)], &|key| grid.round_down(key))?;

    let mut stats = LinkStats::NONE;
    let mut leaves = Vec::new();
    for summary in runner.run(&job, tasks.into_flattened())? {
        stats = stats.and(summary.stats);
        leaves.push(summary.leaves);
        outgoing.adopt(summary.outgoing);
        incoming.adopt(summary.incoming);
    }
    report_repeats(context, given, stats.links, layout);
    let tree = staged.append_tree(leaves)?;
    let attribute_tree = attributes::write(dir.open_runs(&read.link_attribute_rows)?, keeps_repeats, staged)?;
    Ok(LinkFacts {
        count: stats.links,
        self_loops: stats.self_loops,
        local: stats.near >= stats.links / 4 * 3,
        target_keys: stats.target_keys(),
        tree,
        attribute_tree,
        outgoing: NamedRuns { name: RunName::Outgoing, list: outgoing.finish().list },
        incoming: NamedRuns { name: RunName::Incoming, list: incoming.finish().list },
    })
}

fn report_repeats(context: &Context, given: u64, distinct: u64, layout: RecordLayout) {
    if distinct < given {
        let repeats = text::counted(given - distinct, "repeated link");
        if layout.is_weighted() {
            context.note(format!("added up the weights of {repeats}"));
        } else {
            context.note(format!("ignored {repeats}; --duplicates count would count them"));
        }
    }
    if (1..=FEW_LINKS).contains(&distinct) && given >= distinct * MANY_REPEATS {
        let links = text::counted(distinct, "distinct link");
        let rows = text::count(given);
        context.warn(format!(
            "the input has only {links} among {rows}; check with `inspect` that the right columns are read"
        ));
    }
}
