//! Which columns of a table make a link, and the link that a row then is.

use std::collections::HashSet;

use super::columns::{Columns, Role};
use super::outlet::Batcher;
use super::row::Row;
use super::table::{Fault, Table};
use super::tally::{Kind, Tally};
use super::weight::{DecimalMark, edge_data_value, is_edge_data, is_number};
use super::{Delimiter, Input, LinkRow, Origin};

/// Where networkx writes its edge data.
const EDGE_DATA_COLUMN: usize = 2;

struct Weight {
    column: usize,
    mark: DecimalMark,
    /// Its key, if the column holds networkx's edge data.
    key: Option<String>,
}

pub(super) struct LinkColumns {
    pub source: usize,
    pub target: usize,
    pub attributes: Vec<usize>,
    pub width: usize,
    /// The whole file is undirected.
    pub mirrored: bool,
    weight: Option<Weight>,
    /// A row must hold one of the values in each of these columns.
    filters: Vec<(usize, Vec<String>)>,
    /// The filters' columns as messages show them.
    filter_names: Vec<String>,
    /// Gephi's Type column.
    direction: Option<usize>,
    is_comma_separated: bool,
}

impl LinkColumns {
    pub fn choose(input: &Input, table: &Table<'_>) -> Result<Self, String> {
        let columns = table.columns();
        let find = |option, asked: &Option<String>| {
            asked.as_ref().map(|asked| columns.find(option, asked)).transpose()
        };
        let (source, target) =
            ends(columns, find("--source", &input.source)?, find("--target", &input.target)?)?;
        let mut filters: Vec<(usize, Vec<String>)> = Vec::new();
        for (asked, value) in &input.filters {
            let (column, value) = (columns.find("--where", asked)?, value.trim().to_owned());
            match filters.iter_mut().find(|(known, _)| *known == column) {
                Some((_, values)) => values.push(value),
                None => filters.push((column, vec![value])),
            }
        }
        let attributes = input.link_attributes.iter().map(|asked| columns.find("--link-attributes", asked));
        let is_type =
            |&column: &usize| columns.names[column].eq_ignore_ascii_case("type") && table.is_readable(column);
        let mut link = Self {
            source,
            target,
            attributes: attributes.collect::<Result<_, _>>()?,
            width: columns.width.max(2),
            mirrored: false,
            weight: input.weight.as_ref().map(|asked| Weight::choose(asked, table)).transpose()?,
            filter_names: filters.iter().map(|(column, _)| columns.shown(*column)).collect(),
            filters,
            direction: (0..columns.names.len())
                .find(is_type)
                .filter(|&column| column != source && column != target),
            is_comma_separated: table.delimiter() == Some(Delimiter::COMMA),
        };
        if let Some(weight) = link.weight.as_ref().filter(|weight| [source, target].contains(&weight.column))
        {
            let column = columns.shown(weight.column);
            return Err(format!(
                "{column} cannot be both the weight and an end of the link; give --source and --target"
            ));
        }
        if !columns.names.is_empty() {
            link.width =
                link.needed().into_iter().fold(columns.names.len(), |width, column| width.max(column + 1));
        }
        Ok(link)
    }

    pub fn ends(&self) -> [usize; 2] {
        [self.source, self.target]
    }

    pub fn needed(&self) -> Vec<usize> {
        let mut needed = vec![self.source, self.target];
        needed.extend(self.weight.as_ref().map(|weight| weight.column).into_iter().chain(self.direction));
        needed.extend(self.filters.iter().map(|(column, _)| column).chain(&self.attributes));
        needed
    }

    /// Whether the first two columns are the link and nothing else is looked at.
    pub fn is_bare_pair(&self) -> bool {
        self.needed() == [0, 1]
    }

    pub fn description(&self, columns: &Columns) -> String {
        let link = format!("links from {} to {}", columns.shown(self.source), columns.shown(self.target));
        match &self.weight {
            Some(weight) => format!("{link}, weighted by {}", columns.shown(weight.column)),
            None => link,
        }
    }

    /// A column that looks like weights, although none were asked for.
    pub fn unused_weights(&self, table: &Table<'_>) -> Option<usize> {
        let (columns, sample) = (table.columns(), table.sample());
        let is_weight =
            |row: &Row| is_number(&row.cell(2)) || edge_data_value(&row.cell(2), "weight").is_some();
        let third =
            (columns.names.is_empty() && !sample.is_empty() && sample.iter().all(is_weight)).then_some(2);
        columns
            .with_role(Role::Weight)
            .or(third)
            .filter(|found| self.weight.is_none() && !self.needed().contains(found))
    }

