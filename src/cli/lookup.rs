//! What `node`, `link` and `find` share: the files that they query, and the table of attributes.

use super::files::Files;
use super::session::table;
use crate::error::{Error, Result};
use crate::export::{Cell, Column};
use crate::model::id::Id;
use crate::query::{Attributes, Graph, Ranking};
use crate::storage::Context;

#[derive(clap::Args)]
pub(super) struct LookupFiles {
    #[command(flatten)]
    files: Files,
    /// The seed set, if the rank file has several
    #[arg(long, value_name = "NAME", requires = "ranked")]
    set: Option<String>,
}

/// A look-up works without ranks, and shows more with them.
pub(super) enum Opened {
    Graph(Graph),
    Ranking(Box<Ranking>),
}

impl LookupFiles {
    pub fn open(&self, context: &Context) -> Result<Opened> {
        let links = self.files.links();
        match (self.files.any_ranks(context)?, self.set.as_deref()) {
            (Some(ranks), set) => {
                Ok(Opened::Ranking(Box::new(Ranking::open_set(context, &links, &ranks, set)?)))
            }
            (None, None) => Graph::open_in(context, &links).map(Opened::Graph),
            (None, Some(_)) => {
                Err(Error::usage("the work folder has no ranks yet").with_remedy("leave out --set"))
            }
        }
    }
}

impl Opened {
    pub fn graph(&self) -> &Graph {
        match self {
            Self::Graph(graph) => graph,
            Self::Ranking(ranking) => ranking.graph(),
        }
    }
}

/// An empty line and a row for each attribute, or nothing if there are none.
pub(super) fn attribute_table(attributes: &Attributes) -> Result<String> {
    if attributes.is_empty() {
        return Ok(String::new());
    }
    // A value goes in as an id, because those are not shortened.
    let rows = attributes.iter().map(|(name, value)| vec![Cell::Text(name), Cell::Id(Id::Text(value))]);
    Ok(format!("\n{}", table(vec![Column::text("attribute"), Column::text("value")], rows)?))
}
