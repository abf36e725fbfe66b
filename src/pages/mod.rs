//! The report and the page of an experiment: single HTML files that need no network and no JavaScript.

mod axis;
mod bars;
mod experiment;
mod experiment_curves;
mod html;
mod plot;
mod report;
#[cfg(test)]
mod tests;

pub(crate) use experiment::{MILESTONES, TrialRow, experiment_html};
pub(crate) use report::{Histogram, ReportPage, ReportRow, StageCost};
