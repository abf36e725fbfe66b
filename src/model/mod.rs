//! The values that every layer shares: node ids, the choices that define a ranking, and accurate sums.

mod choices;
mod fold;
pub(crate) mod id;
pub(crate) mod spelling;
pub(crate) mod sum;
pub(crate) mod top_k;
pub(crate) mod value_type;

pub use choices::{Dangling, Engine, Solver};
pub use fold::Fold;
