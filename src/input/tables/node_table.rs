//! The node table: an id and its attributes on each row.

use super::columns::{FolderColumns, WIDE_ROWS};
use super::rows;
use crate::error::Result;
use crate::id::Id;
use crate::input::context::{Notice, Origin, Reading};
use crate::input::formats::{Columns, FirstTable, Purpose, Request, Row, Table};
use crate::input::options::{Input, Listed};
use crate::input::recognition::Role;
use crate::input::sources::{Source, for_each_source};
use crate::storage::Job;

static NO_ID: Notice = Notice::warning("row", "skipped {count} of the node table with no id {at}");

type EachNode<'e> = dyn FnMut(Id<'_>, &[&str], Origin) -> Result<()> + 'e;

/// The layout of the first file with rows, and the names of its attributes.
type First = Option<(FirstTable, Vec<String>)>;

/// Gives `each` the rows that have an id, in order, and returns the attributes' names.
pub(crate) fn read_nodes(
    &Listed { options: input, ref nodes, .. }: &Listed<'_>,
    memory_cap: usize,
    job: &Job,
    each: &mut EachNode<'_>,
) -> Result<Vec<String>> {
    let reading =
        Reading::new(job, memory_cap, 1).with_options(input.encoding.as_deref(), input.bad_lines)?;
    nodes.begin("reading nodes", job);
    let mut first = None;
    for index in 0..nodes.files.len() {
        for_each_source(&reading, nodes, index, false, &mut |source| {
            read_file(input, source, &mut first, each)
        })?;
    }
    reading.finish();
    Ok(first.map_or_else(|| input.node_attributes.clone().unwrap_or_default(), |(_, names)| names))
}

fn read_file(input: &Input, source: Source<'_>, first: &mut First, each: &mut EachNode<'_>) -> Result<()> {
    let (file, folders) = (source.file.clone(), source.partitions.clone());
    let request = Request {
        purpose: Purpose::Nodes,
        delimiter: input.node_delimiter,
        escape: input.escape,
        header: input.node_header,
        sheet: input.node_sheet.as_deref(),
        fields: input
            .node_id
            .iter()
            .chain(input.node_attributes.iter().flatten())
            .map(String::as_str)
            .collect(),
        first: first.as_ref().map(|(layout, _)| layout),
        ..Request::default()
    };
    let Some(mut table) = rows::open(source, &request)? else { return Ok(()) };
    let layout = FirstTable {
        names: table.columns.names.clone(),
        width: table.columns.width,
        escape: table.layout.escape,
    };
    let folders = FolderColumns::append(&folders, &request, &mut table.columns, &mut table.sample);
    let first_names = first.as_ref().map(|(_, names)| &names[..]);
    let (id, attributes) = choose(input, &table, first_names).map_err(|cause| file.error(cause))?;
    let columns = &table.columns;
    file.note(&format!("{}; node ids in {}", table.description, columns.shown(id)));
    if input.node_attributes.is_none()
        && let Some(column) = (0..columns.width).find(|&column| !columns.is_readable(column))
    {
        file.note(&format!(
            "left out the columns of lists, maps or bytes, such as {}",
            columns.shown(column)
        ));
    }
    first.get_or_insert_with(|| (layout, attributes.iter().map(|&column| columns.name(column)).collect()));
    let width = attributes.iter().fold(columns.width, |width, column| width.max(column + 1));
    let wanted =
        attributes.iter().copied().chain([id]).filter(|&column| column < folders.own_width()).collect();
    let mut spare = Row::default();
    rows::for_each(&file, table, wanted, &mut |row, line, log| {
        let row = folders.completed(row, &mut spare);
        if row.field(id).is_empty() {
            log.count(&NO_ID, line);
            return Ok(());
        }
        let (id, values) = (row.id(id, "id")?, row.texts(&attributes)?);
        if row.width() > width && row.filled_width() > width {
            log.count(&WIDE_ROWS, line);
        }
        Ok(each(id, &values, file.origin(line))?)
    })
}

/// The column of ids and those of the attributes, which a later file must name as the first did.
fn choose(
    input: &Input,
    table: &Table<'_>,
    first_names: Option<&[String]>,
) -> Result<(usize, Vec<usize>), String> {
    let columns = &table.columns;
    let id = match &input.node_id {
        Some(asked) => columns.find("--node-id", asked)?,
        None => (columns.names.iter().position(|name| name.eq_ignore_ascii_case("id")))
            .or_else(|| columns.with_role(Role::Id))
            .unwrap_or(0),
    };
    let attributes = match (&input.node_attributes, first_names) {
        (Some(asked), _) => asked.iter().map(|name| columns.find("--node-attributes", name)).collect(),
        (None, Some(names)) => names.iter().map(|name| column_of_shard(columns, name)).collect(),
        (None, None) => {
            let is_attribute =
                |&column: &usize| column != id && !columns.is_index(column) && columns.is_readable(column);
            // A separator at the end of each line makes a last column with no name and no values.
            let is_used = |&column: &usize| {
                columns.names.get(column).is_some_and(|name| !name.is_empty())
                    || table.sample.iter().any(|row| !row.field(column).is_empty())
            };
            let width = (0..columns.width).rfind(is_used).map_or(0, |last| last + 1);
            Ok((0..width).filter(is_attribute).collect())
        }
    };
    Ok((id, attributes?))
}

fn column_of_shard(columns: &Columns, name: &str) -> Result<usize, String> {
    let by_name = columns.names.iter().position(|own| own == name);
    let by_place = || name.strip_prefix("column_")?.parse::<usize>().ok()?.checked_sub(1);
    by_name.or_else(by_place).map_or_else(|| columns.find("the first node file's column", name), Ok)
}
