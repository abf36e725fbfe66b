//! The second half of stage 1: gives every id its key, and leaves the links as sorted runs of keys.
//!
//! The id records pass through any aliases and any join with the node table, and are merged into the dictionary.
//! That yields a position for each number by which links refer to an id. The links are then translated once,
//! however many steps have changed the ids. Links between numbers that no step changes are left as they are.
//!
//! Stage 1 is the reading of the input, up to links that are sorted and have keys. A *key* is a node's number in L,
//! the link file, and rises with its id. An *id record* is a sortable row about one id: its row in the node table,
//! or a *mention*, which is a provisional number that links use for it. The *dictionary* is the sorted list of ids,
//! and an id's *position* is its place in that list. An *epoch* is a batch of links whose text ids one hash table
//! gave provisional numbers, and a *spool* is the file that holds such links.

use super::collector::{CollectRules, Collector, Destinations, IdKind, InputSummary, NARROW};
use super::dictionary::{self, SharedIds};
pub(super) use super::key_maps::TARGET_BIT;
use super::key_maps::{EndMaps, MapRules};
use super::numbering::Numbering;
use super::rename::{IdMap, NodeJoin};
use super::stage::{ReadStage, no_links};
use crate::build::budget::Reading;
use crate::build::dropped::DroppedLinks;
use crate::build::link_record::{RecordLayout, with_words};
use crate::build::options::LinkRules;
use crate::build::relabel::{Losses, RelabelJob};
use crate::build::state::{NamedRuns, ReadFacts, RunName};
use crate::error::Result;
use crate::input::{AttributeSchema, InputReport, Listing};
use crate::model::id::Id;
use crate::model::value_type::InputTypes;
use crate::sort::{RunFile, Runs, WordMerge, WordOrder};

/// All that was read.
pub(super) struct Collected {
    pub rules: CollectRules,
    pub runs: Destinations,
    pub summary: InputSummary,
    pub report: InputReport,
    pub link_schema: AttributeSchema,
    pub node_schema: AttributeSchema,
}

/// What becomes of the ids that were read. The maps apply in order, and then the join.
#[derive(Default)]
pub(super) struct IdSteps<'a> {
    pub maps: Vec<IdMap>,
    pub node_join: Option<NodeJoin<'a>>,
    /// The files that any rows of nodes come from, and whether those are a table that should have every node.
    pub row_files: Option<&'a Listing>,
    pub has_node_table: bool,
    /// Whether the steps can turn a number into another id.
    pub replaces_ids: bool,
    /// This is set if the links' sources and targets are numbered apart, and have mentions already. The rules
    /// could not be applied to such links when they were collected.
    pub deferred_rules: Option<LinkRules>,
}

/// Links between numbers, in sorted runs.
struct NumericLinks {
    layout: RecordLayout,
    runs: NamedRuns,
}

