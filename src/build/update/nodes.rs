//! Merges the old nodes with those that are added and removed, into the new dictionary and a map from old keys to new.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. The *dictionary* is the sorted list of
//! ids, and an id's *position* is its place in that list. An *id record* is a sortable row about one id: its row in
//! the node table, or a *mention*, which is a provisional number that links use for it.

use super::changes::{Changes, warn_of_missing};
use crate::build::budget::Updating;
use crate::build::dropped::DropReason;
use crate::build::read::dictionary::{self, DictionaryEntry};
use crate::build::read::id_record::{ORIGIN_BYTES, TABLE_ROW, quoted_id};
use crate::build::relabel::{KeyMap, KeyMapWriter};
use crate::error::Result;
use crate::format::LinkFile;
use crate::format::nodes::{decode_attributes, encode_attributes};
use crate::model::id::Id;
use crate::sort::{RunFile, Runs, SortedStrings, StringRun};
use crate::storage::Context;

pub(super) struct NewNodes {
    pub count: u64,
    pub max_key: u64,
    pub attribute_names: Vec<String>,
    pub key_map: KeyMap,
}

/// Reads id records, one id at a time.
pub(super) struct ChangedIds {
    records: SortedStrings,
    /// What follows the id in the first record of the id that was taken last. It is empty if that had none.
    first: Vec<u8>,
}

impl ChangedIds {
    pub fn new(id_records: &Runs, memory: usize) -> Result<Self> {
        Ok(Self { records: SortedStrings::new(id_records.clone(), memory)?, first: Vec::new() })
    }

    fn next_id(&self) -> Option<&[u8]> {
        self.records.peek().and_then(Id::split).map(|(id, _)| id)
    }

    /// Moves on to `id`, and says whether it has a record.
    pub fn has(&mut self, id: &[u8]) -> Result<bool> {
        while self.next_id().is_some_and(|next| next < id) {
            self.records.advance()?;
        }
        Ok(self.next_id() == Some(id))
    }

    /// Takes the records of `id`, and says whether they were next.
    fn take(&mut self, id: &[u8]) -> Result<bool> {
        self.first.clear();
        while let Some(tagged) = self.records.peek().and_then(|record| record.strip_prefix(id)) {
            if self.first.is_empty() {
                self.first.extend_from_slice(tagged);
            }
            self.records.advance()?;
        }
        Ok(!self.first.is_empty())
    }
}

/// Writes the new dictionary to `out`. A node that is both removed and added is a new one, without the old links.
pub(super) fn merge(
    context: &Context,
    old: &LinkFile,
    added: &Changes,
    removed: &Changes,
    text_ids: bool,
    out: &RunFile,
) -> Result<NewNodes> {
    context.stage("merging nodes", "", None);
    let memory = Updating::of(context).changes;
    let mut added_ids = ChangedIds::new(&added.id_records, memory)?;
    let mut removed_ids = ChangedIds::new(&removed.id_records, memory)?;
    let columns = AttributeColumns::new(&old.footer.node_attributes, &added.node_attributes);
    let mut old_nodes = old.node_table().scan()?;
    let mut key_map = KeyMapWriter::new(RunFile::scratch(context)?, None);
    let mut missing = 0;
    let mut first_missing = None;
    let mut id = Vec::new();
    let mut attributes = Vec::new();
    let mut record = Vec::new();
    let mut count = 0;
    let mut max_key = 0;
    old_nodes.next()?;
    StringRun::add(out, |dictionary| {
        loop {
            let old_id = old_nodes.current().map(|node| &node.encoded_id[..]);
            let next_ids = [old_id, added_ids.next_id(), removed_ids.next_id()];
            let Some(least) = next_ids.into_iter().flatten().min() else { return Ok(()) };
            least.clone_into(&mut id);
            let old_node = old_nodes.current().filter(|node| node.encoded_id == id);
            let is_added = added_ids.take(&id)?;
            let is_removed = removed_ids.take(&id)?;
            let survivor = if is_removed { None } else { old_node };
            let key = dictionary::key_of(&id, text_ids, count);
            if is_added || survivor.is_some() {
                columns.merge(
                    survivor.map_or(&[], |node| &node.attributes),
                    &added_ids.first,
                    &mut attributes,
                );
                DictionaryEntry { key, encoded_id: &id, is_in_table: true, attributes: &attributes }
                    .encode(&mut record);
                dictionary.push(&record)?;
                count += 1;
                max_key = key;
            }
            if let Some(node) = old_node {
                key_map.push(node.key, if is_removed { Err(DropReason::Removed) } else { Ok(key) })?;
                old_nodes.next()?;
            } else if is_removed {
                missing += 1;
                first_missing.get_or_insert_with(|| quoted_id(&id));
            }
        }
    })?;
    warn_of_missing(context, missing, "node", first_missing);
    Ok(NewNodes {
        count,
        max_key,
        attribute_names: columns.names,
        key_map: key_map.finish()?.convert(|ranges| Ok(ranges.finish()))?,
    })
}

struct AttributeColumns {
    /// The graph's attributes, followed by those that only the added table has.
    names: Vec<String>,
    /// For each attribute of the added table, its place in `names`.
    places: Vec<usize>,
}

impl AttributeColumns {
    fn new(old: &[String], added: &[String]) -> Self {
        let mut names = old.to_vec();
        let mut places = Vec::new();
        for (index, name) in added.iter().enumerate() {
            // A table with no header has the graph's attributes in their order.
            let is_unnamed = name.starts_with("column_") && added.len() == old.len();
            match names.iter().position(|known| known.eq_ignore_ascii_case(name)) {
                Some(place) => places.push(place),
                None if is_unnamed => places.push(index),
                None => {
                    places.push(names.len());
                    names.push(name.clone());
                }
            }
        }
        Self { names, places }
    }

    /// Replaces `out` by a node's `old` attributes, overwritten by those in `tagged` if that is a row of the table.
    fn merge(&self, old: &[u8], tagged: &[u8], out: &mut Vec<u8>) {
        let [TABLE_ROW, row @ ..] = tagged else { return old.clone_into(out) };
        let mut values: Vec<&str> = decode_attributes(old, self.names.len()).collect();
        let given = decode_attributes(row.get(ORIGIN_BYTES..).unwrap_or_default(), self.places.len());
        for (&place, value) in self.places.iter().zip(given) {
            values[place] = value;
        }
        out.clear();
        encode_attributes(&values, out);
    }
}
