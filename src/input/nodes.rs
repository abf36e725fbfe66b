//! The node table: an id and its attributes on each row.

use super::allowance::Allowance;
use super::columns::{self, Columns, Role};
use super::open::open;
use super::reading::Reading;
use super::table::Table;
use super::tally::{Kind, Tally};
use super::text::{Purpose, Wishes};
use super::{Input, Listed, Origin};
use crate::error::{Error, Result};
use crate::id::Id;
use crate::storage::Job;

type EachNode<'e> = dyn FnMut(Id<'_>, &[&str], Origin) -> Result<()> + 'e;

/// Gives `each` the rows that have an id, in order, and returns the attributes' names.
pub(crate) fn read_nodes(
    &Listed { options: input, ref nodes, .. }: &Listed<'_>,
    memory_cap: usize,
    job: &Job,
    each: &mut EachNode<'_>,
) -> Result<Vec<String>> {
    let allowance = Allowance::new(memory_cap, 1);
    let reading = Reading::begin("reading nodes", nodes, Some(input), allowance, job)?;
    let mut tally = Tally::default();
    // The columns of the first file with rows, and the names of its attributes.
    let mut first: Option<(Columns, Vec<String>)> = None;
    for file in 0..reading.files.len() as u32 {
        let wishes = Wishes {
            purpose: Purpose::Nodes,
            delimiter: input.node_delimiter,
            header: input.node_header,
            names: columns::named(input.node_id.iter().chain(input.node_attributes.iter().flatten())),
            first_columns: first.as_ref().map(|(columns, _)| columns),
        };
        let content = open(&reading, file, None)?;
        let Some(table) = Table::open(&reading, file, content, &wishes, &mut tally)? else { continue };
        let (id, attributes) = choose(input, &table, first.as_ref().map(|(_, names)| &names[..]))
            .map_err(|cause| Error::input(reading.name(file), cause))?;
        let columns = table.columns();
        reading.note_once(file, &format!("{}; node ids in {}", table.description(), columns.shown(id)));
        if input.node_attributes.is_none()
            && let Some(column) = (0..columns.width).find(|&column| !table.is_readable(column))
        {
            let remark =
                format!("left out the columns of lists, maps or bytes, such as {}", columns.shown(column));
            reading.note_once(file, &remark);
        }
        first.get_or_insert_with(|| {
            (columns.clone(), attributes.iter().map(|&column| columns.name(column)).collect())
        });
        let width = attributes.iter().fold(columns.width, |width, column| width.max(column + 1));
        let needed: Vec<_> =
            attributes.iter().copied().chain([id]).filter(|&column| column < columns.width).collect();
        table.for_each_row(&needed, &mut tally, &mut |row, origin, tally| {
            if row.field(id).is_empty() {
                tally.count(Kind::NoId, origin);
                return Ok(());
            }
            let (id, values) = (row.id(id, "id")?, row.texts(&attributes)?);
            if row.width() > width && row.filled_width() > width {
                tally.count(Kind::Wide, origin);
            }
            Ok(each(id, &values, origin)?)
        })?;
    }
    tally.report(&reading);
    Ok(first.map_or_else(|| input.node_attributes.clone().unwrap_or_default(), |(_, names)| names))
}

/// The column of ids and those of the attributes, which a later file must name as the first did.
fn choose(
    input: &Input,
    table: &Table<'_>,
    first_names: Option<&[String]>,
) -> Result<(usize, Vec<usize>), String> {
    let columns = table.columns();
    if columns.width == 0 {
        return Err("the table has no columns".into());
    }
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
                |&column: &usize| column != id && !columns.is_index(column) && table.is_readable(column);
            // A separator at the end of each line makes a last column with no name and no values.
            let is_used = |&column: &usize| {
                columns.names.get(column).is_some_and(|name| !name.is_empty())
                    || table.sample().iter().any(|row| !row.field(column).is_empty())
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
