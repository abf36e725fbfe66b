//! The record of a build's finished stages, and of what each left for the next.
//!
//! Interrupted builds of earlier releases must resume, so the serialised names here never change.
//!
//! The stages of a build are: 1, read the input; 2, write the links; 3, write the nodes; 4, write the plan. A *key*
//! is a node's number in L, the link file, and rises with its id. A *run* is a sorted sequence of records on disk.
//! The *dictionary* is the sorted list of ids, and an id's *position* is its place in that list.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::build::link_record::RecordLayout;
use crate::format::container::HEADER_BYTES;
use crate::format::{BuildConfig, NodeStats, Tree};
use crate::input::InputReport;
use crate::model::value_type::InputTypes;
use crate::sort::RunList;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::build) struct Manifest {
    #[serde(rename = "recipe")]
    pub config: BuildConfig,
    pub read: ReadFacts,
    /// The workspace that holds the runs, unless that is the one beside the output.
    #[serde(rename = "away")]
    pub scratch_workspace: Option<String>,
    pub links: Option<LinkFacts>,
    pub nodes: Option<NodeFacts>,
    /// The finished length of the staged link file, and the digest of its frames.
    pub staged: (u64, u64),
}

impl Manifest {
    pub fn new(config: BuildConfig, read: ReadFacts) -> Self {
        Self { config, read, scratch_workspace: None, links: None, nodes: None, staged: (HEADER_BYTES, 0) }
    }

    pub fn is_resumable(&self) -> bool {
        self.config.digest.is_some()
    }

    pub fn finished_stages(&self) -> u8 {
        1 + u8::from(self.links.is_some()) + u8::from(self.nodes.is_some())
    }

    /// The runs that the stages still to come will read.
    pub fn needed_runs(&self) -> Vec<&NamedRuns> {
        match (&self.links, &self.nodes) {
            (None, _) => vec![&self.read.links, &self.read.link_attribute_rows, &self.read.dictionary],
            (Some(links), None) => vec![&self.read.dictionary, &links.outgoing, &links.incoming],
            _ => vec![],
        }
    }
}

/// The result of stage 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::build) struct ReadFacts {
    /// The layout of the records in `links`.
    #[serde(rename = "shape")]
    pub layout: RecordLayout,
    /// Whether a key is an id's place in the dictionary. Otherwise every id is a number, and is its own key.
    pub text_ids: bool,
    /// Whether the files themselves said of every link that it goes both ways.
    pub mirrored: bool,
    pub has_node_table: bool,
    /// The names of the attributes.
    pub node_attributes: Vec<String>,
    pub link_attributes: Vec<String>,
    #[serde(default)]
    pub types: InputTypes,
    /// How the input was read, and what was left out.
    #[serde(default)]
    pub report: InputReport,
    /// The links as pairs of keys, with their repeats.
    pub links: NamedRuns,
    #[serde(rename = "roster")]
    pub dictionary: NamedRuns,
    /// For each link with attributes: its two encoded ids, its origin and the attributes.
    pub link_attribute_rows: NamedRuns,
}

impl ReadFacts {
    /// The peak disk use of the stages to come: L, and the runs of the plan's sort beside it.
    pub fn disk_need(&self) -> u64 {
        self.disk_used() + self.links.bytes() / 2 * 3
    }

    /// The part of that which the reading has already taken.
    pub fn disk_used(&self) -> u64 {
        self.links.bytes() + self.dictionary.bytes() + self.link_attribute_rows.bytes()
    }
}

/// The result of stage 2.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::build) struct LinkFacts {
    pub count: u64,
    pub self_loops: u64,
    /// Whether most links join nodes that are close in id order.
    pub local: bool,
    pub target_keys: RangeInclusive<u64>,
    /// L's sections of links and of their attributes.
    pub tree: Tree,
    pub attribute_tree: Tree,
    /// For each source: its key, its out-degree, and the bits of the sum of its weights.
    pub outgoing: NamedRuns,
    /// For each target: its key and its in-degree. That may be spread over several records, one from each task.
    pub incoming: NamedRuns,
}

/// The result of stage 3.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::build) struct NodeFacts {
    #[serde(rename = "census")]
    pub stats: NodeStats,
    /// L's section of nodes.
    pub tree: Tree,
}

/// Sorted runs in a file that outlives the process.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::build) struct NamedRuns {
    pub name: RunName,
    pub list: RunList,
}

impl NamedRuns {
    pub fn bytes(&self) -> u64 {
        self.list.all_bytes()
    }
}

/// The files of runs that a build may have.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::build) enum RunName {
    /// Links between ids of at most 32 bits.
    Narrow,
    /// Links between larger numbers, or with weights.
    Wide,
    /// Links whose ids have been replaced by keys.
    Keyed,
    /// Only release 831f17d wrote these two, when it matched links to a node table.
    Swapped,
    Restricted,
    #[serde(rename = "Roster")]
    Dictionary,
    LinkAttributes,
    Outgoing,
    Incoming,
}

impl RunName {
    pub const ALL: [Self; 9] = [
        Self::Narrow,
        Self::Wide,
        Self::Keyed,
        Self::Swapped,
        Self::Restricted,
        Self::Dictionary,
        Self::LinkAttributes,
        Self::Outgoing,
        Self::Incoming,
    ];

    pub fn file_name(self) -> &'static str {
        match self {
            Self::Narrow => "runs.narrow",
            Self::Wide => "runs.wide",
            Self::Keyed => "runs.keyed",
            Self::Swapped => "runs.swapped",
            Self::Restricted => "runs.restricted",
            Self::Dictionary => "runs.roster",
            Self::LinkAttributes => "runs.linkattributes",
            Self::Outgoing => "runs.outgoing",
            Self::Incoming => "runs.incoming",
        }
    }
}
