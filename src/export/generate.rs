//! Random graphs, streamed. The same options always give the same bytes.

use crate::error::Result;
use crate::export::Target;
use crate::storage::{Context, workers};

/// R-MAT's chances of the four quadrants, as (source bit, target bit) = 00, 01, 10, 11.
const QUADRANTS: [f64; 4] = [0.57, 0.19, 0.19, 0.05];

const BATCH_LINKS: u64 = 1 << 14;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Model {
    /// Skewed, with hubs: quadrants .57, .19, .19, .05, and scrambled ids
    Rmat,
    /// Both ends drawn evenly
    Uniform,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum PairFormat {
    /// Two numbers on a line, with a tab between
    Text,
    /// Little-endian 32-bit pairs
    U32,
    /// Little-endian 64-bit pairs
    U64,
}

pub(crate) struct Generator {
    model: Model,
    scale: u32,
    random: SplitMix,
    /// The keys of the permutation that scatters the hubs among the ids.
    scramble: [u64; 2],
    /// Walker's alias table over four levels at once: a threshold, and the outcomes below and above it.
    levels: [(u32, [u8; 2]); 256],
}

impl Generator {
    pub fn new(model: Model, scale: u32, seed: u64) -> Self {
        let mut random = SplitMix(seed);
        let scramble = [random.next(), random.next()];
        Self { model, scale, random, scramble, levels: alias_table() }
    }

    #[inline]
    fn link(&mut self) -> [u64; 2] {
        let mask = (1 << self.scale) - 1;
        if self.model == Model::Uniform {
            return [self.random.next() & mask, self.random.next() & mask];
        }
        let mut source = 0;
        let mut target = 0;
        for _ in 0..self.scale.div_ceil(8) {
            let bits = self.random.next();
            for draw in [bits as u32, (bits >> 32) as u32] {
                let (threshold, outcomes) = self.levels[draw as usize & 0xff];
                let outcome = u64::from(outcomes[usize::from(draw >> 8 >= threshold)]);
                source = source << 4 | outcome >> 4;
                target = target << 4 | outcome & 0xf;
            }
        }
        // Each step maps the ids one to one.
        let mix = |id: u64, key: u64| {
            let id = id.wrapping_add(key).wrapping_mul(0x9e37_79b9_7f4a_7c15) & mask;
            id ^ id >> self.scale.div_ceil(2)
        };
        [source, target].map(|id| self.scramble.into_iter().fold(id & mask, mix))
    }

    pub fn write(
        mut self,
        context: &Context,
        mut links: u64,
        format: PairFormat,
        target: Target<'_>,
    ) -> Result<()> {
        context.stage("generating", "links", Some(links));
        let draw = |batch: &mut Vec<[u64; 2]>| {
            batch.clear();
            batch.extend((0..links.min(BATCH_LINKS)).map(|_| self.link()));
            links -= batch.len() as u64;
            context.check_cancelled()?;
            Ok(!batch.is_empty())
        };
        let mut bytes = Vec::new();
        let mut digits = itoa::Buffer::new();
        target.write(|out, failed| {
            workers::pipeline(context, draw, |batch| {
                bytes.clear();
                for (&id, ending) in batch.as_flattened().iter().zip(b"\t\n".iter().cycle()) {
                    match format {
                        PairFormat::Text => {
                            bytes.extend_from_slice(digits.format(id).as_bytes());
                            bytes.push(*ending);
                        }
                        PairFormat::U32 => bytes.extend_from_slice(&(id as u32).to_le_bytes()),
                        PairFormat::U64 => bytes.extend_from_slice(&id.to_le_bytes()),
                    }
                }
                context.advance(batch.len() as u64);
                out.write_all(&bytes).map_err(failed)
            })
        })
    }
}

/// An outcome is four source bits above four target bits.
fn alias_table() -> [(u32, [u8; 2]); 256] {
    let chance = |outcome: usize| {
        (0..4)
            .map(|level| QUADRANTS[(outcome >> (4 + level) & 1) * 2 + (outcome >> level & 1)])
            .product::<f64>()
    };
    let mut heights: [f64; 256] = std::array::from_fn(|outcome| 256.0 * chance(outcome));
    let mut table = std::array::from_fn(|outcome| (0, [outcome as u8; 2]));
    let (mut short, mut tall): (Vec<_>, Vec<_>) = (0..256).partition(|&outcome| heights[outcome] < 1.0);
    while let Some(low) = short.pop()
        && let Some(high) = tall.pop()
    {
        table[low] = ((heights[low] * f64::from(1 << 24)).round() as u32, [low as u8, high as u8]);
        heights[high] -= 1.0 - heights[low];
        if heights[high] < 1.0 {
            short.push(high);
        } else {
            tall.push(high);
        }
    }
    table
}

/// The SplitMix64 generator of Steele, Lea and Flood.
struct SplitMix(u64);

impl SplitMix {
    #[inline]
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn links_have_the_chances_of_the_quadrants() {
        let mut generator = Generator::new(Model::Rmat, 2, 7);
        let mut counts = HashMap::<_, f64>::new();
        (0..400_000).for_each(|_| *counts.entry(generator.link()).or_default() += 1.0 / 400_000.0);
        let mut found: Vec<f64> = counts.into_values().collect();
        let mut expected: Vec<f64> = QUADRANTS.iter().flat_map(|a| QUADRANTS.map(|b| a * b)).collect();
        [&mut found, &mut expected].into_iter().for_each(|chances| chances.sort_by(f64::total_cmp));
        assert_eq!(found.len(), 16);
        found
            .iter()
            .zip(expected)
            .for_each(|(found, expected)| assert!((found - expected).abs() < 0.003, "{found} {expected}"));
    }
}
