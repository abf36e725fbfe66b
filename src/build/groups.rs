//! Cuts sorted records into the groups that become frames, wherever the batches happen to end.

/// The last group so far, which the next batch may go on with.
#[derive(Default)]
pub(super) struct OpenGroup<const W: usize>(pub Vec<[u64; W]>);

/// Groups have `length` records, unless the next is of another kind.
#[derive(Clone, Copy)]
pub(super) struct Grouping<K> {
    pub length: usize,
    pub kind_of: K,
}

impl<K> Grouping<K> {
    /// How many of `records` go into a group of the kind of `first` that has `room` for so many more.
    fn fitting<const W: usize>(&self, first: &[u64; W], room: usize, records: &[[u64; W]]) -> usize
    where
        K: Fn(&[u64; W]) -> u64,
    {
        records[..room.min(records.len())]
            .partition_point(|record| (self.kind_of)(record) == (self.kind_of)(first))
    }

    /// The groups of records that open with a whole one.
    pub fn groups<'r, const W: usize>(
        &self,
        mut records: &'r [[u64; W]],
    ) -> impl Iterator<Item = &'r [[u64; W]]>
    where
        K: Fn(&[u64; W]) -> u64,
    {
        std::iter::from_fn(move || records.split_off(..self.fitting(records.first()?, self.length, records)))
    }

    /// Adds the next batch. The groups that are then complete are `finished`, unless that is empty, and
    /// those of the returned records.
    pub fn add<'r, const W: usize>(
        &self,
        open: &mut OpenGroup<W>,
        mut batch: &'r [[u64; W]],
        finished: &mut Vec<[u64; W]>,
    ) -> &'r [[u64; W]]
    where
        K: Fn(&[u64; W]) -> u64,
    {
        finished.clear();
        let fitting =
            open.0.first().map_or(0, |first| self.fitting(first, self.length - open.0.len(), batch));
        open.0.extend_from_slice(batch.split_off(..fitting).unwrap_or_default());
        if let Some(last) = self.groups(batch).last() {
            std::mem::swap(finished, &mut open.0);
            open.0.extend_from_slice(last);
            batch = &batch[..batch.len() - last.len()];
        }
        batch
    }
}
