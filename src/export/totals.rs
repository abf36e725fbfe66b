//! The table of `--sum-by`, with a row for each value of a column.

use super::typing::Typing;
use super::{Cell, Column, WriteRow};
use crate::error::Result;
use crate::model::id::Id;
use crate::model::value_type::ValueType;
use crate::query::{Graph, NodeColumn, Ranking, RowQuery, for_each_total};

pub(super) struct TotalsTable {
    /// The column whose values form the groups.
    pub column: NodeColumn,
    pub has_position: bool,
    pub has_degrees: bool,
}

impl TotalsTable {
    pub fn columns(&self, graph: &Graph, typing: &Typing) -> Vec<Column> {
        let mut columns = Vec::new();
        if self.has_position {
            columns.push(Column::count("position"));
        }
        let name = self.column.name(graph);
        columns.push(match self.column {
            NodeColumn::Attribute(index) => typing.attribute_column(index, &name),
            NodeColumn::InDegree | NodeColumn::OutDegree => Column::text(name).stored_as(ValueType::INTEGER),
            NodeColumn::Id | NodeColumn::Rank => typing.id_column(&name),
        });
        columns.extend([Column::float("rank"), Column::count("nodes")]);
        if self.has_degrees {
            columns.extend([Column::count("in_degree"), Column::count("out_degree")]);
        }
        columns
    }

    /// Each row opens with the cell `set`, if there is one.
    pub fn write(
        &self,
        ranking: &Ranking,
        set: Option<Cell<'_>>,
        query: RowQuery<'_>,
        write: &mut WriteRow<'_>,
    ) -> Result<()> {
        for_each_total(ranking, self.column, query, &mut |total| {
            let mut cells = Vec::from_iter(set);
            if self.has_position {
                cells.push(Cell::Count(total.position));
            }
            cells.push(Cell::Id(Id::Text(&total.value)));
            cells.extend([Cell::Float(query.scaler.scaled(total.rank)), Cell::Count(total.nodes)]);
            if self.has_degrees {
                cells.extend([Cell::Count(total.in_degree), Cell::Count(total.out_degree)]);
            }
            write(&cells)
        })?;
        Ok(())
    }
}
