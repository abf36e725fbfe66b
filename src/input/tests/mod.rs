//! Reads files through the same calls as the rest of the crate.

#[cfg(feature = "arrow")]
mod arrow;
mod bv;
mod choices;
mod compression;
mod containers;
mod delimited;
mod diagnostics;
mod errors;
#[cfg(all(feature = "arrow", feature = "parquet", feature = "xlsx"))]
mod every_format;
mod executor;
mod filters;
mod formats;
mod graphs;
mod guesses;
mod json;
#[cfg(all(feature = "parquet", feature = "arrow"))]
mod list_cells;
mod lists;
mod mysql;
#[cfg(feature = "parquet")]
mod parquet;
mod random;
mod round_trips;
mod steps;
mod tables;
#[cfg(feature = "xlsx")]
mod xlsx;

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use tempfile::TempDir;

use super::*;
use crate::error::{Error, Result};
use crate::model::id::Id;
use crate::storage::Context;
use crate::storage::Event;

const MIN_CAP: usize = 32 << 20;

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self) -> PathBuf {
        self.0.path().into()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, bytes).unwrap();
        path
    }
}

/// Links as `a>b`, or `a=b` if mirrored, then `*weight` unless it is 1, then `[attribute]`s.
/// A node's record is its id, its `[attribute]`s, then `=new id`, and `!` if it fails the filter.
#[derive(Default)]
struct Collector {
    items: Vec<String>,
    numbered: usize,
}

impl LinkSink for Collector {
    fn numbered_links(&mut self, links: &[[u64; 2]], mirrored: bool) -> Result<()> {
        let arrow = if mirrored { '=' } else { '>' };
        self.items.extend(links.iter().map(|[source, target]| format!("{source}{arrow}{target}")));
        self.numbered += links.len();
        Ok(())
    }

    fn link(&mut self, link: &LinkRow<'_>) -> Result<()> {
        let arrow = if link.mirrored { '=' } else { '>' };
        assert!(link.attributes.is_empty() || link.origin.line > 0);
        let weight = if link.weight == 1.0 { String::new() } else { format!("*{}", link.weight) };
        self.items.push(format!(
            "{}{arrow}{}{weight}{}",
            link.source,
            link.target,
            bracketed(link.attributes)
        ));
        Ok(())
    }

    fn node(&mut self, id: Id<'_>, label: &str) -> Result<()> {
        self.items.push(if label.is_empty() { id.to_string() } else { format!("{id}[{label}]") });
        Ok(())
    }

    fn node_record(&mut self, record: &NodeRecord<'_>) -> Result<()> {
        let new_id = record.new_id.map_or_else(String::new, |id| format!("={id}"));
        let verdict = if record.passes { "" } else { "!" };
        self.items.push(format!("{}{}{new_id}{verdict}", record.id, bracketed(record.attributes)));
        Ok(())
    }
}

/// It keeps the rows that pass `--node-where`.
impl NodeSink for Collector {
    fn node_record(&mut self, record: &NodeRecord<'_>) -> Result<()> {
        if record.passes {
            self.items.push(format!("{}{}", record.id, bracketed(record.attributes)));
        }
        Ok(())
    }
}

/// Reads all files of links and reports on them. Returns what the graph keeps of their columns.
fn read_links<S: LinkSink>(
    listed: &Listed<'_>,
    sinks: &mut [S],
    memory_cap: usize,
    context: &Context,
) -> Result<AttributeSchema> {
    let reader = InputReader::within(listed, context, memory_cap, sinks.len(), Precedents::default())?;
    let files: Vec<usize> = (0..listed.links.files.len()).collect();
    listed.links.begin("reading links", context);
    reader.read_links(&files, sinks, &Untracked)?.report(context)?;
    Ok(reader.link_schema())
}

fn bracketed(attributes: &[&str]) -> String {
    attributes.iter().map(|attribute| format!("[{attribute}]")).collect()
}

#[derive(Debug)]
struct Outcome {
    /// Links are sorted, since threads deliver them in any order.
    items: Vec<String>,
    names: Vec<String>,
    said: Vec<String>,
}

