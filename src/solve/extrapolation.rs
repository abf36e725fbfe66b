//! Reduced rank extrapolation, which is Anderson acceleration with restarts.
//!
//! From iterates x0..xk with steps u(j) = x(j+1) - x(j), it finds the weights w that add up to 1 and
//! make the sum of w(j) u(j) shortest, and jumps to the sum of w(j) x(j+1). That takes two scans
//! of the vectors, in blocks, whose partial sums are added in a fixed order.

use std::ops::Range;

use super::state::State;
use crate::error::Result;
use crate::format::rank_file::Mass;
use crate::format::vector::{Vector, VectorReader};
use crate::model::sum::CompensatedSum;
use crate::pass::{PartitionedGraph, Ranks, StepKind, VectorPool, ordered_sum};
use crate::storage::workers;

/// How many blocks have their partial sums in memory at once.
const ROUND: usize = 256;

/// The most by which the extrapolated ranks' sum is left to miss 1.
pub(crate) const SUM_SLACK: f64 = 1e-13;

pub(super) struct Extrapolated {
    pub ranks: Ranks,
    /// The L1 length of the weighted sum of the steps, which estimates the next change.
    pub residual: f64,
}

/// Extrapolates from the ranks in the cycle of `state`, whose passes were of this kind, and its latest ranks.
pub(super) fn extrapolate(
    graph: &PartitionedGraph,
    state: &State,
    kind: StepKind,
    pool: &mut VectorPool,
) -> Result<Extrapolated> {
    let iterates: Vec<&Ranks> = state.cycle.iter().chain([&state.ranks]).collect();
    let vectors: Vec<&Vector> = iterates.iter().map(|ranks| &ranks.vector).collect();
    let context = graph.context();
    let steps = vectors.len() - 1;
    let threads = context.threads_within(context.memory() / 16, 1 << 20);
    let mut workers: Vec<_> = (0..threads)
        .map(|_| Steps { reader: VectorReader::new(context, graph.paging), rows: Vec::new() })
        .collect();

    // The buckets that a lumped pass skips only follow the others, so they need no say in the weights.
    let computed_slots = graph.slots_in(&(0..graph.buckets_of(kind)));
    let computed = graph.paging.blocks().take_while(|slots| slots.start < computed_slots.end);
    let tasks = computed.map(|slots| (slots, ()));
    let products = sum_over_blocks(&mut workers, tasks, steps * steps, |worker, slots, (), sums| {
        let rows = worker.load(&vectors, slots)?;
        for (i, j) in lower_triangle(steps) {
            sums[i * steps + j] = ordered_sum(&rows[i], &rows[j], |a, b| a * b);
        }
        Ok(())
    })?;
    let weights = weights(products, steps);

    // Negative ranks become 0, which spoils the sum that the weights predict; a second scan corrects that.
    let predicted: f64 =
        weights.iter().zip(&iterates[1..]).map(|(weight, ranks)| weight * ranks.mass.sum).sum();
    let mut vector = pool.take()?;
    let mut scale = state.normaliser(predicted);
    let proper_sum = predicted * scale;
    let mut combine = |scale: f64| {
        let tasks = graph.paging.blocks().zip(vector.parts(graph.paging, graph.paging.blocks()));
        let sums = sum_over_blocks(&mut workers, tasks, 3, |worker, slots, part, sums| {
            let (latest, rows) =
                worker.load(&vectors, slots.clone())?.split_last_mut().expect("a cycle has iterates");
            // Going back from the latest iterate, step j is undone by the weights of the iterates before it.
            let mut earlier = 0.0;
            let (shortest, later_rows) = rows.split_first_mut().expect("a cycle has steps");
            shortest.iter_mut().for_each(|step| *step *= weights[0]);
            for (row, pair) in later_rows.iter().zip(weights.windows(2)) {
                earlier += pair[0];
                for ((rank, shortest), step) in latest.iter_mut().zip(shortest.iter_mut()).zip(row) {
                    *rank -= earlier * step;
                    *shortest += pair[1] * step;
                }
            }
            latest.iter_mut().for_each(|rank| *rank = rank.max(0.0) * scale);
            let mass = graph.mass_of(slots.start, latest);
            sums.copy_from_slice(&[
                mass.sum,
                mass.terminal,
                ordered_sum(shortest, shortest, |step, _| step.abs()),
            ]);
            part.write(context, latest)
        });
        sums.map(|sums| (Mass { sum: sums[0], terminal: sums[1] }, sums[2]))
    };
    let (mut mass, mut residual) = combine(scale)?;
    let correction = proper_sum / mass.sum;
    if correction > 0.0 && correction.is_finite() && (correction - 1.0).abs() > SUM_SLACK {
        scale *= correction;
        (mass, residual) = combine(scale)?;
    }
    Ok(Extrapolated { ranks: Ranks { vector, mass }, residual })
}

