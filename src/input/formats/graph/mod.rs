//! What the formats that define their own nodes and links have in common.

mod declared;
mod numbered;
mod properties;
mod words;
mod xml;

pub(super) use declared::Declared;
pub(super) use numbered::{Numbering, check_link_count};
pub(super) use properties::Properties;
pub(super) use words::Words;
pub(super) use xml::{Xml, root_name};

/// How deep elements, lists and objects may be nested.
pub(super) const MAX_DEPTH: usize = 128;

pub(super) fn too_deep() -> String {
    format!("it is nested more than {MAX_DEPTH} deep, which is the limit; check the file")
}

/// The direction in a description.
pub(super) fn direction(is_mirrored: bool) -> &'static str {
    if is_mirrored { "undirected, so each link is mirrored" } else { "directed" }
}

pub(super) const SECOND_GRAPH: &str = "the file holds a second graph; save each in a file of its own";
