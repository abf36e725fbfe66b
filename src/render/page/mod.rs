//! Pages: single HTML files that need no network and no JavaScript.

mod axis;
mod bars;
pub(super) mod experiment;
mod html;
mod plot;
pub(super) mod report;
#[cfg(test)]
mod tests;
