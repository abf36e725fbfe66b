//! All that is known about one node or one link: what the commands `node` and `link` show.
//!
//! A node's *key* is a number that sorts as its id does.

use serde::Serialize;

use super::attributes::{Attributes, attribute_at};
use super::graph::Graph;
use super::id_list::NodeRef;
use super::link_rows::{LinkRows, Scope};
use super::list_budget::ListBudget;
use super::ranking::Ranking;
use crate::error::Result;
use crate::format::nodes::NodeRow;

/// A node with its first links and its strongest backlinks.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct NodeDetails {
    /// Its id.
    pub id: String,
    /// Its rank, if a ranking was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<f64>,
    /// Its place by rank, from 1, if a ranking was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub position: Option<u64>,
    /// The number of links to it.
    pub in_degree: u64,
    /// The number of links from it.
    pub out_degree: u64,
    /// Its attributes.
    pub attributes: Attributes,
    /// Its first links, by target.
    pub links: Vec<Neighbor>,
    /// The backlinks that give it most rank or, without ranks, its first by source.
    pub backlinks: Vec<Neighbor>,
}

/// A link of a node, and the node at its other end.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Neighbor {
    /// The id at the other end.
    pub id: String,
    /// That node's name, if an attribute serves as one. It is for display, and is not serialised.
    #[serde(skip)]
    pub name: Option<String>,
    /// The rank that a backlink carries, if a ranking was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contribution: Option<f64>,
    /// The rank of a backlink's source, if a ranking was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rank: Option<f64>,
    /// The link's weight, if the graph has weights.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    /// The link's attributes.
    pub attributes: Attributes,
}

/// Whether one node links to another. The figures are absent if it does not.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LinkDetails {
    /// The id that the link leaves.
    pub source: String,
    /// The id that it leads to.
    pub target: String,
    /// Whether the graph has this link.
    pub exists: bool,
    /// Its weight. Where repeats count, that is their number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weight: Option<f64>,
    /// The chance that a walk which leaves the source by a link takes this one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability: Option<f64>,
    /// The source's rank, if a ranking was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source_rank: Option<f64>,
    /// The rank that the link carries, if a ranking was asked.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contribution: Option<f64>,
    /// Its attributes.
    pub attributes: Attributes,
}

impl Graph {
    /// The node with this id, and up to `top` each of its links and backlinks. The error for an unknown id
    /// names the ids that are most like it.
    pub fn node_details(&self, id: &str, top: usize) -> Result<NodeDetails> {
        node_details(self, None, id, top)
    }

    /// Whether `source` links to `target`, with the link's weight, probability and attributes.
    pub fn link_details(&self, source: &str, target: &str) -> Result<LinkDetails> {
        link_details(self, None, source, target)
    }
}

impl Ranking {
    /// As [`Graph::node_details`], with the node's rank and position, and its strongest backlinks.
    pub fn node_details(&self, id: &str, top: usize) -> Result<NodeDetails> {
        node_details(self.graph(), Some(self), id, top)
    }

    /// As [`Graph::link_details`], with the rank that the link carries.
    pub fn link_details(&self, source: &str, target: &str) -> Result<LinkDetails> {
        link_details(self.graph(), Some(self), source, target)
    }
}

fn node_details(graph: &Graph, ranking: Option<&Ranking>, id: &str, top: usize) -> Result<NodeDetails> {
    let node = graph.row_or_suggestions(id)?;
    let mut lists = NeighborLists::new(graph)?;
    let links = lists.first(Scope::From(node.key), top)?;
    graph.context().stage("finding backlinks", "", None);
    let backlinks = match ranking {
        _ if top == 0 => Vec::new(),
        Some(ranking) => lists.strongest(ranking, &node, top)?,
        None => lists.first(Scope::To(node.key), top)?,
    };
    lists.budget.finish()?;
    Ok(NodeDetails {
        id: node.id().to_string(),
        rank: ranking.map(|ranking| ranking.rank(id)).transpose()?,
        position: ranking.map(|ranking| ranking.position(id)).transpose()?,
        in_degree: node.in_degree,
        out_degree: node.out_degree,
        attributes: graph.node_attributes(&node),
        links,
        backlinks,
    })
}

