//! One ranking between two passes: all that a checkpoint holds of it.
//!
//! Besides the ranks, the automatic solver keeps a *cycle* of earlier ranks to extrapolate from, and an
//! *anchor*, the ranks that single-precision passes compute the difference from.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use super::outcome::Stop;
use crate::error::Result;
use crate::format::RankFile;
use crate::format::container::{self, HEADER_BYTES, Kind};
use crate::format::rank_file::{
    Costs, Mass, Model, Phase, Progress, RankFooter, Schedule, StoredAnchor, write_history,
};
use crate::format::vector::{Precision, Vector, VectorReader};
use crate::model::{Dangling, Engine};
use crate::pass::{Anchor, PartitionedGraph, PassInput, Ranks, Step, StepKind, Update, VectorPool, rounding};
use crate::storage::{DiskFile, FrameWriter, Pass};
use crate::text;

/// Past this many passes, every second one in the older half of the history is dropped.
const MAX_HISTORY: usize = 4096;

/// With a higher damping factor, extrapolation amplifies the noise of single precision, and costs passes.
const MAX_REFINED_DAMPING: f64 = 0.95;

pub(super) struct State {
    /// The name of its seed set, if it is one of several.
    pub name: Option<String>,
    pub model: Model,
    pub schedule: Schedule,
    pub progress: Progress,
    pub history: Vec<Pass>,
    pub ranks: Ranks,
    /// The teleport distribution, if it is not uniform.
    pub teleport: Option<Vector>,
    /// The distribution of the terminal mass, if the user gave one.
    pub dangling_to: Option<Vector>,
    /// The ranks after the iterations that the schedule names, each with its number.
    pub snapshots: Vec<(u64, Vector)>,
    pub phase: Phase,
    /// The ranks before each pass since the last extrapolation.
    pub cycle: Vec<Ranks>,
    /// Whether this call may use more than power steps.
    pub accelerates: bool,
    /// Whether this call may use single precision.
    pub refines: bool,
    /// What single-precision passes compute the difference from.
    pub anchor: Option<Anchor>,
    /// What rounding can cost each pass of this call, in L1.
    pub rounding: f64,
    /// Whether the file that it was read from, or last written to, still matches it.
    pub is_saved: bool,
    nodes: u64,
}

/// How a pass does its arithmetic.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Arithmetic {
    Single,
    Double,
    /// Double precision, and the pass leaves a new anchor.
    Anchoring,
}

impl Arithmetic {
    pub fn precision(self) -> Precision {
        if self == Self::Single { Precision::Single } else { Precision::Double }
    }
}

/// Whether a ranking is written with its vectors.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Vectors {
    Write,
    /// The footer's offsets are all 0.
    Omit,
}

impl State {
    /// A ranking that has had no pass, and has no distributions yet.
    pub fn starting(
        graph: &PartitionedGraph,
        model: Model,
        schedule: Schedule,
        start: Vector,
    ) -> Result<Self> {
        let ranks = Ranks { mass: graph.measure(&start)?, vector: start };
        Ok(Self::new(graph, model, schedule, ranks))
    }

