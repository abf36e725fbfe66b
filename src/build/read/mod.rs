//! Stage 1: from the inputs to sorted runs of keyed links, the dictionary of ids, and the links' attributes.
//!
//! First the input is *collected*. `collector` sorts links between numbers as they are, `interner` gives text ids
//! provisional numbers, and all that is known of single ids becomes `id_record`s. `files` does this for the files
//! of one table, and records the finished ones in the journal.
//!
//! Then `keys` gives every id its key. `rename` applies aliases, the node table and folding, `dictionary` puts the
//! ids in order, and `numbering` or `key_maps` translates the links.
//!
//! `edge_lists` takes an ordinary input through both halves, and `wiki` the tables of a MediaWiki dump.
//!
//! A *key* is a node's number in L, the link file, and rises with its id. A *run* is a sorted sequence of records
//! on disk. The *journal* is a folder that records which input files have been read, so that a rerun can skip them.

pub(super) mod collector;
pub(super) mod dictionary;
mod edge_lists;
pub(super) mod estimate;
pub(super) mod files;
pub(super) mod id_record;
pub(super) mod interner;
pub(super) mod key_maps;
mod keys;
pub(super) mod numbering;
pub(super) mod rename;
mod stage;
pub(super) mod strict;
mod wiki;

pub(super) use edge_lists::{Feed, check_first_files};
pub(super) use stage::{ReadStage, no_links};
pub(super) use wiki::check_wiki_options;
