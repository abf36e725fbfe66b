//! External sorting: form sorted runs in memory, then merge as many at a time as the budget allows.
//!
//! | records | module | used for |
//! |---|---|---|
//! | a few 64-bit words | `words`, by `radix` sort | links and per-node figures |
//! | byte strings | `strings` and `string_merge` | ids, attributes and exports |
//! | anything `extsort` can store | `segments` | the merge engine's R |
//!
//! `run_index` cuts runs into key ranges, so that several tasks can each merge one.

mod id_values;
mod key_range;
mod radix;
mod run_index;
mod runs;
mod segments;
mod string_merge;
mod strings;
mod windows;
mod word_frames;
mod word_merge;
mod words;

pub(crate) use id_values::{IdValue, IdValueSorter};
pub(crate) use key_range::{KeyRange, SortKey};
pub(crate) use radix::WordOrder;
pub(crate) use run_index::{KeyKind, RunIndex, RunMarks};
pub(crate) use runs::{BATCH_BYTES, RunFile, RunList, Runs, even_groups};
pub(crate) use segments::{Order, SegmentSorter, Segmented, SortedSegments, segment_sizes};
pub(crate) use string_merge::{SortedStrings, StringSorter};
pub(crate) use strings::{StringBuffer, StringRun};
pub(crate) use windows::key_windows;
pub(crate) use word_merge::WordMerge;
pub(crate) use words::{SortedWords, WordBuffer, WordSorter, WordSpool, add_run};

#[cfg(test)]
mod tests;
