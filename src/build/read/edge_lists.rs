//! Stage 1 for files of links with any node table and aliases, and for links from an iterator.
//!
//! Stage 1 is the reading of the input, up to sorted links whose ids are replaced by node numbers, or *keys*.
//! The *journal* is a folder that records which input files have been read, so that a rerun can skip them.
//! The *precedents* are the layout and columns that the first input files settle for the others. A *verdict*
//! says whether `--node-where` and `--id-from` keep, rename or drop a row.

use std::borrow::Cow;

use super::collector::{CollectRules, Collector, IdKind};
use super::estimate::is_large;
use super::files::{self, Findings, InputTable, Progress, Table, TableKind};
use super::keys::{Collected, IdSteps};
use super::rename::{AliasRows, IdMap, NodeJoin, check_fold};
use super::stage::ReadStage;
use crate::build::budget::{LinkExtras, Reading};
use crate::build::dropped::DropReason;
use crate::build::options::{BuildOptions, UnknownNodes};
use crate::build::state::{Journal, ReadFacts};
use crate::error::{Error, Result};
use crate::input::{AttributeSchema, InputReader, InputReport, LinkSink, Listed, Precedents};
use crate::storage::Context;

/// Gives all the links of an iterator to a sink.
pub(in crate::build) type Feed<'a> = &'a mut dyn FnMut(&mut dyn LinkSink) -> Result<()>;

impl ReadStage<'_> {
    pub fn read_files(&self, input: &Listed<'_>) -> Result<ReadFacts> {
        let context = self.context;
        let mut report = InputReport::default();
        let steps = self.id_steps(input, &mut report)?;
        let mut rules = CollectRules {
            links: self.options.link_rules(),
            weighted: input.options.is_weighted(),
            // Aliases and `--fold` can change an id that the node table lacks, so then every id is recorded as
            // text. Otherwise reading begins by taking ids to be small integers.
            ids: if steps.maps.is_empty() { IdKind::Narrow } else { IdKind::Text },
            keeps_labels: !input.options.has_node_table(),
            merges_ids: steps.replaces_ids,
            needs_node_rows: steps.node_join.is_some(),
            has_verdicts: has_verdicts(input),
        };
        let is_recorded = can_be_read_again(input) && (self.runner.journal().is_some() || has_shards(input));
        let journal = if is_recorded { self.journal()? } else { None };
        let precedents = match &journal {
            Some(journal) => self.start_journal(input, journal)?,
            None => Precedents::default(),
        };
        let reader = InputTable::reader(context, input, rules, precedents.clone())?;
        let runs = self.create_run_files()?;
        let mut findings = Findings::default();
        for kind in [TableKind::Nodes, TableKind::Links] {
            let table = InputTable { context, input, reader: &reader, rules, kind };
            if table.files().is_empty() {
                continue;
            }
            if journal.is_some() {
                files::read_on_cluster(self.runner, &table, &precedents)?;
            }
            table.listing().begin(&format!("reading {}", table.name()), context);
            findings.merge(files::collect(context, &table, journal.as_ref(), &runs)?);
            // If the node table has text ids, the links need not be tried as numbers first.
            rules.ids = rules.ids.max(findings.summary.ids);
        }
        check_node_rows(self.options, input, &reader)?;
        report.extend(findings.observations.report(context)?);
        let collected = Collected {
            rules,
            runs,
            summary: findings.summary,
            report,
            link_schema: reader.link_schema(),
            node_schema: reader.node_schema(),
        };
        drop(reader);
        self.assign_keys(collected, steps)
    }

    pub fn read_iterator(&self, weighted: bool, feed: Feed<'_>) -> Result<ReadFacts> {
        let rules = CollectRules { links: self.options.link_rules(), weighted, ..CollectRules::default() };
        let runs = self.create_run_files()?;
        let budget = Reading::of(self.context, 1, LinkExtras::default());
        let mut collector = Collector::new(self.context, 0, rules, runs.clone(), &budget)?;
        self.context.stage("reading links", "", None);
        feed(&mut collector)?;
        collector.flush()?;
        let collected = Collected {
            rules,
            runs,
            summary: collector.summary,
            report: InputReport::default(),
            link_schema: AttributeSchema::default(),
            node_schema: AttributeSchema::default(),
        };
        drop(collector);
        self.assign_keys(collected, IdSteps::default())
    }

    /// Settles what the options do to the ids. It reads any aliases, so that their faults show early.
    fn id_steps<'i>(&self, input: &'i Listed<'_>, report: &mut InputReport) -> Result<IdSteps<'i>> {
        let fold = input.options.folding();
        check_fold(fold)?;
        let aliases = AliasRows::resolve_tables(self.context, input, self.options.alias_loops, report)?;
        let has_verdicts = has_verdicts(input);
        let has_node_table = input.options.has_node_table();
        let row_files = if has_node_table { &input.nodes } else { &input.links };
        // With `--node-where` or `--id-from`, ids are joined with the node table first and folded afterwards.
        // Otherwise they are folded first.
        let fold_before_join = if has_verdicts { None } else { fold };
        let join = NodeJoin {
            files: Cow::Borrowed(row_files),
            has_verdicts,
            unknown: DropReason::NoRow,
            refuses_unknown: self.options.unknown_nodes == UnknownNodes::Error,
            fold: if has_verdicts { fold } else { None },
            mentions_rows: false,
            writes_map: false,
        };
        Ok(IdSteps {
            replaces_ids: aliases.is_some()
                || fold.is_some()
                || input.options.options.node_table.id_from.is_some(),
            maps: IdMap::new(aliases, fold_before_join).into_iter().collect(),
            node_join: option_needing_rows(self.options, input).is_some().then_some(join),
            row_files: Some(row_files),
            has_node_table,
            deferred_rules: None,
        })
    }

    /// Returns what the first files settle for the others. Every run and every task must go by the same.
    fn start_journal(&self, input: &Listed<'_>, journal: &Journal) -> Result<Precedents> {
        let context = self.context;
        let mut finished = 0;
        for table in ["nodes", "links"] {
            finished += Progress::load(context, journal, table)?.finished_files();
        }
        self.announce_resume(finished, input.links.files.len() + input.nodes.files.len());
        if let Some(precedents) = journal.read(context, Journal::PRECEDENTS)? {
            return Ok(precedents);
        }
        let precedents = find_precedents(context, self.options, input)?;
        journal.record(context, Journal::PRECEDENTS, &precedents, &[])?;
        Ok(precedents)
    }
}

