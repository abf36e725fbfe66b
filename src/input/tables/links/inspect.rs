//! Finds out how the first files would be read, from their openings alone.

use std::cell::Cell;

use serde::Serialize;

use super::announce::Opened;
use super::opener::Opener;
use super::plan::{Kind, LinkPlan};
use super::precedent::Precedent;
use super::worker::LinkWorker;
use crate::error::{Error, ErrorKind, Result};
use crate::input::builder::Listed;
use crate::input::reading::{FileContext, Reading};
use crate::input::sources::for_each_source;
use crate::input::tables::executor::{Scheduler, TrackedSink, Untracked, read_table};
use crate::input::tables::sink::{LinkRow, LinkSink};
use crate::model::id::Id;
use crate::storage::Context;

const MAX_FILES: usize = 5;
const LINKS_SHOWN: usize = 5;

/// This many rows of each file raise most warnings, and take no noticeable time.
const MAX_ITEMS: u64 = 100_000;

#[derive(Serialize)]
pub(crate) struct FileFindings {
    pub file: String,
    /// What `--input-format` calls the format.
    pub format: String,
    /// Why the file is of that format. Completes "because ...".
    pub reason: String,
    /// How the file is read, in words.
    pub reading: String,
    pub columns: Vec<ColumnFindings>,
    pub first_links: Vec<FoundLink>,
    /// Whether the file was read to its end.
    pub is_whole: bool,
}

#[derive(Serialize)]
pub(crate) struct ColumnFindings {
    pub name: String,
    /// Empty if the column is ignored.
    pub roles: Vec<&'static str>,
    pub first_value: String,
}

#[derive(Serialize)]
pub(crate) struct FoundLink {
    pub source: String,
    pub target: String,
    pub weight: f64,
    pub mirrored: bool,
}

/// Adds to `findings` until a file is refused, and returns whether files are left. Warnings go to `context`.
pub(crate) fn inspect(
    listed: &Listed<'_>,
    context: &Context,
    findings: &mut Vec<FileFindings>,
) -> Result<bool> {
    let options = &listed.options.options.links;
    let reading = Reading::new(context, context.memory_cap(), 1)
        .with_options(options.encoding.as_deref(), options.bad_lines)?;
    listed.links.begin("reading links", context);
    let opener = Opener::new(listed, Precedent::default());
    let mut sink = FirstLinks::default();
    // Counting every link as weighted keeps them in one batch, in the file's order.
    let mut worker = LinkWorker::new(&opener, TrackedSink::new(&mut sink, &Untracked), true);
    let mut has_more_files = false;
    for index in 0..listed.links.files.len() {
        let walked =
            for_each_source(&reading, &listed.links, index, options.may_be_binary_ids(), &mut |source| {
                if findings.len() == MAX_FILES {
                    has_more_files = true;
                    return Err(enough());
                }
                let Some(opened) = opener.open(source, &mut worker.tracked.observations)? else {
                    return Ok(());
                };
                let found = describe(&opened);
                let limit = ItemLimit::default();
                let outcome = read_table(&mut worker, opened.table, &limit);
                worker.flush()?;
                let first_links = std::mem::take(&mut worker.tracked.sink.0);
                findings.push(FileFindings { first_links, is_whole: outcome.is_ok(), ..found });
                if limit.is_reached() { Ok(()) } else { outcome }
            });
        if has_more_files {
            break;
        }
        walked?;
    }
    let mut observations = worker.finish()?;
    observations.counts.merge(reading.take_counts());
    if has_more_files {
        observations.forget_asked_columns();
    }
    observations.report(context)?;
    Ok(has_more_files)
}

/// Formats and archives push their content to a callback, which can end them early only by failing.
fn enough() -> Error {
    Error::new(ErrorKind::Cancelled, "enough was read")
}

fn describe(opened: &Opened<'_>) -> FileFindings {
    let mut columns = Vec::new();
    if let Kind::Table(link) = &opened.table.plan.kind {
        for column in 0..opened.columns.width {
            let first_value = opened.first_row.cell(column).into_owned();
            let is_direction =
                link.direction == Some(column) && first_value.to_lowercase().ends_with("directed");
            let roles = [
                ("source", link.ends()[0] == column),
                ("target", link.ends()[1] == column),
                ("weight", link.extras.weight_column() == Some(column)),
                ("direction", is_direction),
                ("filter", link.extras.filter.columns().any(|filtered| filtered == column)),
                ("attribute", link.extras.attributes.contains(&column)),
            ];
            columns.push(ColumnFindings {
                name: opened.columns.names.get(column).cloned().unwrap_or_default(),
                roles: roles.into_iter().filter_map(|(role, has_it)| has_it.then_some(role)).collect(),
                first_value,
            });
        }
    }
    FileFindings {
        file: opened.table.file.name.to_string(),
        format: opened.recognised.format.option(),
        reason: opened.recognised.reason.clone(),
        reading: opened.description.clone(),
        columns,
        first_links: Vec::new(),
        is_whole: false,
    }
}

/// Stops a file after [`MAX_ITEMS`].
#[derive(Default)]
struct ItemLimit {
    items: Cell<u64>,
}

impl ItemLimit {
    fn is_reached(&self) -> bool {
        self.items.get() >= MAX_ITEMS
    }
}

impl<'a> Scheduler<'a, LinkPlan> for ItemLimit {
    fn check(&self, _: &FileContext<'a>, items: u64) -> Result<()> {
        self.items.set(self.items.get() + items);
        if self.is_reached() { Err(enough()) } else { Ok(()) }
    }
}

/// Keeps the first [`LINKS_SHOWN`] links.
#[derive(Default)]
struct FirstLinks(Vec<FoundLink>);

impl FirstLinks {
    fn add(&mut self, source: Id<'_>, target: Id<'_>, weight: f64, mirrored: bool) {
        if self.0.len() < LINKS_SHOWN {
            self.0.push(FoundLink {
                source: source.to_string(),
                target: target.to_string(),
                weight,
                mirrored,
            });
        }
    }
}

impl LinkSink for FirstLinks {
    fn numbered_links(&mut self, links: &[[u64; 2]], mirrored: bool) -> Result<()> {
        for &[source, target] in links.iter().take(LINKS_SHOWN) {
            self.add(Id::Number(source), Id::Number(target), 1.0, mirrored);
        }
        Ok(())
    }

    fn link(&mut self, link: &LinkRow<'_>) -> Result<()> {
        self.add(link.source, link.target, link.weight, link.mirrored);
        Ok(())
    }

    fn node(&mut self, _: Id<'_>, _: &str) -> Result<()> {
        Ok(())
    }
}
