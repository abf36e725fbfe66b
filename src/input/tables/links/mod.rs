//! Files of links. The [`opener`] makes a plan for each file, and a [`worker`] turns its rows into links.

mod file_names;
mod plan;
mod precedent;

mod announce;

mod opener;

mod worker;

mod inspect;

pub(crate) use inspect::{FileFindings, inspect};
pub(super) use opener::Opener;
pub(super) use precedent::Precedent;
pub(super) use worker::LinkWorker;