/// Makes the two lists of a [`NodeDetails`] within one budget.
struct NeighborLists<'a> {
    graph: &'a Graph,
    /// The index of the attribute that serves as a node's name.
    name_attribute: Option<usize>,
    budget: ListBudget<'a>,
}

impl<'a> NeighborLists<'a> {
    fn new(graph: &'a Graph) -> Result<Self> {
        let budget = ListBudget::new(graph.context(), 4);
        Ok(Self { graph, name_attribute: graph.name_attribute()?, budget })
    }

    /// The first `top` links from or to a node.
    fn first(&mut self, scope: Scope, top: usize) -> Result<Vec<Neighbor>> {
        let mut list = Vec::new();
        let mut rows = LinkRows::new(self.graph, scope)?;
        for _ in 0..top {
            let Some(row) = rows.next()? else { break };
            let other_end = if matches!(scope, Scope::To(_)) { row.keys.source } else { row.keys.target };
            let neighbor = self.neighbor(other_end, row.keys.weight, row.attributes)?;
            self.push(&mut list, neighbor);
        }
        Ok(list)
    }

    fn strongest(&mut self, ranking: &Ranking, node: &NodeRow, top: usize) -> Result<Vec<Neighbor>> {
        let mut list = Vec::new();
        for link in ranking.strongest_backlinks(&[NodeRef::of(node)], top)?.into_iter().flatten() {
            let attributes = self.graph.encoded_link_attributes(link.source, node.key)?;
            let mut neighbor = self.neighbor(link.source, link.weight, &attributes)?;
            neighbor.contribution = Some(link.contribution);
            neighbor.rank = Some(link.source_rank);
            self.push(&mut list, neighbor);
        }
        Ok(list)
    }

    fn neighbor(&self, key: u64, weight: f64, link_attributes: &[u8]) -> Result<Neighbor> {
        let node = self.graph.row_at(key)?;
        let name = self.name_attribute.map(|index| attribute_at(&node, index));
        Ok(Neighbor {
            id: node.id().to_string(),
            name: name.map(String::from),
            contribution: None,
            rank: None,
            weight: self.graph.is_weighted().then_some(weight),
            attributes: self.graph.link_attributes(link_attributes),
        })
    }

    fn push(&mut self, list: &mut Vec<Neighbor>, neighbor: Neighbor) {
        let texts = neighbor.attributes.values().chain(neighbor.name.as_deref());
        let bytes = neighbor.id.len() + texts.map(|text| text.len() + 1).sum::<usize>();
        self.budget.push(list, bytes, || neighbor);
    }
}

fn link_details(graph: &Graph, ranking: Option<&Ranking>, source: &str, target: &str) -> Result<LinkDetails> {
    let source_node = graph.row_or_suggestions(source)?;
    let target_node = graph.row_or_suggestions(target)?;
    let transition = graph.transition(source, target)?;
    let backlink = ranking.map(|ranking| ranking.backlink(source, target)).transpose()?.flatten();
    let attributes = match transition {
        Some(_) => graph.link_attributes(&graph.encoded_link_attributes(source_node.key, target_node.key)?),
        None => Attributes::default(),
    };
    Ok(LinkDetails {
        source: source_node.id().to_string(),
        target: target_node.id().to_string(),
        exists: transition.is_some(),
        weight: transition.as_ref().map(|transition| transition.link.weight),
        probability: transition.as_ref().map(|transition| transition.probability),
        source_rank: backlink.as_ref().map(|backlink| backlink.source.rank),
        contribution: backlink.as_ref().map(|backlink| backlink.contribution),
        attributes,
    })
}
