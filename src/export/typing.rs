//! Choosing a type for each column of a typed export.
//!
//! The type that the input stated is tried first, and then those that text can spell. The first that
//! holds every value wins, so an export never fails midway or changes a value.

use super::{Cell, Column};
use crate::error::Result;
use crate::format::link_attributes::AttributeScan;
use crate::format::nodes::decode_attributes;
use crate::model::id::Id;
use crate::model::value_type::{StatedTypes, ValueType};
use crate::query::Graph;

const INTEGERS: [ValueType; 2] = [ValueType::INTEGER, ValueType::UNSIGNED];

/// The types that hold all of a column's values so far, the best first.
struct Candidates {
    types: Vec<ValueType>,
    /// Whether the input stated a type, or a value has been seen. A column of empty values stays text.
    has_evidence: bool,
}

impl Candidates {
    fn new(stated: Option<&ValueType>, others: impl IntoIterator<Item = ValueType>) -> Self {
        let types = stated.cloned().into_iter().chain(others).take_while(|kind| *kind != ValueType::Text);
        Self { types: types.collect(), has_evidence: stated.is_some() }
    }

    fn of_attributes(names: &[String], stated: &StatedTypes) -> Vec<Self> {
        let spelled = || INTEGERS.into_iter().chain([ValueType::DOUBLE]);
        names.iter().map(|name| Self::new(stated.attributes.get(name), spelled())).collect()
    }

    /// Drops the types that cannot hold `cell`.
    fn see(&mut self, cell: Cell<'_>) {
        self.has_evidence |= !matches!(cell, Cell::Text(""));
        self.types.retain(|kind| cell.value_as(kind).is_some());
    }

    fn see_attributes(columns: &mut [Self], encoded: &[u8]) {
        let values = decode_attributes(encoded, columns.len());
        columns.iter_mut().zip(values).for_each(|(column, value)| column.see(Cell::Text(value)));
    }

    fn chosen(self) -> ValueType {
        match self.types.into_iter().next() {
            Some(best) if self.has_evidence => best,
            _ => ValueType::Text,
        }
    }
}

/// The types of a table's ids and attributes.
pub(super) struct Typing {
    ids: ValueType,
    attributes: Vec<ValueType>,
}

impl Typing {
    pub fn of_nodes(typed: bool, graph: &Graph) -> Result<Self> {
        let footer = &graph.file().footer;
        let mut attributes = Candidates::of_attributes(&footer.node_attributes, &footer.types.nodes);
        let ids = scan_nodes(typed, graph, &mut attributes)?;
        Ok(Self::of(typed, ids, attributes))
    }

    pub fn of_links(typed: bool, graph: &Graph) -> Result<Self> {
        let links = graph.file();
        let footer = &links.footer;
        let mut attributes = Candidates::of_attributes(&footer.link_attributes, &footer.types.links);
        if typed && !attributes.is_empty() {
            let mut scan = AttributeScan::near(&links.file, footer.link_attribute_tree, &[])?;
            while let Some((_, encoded)) = scan.next()? {
                Candidates::see_attributes(&mut attributes, encoded);
            }
        }
        Ok(Self::of(typed, scan_nodes(typed, graph, &mut [])?, attributes))
    }

    fn of(typed: bool, ids: Candidates, attributes: Vec<Candidates>) -> Self {
        let chosen = |column: Candidates| if typed { column.chosen() } else { ValueType::Text };
        Self { ids: chosen(ids), attributes: attributes.into_iter().map(chosen).collect() }
    }

    pub fn id_column(&self, name: &str) -> Column {
        Column::text(name).stored_as(self.ids.clone())
    }

    pub fn attribute_column(&self, index: usize, name: &str) -> Column {
        let kind = &self.attributes[index];
        let column = Column::text(name).stored_as(kind.clone());
        if *kind == ValueType::Text { column } else { column.optional() }
    }

    pub fn attribute_columns(&self, names: &[String]) -> Vec<Column> {
        names.iter().enumerate().map(|(index, name)| self.attribute_column(index, name)).collect()
    }
}

/// Narrows the candidates of the `attributes` by every node's values, and returns the candidates for the ids.
/// The scan ends early once every column has to be text.
fn scan_nodes(typed: bool, graph: &Graph, attributes: &mut [Candidates]) -> Result<Candidates> {
    let stated = &graph.file().footer.types;
    let mut ids = Candidates::new(stated.links.ids.as_ref().or(stated.nodes.ids.as_ref()), INTEGERS);
    let mut nodes = graph.node_scan()?;
    let may_be_typed = |column: &Candidates| !column.types.is_empty();
    while typed
        && (may_be_typed(&ids) || attributes.iter().any(may_be_typed))
        && let Some(node) = nodes.next()?
    {
        // As floats, the ids 2 and 2.0 would be one.
        if let Id::Number(_) = node.id() {
            ids.types.retain(|kind| !matches!(kind, ValueType::Float { .. }));
        }
        ids.see(Cell::Id(node.id()));
        Candidates::see_attributes(attributes, &node.attributes);
    }
    Ok(ids)
}
