//! The columns of the table of nodes, as filters and groups name them, and the sort keys of groups.

use std::borrow::Cow;

use super::attributes::attribute_at;
use super::graph::Graph;
use crate::error::{Error, Result};
use crate::format::nodes::NodeRow;
use crate::model::id::Id;
use crate::model::value_type::ValueType;
use crate::text;

/// How many names the error for an unknown column lists.
const MAX_NAMES_SHOWN: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum NodeColumn {
    Id,
    Rank,
    InDegree,
    OutDegree,
    /// With its index among the node attributes.
    Attribute(usize),
}

const OWN_COLUMNS: [(&str, NodeColumn); 4] = [
    ("id", NodeColumn::Id),
    ("rank", NodeColumn::Rank),
    ("in_degree", NodeColumn::InDegree),
    ("out_degree", NodeColumn::OutDegree),
];

impl NodeColumn {
    /// All columns of a graph's nodes, in the order of an export.
    pub(super) fn all(graph: &Graph) -> impl Iterator<Item = Self> {
        let attributes = (0..graph.node_attribute_names().len()).map(Self::Attribute);
        OWN_COLUMNS.into_iter().map(|(_, column)| column).chain(attributes)
    }

    /// The column that `option` names to group the nodes by.
    pub fn to_group_by(graph: &Graph, option: &str, name: &str) -> Result<Self> {
        let columns = || Self::all(graph).filter(|column| *column != Self::Rank);
        let exact = columns().find(|column| column.name(graph) == name);
        let found = exact.or_else(|| columns().find(|column| column.name(graph).eq_ignore_ascii_case(name)));
        found.ok_or_else(|| {
            let names: Vec<_> =
                columns().take(MAX_NAMES_SHOWN).map(|column| text::quoted(&column.name(graph))).collect();
            Error::usage(format!("{option}: the nodes have no column {} to group by", text::quoted(name)))
                .with_remedy(format!(
                    "choose one of {}, or build again with the column in --node-attributes",
                    names.join(", ")
                ))
        })
    }

    /// An attribute that has the name of another column gets the suffix `_2`, as it does in an export.
    pub fn name(self, graph: &Graph) -> Cow<'_, str> {
        let Self::Attribute(index) = self else {
            return OWN_COLUMNS
                .iter()
                .find(|(_, column)| *column == self)
                .map_or("", |(name, _)| name)
                .into();
        };
        let name = &graph.node_attribute_names()[index];
        if OWN_COLUMNS.iter().any(|(own, _)| own == name) { format!("{name}_2").into() } else { name.into() }
    }

    /// For an attribute, this is the type that the input stated.
    pub(super) fn value_type(self, graph: &Graph) -> ValueType {
        match self {
            Self::Id => ValueType::Text,
            Self::Rank => ValueType::DOUBLE,
            Self::InDegree | Self::OutDegree => ValueType::INTEGER,
            Self::Attribute(index) => {
                let stated = &graph.file().footer.types.nodes.attributes;
                stated.get(&graph.node_attribute_names()[index]).cloned().unwrap_or(ValueType::Text)
            }
        }
    }

    /// The cell of this column in a node's row.
    pub(super) fn text(self, node: &NodeRow, rank: f64) -> Cow<'_, str> {
        match self {
            Self::Id => match node.id() {
                Id::Number(number) => number.to_string().into(),
                Id::Text(id) => id.into(),
            },
            Self::Rank => ryu::Buffer::new().format(rank).to_owned().into(),
            Self::InDegree => node.in_degree.to_string().into(),
            Self::OutDegree => node.out_degree.to_string().into(),
            Self::Attribute(index) => attribute_at(node, index).into(),
        }
    }
}

/// The first byte of a group's key. Plain numbers sort by value, then text by its bytes, then the empty value.
const NUMBER_GROUP: u8 = 1;
const TEXT_GROUP: u8 = 2;
const EMPTY_GROUP: u8 = 3;

/// Appends the sort key of a group. No key is a prefix of another.
pub(super) fn put_group_key(value: &str, out: &mut Vec<u8>) {
    if value.is_empty() {
        out.push(EMPTY_GROUP);
    } else if let Ok(Id::Number(number)) = Id::parse(value) {
        out.push(NUMBER_GROUP);
        out.extend(number.to_be_bytes());
    } else {
        // UTF-8 has no byte 255, so adding 1 to each byte leaves 0 free to end the key.
        out.push(TEXT_GROUP);
        out.extend(value.bytes().map(|byte| byte + 1));
        out.push(0);
    }
}

/// The inverse of [`put_group_key`].
pub(super) fn group_value(key: &[u8]) -> String {
    match key {
        [NUMBER_GROUP, number @ ..] => u64::from_be_bytes(number.try_into().unwrap_or_default()).to_string(),
        [TEXT_GROUP, shifted @ .., 0] => {
            String::from_utf8(shifted.iter().map(|byte| byte - 1).collect()).unwrap_or_default()
        }
        _ => String::new(),
    }
}
