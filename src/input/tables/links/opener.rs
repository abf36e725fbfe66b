//! Opens files of links, and makes a plan for each.
//!
//! The first file with content sets the [`Precedent`] for the others. Until that file is open, only one
//! thread may call [`Opener::open`].
//!
//! A *plan* says what the columns of one open table are for. A *shard* is one of several files of a table, and the
//! *ends* are its columns of sources and of targets.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use super::announce::{Opened, Opening};
use super::file_names;
use super::plan::{Kind, LinkPlan};
use super::precedent::{FirstShard, Precedent};
use crate::error::Result;
use crate::input::builder::Listed;
use crate::input::filter::{Condition, FilterStats, FilteredTable, RowFilter};
use crate::input::formats::{
    self, AttributeSchema, Columns, Content, Graph, Request, Row, Table, Wanted, does_not_apply,
};
use crate::input::options::InputOptions;
use crate::input::reading::{BadLines, FileContext};
use crate::input::recognition::is_same_name;
use crate::input::sources::{Partition, Source};
use crate::input::tables::columns::{
    ConstantColumns, Ends, Finding, GraphFields, LabelledMatrix, LinkColumns, ListForm,
};
use crate::input::tables::diagnostics::{
    IdSpaces, Preamble, Shard, TableChecks, check_link_targets, check_shape, refuse_if_mostly_bad,
};
use crate::input::tables::executor::OpenTable;
use crate::input::tables::observations::Observations;
use crate::model::value_type::ValueType;

pub(in crate::input::tables) struct Opener<'i> {
    pub(super) options: &'i InputOptions,
    /// Whether a record with a list also goes to the sink as the row of its node.
    pub sends_node_records: bool,
    has_manifest: bool,
    has_several_files: bool,
    /// The parts of the [`Precedent`], which are set as the files are opened.
    first_file: OnceLock<Arc<str>>,
    first_shard: OnceLock<FirstShard>,
    numbered_file: OnceLock<Arc<str>>,
    has_text_ids: AtomicBool,
}

impl<'i> Opener<'i> {
    pub fn new(listed: &Listed<'i>, precedent: Precedent) -> Self {
        Self {
            options: &listed.options.options,
            sends_node_records: listed.options.options.node_table.option_without_table().is_some(),
            has_manifest: listed.links.has_manifest,
            has_several_files: listed.links.files.len() > 1,
            first_file: precedent.file.map(OnceLock::from).unwrap_or_default(),
            first_shard: precedent.table.map(OnceLock::from).unwrap_or_default(),
            numbered_file: precedent.numbered_file.map(OnceLock::from).unwrap_or_default(),
            has_text_ids: precedent.has_text_ids.into(),
        }
    }

    pub fn precedent(&self) -> Precedent {
        Precedent {
            file: self.first_file.get().cloned(),
            table: self.first_shard.get().cloned(),
            numbered_file: self.numbered_file.get().cloned(),
            has_text_ids: self.has_text_ids.load(Ordering::Relaxed),
        }
    }

    /// What the graph keeps of the links' columns.
    pub fn link_schema(&self) -> AttributeSchema {
        let asked = || AttributeSchema::named(self.options.links.link_attributes.clone());
        let mut schema = self.first_shard.get().map_or_else(asked, |first| first.link_schema.clone());
        if self.has_text_ids.load(Ordering::Relaxed) {
            schema.types.ids = Some(ValueType::Text);
        }
        schema
    }

    /// What the graph keeps of records with lists as the rows of their nodes.
    pub fn node_schema(&self) -> Option<AttributeSchema> {
        self.first_shard.get()?.node_schema.clone()
    }

    /// The first file is no precedent for itself when it is opened again.
    fn shard_before(&self, file: &FileContext<'_>) -> Option<&FirstShard> {
        if self.first_file.get() == Some(&file.name) { None } else { self.first_shard.get() }
    }

