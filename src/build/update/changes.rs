//! Reads an update's changes, and sorts them by id.
//!
//! A changed link is stored as its two encoded ids, its origin, the bits of its weight, and its attributes.
//! A changed node is an [id record](id_record).
//!
//! An *origin* is the file and the line that a row came from. A *run* is a sorted sequence of records on disk.

use crate::build::budget::{LinkExtras, Reading};
use crate::build::identity::Rules;
use crate::build::options::{LinkRules, SelfLoops};
use crate::build::read::collector::bare_link;
use crate::build::read::id_record::{self, ORIGIN_BYTES};
use crate::build::read::rename::IdMap;
use crate::build::tasks::Runner;
use crate::error::{Error, Result};
use crate::format::LinkFile;
use crate::format::nodes::encode_attributes;
use crate::input::{
    InputReader, InputReport, LinkRow, LinkSink, Listed, NodeRecord, NodeSink, Observations, Precedents,
    Untracked,
};
use crate::model::id::Id;
use crate::model::spelling::IdSpelling;
use crate::sort::{RunFile, Runs, SortedStrings, StringBuffer};
use crate::storage::{Context, workers};
use crate::text;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ChangeKind {
    Added,
    Removed,
}

/// All that is added, or all that is removed.
pub(super) struct Changes {
    pub links: Runs,
    /// The rows of the node table and, if links are added, their ends.
    pub id_records: Runs,
    pub has_text_ids: bool,
    /// The names of the attributes that were read.
    pub node_attributes: Vec<String>,
    pub link_attributes: Vec<String>,
    pub report: InputReport,
}

pub(super) struct ChangedLink<'a> {
    /// The encoded source and target, together and apart.
    pub ids: &'a [u8],
    pub source: &'a [u8],
    pub target: &'a [u8],
    pub origin: &'a [u8],
    pub weight: f64,
    pub attributes: &'a [u8],
}

impl<'a> ChangedLink<'a> {
    pub fn decode(record: &'a [u8]) -> Option<Self> {
        let (source, rest) = Id::split(record)?;
        let (target, rest) = Id::split(rest)?;
        let (origin, rest) = rest.split_at_checked(ORIGIN_BYTES)?;
        let (weight, attributes) = rest.split_first_chunk()?;
        let ids = &record[..source.len() + target.len()];
        Some(Self { ids, source, target, origin, weight: f64::from_be_bytes(*weight), attributes })
    }

    /// Calls `each` on the links of `runs` in order, except those that the rules leave out.
    pub fn for_each(
        runs: &Runs,
        memory: usize,
        rules: &Rules,
        mut each: impl FnMut(&ChangedLink<'_>) -> Result<()>,
    ) -> Result<()> {
        SortedStrings::new(runs.clone(), memory)?.for_each(|record| match ChangedLink::decode(record) {
            Some(link) if link.is_left_out(rules) => Ok(()),
            Some(link) => each(&link),
            None => Err(runs.file.damaged("a change is malformed")),
        })
    }

    /// Whether it is a self-loop that the graph drops, or the mirror of a self-loop.
    pub fn is_left_out(&self, rules: &Rules) -> bool {
        self.source == self.target
            && (rules.options.self_loops == SelfLoops::Drop || id_record::is_mirror(self.origin))
    }
}

pub(super) struct ChangeReader<'a> {
    pub context: &'a Context,
    pub old: &'a LinkFile,
    pub rules: &'a Rules,
    /// The aliases and the fold that apply to all changes.
    pub id_map: Option<&'a IdMap>,
}

