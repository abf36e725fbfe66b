//! Stage 1 for a MediaWiki dump, expressed as a node table, aliases and links.
//!
//! The articles are the node table, with their titles as ids. Each redirect is an alias of its target. A link
//! refers to its source by a page id and, in today's layout, to its target by a row of `linktarget`. Those numbers
//! become mentions of titles, so the links are sorted as numbers and relabeled once. In the older layout a link
//! holds its target's title, so it goes through the interner, and each page id is an alias of its title.
//!
//! `rows` turns the tables' rows into records, and `pages` joins the three tables that are keyed by page id.
//!
//! Stage 1 is the reading of the input, up to links that are sorted and have keys. An *id record* is a sortable row
//! about one id: its row in the node table, or a *mention*, which is a provisional number that links use for it.
//! The *journal* is a folder that records which input files have been read, so that a rerun can skip them.

mod pages;
mod rows;
mod titles;

use std::sync::Arc;

use self::pages::{PageJoin, PageRules};
use self::rows::DumpTable;
use self::titles::Titles;
use super::collector::{CollectRules, Destinations, IdKind};
use super::files::{self, Findings, OWN_EPOCHS, Progress};
use super::interner::Epochs;
use super::keys::{Collected, IdSteps};
use super::rename::{AliasRows, IdMap, NodeJoin, check_fold};
use super::stage::ReadStage;
use crate::build::dropped::DropReason;
use crate::build::identity::arguments_of;
use crate::build::options::{AliasLoops, BuildOptions, LinkRules};
use crate::build::state::ReadFacts;
use crate::error::{Error, Result};
use crate::format::build_config::flag_of;
use crate::input::{AttributeSchema, InputReport, LinkLayout, Listed, WikiDump, WikiTable};
use crate::sort::RunFile;
use crate::storage::Context;

/// The options of the input that have a meaning for a wiki.
const WIKI_OPTIONS: [&str; 7] =
    ["input_format", "alias_columns", "fold", "node_attributes", "node_where", "id_from", "aliases"];

/// Refuses the options that do not fit the input, which is a `wiki` or not.
pub(in crate::build) fn check_wiki_options(
    options: &BuildOptions,
    input: &Listed<'_>,
    wiki: Option<&WikiDump>,
) -> Result<()> {
    let Some(wiki) = wiki else {
        if options.namespaces.is_empty() {
            return Ok(());
        }
        return Err(Error::usage("--namespaces applies only to the SQL dumps of a MediaWiki site")
            .with_remedy("leave it out"));
    };
    let given = arguments_of(&input.options.options.without_locations());
    let unfit = given.keys().map(String::as_str).find(|name| !WIKI_OPTIONS.contains(name));
    if let Some(name) = unfit.or(input.options.has_node_table().then_some("nodes")) {
        return Err(Error::usage(format!("{} does not apply to a MediaWiki dump", flag_of(name)))
            .with_remedy("leave it out, or read one table on its own with --source and --target"));
    }
    check_fold(input.options.folding())?;
    PageRules::new(input, wiki)?;
    Ok(())
}

impl ReadStage<'_> {
    pub fn read_wiki(&self, input: &Listed<'_>, dump: &WikiDump) -> Result<ReadFacts> {
        let context = self.context;
        context.note(format!("the input is {}", dump.description(&input.links)));
        let mut report = InputReport::default();
        let user_aliases = AliasRows::resolve_tables(context, input, self.options.alias_loops, &mut report)?;
        let has_numeric_links = dump.layout == LinkLayout::TargetIds;
        let link_rules = self.options.link_rules();
        let rules = CollectRules {
            links: if has_numeric_links { LinkRules::default() } else { link_rules },
            ids: if has_numeric_links { IdKind::Narrow } else { IdKind::Text },
            merges_ids: true,
            ..CollectRules::default()
        };
        let runs = self.create_run_files()?;
        let page_records = scratch_destinations(context)?;
        let findings = self.read_dump_tables(input, dump, rules, &runs, &page_records)?;
        report.extend(findings.observations.report(context)?);

        let page_rules = PageRules::new(input, dump)?;
        let join = PageJoin { context, rules: &page_rules, has_numeric_links };
        let redirects = join.run(page_records.id_records.finish(), &runs.id_records)?;
        let redirects = redirects.resolve(context, &input.links, AliasLoops::Skip)?;
        let steps = IdSteps {
            maps: [IdMap::of_redirects(redirects)]
                .into_iter()
                .chain(IdMap::new(user_aliases, None))
                .collect(),
            node_join: Some(NodeJoin {
                files: std::borrow::Cow::Borrowed(&input.links),
                has_verdicts: true,
                unknown: DropReason::MissingPage,
                refuses_unknown: false,
                fold: input.options.folding(),
                mentions_rows: false,
                writes_map: false,
            }),
            row_files: Some(&input.links),
            has_node_table: false,
            replaces_ids: true,
            deferred_rules: has_numeric_links.then_some(link_rules),
        };
        let collected = Collected {
            rules,
            runs,
            summary: findings.summary,
            report,
            link_schema: AttributeSchema::default(),
            node_schema: page_rules.schema(),
        };
        self.assign_keys(collected, steps)
    }

    /// Collects links and mentions in `runs`, and all that [`PageJoin`] needs in `page_records`.
    fn read_dump_tables(
        &self,
        input: &Listed<'_>,
        dump: &WikiDump,
        rules: CollectRules,
        runs: &Destinations,
        page_records: &Destinations,
    ) -> Result<Findings> {
        let context = self.context;
        let listing = &input.links;
        let journal = if listing.bytes().is_some() { self.journal()? } else { None };
        if let Some(journal) = &journal {
            let mut finished = 0;
            for table in dump.tables() {
                finished += Progress::load(context, journal, table.name())?.finished_files();
            }
            self.announce_resume(finished, dump.tables().count());
        }
        let titles = Titles::new(&self.options.namespaces);
        let mut findings = Findings::default();
        for kind in dump.tables() {
            let Some(file) = dump.file(kind) else { continue };
            let table = DumpTable { context, listing, dump, kind, file, titles: &titles, rules };
            let to = match (kind, dump.layout) {
                (WikiTable::PageLinks, _) | (WikiTable::LinkTarget, LinkLayout::TargetIds) => runs,
                _ => page_records,
            };
            context.stage(&format!("reading {}", kind.name()), "bytes", listing.lengths[file]);
            findings.merge(files::collect(context, &table, journal.as_ref(), to)?);
        }
        Ok(findings)
    }
}

/// Destinations of which only the id records are used.
fn scratch_destinations(context: &Context) -> Result<Destinations> {
    let id_records = RunFile::scratch(context)?;
    let unused = RunFile::scratch(context)?;
    Ok(Destinations {
        narrow: unused.clone(),
        wide: unused.clone(),
        id_records,
        link_attributes: unused,
        epochs: Arc::new(Epochs::new(OWN_EPOCHS, None)),
    })
}