/// The indices of a symmetric matrix's lower triangle, row by row.
fn lower_triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

/// One thread's buffers.
struct Steps {
    reader: VectorReader,
    /// One block of each step, followed by that block of the latest iterate.
    rows: Vec<Vec<f64>>,
}

impl Steps {
    fn load(&mut self, vectors: &[&Vector], slots: Range<u64>) -> Result<&mut [Vec<f64>]> {
        self.rows.resize(vectors.len(), Vec::new());
        self.reader.read_each(vectors, slots, &mut self.rows)?;
        for later in 1..vectors.len() {
            let (before, after) = self.rows.split_at_mut(later);
            for (earlier, later) in before[later - 1].iter_mut().zip(&after[0]) {
                *earlier = later - *earlier;
            }
        }
        Ok(&mut self.rows)
    }
}

/// Adds up the `width` figures that `work` finds for each block, in the order of the blocks.
fn sum_over_blocks<T: Send>(
    workers: &mut [Steps],
    mut tasks: impl Iterator<Item = (Range<u64>, T)>,
    width: usize,
    work: impl Fn(&mut Steps, Range<u64>, T, &mut [f64]) -> Result<()> + Sync,
) -> Result<Vec<f64>> {
    let mut totals = vec![CompensatedSum::default(); width];
    loop {
        let round: Vec<_> = tasks.by_ref().take(ROUND).collect();
        if round.is_empty() {
            return Ok(totals.into_iter().map(CompensatedSum::value).collect());
        }
        let mut sums = vec![0.0; round.len() * width];
        let round = round.into_iter().zip(sums.chunks_mut(width));
        workers::for_each(workers, round, |worker, ((slots, task), sums)| work(worker, slots, task, sums))?;
        for block in sums.chunks(width) {
            for (total, sum) in totals.iter_mut().zip(block) {
                total.add(*sum);
            }
        }
    }
}

/// Solves `products * y = 1` by Cholesky's method, and scales `y` to add up to 1. If the steps are
/// too alike for that, all the weight goes to the latest iterate.
fn weights(mut products: Vec<f64>, steps: usize) -> Vec<f64> {
    for (i, j) in lower_triangle(steps) {
        let known: f64 = (0..j).map(|k| products[i * steps + k] * products[j * steps + k]).sum();
        let product = products[i * steps + j];
        // A slightly heavier diagonal keeps the weights small when the steps are nearly dependent.
        products[i * steps + j] = if i == j {
            (product * (1.0 + 1e-12) - known).sqrt()
        } else {
            (product - known) / products[j * steps + j]
        };
    }
    let mut y = vec![1.0; steps];
    for i in 0..steps {
        y[i] = (y[i] - (0..i).map(|k| products[i * steps + k] * y[k]).sum::<f64>()) / products[i * steps + i];
    }
    for i in (0..steps).rev() {
        y[i] = (y[i] - (i + 1..steps).map(|k| products[k * steps + i] * y[k]).sum::<f64>())
            / products[i * steps + i];
    }
    let sum: f64 = y.iter().sum();
    if y.iter().all(|y| (y / sum).abs() < 1e8) {
        y.iter().map(|y| y / sum).collect()
    } else {
        (1..=steps).map(|step| f64::from(step == steps)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_cancel_a_geometric_error() {
        // Steps u and u/2 cancel under the weights -1 and 2.
        let weights = weights(vec![1.0, 0.0, 0.5, 0.25], 2);
        assert!((weights[0] + 1.0).abs() < 1e-9 && (weights[1] - 2.0).abs() < 1e-9, "{weights:?}");
    }

    #[test]
    fn steps_of_no_length_leave_the_latest_iterate() {
        assert_eq!(weights(vec![0.0; 4], 2), [0.0, 1.0]);
    }
}
