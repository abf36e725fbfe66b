//! I: the ranks, and all that a job needs to go on from them.
//!
//! The body holds vectors and the history of passes. The types here make up the JSON footer, so their
//! serde names are part of the file format; docs/formats.md lists them.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::LinkFile;
use super::container::{self, Container, Kind};
use super::vector::{Paging, Vector};
use crate::error::{Error, ErrorKind, Result};
use crate::model::sum::ROUNDING;
use crate::model::{Dangling, Engine, Solver};
use crate::storage::Pass;
use crate::storage::{Context, DiskFile, Extent, FrameReader, FrameWriter, IO_BUFFER, Traffic};
use crate::text;

/// A vector made from a user's file, told from others by a hash of its values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    /// How many nodes the file gave a value.
    pub nodes: u64,
    pub hash: u64,
}

/// What decides the ranks. A job cannot change it midway.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Model {
    pub damping: f64,
    pub dangling: Dangling,
    pub seeds: Option<Fingerprint>,
    pub start: Option<Fingerprint>,
    /// The distribution of the terminal mass, in place of what `dangling` says. It needs format 2.
    #[serde(rename = "sink", default, skip_serializing_if = "Option::is_none")]
    pub dangling_to: Option<Fingerprint>,
}

/// How a job proceeds and when it stops. Each call may change it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schedule {
    pub engine: Engine,
    pub solver: Solver,
    pub tolerance: f64,
    pub max_iterations: u64,
    /// A fixed number of power steps, in place of the tolerance.
    pub iterations: Option<u64>,
    pub snapshots: Vec<u64>,
}

/// Sums over a rank vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mass {
    pub sum: f64,
    /// T: the part that terminal nodes hold.
    pub terminal: f64,
}

/// The time and I/O of one stage.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Cost {
    pub seconds: f64,
    pub traffic: Traffic,
}

impl std::ops::AddAssign for Cost {
    fn add_assign(&mut self, more: Self) {
        self.seconds += more.seconds;
        self.traffic.read = self.traffic.read.saturating_add(more.traffic.read);
        self.traffic.written = self.traffic.written.saturating_add(more.traffic.written);
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Costs {
    pub scatter: Cost,
    pub sort: Cost,
    pub gather: Cost,
    pub extrapolate: Cost,
}

impl Costs {
    /// The part of each of this many rankings that shared the costs.
    pub fn divided_by(&self, rankings: usize) -> Self {
        let part = |Cost { seconds, traffic }: Cost| Cost {
            seconds: seconds / rankings as f64,
            traffic: Traffic {
                read: traffic.read / rankings as u64,
                written: traffic.written / rankings as u64,
            },
        };
        Self {
            scatter: part(self.scatter),
            sort: part(self.sort),
            gather: part(self.gather),
            extrapolate: part(self.extrapolate),
        }
    }

    pub fn total(&self) -> Cost {
        let mut total = self.scatter;
        [self.sort, self.gather, self.extrapolate].into_iter().for_each(|cost| total += cost);
        total
    }
}

impl std::ops::AddAssign for Costs {
    fn add_assign(&mut self, more: Self) {
        self.scatter += more.scatter;
        self.sort += more.sort;
        self.gather += more.gather;
        self.extrapolate += more.extrapolate;
    }
}

/// How far a job has come.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    pub passes: u64,
    /// Whether any pass was other than a plain power step.
    pub accelerated: bool,
    /// The last pass's change, if the ranks are what a power step left.
    pub change: Option<f64>,
    /// The most that rounding cost the last pass, in L1. Without it, that pass's sums were plain.
    #[serde(default)]
    pub rounding: Option<f64>,
    pub costs: Costs,
}

/// The automatic solver's state, besides its vectors; solve/acceleration.rs explains it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Phase {
    #[default]
    Watching,
    Cycling {
        /// How many cycles gained less than power steps would have.
        setbacks: u32,
        /// The change of the current cycle's first pass.
        opening_change: Option<f64>,
    },
    Checking {
        setbacks: u32,
    },
    GivenUp,
}