impl ReadStage<'_> {
    pub(super) fn assign_keys(&self, collected: Collected, mut steps: IdSteps<'_>) -> Result<ReadFacts> {
        let context = self.context;
        let Collected { rules, runs, summary, mut report, link_schema, mut node_schema } = collected;
        if summary.has_labels {
            node_schema.names.push("label".into());
        }
        let numeric = self.unify_links(rules, &runs, summary.ids)?;
        let text_ids = numeric.is_none() || steps.replaces_ids;
        if let Some(join) = &mut steps.node_join {
            join.mentions_rows = numeric.is_some() && steps.deferred_rules.is_none();
            join.writes_map = !link_schema.names.is_empty();
        }

        let position_order = if numeric.is_some() { WordOrder::default() } else { Numbering::POSITION_ORDER };
        let positions = RunFile::scratch(context)?.ordered(position_order);
        let (records, link_attribute_rows) = self.apply_steps(&steps, &runs, &positions, &mut report)?;
        let no_files = Listing::default();
        let shared_ids = match steps.node_join {
            Some(_) => SharedIds::Merged { attributes: node_schema.names.len() },
            None => SharedIds::Repeats(steps.row_files.unwrap_or(&no_files)),
        };
        let dictionary = self.dir.create_runs(RunName::Dictionary)?;
        let ids = dictionary::write(self.runner, records, text_ids, &shared_ids, &dictionary, &positions)?;
        let positions = positions.finish();

        let mut dropped = DroppedLinks::default();
        dropped.self_loops = summary.dropped_loops;
        let (layout, links) = match (numeric, &steps.node_join) {
            (Some(numeric), None) => (numeric.layout, numeric.runs),
            (Some(numeric), Some(join)) => {
                let has_two_spaces = steps.deferred_rules.is_some();
                let map_rules = MapRules { text_ids, unknown: join.unknown, has_two_spaces };
                let maps = EndMaps::of(self.runner, positions, map_rules)?;
                let late_rules = LinkRules { drops_loops: rules.links.drops_loops, ..LinkRules::default() };
                self.relabel(numeric, maps, steps.deferred_rules.unwrap_or(late_rules), join, &mut dropped)?
            }
            (None, _) => {
                let layout = RecordLayout::holding(ids, ids, rules.weighted);
                let numbering = Numbering { layout, drops_loops: rules.links.drops_loops };
                (layout, self.number_links(numbering, &runs, positions, &mut dropped)?)
            }
        };
        dropped.report(context, &mut report);
        if links.list.records == 0 && ids == 0 {
            return Err(no_links(&self.identity.config.inputs));
        }

        let mut types = InputTypes { links: link_schema.types, nodes: node_schema.types };
        if let Some(join) = &steps.node_join
            && steps.replaces_ids
        {
            // The node table states the type of the new ids, unless they were folded after that.
            types.links.ids = None;
            if join.fold.is_some() {
                types.nodes.ids = None;
            }
        }
        Ok(ReadFacts {
            layout,
            text_ids,
            mirrored: summary.is_mirrored(),
            has_node_table: steps.has_node_table,
            report,
            node_attributes: node_schema.names,
            link_attributes: link_schema.names,
            types,
            links,
            dictionary: NamedRuns { name: RunName::Dictionary, list: dictionary.finish().list },
            link_attribute_rows,
        })
    }

    /// Collects again, as `ids`, the links that were collected as something narrower. Returns the links, unless
    /// they are now in the interner's epochs.
    fn unify_links(
        &self,
        rules: CollectRules,
        to: &Destinations,
        ids: IdKind,
    ) -> Result<Option<NumericLinks>> {
        let context = self.context;
        let wide = if rules.weighted { RecordLayout::Weighted } else { RecordLayout::Wide };
        let narrow_links = (IdKind::Narrow, NARROW, RunName::Narrow, &to.narrow);
        let wide_links = (IdKind::Wide, wide, RunName::Wide, &to.wide);
        for (kind, layout, name, file) in [narrow_links, wide_links] {
            let runs = NamedRuns { name, list: file.clone().finish().list };
            if kind == ids {
                return Ok(Some(NumericLinks { layout, runs }));
            }
            if runs.list.records == 0 {
                continue;
            }
            let runs = self.dir.consume_runs(&runs)?;
            let budget = Reading::for_second_collection(context);
            let mut collector =
                Collector::new(context, 0, CollectRules { ids, ..rules }, to.clone(), &budget)?;
            with_words!(layout, W => WordMerge::<W>::new(runs, context.memory() / 2)?.for_each_batch(|batch| {
                for record in batch {
                    let (source, target, weight) = layout.unpack(record);
                    collector.add(Id::Number(source), Id::Number(target), weight, false)?;
                }
                Ok(())
            }))?;
            collector.flush()?;
        }
        Ok(None)
    }

    /// Returns the id records and the links' attributes under their final ids.
    fn apply_steps(
        &self,
        steps: &IdSteps<'_>,
        runs: &Destinations,
        positions: &RunFile,
        report: &mut InputReport,
    ) -> Result<(Runs, NamedRuns)> {
        let context = self.context;
        let mut records = runs.id_records.clone().finish();
        let mut join_map = None;
        for map in &steps.maps {
            let (renamed, counts) = map.apply(self.runner, records, positions)?;
            map.report(context, &counts);
            records = renamed;
        }
        if let Some(join) = &steps.node_join {
            let (joined, map) = join.apply(self.runner, records, positions, report)?;
            records = joined;
            join_map = Some(map);
        }

        let name = RunName::LinkAttributes;
        let mut attributes = NamedRuns { name, list: runs.link_attributes.clone().finish().list };
        if attributes.list.records > 0 {
            for map in steps.maps.iter().chain(&join_map) {
                let old = self.dir.consume_runs(&attributes)?;
                let out = self.dir.create_runs(name)?;
                map.apply_to_pairs(context, old, &out)?;
                attributes.list = out.finish().list;
            }
        }
        Ok((records, attributes))
    }

    fn number_links(
        &self,
        numbering: Numbering,
        runs: &Destinations,
        positions: Runs,
        dropped: &mut DroppedLinks,
    ) -> Result<NamedRuns> {
        let out = self.dir.create_runs(RunName::Keyed)?.ordered(numbering.layout.order());
        dropped.merge(&numbering.run(self.runner, runs.epochs.written(), positions, &out)?);
        Ok(NamedRuns { name: RunName::Keyed, list: out.finish().list })
    }

    fn relabel(
        &self,
        links: NumericLinks,
        maps: EndMaps,
        rules: LinkRules,
        join: &NodeJoin<'_>,
        dropped: &mut DroppedLinks,
    ) -> Result<(RecordLayout, NamedRuns)> {
        let EndMaps { sources, targets } = maps;
        let max_key = sources.max_new_key.max(targets.max_new_key);
        let layout = RecordLayout::holding(max_key, max_key, links.layout.is_weighted());
        let out = self.dir.create_runs(RunName::Keyed)?.ordered(layout.order());
        let output = self.runner.run_output(&out);
        let job =
            RelabelJob { sources, targets, rules, old_layout: links.layout, new_layout: layout, output };
        let tasks = self.runner.split_by_run(self.dir.consume_runs(&links.runs)?)?;
        let mut losses = Losses::default();
        for (runs, lost) in self.runner.run(&job, tasks)? {
            out.adopt(runs);
            losses.merge(&lost);
        }
        if let Some(number) = losses.unknown_key
            && join.refuses_unknown
        {
            return Err(join.refusal(&Id::Number(number).encoded()));
        }
        dropped.merge(&losses.links);
        Ok((layout, NamedRuns { name: RunName::Keyed, list: out.finish().list }))
    }
}
