//! A radix sort, highest digit first, of records that are a few words long.

/// At this length insertion wins.
const SHORT: usize = 24;

const MOST_DIGIT_BITS: u32 = 11;

/// Sorts `records` as arrays compare. `spare` is at least as long.
pub(super) fn sort<const W: usize>(records: &mut [[u64; W]], spare: &mut [[u64; W]]) {
    if records.len() > SHORT {
        let spare = &mut spare[..records.len()];
        group(records, spare, false, &mut Vec::new());
    } else {
        insertion_sort(records);
    }
}

/// Sorts `from`, leaving the result there or, if `ends_in_other`, in `other`.
/// Each level deals the records from one array to the other, so none is copied back.
fn group<const W: usize>(
    from: &mut [[u64; W]],
    other: &mut [[u64; W]],
    ends_in_other: bool,
    counts: &mut Vec<u32>,
) {
    let Some((word, least, span)) = first_varying_word(from) else {
        if ends_in_other {
            other.copy_from_slice(from);
        }
        return;
    };
    let digit_bits = (from.len().ilog2() + 1).min(MOST_DIGIT_BITS);
    let shift = (span.ilog2() + 1).saturating_sub(digit_bits);
    let digit = |record: &[u64; W]| ((record[word] - least) >> shift) as usize;
    let (base, digits) = (counts.len(), (span >> shift) as usize + 1);
    counts.resize(base + digits, 0);
    let places = &mut counts[base..];
    from.iter().for_each(|record| places[digit(record)] += 1);
    let (mut total, mut largest) = (0, 0);
    for place in places.iter_mut() {
        largest = largest.max(*place);
        (*place, total) = (total, total + *place);
    }
    for record in from.iter() {
        let place = &mut places[digit(record)];
        other[*place as usize] = *record;
        *place += 1;
    }

    // Short groups are left for one insertion sort over each stretch of them.
    let finish = |from: &mut [[u64; W]], other: &mut [[u64; W]]| {
        insertion_sort(other);
        if !ends_in_other {
            from.copy_from_slice(other);
        }
    };
    let (mut unsorted, mut start) = (0, 0);
    if largest as usize > SHORT {
        for index in base..base + digits {
            let end = counts[index] as usize;
            if end - start > SHORT {
                finish(&mut from[unsorted..start], &mut other[unsorted..start]);
                group(&mut other[start..end], &mut from[start..end], !ends_in_other, counts);
                unsorted = end;
            }
            start = end;
        }
    }
    finish(&mut from[unsorted..], &mut other[unsorted..]);
    counts.truncate(base);
}

/// The word's index, its least value and the distance to its greatest.
fn first_varying_word<const W: usize>(records: &[[u64; W]]) -> Option<(usize, u64, u64)> {
    (0..W).find_map(|word| {
        let range = |(least, greatest): (u64, u64), record: &[u64; W]| {
            (least.min(record[word]), greatest.max(record[word]))
        };
        let (least, greatest) = records.iter().fold((u64::MAX, 0), range);
        (least < greatest).then(|| (word, least, greatest - least))
    })
}

#[inline]
fn insertion_sort<const W: usize>(records: &mut [[u64; W]]) {
    for next in 1..records.len() {
        let record = records[next];
        let mut place = next;
        while place > 0 && is_less(&record, &records[place - 1]) {
            records[place] = records[place - 1];
            place -= 1;
        }
        records[place] = record;
    }
}

/// As `a < b`, which compiles to a loop that the optimiser keeps.
#[inline(always)]
pub(super) fn is_less<const W: usize>(a: &[u64; W], b: &[u64; W]) -> bool {
    (0..W - 1)
        .rev()
        .fold(a[W - 1] < b[W - 1], |less, word| (a[word] < b[word]) | ((a[word] == b[word]) & less))
}