/// The anchor of an unfinished job's single-precision passes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct StoredAnchor {
    /// The offset of its ranks, and their sums.
    pub ranks: (u64, Mass),
    /// The offset of what a power step adds to those ranks.
    pub residual: u64,
    /// The offset of the latest ranks' difference from them, if a single-precision pass left one.
    pub difference: Option<u64>,
    /// The change of the pass that found the residual.
    pub change: f64,
    /// Whether that pass left out the buckets of terminal nodes.
    pub lumped: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RankFooter {
    /// The identity of its link file.
    pub graph: u64,
    pub graph_inputs: String,
    pub nodes: u64,
    pub links: u64,
    pub model: Model,
    pub schedule: Schedule,
    pub progress: Progress,
    pub phase: Phase,
    /// The offset of the rank vector, and its sums.
    pub ranks: (u64, Mass),
    /// The offset of the teleport distribution.
    #[serde(rename = "jump")]
    pub teleport: Option<u64>,
    /// In a file of many sets, a short teleport distribution is listed here instead, by slot.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub listed_seeds: Option<Vec<(u64, f64)>>,
    /// The offset of the distribution of the terminal mass.
    #[serde(rename = "sink", default, skip_serializing_if = "Option::is_none")]
    pub dangling_to: Option<u64>,
    /// Each snapshot's pass and offset.
    pub snapshots: Vec<(u64, u64)>,
    /// The vectors of the solver's unfinished cycle, oldest first.
    pub cycle: Vec<(u64, Mass)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub anchor: Option<StoredAnchor>,
    /// Frames that each hold a JSON list of passes.
    pub history: Extent,
}

impl RankFooter {
    pub fn is_sound(&self) -> bool {
        (0.0..=1.0).contains(&self.model.damping)
            && self.model.seeds.is_some() == (self.teleport.is_some() || self.listed_seeds.is_some())
            && self.model.dangling_to.is_some() == self.dangling_to.is_some()
            && self.progress.passes < u64::MAX / 2
            && self.cycle.len() <= 64
    }

    pub fn version(&self) -> u32 {
        container::FIRST_VERSION + u32::from(self.dangling_to.is_some())
    }

    /// Whether the stopping rule holds.
    pub fn is_finished(&self) -> bool {
        self.schedule.is_met_by(&self.progress)
    }

    pub fn error_bound(&self) -> Option<f64> {
        let at_worst = || plain_rounding(self.nodes, self.links, self.links);
        self.model.error_bound(self.progress.change, self.progress.rounding.unwrap_or_else(at_worst))
    }
}

impl Schedule {
    pub const DEFAULT: Self = Self {
        engine: Engine::Planned,
        solver: Solver::Auto,
        tolerance: 1e-9,
        max_iterations: 1000,
        iterations: None,
        snapshots: Vec::new(),
    };

    /// Whether passes other than power steps are allowed. A numbered iteration must be a power step's.
    pub fn accelerates(&self) -> bool {
        self.solver == Solver::Auto && self.iterations.is_none() && self.snapshots.is_empty()
    }

    pub fn is_met_by(&self, progress: &Progress) -> bool {
        match self.iterations {
            Some(iterations) => progress.passes >= iterations,
            None => {
                progress.change.is_some_and(|change| change < self.tolerance)
                    && self.snapshots.iter().all(|&pass| pass <= progress.passes)
            }
        }
    }
}

impl Model {
    pub const DEFAULT: Self =
        Self { damping: 0.85, dangling: Dangling::Teleport, seeds: None, start: None, dangling_to: None };

    /// Where T goes, in words.
    pub fn dangling_shown(&self) -> String {
        self.dangling_to.map_or(self.dangling.to_string(), |dangling_to| {
            format!("to {}", text::counted(dangling_to.nodes, "given node"))
        })
    }

    /// The choices that shape the ranks, as far as they can be compared between two graphs.
    pub fn described(&self) -> String {
        let seeds = self.seeds.map_or("no seeds".into(), |seeds| text::counted(seeds.nodes, "seed"));
        format!("damping {}, dangling {} and {seeds}", self.damping, self.dangling_shown())
    }

