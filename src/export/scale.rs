//! The unit in which ranks are shown.

use crate::error::Result;
use crate::query::Ranking;

/// How exported ranks are scaled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Scale {
    /// They add up to 1: they are probabilities.
    #[default]
    One,
    /// They add up to the number of nodes: the mean rank is 1.
    Nodes,
    /// A score that is linear in the rank's logarithm: 0 for the least positive rank, 100 for the greatest.
    Log100,
}

#[derive(Clone, Copy)]
pub(crate) struct Scaler {
    scale: Scale,
    nodes: f64,
    /// The least positive rank, and the greatest.
    range: [f64; 2],
}

impl Scaler {
    pub fn new(scale: Scale, nodes: u64, range: [f64; 2]) -> Self {
        Self { scale, nodes: nodes as f64, range }
    }

    pub fn of(scale: Scale, ranking: &Ranking) -> Result<Self> {
        let mut range = [f64::MAX, 0.0];
        if scale == Scale::Log100 {
            ranking.for_each_block(|ranks| {
                for &rank in ranks.iter().filter(|&&rank| rank > 0.0) {
                    range = [rank.min(range[0]), rank.max(range[1])];
                }
            })?;
        }
        Ok(Self::new(scale, ranking.graph().node_count(), range))
    }

    #[inline]
    pub fn scaled(self, rank: f64) -> f64 {
        let [least, greatest] = self.range;
        match self.scale {
            Scale::One => rank,
            Scale::Nodes => rank * self.nodes,
            Scale::Log100 if rank > 0.0 && rank >= greatest => 100.0,
            Scale::Log100 if rank <= least => 0.0,
            Scale::Log100 => 100.0 * ((rank.ln() - least.ln()) / (greatest.ln() - least.ln())).min(1.0),
        }
    }
}
