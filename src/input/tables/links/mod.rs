//! Files of links: each is opened and given a meaning, and then read by as many threads as are free.

mod meaning;

mod opener;
mod shared_blocks;

mod receiver;

mod crew;
mod inspect;
mod one_by_one;

pub(crate) use crew::read_links;
pub(crate) use inspect::{FileFindings, inspect};
pub(crate) use one_by_one::{Observations, Precedents, ShardReader};