    /// Returns `None` if there is nothing to read.
    pub fn open<'a>(
        &self,
        source: Source<'a>,
        observations: &mut Observations,
    ) -> Result<Option<Opened<'a>>> {
        let file = source.file.clone();
        let opened = self.open_content(source, observations).map_err(|error| file.place(error))?;
        if opened.is_some() {
            let first = self.first_file.get_or_init(|| file.name.clone());
            if !self.has_manifest {
                file_names::compare_with_first(&file, first, self.options);
            }
            file_names::compare_with_aliases(&file, self.options);
        }
        Ok(opened)
    }

    fn open_content<'a>(
        &self,
        mut source: Source<'a>,
        observations: &mut Observations,
    ) -> Result<Option<Opened<'a>>> {
        let file = source.file.clone();
        let partitions = source.partitions.clone();
        let request = self.request(&file, &partitions);
        let recognised = formats::recognise(&mut source, self.options.links.input_format, &request)?;
        let content = recognised.format.open(source, &request)?;
        let is_on_folders = |condition: &Condition| {
            let name = &condition.column;
            let is_in_table =
                matches!(&content, Content::Table(table) if table.columns.position(name).is_some());
            !is_in_table && partitions.iter().any(|partition| is_same_name(name, &partition.column))
        };
        let (on_folders, conditions): (Vec<_>, _) =
            self.options.links.filters.iter().cloned().partition(is_on_folders);
        if !folders_pass(&on_folders, &partitions, &file, &mut observations.filtered)? {
            return Ok(None);
        }
        let opening = Opening { file, recognised, request: &request, conditions, observations };
        let opened = match content {
            Content::Nothing => return Ok(None),
            Content::Graph(graph) => self.open_graph(opening, graph)?,
            Content::Table(mut table) => {
                let constants = ConstantColumns::of_partitions(&partitions, &request, &mut table);
                let may_be_matrix = request.ends == [None, None];
                if may_be_matrix && let Some(matrix) = LabelledMatrix::of(&table, request.weight.is_some()) {
                    self.open_matrix(opening, table, matrix)?
                } else {
                    self.open_table(opening, table, constants)?
                }
            }
        };
        Ok(Some(opened))
    }

    fn request(&self, file: &FileContext<'_>, partitions: &[Partition]) -> Request<'_> {
        let options = &self.options.links;
        let mut fields: Vec<&str> = Vec::new();
        for name in options.weight.as_deref().into_iter().chain(self.optional_columns(&options.filters)) {
            if !fields.contains(&name) {
                fields.push(name);
            }
        }
        Request {
            delimiter: options.delimiter,
            escape: options.escape,
            header: options.header,
            no_comments: options.no_comments,
            sheet: options.sheet.as_deref(),
            ends: [options.source.as_deref(), options.target.as_deref()],
            weight: options.weight.as_deref(),
            fields,
            partitions: partitions.iter().map(|partition| partition.column.clone()).collect(),
            first: self.shard_before(file).map(|first| &first.layout),
            ..Request::default()
        }
    }

    /// The columns that options name, and that a shard may lack.
    fn optional_columns<'c>(&'c self, conditions: &'c [Condition]) -> impl Iterator<Item = &'c str> {
        let node_table = &self.options.node_table;
        let of_records = node_table.option_without_table().into_iter().flat_map(|_| node_table.field_names());
        let filtered = conditions.iter().map(|condition| condition.column.as_str());
        filtered.chain(self.options.links.link_attributes.iter().map(String::as_str)).chain(of_records)
    }

    /// Refuses the options that only a table of links can obey. `what` is the kind of file.
    fn refuse_table_options(&self, file: &FileContext<'_>, what: &str) -> Result<()> {
        let links = &self.options.links;
        let given = [links.split.as_ref().map(|_| "--split"), links.prefixes.as_ref().map(|_| "--prefixes")];
        match given.into_iter().flatten().chain(self.options.node_table.option_without_table()).next() {
            Some(option) => Err(does_not_apply(file, option, what)),
            None => Ok(()),
        }
    }

    fn open_graph<'a>(&self, mut opening: Opening<'_, 'a>, graph: Graph<'a>) -> Result<Opened<'a>> {
        let Opening { file, request, .. } = &opening;
        let what = format!("the format {}", opening.recognised.format.option());
        let misplaced = [
            ("--source", request.ends[0].is_some() && !graph.uses_end_names),
            ("--target", request.ends[1].is_some() && !graph.uses_end_names),
            ("--header", request.header == Some(true)),
        ];
        if let Some((option, _)) = misplaced.into_iter().find(|(_, is_given)| *is_given) {
            return Err(does_not_apply(file, option, &what));
        }
        self.refuse_table_options(file, &what)?;
        if graph.numbers_its_nodes && *self.numbered_file.get_or_init(|| file.name.clone()) != file.name {
            file.warn("several files number their nodes, and equal numbers are one node; rank each alone if they are several graphs");
        }
        self.has_text_ids.fetch_or(graph.has_text_ids, Ordering::Relaxed);
        let fields = GraphFields::choose(&self.options.links, &opening.conditions, request)?;
        let description = opening.announce(graph.description, BTreeMap::new(), false);
        let plan = Arc::new(LinkPlan::unchecked(Kind::Graph(fields)));
        Ok(Opened {
            table: OpenTable { file: opening.file, plan, read: graph.read },
            recognised: opening.recognised,
            description,
            columns: Columns::default(),
            first_row: Row::default(),
        })
    }

    fn open_matrix<'a>(
        &self,
        mut opening: Opening<'_, 'a>,
        table: Table<'a>,
        matrix: LabelledMatrix,
    ) -> Result<Opened<'a>> {
        self.refuse_table_options(&opening.file, "a matrix")?;
        opening.request.refuse_fields_but_weight(&opening.file, "a matrix")?;
        let description = format!("{}; {}", table.description, matrix.description(&table.sample));
        let description = opening.announce(description, BTreeMap::new(), false);
        let wanted = Wanted { columns: (0..=matrix.labels.len()).collect(), ..Wanted::default() };
        Ok(opening.into_opened(table, description, LinkPlan::unchecked(Kind::Matrix(matrix)), wanted))
    }

    fn open_table<'a>(
        &self,
        mut opening: Opening<'_, 'a>,
        mut table: Table<'a>,
        mut constants: ConstantColumns,
    ) -> Result<Opened<'a>> {
        let options = &self.options.links;
        let file = opening.file.clone();
        let first = self.shard_before(&file);
        let layout = table.as_first_shard(constants.own_width());
        let inherited = first.and_then(|first| first.inherited_by(&layout, &table.columns));
        table.columns.first_shard_names = first.map(|first| first.layout.names.clone()).unwrap_or_default();
        if inherited.is_none() || table.layout.lacks_header {
            check_shape(options, &table).map_err(|error| match table.layout.first_line {
                Some(line) => error.with_line(line),
                None => error,
            })?;
        }
        if self.has_other_files(&file) {
            let conditions: Vec<_> =
                opening.conditions.iter().map(|own| own.for_columns(&table.columns.names)).collect();
            constants.append_missing(
                self.optional_columns(&conditions),
                &mut table,
                &file,
                opening.observations,
            );
        }
        let (mut link, mut ends) =
            LinkColumns::choose(self.options, &opening.conditions, &table, constants, inherited)?;
        if !self.sends_node_records {
            link.omit_node_records();
        }
        let checks = self.checks(&file, &table, &link, &mut ends)?;
        let shard = Shard::of(&file, &table, &ends);
        if let Some(first) = first {
            shard.compare(&first.shard, &file)?;
        } else if self.first_file.get().is_none() {
            self.first_shard.get_or_init(|| FirstShard {
                layout,
                ends: ends.columns,
                is_guess: !ends.is_stated,
                list_forms: link.list_forms(),
                shard,
                link_schema: table.columns.attribute_schema(&ends.columns, &link.extras.attributes),
                node_schema: link.node_schema(&table.columns),
            });
        }
        let description = opening.announce_table(self.options, &table, &link, &ends);
        // Integer ids that come as bare links would miss their prefix.
        let wanted = link.wanted(options.prefixes.is_none());
        Ok(opening.into_opened(
            table,
            description,
            LinkPlan { kind: Kind::Table(Box::new(link)), checks },
            wanted,
        ))
    }

    /// Members of an archive count as several files.
    fn has_other_files(&self, file: &FileContext<'_>) -> bool {
        self.has_several_files || file.origin(0).member > 0
    }

    /// Refuses what the opening rows refute, and prepares the checks of the whole table.
    fn checks(
        &self,
        file: &FileContext<'_>,
        table: &Table<'_>,
        link: &LinkColumns,
        ends: &mut Ends,
    ) -> Result<TableChecks> {
        let options = &self.options.links;
        let is_default =
            !ends.is_stated && ends.columns == [0, 1] && link.list_forms() == [ListForm::Scalar; 2];
        let preamble = if is_default && options.input_format.is_none() {
            Preamble::of(table, options)?
        } else {
            Preamble::default()
        };
        if options.bad_lines == BadLines::Error {
            refuse_if_mostly_bad(table, link)?;
        }
        check_link_targets(table, ends.columns, options.source.is_some() && options.target.is_some(), file)?;
        let id_spaces = if options.prefixes.is_some() {
            None
        } else {
            IdSpaces::of(table, ends.columns, self.has_several_files)
        };
        // In one small shard of a large graph, no id may come twice.
        let deferred = ends
            .deferred
            .take()
            .filter(|deferred| deferred.applies_if != Finding::NoIdRepeats || !self.has_several_files);
        TableChecks::new(file, preamble, deferred, id_spaces)
    }
}

/// Whether a file passes the conditions on columns that stand in its folders' names.
fn folders_pass(
    conditions: &[Condition],
    partitions: &[Partition],
    file: &FileContext<'_>,
    stats: &mut FilterStats,
) -> Result<bool> {
    // Of two folders with one name, the inner one wins.
    let columns = Columns::named(partitions.iter().rev().map(|partition| partition.column.clone()).collect());
    let mut values = Row::default();
    partitions.iter().rev().for_each(|partition| values.push(partition.value.as_bytes()));
    let filter = RowFilter::bind(
        "--where",
        conditions,
        FilteredTable { columns: &columns, sample: &[], delimiter: None },
    )?;
    let passes = filter.accepts(&values).map_err(|reason| file.error(reason))?;
    if !passes {
        stats.files += 1;
        filter.keep_examples(&values, stats);
    }
    Ok(passes)
}