/// Opens the first files of links and of nodes, if long work would otherwise come before a wrong column shows.
pub(in crate::build) fn check_first_files(
    context: &Context,
    options: &BuildOptions,
    input: &Listed<'_>,
) -> Result<()> {
    let needs_node_rows = option_needing_rows(options, input).is_some();
    let has_long_work = input.options.has_node_table() || input.options.has_aliases() || is_large(input);
    // `start_journal` makes this same check and saves the result, so files on a server are opened only once.
    let has_remote_files = input.links.has_remote_files() || input.nodes.has_remote_files();
    let is_checked_by_journal = context.is_durable() && has_remote_files && has_shards(input);
    if !(has_long_work || needs_node_rows) || !can_be_read_again(input) || is_checked_by_journal {
        return Ok(());
    }
    find_precedents(context, options, input)?;
    Ok(())
}

/// Opens the first files. It says nothing of them, because they are described when they are read.
fn find_precedents(context: &Context, options: &BuildOptions, input: &Listed<'_>) -> Result<Precedents> {
    let silent = context.observed_by(|_| ());
    let needs_node_rows = option_needing_rows(options, input).is_some();
    let rules = CollectRules { needs_node_rows, ..CollectRules::default() };
    let reader = InputTable::reader(&silent, input, rules, Precedents::default())?;
    let precedents = reader.find_precedents()?;
    check_node_rows(options, input, &reader)?;
    Ok(precedents)
}

fn can_be_read_again(input: &Listed<'_>) -> bool {
    input.links.bytes().is_some() && input.nodes.bytes().is_some()
}

/// Whether the input has files enough to be worth a journal on one machine.
fn has_shards(input: &Listed<'_>) -> bool {
    let links = input.links.files.len();
    let nodes = input.nodes.files.len();
    let has_remote_files = input.links.has_remote_files() || input.nodes.has_remote_files();
    links > 1 || nodes > 1 || (has_remote_files && links + nodes > 1)
}

fn has_verdicts(input: &Listed<'_>) -> bool {
    let options = &input.options.options.node_table;
    !options.node_where.is_empty() || options.id_from.is_some()
}

/// The flag of an option that joins the ids with their rows, if one is given.
fn option_needing_rows(options: &BuildOptions, input: &Listed<'_>) -> Option<&'static str> {
    let node_table = &input.options.options.node_table;
    if !node_table.node_where.is_empty() {
        Some("--node-where")
    } else if node_table.id_from.is_some() {
        Some("--id-from")
    } else if options.unknown_nodes != UnknownNodes::Add {
        Some("--unknown-nodes")
    } else {
        None
    }
}

/// Refuses an option that needs the nodes' rows if there are none. `reader` has opened the first files.
fn check_node_rows(options: &BuildOptions, input: &Listed<'_>, reader: &InputReader<'_>) -> Result<()> {
    match option_needing_rows(options, input) {
        Some(flag) if !input.options.has_node_table() && !reader.has_node_records() => {
            Err(Error::usage(format!("{flag} needs a node table")).with_remedy("name one with --nodes"))
        }
        _ => Ok(()),
    }
}
