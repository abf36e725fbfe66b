//! Adding up millions of small numbers.

/// Kahan's compensated sum, whose error does not grow with the number of terms.
#[derive(Clone, Copy, Default)]
pub(crate) struct CompensatedSum {
    sum: f64,
    excess: f64,
}

impl CompensatedSum {
    #[inline]
    pub fn add(&mut self, term: f64) {
        let (addend, before) = (term - self.excess, self.sum);
        self.sum += addend;
        self.excess = (self.sum - before) - addend;
    }

    pub fn value(self) -> f64 {
        self.sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_million_equal_shares_add_up_to_one() {
        let mut sum = CompensatedSum::default();
        (0..10_000_000).for_each(|_| sum.add(1e-7));
        assert!((sum.value() - 1.0).abs() < 1e-15, "{}", sum.value());
    }
}
