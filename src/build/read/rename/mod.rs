//! Replaces and drops ids: by aliases, by the node table, and by folding URLs to their hosts.
//!
//! Links refer to ids by number by now, so only the [id records](super::id_record) are rewritten. Each step is a
//! merge join of those records with a table on disk, followed by a sort of what changed, and a task takes a range
//! of ids. A step also yields an [`IdMap`], with which the same change is made to records that hold a link's two ids.

mod aliases;
mod id_map;
mod node_join;
mod output;

pub(in crate::build) use self::aliases::AliasRows;
pub(in crate::build) use self::id_map::{IdMap, MapJob, check_fold, map_ends};
pub(in crate::build) use self::node_join::{JoinJob, NodeJoin};
