//! Choosing the first or last nodes by rank, without sorting them all.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Ranking;
use crate::error::Result;

/// The first and last so many nodes. With neither, all.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Selection {
    pub top: Option<u64>,
    pub bottom: Option<u64>,
}

impl Selection {
    pub fn is_all(self) -> bool {
        self.top.is_none() && self.bottom.is_none()
    }
}

/// A number that falls as a rank rises.
#[inline]
pub(super) fn falling(rank: f64) -> u64 {
    !(rank + 0.0).to_bits()
}

/// A place in the order of falling rank, ties by id.
#[derive(Clone, Copy)]
struct Cut {
    key: u64,
    /// How many more nodes with exactly that key come before it.
    ties: u64,
}

impl Cut {
    /// Finds the place after `position` nodes, 16 bits of its key in each scan of the ranks.
    fn after(ranking: &Ranking, position: u64) -> Result<Self> {
        let mut cut = Self { key: 0, ties: position };
        if position == 0 || position >= ranking.graph().node_count() {
            return Ok(Self { key: if position == 0 { 0 } else { u64::MAX }, ..cut });
        }
        for shift in [48, 32, 16, 0] {
            let mut counts = vec![0u64; 1 << 16];
            ranking.for_each_block(|ranks| {
                let keys =
                    ranks.iter().map(|&rank| falling(rank) >> shift).filter(|key| key >> 16 == cut.key);
                keys.for_each(|key| counts[key as u16 as usize] += 1);
            })?;
            let mut digit = 0;
            while digit < 0xffff && cut.ties > counts[digit] {
                cut.ties -= counts[digit];
                digit += 1;
            }
            cut.key = cut.key << 16 | digit as u64;
        }
        Ok(cut)
    }

    /// Whether a node comes before the cut. Every node must be shown, in id order.
    #[inline]
    fn passes(&mut self, rank: f64) -> bool {
        let is_tie = falling(rank) == self.key && self.ties > 0;
        self.ties -= u64::from(is_tie);
        is_tie || falling(rank) < self.key
    }
}

/// A [`Selection`] being applied.
#[derive(Clone, Copy)]
pub(super) struct Sieve {
    top_end: Cut,
    bottom_start: Cut,
    top: u64,
    /// The nodes between the top and the bottom.
    left_out: u64,
}

impl Sieve {
    pub fn new(ranking: &Ranking, selection: Selection) -> Result<Self> {
        let nodes = ranking.graph().node_count();
        let top = selection.top.unwrap_or(if selection.bottom.is_some() { 0 } else { nodes }).min(nodes);
        let left_out = (nodes - top).saturating_sub(selection.bottom.unwrap_or(0));
        Ok(Self {
            top_end: Cut::after(ranking, top)?,
            bottom_start: Cut::after(ranking, top + left_out)?,
            top,
            left_out,
        })
    }

    /// Every node must be shown, in id order.
    #[inline]
    pub fn keeps(&mut self, rank: f64) -> bool {
        self.top_end.passes(rank) | !self.bottom_start.passes(rank)
    }

    /// The position among all nodes of the one that is `index` among those kept, from 0.
    pub fn position(&self, index: u64) -> u64 {
        1 + index + if index < self.top { 0 } else { self.left_out }
    }
}

/// The few items with the greatest scores, the earliest winning ties.
pub(crate) struct Best<T> {
    most: usize,
    offered: u64,
    /// Score, age and place in `items`; the worst is on top.
    heap: BinaryHeap<(Reverse<u64>, u64, usize)>,
    items: Vec<Option<T>>,
}

impl<T> Best<T> {
    pub fn new(most: usize) -> Self {
        Self { most, offered: 0, heap: BinaryHeap::new(), items: Vec::new() }
    }

    /// `score` is not negative. `item` is made only if it is among the best so far.
    pub fn offer(&mut self, score: f64, item: impl FnOnce() -> T) {
        let score = Reverse(!falling(score));
        self.offered += 1;
        if self.items.len() < self.most {
            self.heap.push((score, self.offered, self.items.len()));
            self.items.push(Some(item()));
        } else if let Some(mut worst) = self.heap.peek_mut().filter(|worst| score < worst.0) {
            *worst = (score, self.offered, worst.2);
            self.items[worst.2] = Some(item());
        }
    }

    pub fn into_sorted(mut self) -> Vec<T> {
        self.heap.into_sorted_vec().into_iter().filter_map(|(.., place)| self.items[place].take()).collect()
    }
}