    /// The ranking in `file`, which goes on under `schedule`. Its vectors stay in the file.
    pub fn resumed(graph: &PartitionedGraph, file: &RankFile, schedule: Schedule) -> Result<Self> {
        let footer = &file.footer;
        let vector = |offset| file.vector(graph.paging, offset);
        let ranks = |&(offset, mass): &(u64, Mass)| Ranks { vector: vector(offset), mass };
        let anchor = footer.anchor.map(|anchor| Anchor {
            ranks: Arc::new(vector(anchor.ranks.0)),
            mass: anchor.ranks.1,
            residual: vector(anchor.residual),
            change: anchor.change,
            is_lumped: anchor.lumped,
            skipped_sum: OnceLock::new(),
        });
        let mut cycle: Vec<Ranks> = footer.cycle.iter().map(ranks).collect();
        // The sum of the anchor and the difference has lost some of the difference's bits.
        if let Some(offset) = footer.anchor.and_then(|anchor| anchor.difference)
            && let Some(anchor) = &anchor
            && let Some(latest) = cycle.last_mut()
        {
            latest.vector =
                Vector::Relative { base: Arc::clone(&anchor.ranks), difference: Box::new(vector(offset)) };
        }
        Ok(Self {
            progress: footer.progress.clone(),
            history: file.history()?,
            teleport: file.teleport(graph.paging),
            dangling_to: file.dangling_to(graph.paging),
            snapshots: footer.snapshots.iter().map(|&(pass, offset)| (pass, vector(offset))).collect(),
            phase: footer.phase,
            anchor,
            cycle,
            is_saved: schedule == footer.schedule,
            ..Self::new(graph, footer.model, schedule, ranks(&footer.ranks))
        })
    }

    fn new(graph: &PartitionedGraph, model: Model, schedule: Schedule, ranks: Ranks) -> Self {
        Self {
            name: None,
            model,
            schedule,
            progress: Progress::default(),
            history: Vec::new(),
            ranks,
            teleport: None,
            dangling_to: None,
            snapshots: Vec::new(),
            phase: Phase::default(),
            cycle: Vec::new(),
            accelerates: false,
            refines: false,
            anchor: None,
            rounding: 0.0,
            is_saved: false,
            nodes: graph.links.nodes(),
        }
    }

    /// Readies the ranking for this call's passes.
    pub fn prepare(&mut self, graph: &PartitionedGraph, on_cluster: bool) -> Result<()> {
        self.accelerates = self.schedule.accelerates() && !on_cluster && self.model.damping < 1.0;
        // A stored cycle ends with the ranks as they were before normalising. It goes on only if its
        // passes are of the kind that this call would do.
        let cycles_by_power = graph.accelerated_step(Engine::Planned) == StepKind::Power;
        let was_power = self
            .history
            .last()
            .is_none_or(|pass| pass.power_step || (pass.single_precision && cycles_by_power));
        let is_power = graph.accelerated_step(self.schedule.engine) == StepKind::Power;
        match self.cycle.pop() {
            Some(latest) if self.accelerates && was_power == is_power => self.ranks = latest,
            _ => self.cycle.clear(),
        }
        if !self.wants_pass() {
            return Ok(());
        }
        // Where the terminal mass is dropped, power steps on an acyclic graph end exactly, after as many
        // passes as it is deep. Rounding errors would take as many again to leave it.
        self.refines = self.accelerates
            && self.schedule.engine == Engine::Planned
            && self.model.dangling != Dangling::Drop
            && self.model.damping <= MAX_REFINED_DAMPING
            && graph.suits_single_precision()?;
        if !self.refines {
            self.anchor = None;
        }
        // A file that does not state its rounding has plain sums, which are too rough for a pass's check.
        if self.progress.rounding.is_none() && self.progress.passes > 0 {
            self.ranks.mass = graph.measure(&self.ranks.vector)?;
        }
        self.rounding = rounding::of_pass(&graph.links.footer);
        for distribution in self.teleport.iter().chain(&self.dangling_to) {
            self.rounding += (graph.measure(distribution)?.sum - 1.0).abs();
        }
        Ok(())
    }

    pub fn release_anchor(&mut self, pool: &mut VectorPool) {
        if let Some(anchor) = self.anchor.take() {
            pool.give_shared(anchor.ranks);
            pool.give(anchor.residual);
        }
    }

    pub fn release_vectors(mut self, pool: &mut VectorPool) {
        self.release_anchor(pool);
        pool.give(self.ranks.vector);
        for ranks in self.cycle {
            pool.give(ranks.vector);
        }
        for (_, vector) in self.snapshots {
            pool.give(vector);
        }
    }

    pub fn is_finished(&self) -> bool {
        self.schedule.is_met_by(&self.progress)
    }

