//! Why nodes and links are left out of a graph, and how many links were.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. The *dictionary* is the sorted list of
//! ids, and an id's *position* is its place in that list.

use serde::{Deserialize, Serialize};

use crate::input::{InputReport, Tally};
use crate::storage::Context;
use crate::text;

/// Why a node is left out with all its links.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum DropReason {
    /// An update removes the node.
    Removed,
    /// The node table has no row for it.
    NoRow,
    /// Its row fails `--node-where`.
    FilteredOut,
    /// Its row has no value for `--id-from`.
    NoValue,
    /// Its chain of aliases or redirects never ends.
    AliasLoop,
    MissingPage,
    OtherWiki,
    OtherNamespace,
    /// It is a redirect at the source of a link.
    FromRedirect,
}

/// What a key becomes: another key, or nothing.
pub(super) type NewKey = Result<u64, DropReason>;

impl DropReason {
    pub const COUNT: usize = Self::ALL.len();
    pub const ALL: [Self; 9] = [
        Self::Removed,
        Self::NoRow,
        Self::FilteredOut,
        Self::NoValue,
        Self::AliasLoop,
        Self::MissingPage,
        Self::OtherWiki,
        Self::OtherNamespace,
        Self::FromRedirect,
    ];

    /// The inverse of `reason as u64`.
    #[inline]
    pub fn of_code(code: u64) -> Option<Self> {
        Self::ALL.get(usize::try_from(code).ok()?).copied()
    }

    /// The number that stands for this reason in place of a position in the dictionary. No graph has so many ids.
    pub fn as_position(self) -> u64 {
        u64::MAX - self as u64
    }

    /// Tells a position in the dictionary from a number that [stands for a reason](Self::as_position).
    #[inline]
    pub fn check_position(position: u64) -> NewKey {
        Self::of_code(u64::MAX - position).map_or(Ok(position), Err)
    }
}

/// The numbers of links that were left out.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct DroppedLinks {
    pub self_loops: u64,
    by_reason: [u64; DropReason::COUNT],
}

impl DroppedLinks {
    #[inline]
    pub fn count(&mut self, reason: DropReason) {
        self.by_reason[reason as usize] += 1;
    }

    pub fn merge(&mut self, other: &Self) {
        self.self_loops += other.self_loops;
        for (own, more) in self.by_reason.iter_mut().zip(other.by_reason) {
            *own += more;
        }
    }

    /// Tells the user the counts, and adds them to `report`.
    pub fn report(&self, context: &Context, report: &mut InputReport) {
        for (reason, count) in DropReason::ALL.into_iter().zip(self.by_reason).filter(|&(_, count)| count > 0)
        {
            let links = text::counted(count, "link");
            let which = match reason {
                DropReason::Removed => "of removed nodes",
                DropReason::NoRow => "with an end that is not in the node table",
                DropReason::FilteredOut => "with an end that --node-where leaves out",
                DropReason::NoValue => "with an end that has no value for --id-from",
                DropReason::AliasLoop => "into a loop of redirects",
                DropReason::MissingPage => "to or from missing pages",
                DropReason::OtherWiki => "to other wikis",
                DropReason::OtherNamespace => "to or from other namespaces",
                DropReason::FromRedirect => "from redirects",
            };
            // Ids that the table lacks may mean that it is the wrong table.
            let is_doubtful = reason == DropReason::NoRow;
            let what = format!("{} {links} {which}", if is_doubtful { "skipped" } else { "dropped" });
            if is_doubtful {
                context.warn(&what)
            } else {
                context.note(&what)
            }
            report.counted.push(Tally::new(what, count, "link"));
        }
        if self.self_loops > 0 {
            let what = format!("dropped {}", text::counted(self.self_loops, "self-loop"));
            context.note(&what);
            report.counted.push(Tally::new(what, self.self_loops, "link"));
        }
    }
}
