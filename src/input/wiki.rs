//! Recognises the SQL dumps of a MediaWiki site among the listed files, and checks that they belong together.
//!
//! Wikimedia names them `WIKI-DATE-TABLE.sql.gz`. The names find the tables, and each table's `CREATE TABLE`
//! statement then confirms it and gives its layout.

use std::path::Path;

use super::builder::Listed;
use super::sources::{Listing, shown};
use super::tables::{TableHeading, read_heading};
use crate::error::{Error, Result};
use crate::storage::Context;
use crate::text::{counted, quoted};

/// The tables that a graph is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum WikiTable {
    Page,
    PageLinks,
    Redirect,
    LinkTarget,
    PageProps,
}

impl WikiTable {
    const ALL: [Self; 5] = [Self::Page, Self::PageLinks, Self::Redirect, Self::LinkTarget, Self::PageProps];

    pub fn name(self) -> &'static str {
        match self {
            Self::Page => "page",
            Self::PageLinks => "pagelinks",
            Self::Redirect => "redirect",
            Self::LinkTarget => "linktarget",
            Self::PageProps => "page_props",
        }
    }
}

/// How `pagelinks` names the target of a link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum LinkLayout {
    /// By a row of `linktarget`, as since mid-2024.
    TargetIds,
    /// By a namespace and a title.
    Titles,
    /// It has the columns of both, and a row may fill only either.
    Both,
}

#[derive(Debug)]
pub(crate) struct WikiDump {
    /// The file of each table that is read, as an index into the listing of links.
    files: Vec<(WikiTable, usize)>,
    pub layout: LinkLayout,
    /// Whether `redirect` has the column `rd_interwiki`, which dumps before 2009 lack.
    pub has_interwiki: bool,
}

/// A listed file whose name is that of a table's dump.
struct NamedDump<'a> {
    table: WikiTable,
    index: usize,
    path: &'a Path,
    /// What stands before the table's name, such as `enwiki-20260101-`.
    prefix: &'a str,
}

impl WikiDump {
    /// Returns `None` unless the input is meant as a wiki. Then it fails if a table is missing or does not belong.
    /// With `--source` or `--target`, a dump is an ordinary table.
    pub fn recognise(context: &Context, input: &Listed<'_>) -> Result<Option<Self>> {
        let options = &input.options.options.links;
        if options.source.is_some() || options.target.is_some() {
            return Ok(None);
        }
        let listing = &input.links;
        let named = listing.files.iter().enumerate().filter_map(|(index, path)| NamedDump::of(index, path));
        // More than these must hold a table twice, which is refused.
        let dumps: Vec<_> = named.take(WikiTable::ALL.len() + 1).collect();
        let find = |table| dumps.iter().find(|dump| dump.table == table);
        let has_other_table = dumps.iter().any(|dump| dump.table != dumps[0].table);
        if find(WikiTable::PageLinks).is_none() && !has_other_table {
            return Ok(None);
        }
        check_names(&dumps)?;
        let headings = read_headings(context, listing, &dumps)?;
        let has_column = |table, column: &str| {
            let mut of_table = dumps.iter().zip(&headings).filter(|(dump, _)| dump.table == table);
            of_table.any(|(_, heading)| heading.columns.iter().any(|name| name == column))
        };
        let has_target_ids = has_column(WikiTable::PageLinks, "pl_target_id");
        let layout = match (has_target_ids, has_column(WikiTable::PageLinks, "pl_title")) {
            (true, false) => LinkLayout::TargetIds,
            (true, true) => LinkLayout::Both,
            (false, _) => LinkLayout::Titles,
        };
        let mut needed = vec![WikiTable::Page, WikiTable::PageLinks, WikiTable::Redirect];
        if layout == LinkLayout::TargetIds {
            needed.push(WikiTable::LinkTarget);
        }
        needed.retain(|&table| find(table).is_none());
        if !needed.is_empty() {
            return Err(missing_tables(&dumps[0], &needed));
        }
        let is_used =
            |dump: &&NamedDump<'_>| dump.table != WikiTable::LinkTarget || layout != LinkLayout::Titles;
        Ok(Some(Self {
            files: dumps.iter().filter(is_used).map(|dump| (dump.table, dump.index)).collect(),
            layout,
            has_interwiki: has_column(WikiTable::Redirect, "rd_interwiki"),
        }))
    }

    /// The index of a table's file in the listing of links, if the table is read.
    pub fn file(&self, table: WikiTable) -> Option<usize> {
        self.files.iter().find(|(own, _)| *own == table).map(|&(_, index)| index)
    }