    /// Whether the next pass must be a true power step, since the job may have to end with it.
    pub fn is_checking(&self) -> bool {
        matches!(self.phase, Phase::Checking { .. })
            || self.progress.passes + 1 >= self.schedule.max_iterations
    }

    pub fn wants_pass(&self) -> bool {
        self.stop() == Stop::Paused
    }

    /// What to report if the call ended now.
    pub fn stop(&self) -> Stop {
        if self.is_finished() {
            if self.schedule.iterations.is_some() { Stop::Counted } else { Stop::Converged }
        } else if self.progress.passes < self.schedule.iterations.unwrap_or(self.schedule.max_iterations) {
            Stop::Paused
        } else {
            Stop::NotConverged
        }
    }

    pub fn pass_input(&self, kind: StepKind, arithmetic: Arithmetic) -> PassInput<'_> {
        let precision = arithmetic.precision();
        let anchor = if arithmetic == Arithmetic::Single { self.anchor.as_ref() } else { None };
        let mut mass = self.ranks.mass;
        if let Some(anchor) = anchor {
            mass.sum -= anchor.mass.sum;
            mass.terminal -= anchor.mass.terminal;
        }
        let update = Update {
            precision,
            anchor,
            step: Step::new(&self.model, kind, precision, mass, self.nodes),
            ranks: &self.ranks.vector,
            teleport: self.teleport.as_ref(),
            dangling_to: self.dangling_to.as_ref(),
        };
        PassInput {
            update,
            sum: self.ranks.mass.sum,
            number: self.progress.passes + 1,
            rounding: self.rounding,
            keeps_residual: arithmetic == Arithmetic::Anchoring,
        }
    }

    /// Records a finished pass and its `ranks`. Returns the ranks before it.
    pub fn advance(&mut self, ranks: Ranks, pass: &Pass, costs: Costs) -> Ranks {
        self.progress.rounding = Some(self.rounding * pass.sum.max(1.0));
        self.progress.passes = pass.pass;
        self.progress.accelerated |= !pass.power_step;
        self.progress.change = pass.power_step.then_some(pass.change);
        self.progress.costs += costs;
        if self.history.len() >= MAX_HISTORY {
            let newer = self.history.split_off(MAX_HISTORY / 2);
            self.history = self.history.iter().step_by(2).cloned().chain(newer).collect();
        }
        self.history.push(pass.clone());
        self.is_saved = false;
        std::mem::replace(&mut self.ranks, ranks)
    }

    /// The factor that gives ranks their proper sum again, after Gauss-Seidel or single precision has let it drift.
    pub fn normaliser(&self, sum: f64) -> f64 {
        if self.model.dangling == Dangling::Drop { 1.0 } else { 1.0 / sum }
    }

    /// The next pass in words, such as `pass 7 of about 20 (3 min to go)`.
    pub fn describe_next_pass(&self) -> String {
        /// No time estimate is shown below ten seconds.
        const MIN_SECONDS_SHOWN: f64 = 10.0;
        let number = self.progress.passes + 1;
        let (total, mut words) = match (self.schedule.iterations, self.expected_passes()) {
            (Some(total), _) => (total, format!("pass {number} of {total}")),
            (None, Some(total)) => (total, format!("pass {number} of about {total}")),
            (None, None) => return format!("pass {number}"),
        };
        let each = self.history.last().map_or(0.0, |last| last.seconds);
        let seconds = each * total.saturating_sub(self.progress.passes) as f64;
        if seconds >= MIN_SECONDS_SHOWN
            && let Ok(left) = Duration::try_from_secs_f64(seconds)
        {
            words += &format!(" ({} to go)", text::duration(left));
        }
        words
    }

    /// Estimates the passes in all, from how fast the change has fallen over the last few.
    fn expected_passes(&self) -> Option<u64> {
        let last = self.history.last()?;
        let earlier = &self.history[self.history.len().saturating_sub(7)];
        let fall_per_pass = (earlier.change / last.change).ln() / (last.pass as f64 - earlier.pass as f64);
        let more = ((last.change / self.schedule.tolerance).ln() / fall_per_pass).ceil().max(1.0) as u64;
        (fall_per_pass > 0.0).then(|| last.pass.saturating_add(more).min(self.schedule.max_iterations))
    }

    /// Writes a whole rank file.
    pub fn write(&self, graph: &PartitionedGraph, file: &DiskFile) -> Result<()> {
        let mut frames = FrameWriter::new(file, HEADER_BYTES);
        let footer = self.append_to(graph, &mut frames, Vectors::Write)?;
        container::finish_as(frames, Kind::Ranks, footer.version(), &footer)
    }

    /// Appends the vectors and the history, and returns the footer that says where they are.
    pub fn append_to(
        &self,
        graph: &PartitionedGraph,
        frames: &mut FrameWriter,
        vectors: Vectors,
    ) -> Result<RankFooter> {
        let mut reader = VectorReader::new(frames.file().context(), graph.paging);
        let mut append = |vector: &Vector, scale: f64| match vectors {
            Vectors::Write => reader.copy(vector, scale, frames),
            Vectors::Omit => Ok(0),
        };
        // Readers get normalised ranks. A resumed cycle needs them as they are, so they end the cycle.
        let Ranks { vector, mass } = &self.ranks;
        let was_single = self.history.last().is_some_and(|pass| pass.single_precision);
        let has_drifted = (was_single || !self.cycle.is_empty()) && self.progress.change.is_none();
        // The sums of relative ranks are those of their two vectors, which rounding can move a little.
        let is_measured = vectors == Vectors::Write && matches!(vector, Vector::Relative { .. });
        let measured = if is_measured { graph.measure(vector)? } else { *mass };
        let scale = if has_drifted { self.normaliser(measured.sum) } else { 1.0 };
        let ranks =
            (append(vector, scale)?, Mass { sum: measured.sum * scale, terminal: measured.terminal * scale });

        let mut teleport = None;
        let mut listed_seeds = None;
        match &self.teleport {
            Some(Vector::Listed { listed, .. }) => listed_seeds = Some(listed.clone()),
            Some(vector) => teleport = Some(append(vector, 1.0)?),
            None => {}
        }
        let dangling_to = self.dangling_to.as_ref().map(|vector| append(vector, 1.0)).transpose()?;
        let mut snapshots = Vec::new();
        for (pass, vector) in &self.snapshots {
            snapshots.push((*pass, append(vector, 1.0)?));
        }
        let mut cycle = Vec::new();
        for earlier in &self.cycle {
            cycle.push((append(&earlier.vector, 1.0)?, earlier.mass));
        }
        if has_drifted {
            cycle.push((append(vector, 1.0)?, *mass));
        } else if !cycle.is_empty() {
            cycle.push(ranks);
        }
        let mut anchor = None;
        if let Some(Anchor { ranks, mass, residual, change, is_lumped, .. }) = &self.anchor
            && !self.is_finished()
        {
            anchor = Some(StoredAnchor {
                ranks: (append(ranks, 1.0)?, *mass),
                residual: append(residual, 1.0)?,
                difference: vector
                    .difference_from(ranks)
                    .map(|difference| append(difference, 1.0))
                    .transpose()?,
                change: *change,
                lumped: *is_lumped,
            });
        }
        let links = &graph.links.footer;
        Ok(RankFooter {
            graph: links.identity,
            graph_inputs: links.config.inputs.clone(),
            nodes: self.nodes,
            links: links.links,
            model: self.model,
            schedule: self.schedule.clone(),
            progress: self.progress.clone(),
            phase: self.phase,
            ranks,
            teleport,
            listed_seeds,
            dangling_to,
            snapshots,
            cycle,
            anchor,
            history: write_history(frames, &self.history)?,
        })
    }
}
