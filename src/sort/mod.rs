//! External sorting: form sorted runs in memory, then merge as many at a time as the budget allows.
//!
//! | records | module | used for |
//! |---|---|---|
//! | a few 64-bit words | `words`, by `radix` sort | links and per-node figures |
//! | byte strings | `strings` and `string_merge` | ids, attributes and exports |
//! | anything `extsort` can store | `segments` | the merge engine's R |

mod id_values;
mod radix;
mod runs;
mod segments;
mod string_merge;
mod strings;
mod windows;
mod word_frames;
mod word_merge;
mod words;

pub(crate) use id_values::{IdValue, IdValueSorter};
pub(crate) use radix::WordOrder;
pub(crate) use runs::{BATCH_BYTES, RunFile, RunList, Runs};
pub(crate) use segments::{Order, SegmentSorter, Segmented, SortedSegments, segment_sizes};
pub(crate) use string_merge::{SortedStrings, StringSorter};
pub(crate) use strings::{StringBuffer, StringRun};
pub(crate) use windows::key_windows;
pub(crate) use word_merge::WordMerge;
pub(crate) use words::{SortedWords, WordBuffer, WordSorter, WordSpool, add_run};

#[cfg(test)]
mod tests;
