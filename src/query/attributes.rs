//! The attributes of one node or link, by name.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::format::nodes::{NodeRow, decode_attributes};

/// The attributes of a node or a link. They serialise as a map from name to value.
///
/// All rows of a result share the names, and the values stay encoded, so thousands of attributes take
/// little more memory than their text.
#[derive(Clone, Default, PartialEq)]
pub struct Attributes {
    names: Arc<[String]>,
    /// The values, as `encode_attributes` writes them.
    encoded: Box<[u8]>,
}

impl Attributes {
    pub(crate) fn new(names: &Arc<[String]>, encoded: &[u8]) -> Self {
        Self { names: names.clone(), encoded: encoded.into() }
    }

    /// The value of the attribute with this name. A value that was missing in the input is empty.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(own, _)| *own == name).map(|(_, value)| value)
    }

    /// Each name with its value, in the order of the input's columns.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.names.iter().map(String::as_str).zip(self.values())
    }

    /// The values, in the order of the input's columns.
    pub fn values(&self) -> impl Iterator<Item = &str> {
        decode_attributes(&self.encoded, self.names.len())
    }

    /// Whether there are no attributes.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }
}

impl Serialize for Attributes {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.iter())
    }
}

impl fmt::Debug for Attributes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.iter()).finish()
    }
}

/// The value of one of a node's attributes. A value that was missing in the input is empty.
#[inline]
pub(crate) fn attribute_at(node: &NodeRow, index: usize) -> &str {
    decode_attributes(&node.attributes, index + 1).last().unwrap_or_default()
}