impl ChangeReader<'_> {
    /// Reads the files of `input`, and the links that were named one by one.
    pub fn read(
        &self,
        kind: ChangeKind,
        input: &Listed<'_>,
        single_links: &[Vec<String>],
    ) -> Result<Changes> {
        let context = self.context;
        let budget = Reading::of(context, context.threads(), LinkExtras::default());
        let links = RunFile::scratch(context)?;
        let id_records = RunFile::scratch(context)?;
        let mut recorders = Vec::new();
        for _ in 0..budget.threads {
            recorders.push(Recorder {
                rules: self.rules.options.link_rules(),
                kind,
                links: StringBuffer::new(context, &links, budget.links / 2)?,
                id_records: StringBuffer::new(context, &id_records, budget.links / 2)?,
                record: Vec::new(),
                has_text_ids: false,
            });
        }
        let nodes = self.old.node_table();
        let is_node = |id: &str| Id::parse(id).map_or(Ok(false), |id| Ok(nodes.find_id(id)?.is_some()));
        let reader = InputReader::new(input, context, budget.threads, Precedents::default())?.among(&is_node);
        let mut observations = Observations::default();
        if input.options.has_node_table() {
            input.nodes.begin("reading nodes", context);
            let files: Vec<usize> = (0..input.nodes.files.len()).collect();
            observations.merge(reader.read_nodes(&files, &mut recorders, &Untracked)?);
        }
        if input.options.has_links() {
            input.links.begin("reading links", context);
            let files: Vec<usize> = (0..input.links.files.len()).collect();
            let mut sinks: Vec<_> = recorders.iter_mut().map(|sink| sink as &mut dyn LinkSink).collect();
            observations.merge(reader.read_links(&files, &mut sinks, &Untracked)?);
        }
        let report = observations.report(context)?;
        if kind == ChangeKind::Added && !self.rules.weighted {
            warn_of_unused_weights(context, &report);
        }
        let node_attributes = reader.node_schema().names;
        let link_attributes = if input.options.has_links() { reader.link_schema().names } else { Vec::new() };
        drop(reader);
        // The fold comes after the aliases, with `id_map`.
        let spelling = IdSpelling { fold: None, ..self.old.footer.id_spelling() };
        for values in single_links {
            let mut values = values.clone();
            values.iter_mut().take(2).for_each(|id| spelling.rewrite(id));
            recorders[0].link(&self.parse_link(kind, &values)?)?;
        }
        let has_text_ids = self.id_map.is_some() || recorders.iter().any(|recorder| recorder.has_text_ids);
        workers::for_all(context, recorders, |mut recorder| {
            recorder.links.spill()?;
            recorder.id_records.spill()
        })?;

        let mut links = links.finish();
        let mut id_records = id_records.finish();
        if let Some(map) = self.id_map {
            let renamed = RunFile::scratch(context)?;
            map.apply_to_pairs(context, links, &renamed)?;
            links = renamed.finish();
            id_records = map.apply(&Runner::local(context), id_records, &RunFile::scratch(context)?)?.0;
        }
        Ok(Changes { links, id_records, has_text_ids, node_attributes, link_attributes, report })
    }

    /// `values` are those of one `--add-link` or `--remove-link`.
    fn parse_link<'v>(&self, kind: ChangeKind, values: &'v [String]) -> Result<LinkRow<'v>> {
        let fault = |cause: &str| Error::usage(format!("a link to add or remove: {cause}"));
        let (source, target, weight) = match values {
            [source, target] => (source, target, None),
            [source, target, weight] if kind == ChangeKind::Added => (source, target, Some(weight)),
            _ => {
                return Err(fault("it takes a source and a target, and only an added one may have a weight"));
            }
        };
        let id = |id| Id::parse(id).map_err(|cause| fault(&cause));
        let mut link = bare_link(id(source)?, id(target)?, false);
        let Some(weight) = weight else { return Ok(link) };
        if !self.rules.weighted {
            return Err(fault("it has a weight, and the graph has none")
                .with_remedy("leave out the weight, or build the graph again with --weight"));
        }
        link.weight = weight.parse().unwrap_or(f64::NAN);
        if !(link.weight.is_finite() && link.weight >= 0.0) {
            return Err(fault(&format!("the weight is {}", text::quoted(weight)))
                .with_remedy("it must be a finite number that is not negative"));
        }
        Ok(link)
    }
}

/// One reading thread's changes, on their way into sorted runs.
struct Recorder {
    rules: LinkRules,
    kind: ChangeKind,
    links: StringBuffer,
    id_records: StringBuffer,
    record: Vec<u8>,
    has_text_ids: bool,
}

impl Recorder {
    fn record_link(
        &mut self,
        source: Id<'_>,
        target: Id<'_>,
        link: &LinkRow<'_>,
        is_mirror: bool,
    ) -> Result<()> {
        self.record.clear();
        source.encode(&mut self.record);
        target.encode(&mut self.record);
        id_record::put_link_origin(&mut self.record, link.origin, is_mirror);
        // Adding zero turns -0 into 0.
        self.record.extend((link.weight + 0.0).to_be_bytes());
        encode_attributes(link.attributes, &mut self.record);
        self.links.push(&self.record)
    }
}

impl LinkSink for Recorder {
    fn numbered_links(&mut self, links: &[[u64; 2]], mirrored: bool) -> Result<()> {
        for &[source, target] in links {
            self.link(&bare_link(Id::Number(source), Id::Number(target), mirrored))?;
        }
        Ok(())
    }

    fn link(&mut self, link: &LinkRow<'_>) -> Result<()> {
        let (source, target) = self.rules.oriented(link.source, link.target);
        self.record_link(source, target, link, false)?;
        if link.mirrored || self.rules.undirected {
            self.record_link(target, source, link, true)?;
        }
        self.node(source, "")?;
        self.node(target, "")
    }

    fn node(&mut self, id: Id<'_>, _: &str) -> Result<()> {
        // Removing a link does not remove its ends.
        if self.kind == ChangeKind::Removed {
            return Ok(());
        }
        self.has_text_ids |= matches!(id, Id::Text(_));
        self.record.clear();
        id.encode(&mut self.record);
        self.record.push(id_record::DECLARED);
        self.id_records.push(&self.record)
    }

    fn node_record(&mut self, record: &NodeRecord<'_>) -> Result<()> {
        if self.kind == ChangeKind::Removed { Ok(()) } else { NodeSink::node_record(self, record) }
    }
}

impl NodeSink for Recorder {
    fn node_record(&mut self, record: &NodeRecord<'_>) -> Result<()> {
        if record.new_id.is_some() {
            return Err(Error::usage("--id-from does not apply to an update")
                .with_remedy("name the nodes by the ids that the graph has"));
        }
        if !record.passes {
            return Ok(());
        }
        self.has_text_ids |= matches!(record.id, Id::Text(_));
        id_record::table_row(&mut self.record, record.id, record.origin, None, record.attributes);
        self.id_records.push(&self.record)
    }
}

/// Warns of added links that seem to have weights, in a graph that has none.
fn warn_of_unused_weights(context: &Context, report: &InputReport) {
    for reading in &report.inputs {
        if let Some(column) = reading.columns.get("unused_weight") {
            context.warn(format!(
                "{}: the graph has no weights, so those in {} are dropped; to use them, build it again with --weight",
                reading.file,
                text::quoted(column)
            ));
        }
    }
}

/// Warns that `count` links or nodes were to be removed, and are not in the graph.
pub(super) fn warn_of_missing(context: &Context, count: u64, noun: &str, example: Option<String>) {
    if count > 0 {
        let example = example.map_or(String::new(), |example| format!(", such as {example}"));
        context
            .warn(format!("could not remove {} that the graph lacks{example}", text::counted(count, noun)));
    }
}
