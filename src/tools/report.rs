//! Gathering what the report shows.

use std::collections::BTreeMap;

use super::facts::Facts;
use super::info::{graph_facts, job_facts};
use crate::error::Result;
use crate::format::vector::{Vector, VectorReader};
use crate::output::{Order, Ranked, Ranking, Selection, name_attribute};
use crate::render::{Histogram, ReportPage, ReportRow, StageCost};
use crate::text;

const LISTED: u64 = 20;
const BINS_PER_DECADE: f64 = 8.0;

pub(crate) fn page(ranking: &Ranking, title: Option<String>) -> Result<ReportPage> {
    let (graph, file) = (ranking.graph(), ranking.file());
    let (links, footer, nodes) = (&graph.file().footer, &file.footer, graph.node_count());
    let rows = |selection, first_position: u64| {
        let row = |(position, ranked): (u64, Result<Ranked>)| {
            let Ranked { node, rank } = ranked?;
            graph.file().job().afford_rows(LISTED.min(nodes) as usize, node.text_bytes())?;
            Ok(ReportRow {
                position,
                id: node.id,
                rank,
                in_degree: node.in_degree,
                out_degree: node.out_degree,
                attributes: node.attributes,
            })
        };
        (first_position..).zip(ranking.selected(selection, Order::Rank)?).map(row).collect::<Result<Vec<_>>>()
    };
    let mut histograms = Vec::new();
    for &(pass, offset) in footer.snapshots.iter().filter(|(pass, _)| *pass != footer.progress.passes) {
        histograms.push(histogram(ranking, &file.vector(ranking.paging(), offset), pass)?);
    }
    histograms.push(histogram(ranking, ranking.vector(), footer.progress.passes)?);

    let costs = footer.progress.costs;
    let stages = [
        ("Stream L and I, write R", costs.scatter),
        ("Sort R", costs.sort),
        ("Add up R, write I", costs.gather),
        ("Extrapolate", costs.extrapolate),
    ];
    let stages = stages.map(|(name, cost)| StageCost {
        name: name.into(),
        seconds: cost.seconds,
        bytes_read: cost.traffic.read,
        bytes_written: cost.traffic.written,
    });
    let headline = Facts::default()
        .count("nodes", nodes)
        .count("links", links.links)
        .count("passes", footer.progress.passes);
    Ok(ReportPage {
        title: title.unwrap_or_else(|| links.recipe.inputs.clone()),
        headline: labelled(&headline.bound("error bound", footer.error_bound())),
        graph: labelled(&graph_facts(links)),
        settings: labelled(&job_facts(footer)),
        attribute_names: links.node_attributes.clone(),
        name_attribute: name_attribute(graph)?,
        top: rows(Selection { top: Some(LISTED), bottom: None }, 1)?,
        bottom: rows(Selection { top: None, bottom: Some(LISTED) }, nodes.saturating_sub(LISTED) + 1)?,
        histograms,
        passes: file.history()?,
        tolerance: Some(footer.schedule.tolerance).filter(|_| footer.schedule.iterations.is_none()),
        stages: stages.into(),
    })
}

fn labelled(facts: &Facts) -> Vec<(String, String)> {
    facts.pairs().map(|(name, shown)| (name[..1].to_uppercase() + &name[1..], shown.to_owned())).collect()
}

fn histogram(ranking: &Ranking, vector: &Vector, pass: u64) -> Result<Histogram> {
    let (mut counts, mut zeros) = (BTreeMap::<i32, u64>::new(), 0);
    VectorReader::new(ranking.graph().file().job(), ranking.paging()).for_each_block(vector, |ranks| {
        for &rank in ranks {
            *if rank > 0.0 {
                counts.entry((rank.log10() * BINS_PER_DECADE).floor() as i32).or_default()
            } else {
                &mut zeros
            } += 1;
        }
    })?;
    let edge = |bin: f64| 10f64.powf(bin / BINS_PER_DECADE);
    let bins = counts
        .into_iter()
        .map(|(bin, nodes)| (edge(bin.into()), edge(f64::from(bin) + 1.0), nodes))
        .collect();
    Ok(Histogram { label: format!("after {}", text::counted(pass, "pass")), bins, zeros })
}
