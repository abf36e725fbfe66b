//! Whole jobs, and the work folder that keeps their results.
//!
//! `build` and `solve` describe a job as a request, and run it when told to. `folder` alone decides
//! what becomes of the results that are already there.

mod archive;
mod build;
mod contents;
mod copy;
mod decision;
mod folder;
mod iterate;
mod rank;
mod related;

pub(crate) use contents::CleanOptions;
pub use contents::{Clean, StoredResult};
pub use copy::copy;
pub use rank::Rank;

use self::decision::Defaults;
use self::folder::WorkFolder;
pub use related::Related;
pub(crate) use related::RelatedOptions;