impl Outcome {
    #[track_caller]
    fn is(self, expected: &[&str]) -> Self {
        assert_eq!(self.items, expected, "{:?}", self.said);
        self
    }

    #[track_caller]
    fn says(self, words: &str) -> Self {
        assert!(self.said.iter().any(|line| line.contains(words)), "{words:?} is not in {:?}", self.said);
        self
    }
}

fn observe(read: impl FnOnce(&Context) -> Result<(Vec<String>, Vec<String>)>) -> Result<Outcome> {
    let said = Arc::new(Mutex::new(Vec::new()));
    let heard = Arc::clone(&said);
    let (items, names) = read(&Context::for_tests(move |event| {
        if let Event::Note(line) | Event::Warning(line) = event {
            heard.lock().unwrap().push(line.to_owned());
        }
    }))?;
    let said = said.lock().unwrap().clone();
    Ok(Outcome { items, names, said })
}

fn links_within(input: &Input, cap: usize) -> Result<Outcome> {
    observe(|context| {
        let mut sinks: [Collector; 3] = Default::default();
        let names = read_links(&input.list_in(context)?, &mut sinks, cap, context)?.names;
        let mut items: Vec<_> = sinks.into_iter().flat_map(|sink| sink.items).collect();
        items.sort();
        Ok((items, names))
    })
}

fn links_of(input: &Input) -> Result<Outcome> {
    links_within(input, MIN_CAP)
}

fn try_links(name: &str, bytes: impl AsRef<[u8]>, options: impl FnOnce(Input) -> Input) -> Result<Outcome> {
    let folder = Folder::new();
    links_of(&options(Input::new([folder.write(name, bytes)])))
}

#[track_caller]
fn links_with(text: impl AsRef<[u8]>, options: impl FnOnce(Input) -> Input) -> Outcome {
    try_links("g.txt", text, options).unwrap()
}

#[track_caller]
fn links(text: impl AsRef<[u8]>) -> Outcome {
    links_with(text, detected)
}

fn detected(input: Input) -> Input {
    input
}

fn nodes_of(input: &Input) -> Result<Outcome> {
    observe(|context| {
        let listed = input.list_in(context)?;
        let reader = InputReader::within(&listed, context, MIN_CAP, 1, Precedents::default())?;
        let files: Vec<usize> = (0..listed.nodes.files.len()).collect();
        let mut sink = Collector::default();
        listed.nodes.begin("reading nodes", context);
        reader.read_nodes(&files, std::slice::from_mut(&mut sink), &Untracked)?.report(context)?;
        Ok((sink.items, reader.node_schema().names))
    })
}

fn values(kind: ValueFile, bytes: impl AsRef<[u8]>) -> Result<Outcome> {
    let folder = Folder::new();
    observe(|context| {
        let mut items = Vec::new();
        read_values_among(
            folder.write("v.txt", bytes),
            kind,
            &|id| Ok(id == "Probe 11"),
            MIN_CAP,
            context,
            &mut |id, value, _| {
                items.push(format!("{id}*{value}"));
                Ok(())
            },
        )?;
        Ok((items, Vec::new()))
    })
}

#[track_caller]
fn refused(outcome: Result<Outcome>, words: &[&str]) -> Error {
    let error = outcome.map(|outcome| (outcome.items.len(), outcome.said)).unwrap_err();
    for word in words {
        assert!(error.to_string().contains(word), "{word:?} is not in: {error}");
    }
    error
}

/// Reads links that the least cap must refuse, with the budget that the refusal names.
#[track_caller]
fn with_advised_memory(input: &Input) -> Outcome {
    let error = refused(links_of(input), &["--memory"]);
    assert_eq!(error.kind(), crate::ErrorKind::Memory);
    let mebibytes: String = error.remedy().unwrap().chars().filter(char::is_ascii_digit).collect();
    links_within(input, mebibytes.parse::<usize>().unwrap() << 20).unwrap()
}

fn utf16(text: &str, bytes_of: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes_of).collect()
}

/// Enough lines to fill several blocks: `1 2`, `2 3` and so on.
fn chain(lines: usize, separator: &str, end: &str) -> String {
    (1..=lines).map(|node| format!("{node}{separator}{}{end}", node + 1)).collect()
}