    /// How far in L1 the ranks can be from the true ones, after a power step with this change and rounding.
    pub fn error_bound(&self, change: Option<f64>, rounding: f64) -> Option<f64> {
        // The change is a rounded sum too, of fewer roundings than the pass.
        let bound =
            |change: f64| (self.damping * change * (1.0 + rounding) + rounding) / (1.0 - self.damping);
        if self.damping < 1.0 { change.map(bound) } else { None }
    }
}

/// What rounding can cost a pass in L1 if it adds up this many ranks, backlinks and weights one by one.
pub(crate) fn plain_rounding(nodes: u64, backlinks: u64, weights: u64) -> f64 {
    const OTHER_ROUNDINGS: f64 = 128.0;
    let first_order = (nodes as f64 + backlinks as f64 + weights as f64 + OTHER_ROUNDINGS) * ROUNDING;
    first_order * (1.0 + 2.0 * first_order)
}

pub(crate) type RankFile = Container<RankFooter>;

impl RankFile {
    pub fn read(context: &Context, path: &Path) -> Result<Self> {
        let ranks = Self::open(context, path, Kind::Ranks)?;
        if ranks.footer.is_sound() {
            Ok(ranks)
        } else {
            Err(ranks.file.damaged("its settings contradict each other"))
        }
    }

    /// Refuses the ranks of another graph.
    pub fn check_graph(&self, links: &LinkFile) -> Result<()> {
        let RankFooter { graph, graph_inputs, nodes, links: count, .. } = &self.footer;
        check_same_graph(&self.file, (*graph, graph_inputs, *nodes, *count), links)
    }

    /// The teleport distribution, if it is not uniform.
    pub fn teleport(&self, paging: Paging) -> Option<Vector> {
        let listed = self.footer.listed_seeds.clone().map(|listed| Vector::Listed { listed, otherwise: 0.0 });
        listed.or(self.footer.teleport.map(|offset| self.vector(paging, offset)))
    }

    /// The distribution of the terminal mass, if the user gave one.
    pub fn dangling_to(&self, paging: Paging) -> Option<Vector> {
        self.footer.dangling_to.map(|offset| self.vector(paging, offset))
    }

    pub fn vector(&self, paging: Paging, offset: u64) -> Vector {
        Vector::stored(paging, &self.file, offset)
    }

    pub fn history(&self) -> Result<Vec<Pass>> {
        let mut frames = FrameReader::new(&self.file, self.footer.history, IO_BUFFER)?;
        let mut passes = Vec::new();
        while let Some(more) = frames.decode_next(|json| serde_json::from_slice::<Vec<Pass>>(json).ok())? {
            passes.extend(more);
        }
        Ok(passes)
    }
}

/// `ranked` is the identity, the inputs, the nodes and the links of the graph that `ranks` are of.
pub(super) fn check_same_graph(
    ranks: &DiskFile,
    ranked: (u64, &str, u64, u64),
    links: &LinkFile,
) -> Result<()> {
    let (identity, inputs, nodes, count) = ranked;
    if (identity, nodes) == (links.footer.identity, links.nodes()) {
        return Ok(());
    }
    let describe = |inputs: &str, nodes, links| {
        format!(
            "{}, {}, {}",
            text::printable(inputs),
            text::counted(nodes, "node"),
            text::counted(links, "link")
        )
    };
    let ours = describe(inputs, nodes, count);
    let theirs = describe(&links.footer.config.inputs, links.nodes(), links.footer.links);
    let difference = if ours == theirs { "of the same size but other content".into() } else { theirs };
    let ranks = ranks.path().display();
    let links = links.file.path().display();
    let remedy = "name its own link file, or iterate with --restart to discard these ranks";
    let message =
        format!("{ranks}: these ranks are of another graph ({ours}) than {links} ({difference}); {remedy}");
    Err(Error::new(ErrorKind::Mismatch, message))
}

pub(crate) fn write_history(frames: &mut FrameWriter, passes: &[Pass]) -> Result<Extent> {
    let start = frames.position();
    passes.chunks(128).try_for_each(|passes| frames.write(&container::to_json(&passes)))?;
    Ok(frames.extent_since(start))
}