    /// The tables that are read, with `pagelinks` last because it is by far the largest.
    pub fn tables(&self) -> impl Iterator<Item = WikiTable> {
        use WikiTable::{LinkTarget, Page, PageLinks, PageProps, Redirect};
        [Page, Redirect, PageProps, LinkTarget, PageLinks]
            .into_iter()
            .filter(|&table| self.file(table).is_some())
    }

    /// How the input is read, for the user.
    pub fn description(&self, listing: &Listing) -> String {
        let tables: Vec<_> = self.tables().map(WikiTable::name).collect();
        let mut description = format!("a MediaWiki dump, with the tables {}", tables.join(", "));
        let unused = listing.files.len() - tables.len();
        if unused > 0 {
            description += &format!("; passed over {}", counted(unused as u64, "other file"));
        }
        description
    }
}

impl<'a> NamedDump<'a> {
    fn of(index: usize, path: &'a Path) -> Option<Self> {
        let (stem, ending) = path.file_name()?.to_str()?.rsplit_once(".sql")?;
        if !["", ".gz", ".bz2", ".xz", ".zst"].contains(&ending) {
            return None;
        }
        WikiTable::ALL.into_iter().find_map(|table| {
            let prefix = stem.strip_suffix(table.name())?;
            (prefix.is_empty() || prefix.ends_with(['-', '_', '.'])).then_some(Self {
                table,
                index,
                path,
                prefix,
            })
        })
    }

    fn name(&self) -> String {
        quoted(&self.path.file_name().unwrap_or_default().to_string_lossy())
    }

    fn error(&self, reason: String) -> Error {
        Error::input(shown(self.path), reason)
    }
}

/// Page ids and link targets mean something else in another wiki, and pages come and go between dates.
fn check_names(dumps: &[NamedDump<'_>]) -> Result<()> {
    let first = &dumps[0];
    let remedy = "give the tables of one wiki and one date, each once";
    for (place, dump) in dumps.iter().enumerate() {
        if dump.prefix != first.prefix {
            let wiki = |dump: &NamedDump<'_>| dump.prefix.split('-').next().map(str::to_owned);
            let other = if wiki(dump) == wiki(first) { "date" } else { "wiki" };
            let reason = format!("its name says that it is of a different {other} than {}", first.name());
            return Err(dump.error(reason).with_remedy(remedy));
        }
        if let Some(earlier) = dumps[..place].iter().find(|earlier| earlier.table == dump.table) {
            let reason = format!("the table {} is also in {}", dump.table.name(), shown(earlier.path));
            return Err(dump.error(reason).with_remedy(remedy));
        }
    }
    Ok(())
}

/// Reads the opening of each dump, and checks that all name the same database.
fn read_headings(context: &Context, listing: &Listing, dumps: &[NamedDump<'_>]) -> Result<Vec<TableHeading>> {
    let silent = context.observed_by(|_| ());
    let mut headings: Vec<TableHeading> = Vec::new();
    for dump in dumps {
        let table = dump.table.name();
        let heading = read_heading(listing, dump.index, &silent)?;
        // A site may give its tables a prefix, as in `mw_page`.
        let is_that_table =
            |heading: &TableHeading| heading.table.as_ref().is_some_and(|name| name.ends_with(table));
        let Some(heading) = heading.filter(is_that_table) else {
            return Err(dump
                .error(format!("it holds no SQL dump of the table {table}"))
                .with_remedy("download it again"));
        };
        let known =
            dumps.iter().zip(&headings).find_map(|(dump, heading)| Some((dump, heading.database.as_ref()?)));
        if let Some((first, wiki)) = known
            && let Some(own) = &heading.database
            && wiki != own
        {
            let reason = format!(
                "it is of a different wiki, {}, than {}, which is of {}",
                quoted(own),
                first.name(),
                quoted(wiki)
            );
            return Err(dump.error(reason).with_remedy("give the tables of one wiki"));
        }
        headings.push(heading);
    }
    Ok(headings)
}

fn missing_tables(present: &NamedDump<'_>, missing: &[WikiTable]) -> Error {
    let tables: Vec<_> = missing.iter().map(|table| table.name()).collect();
    let files: Vec<_> = tables.iter().map(|table| format!("{}{table}.sql.gz", present.prefix)).collect();
    let noun = if tables.len() == 1 { "table" } else { "tables" };
    present
        .error(format!("this is part of a MediaWiki dump that lacks the {noun} {}", tables.join(", ")))
        .with_remedy(format!(
            "add {} to the inputs, or name the folder that holds them all",
            files.join(", ")
        ))
}