    /// Sends on the row's link, unless a filter leaves it out.
    pub fn send(
        &self,
        row: &Row,
        origin: Origin,
        tally: &mut Tally,
        links: &mut Batcher<'_>,
    ) -> Result<(), Fault> {
        if !self.filters.iter().all(|(column, values)| values.iter().any(|v| matches(row.field(*column), v)))
        {
            tally.count(Kind::Filtered, origin);
            if !tally.has_match {
                for ((column, _), name) in self.filters.iter().zip(&self.filter_names) {
                    tally.unmatched_value(name, &row.cell(*column));
                }
            }
            return Ok(());
        }
        tally.has_match = true;
        let (source, target) = (row.id(self.source, "source")?, row.id(self.target, "target")?);
        let attributes = row.texts(&self.attributes)?;
        let is_wide = row.width() > self.width && row.filled_width() > self.width;
        let weight = match &self.weight {
            Some(_) if is_wide && self.is_comma_separated => {
                let cause =
                    "the row has more fields than the others; a weight with a decimal comma needs quotes";
                return Err(Fault::BadLine(cause.into()));
            }
            Some(weight) => weight.of(row, origin, tally)?,
            None => 1.0,
        };
        if is_wide {
            tally.count(Kind::Wide, origin);
        }
        let is_undirected =
            self.direction.is_some_and(|column| row.field(column).eq_ignore_ascii_case(b"undirected"));
        if is_undirected {
            tally.count(Kind::Undirected, origin);
        }
        let mirrored = self.mirrored || is_undirected;
        Ok(links.link(&LinkRow { source, target, weight, mirrored, attributes: &attributes, origin })?)
    }
}

/// The columns that were asked for, else those with known names, else the first that are free.
fn ends(columns: &Columns, source: Option<usize>, target: Option<usize>) -> Result<(usize, usize), String> {
    let asked = [source, target];
    // One known name alone may mean something else, such as where the data came from.
    let has_both =
        source.or(columns.with_role(Role::Source)).and(target.or(columns.with_role(Role::Target))).is_some();
    let known = |role, other| columns.with_role(role).filter(|&column| has_both && Some(column) != other);
    let source = source.or_else(|| known(Role::Source, target));
    let target = target.or_else(|| known(Role::Target, source));
    let skips_index = columns.width > 2;
    let free =
        |other| (0..).find(|&column| Some(column) != other && !(skips_index && columns.is_index(column)));
    let source = source.or_else(|| free(target)).unwrap_or(0);
    let target = target.or_else(|| free(Some(source))).unwrap_or(1);
    if source == target {
        return Err(format!("--source and --target are both {}; give two columns", columns.shown(source)));
    }
    // To ask for one end by the other's name is to reverse the links on purpose.
    let is_crossed = [columns.has_role(source, Role::Target), columns.has_role(target, Role::Source)];
    for (end, column, name, taken) in [(0, source, "target", "source"), (1, target, "source", "target")] {
        if asked[end].is_none() && is_crossed[end] && !(asked[1 - end].is_some() && is_crossed[1 - end]) {
            return Err(format!(
                "{} names a {name}, and no column names the {taken}; give --source and --target",
                columns.shown(column)
            ));
        }
    }
    Ok((source, target))
}

/// Spreadsheets rewrite `true` as `TRUE`; all other values must be the same to the letter.
fn matches(field: &[u8], value: &str) -> bool {
    let is_truth = || value.eq_ignore_ascii_case("true") || value.eq_ignore_ascii_case("false");
    field == value.as_bytes() || (field.eq_ignore_ascii_case(value.as_bytes()) && is_truth())
}

impl Weight {
    fn choose(asked: &str, table: &Table<'_>) -> Result<Self, String> {
        let found = table.columns().find("--weight", asked);
        let holds_key = |row: &Row| edge_data_value(&row.cell(EDGE_DATA_COLUMN), asked).is_some();
        let key = match found {
            _ if !table.sample().first().is_some_and(|row| is_edge_data(row.field(EDGE_DATA_COLUMN))) => None,
            Ok(EDGE_DATA_COLUMN) => Some("weight"),
            Err(_) if asked == "weight" || table.sample().iter().any(holds_key) => Some(asked),
            _ => None,
        };
        let column = if key.is_some() { EDGE_DATA_COLUMN } else { found? };
        Ok(Self { column, mark: table.decimal_mark(column), key: key.map(String::from) })
    }

    fn of(&self, row: &Row, origin: Origin, tally: &mut Tally) -> Result<f64, String> {
        let mut text = row.text(self.column)?;
        if let Some(key) = self.key.as_ref().filter(|_| is_edge_data(text.as_bytes())) {
            text = edge_data_value(text, key).unwrap_or_else(|| {
                tally.count(Kind::DefaultWeight, origin);
                "1"
            });
        }
        let (weight, had_comma) = self.mark.parse(text, "weight")?;
        if had_comma {
            tally.count(Kind::DecimalComma, origin);
        }
        Ok(weight)
    }
}

/// Whether rows of uneven length each open with another node and go on with what look like ids.
pub(super) fn looks_like_adjacency(rows: &[Row], delimiter: Delimiter) -> bool {
    let widths: HashSet<usize> = rows.iter().map(Row::filled_width).filter(|&width| width > 1).collect();
    let sources: HashSet<&[u8]> = rows.iter().map(|row| row.field(0)).collect();
    if widths.len() < 2 || sources.len() < rows.len() {
        return false;
    }
    let is_integer = |field: &[u8]| field.iter().all(u8::is_ascii_digit);
    let ids: HashSet<&[u8]> = rows.iter().flat_map(|row| [row.field(0), row.field(1)]).collect();
    let mut extras = rows.iter().flat_map(|row| (2..row.filled_width()).map(|column| row.field(column)));
    if rows.iter().all(|row| is_integer(row.field(1))) {
        extras.all(is_integer)
    } else if delimiter == Delimiter::BLANKS {
        !extras.all(|field| is_edge_data(field) || is_number(&String::from_utf8_lossy(field)))
    } else {
        widths.len() > 3 || extras.clone().filter(|field| ids.contains(field)).count() * 2 >= extras.count()
    }
}
