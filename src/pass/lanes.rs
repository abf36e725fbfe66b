//! The values that a pass moves along links, and the sums that it adds them to.
//!
//! Several rankings can share a pass. Each has one *lane* of every contribution and every sum, so the
//! plan is read once and one cache line serves them all. A lane's operations do not depend on the
//! other lanes, so a ranking has the same bits however many it shares its passes with.

use bytemuck::Pod;

/// Single-precision contributions are stored times 2^50, so that differences of small ranks do not underflow.
const SINGLE_SCALE: f64 = (1u64 << 50) as f64;

/// A smaller scaled value becomes 0, since arithmetic on subnormal numbers is very slow.
const MIN_SINGLE: f64 = 1e-22;

/// The divisors for which a scaled contribution, and its product with a weight, fit single precision.
pub(super) const SINGLE_DIVISORS: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

/// One contribution for each ranking in a pass. Arithmetic is lane by lane.
pub(crate) trait Lanes: Pod + Send + Sync {
    const COUNT: usize;
    /// The sum for buckets without a hub, with one rounding for each term.
    type PlainSum: NodeSum<Self>;
    /// The more accurate sum for buckets with a hub. It is twice as large.
    type HubSum: NodeSum<Self>;
    fn set_lane(&mut self, lane: usize, value: f64);
    fn times(self, factor: f64) -> Self;
}

/// The sum of one node's contributions. All bits zero is the empty sum.
pub(crate) trait NodeSum<V>: Pod {
    fn add(&mut self, term: V);
    fn lane(&self, lane: usize) -> f64;
}

/// The compensated sum of a double-precision pass that serves one ranking.
pub(crate) type HubSum = <[f64; 1] as Lanes>::HubSum;

impl<const N: usize> Lanes for [f64; N] {
    const COUNT: usize = N;
    type PlainSum = [f64; N];
    type HubSum = [[f64; N]; 2];

    #[inline(always)]
    fn set_lane(&mut self, lane: usize, value: f64) {
        self[lane] = value;
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        combine(self, [factor; N], |value, factor| value * factor)
    }
}

impl<const N: usize> NodeSum<[f64; N]> for [f64; N] {
    #[inline(always)]
    fn add(&mut self, term: [f64; N]) {
        *self = combine(*self, term, |sum, term| sum + term);
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self[lane]
    }
}

/// A compensated sum: the plain sums, and then the sums of what their additions lost. Unlike in Kahan's
/// sum the loss is not fed back, so a term need not wait for the last one's correction.
impl<const N: usize> NodeSum<[f64; N]> for [[f64; N]; 2] {
    #[inline(always)]
    fn add(&mut self, term: [f64; N]) {
        let [before, lost] = *self;
        let sum = combine(before, term, |before, term| before + term);
        let added = combine(sum, before, |sum, before| sum - before);
        let newly_lost = combine(term, added, |term, added| term - added);
        *self = [sum, combine(lost, newly_lost, |lost, more| lost + more)];
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self[0][lane] + self[1][lane]
    }
}

impl<const N: usize> Lanes for [f32; N] {
    const COUNT: usize = N;
    type PlainSum = [f32; N];
    type HubSum = [f64; N];

    #[inline(always)]
    fn set_lane(&mut self, lane: usize, value: f64) {
        let scaled = value * SINGLE_SCALE;
        self[lane] = (if scaled.abs() < MIN_SINGLE { 0.0 } else { scaled }) as f32;
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        combine(self, [factor as f32; N], |value, factor| value * factor)
    }
}

impl<const N: usize> NodeSum<[f32; N]> for [f32; N] {
    #[inline(always)]
    fn add(&mut self, term: [f32; N]) {
        *self = combine(*self, term, |sum, term| sum + term);
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        f64::from(self[lane]) / SINGLE_SCALE
    }
}

/// Single-precision terms are added in double precision, which needs no compensation.
impl<const N: usize> NodeSum<[f32; N]> for [f64; N] {
    #[inline(always)]
    fn add(&mut self, term: [f32; N]) {
        *self = combine(*self, term, |sum, term| sum + f64::from(term));
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self[lane] / SINGLE_SCALE
    }
}

#[inline(always)]
fn combine<A: Copy, B: Copy, const N: usize>(
    mut left: [A; N],
    right: [B; N],
    operation: impl Fn(A, B) -> A,
) -> [A; N] {
    for lane in 0..N {
        left[lane] = operation(left[lane], right[lane]);
    }
    left
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::sum::{ROUNDING, hub_roundings};

    #[test]
    fn a_hub_sum_of_ten_million_equal_terms_is_within_its_bound() {
        let terms = 10_000_000;
        let mut sum = HubSum::default();
        for _ in 0..terms {
            sum.add([1e-7]);
        }
        assert!((sum.lane(0) - 1.0).abs() <= (hub_roundings(terms) + 1.0) * ROUNDING);
    }
}
