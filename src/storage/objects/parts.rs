//! The content of a file as byte ranges of objects.
//!
//! The parts are in order, and none is empty or overlaps another. Bytes that no part covers are zeros.

use serde::{Deserialize, Serialize};

use crate::storage::Extent;

/// An object that never changes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Object {
    /// Its address, without that of the manifest's folder.
    pub key: String,
    pub size: u64,
    /// The `ETag` of an object that the user put there, and so might replace.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tag: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Part {
    /// Where it starts in the file.
    pub at: u64,
    pub length: u64,
    pub object: Object,
    /// Where it starts in the object.
    pub start: u64,
}

impl Part {
    pub fn end(&self) -> u64 {
        self.at + self.length
    }

    pub fn in_file(&self) -> Extent {
        Extent { start: self.at, end: self.end() }
    }

    pub fn in_object(&self) -> Extent {
        Extent { start: self.start, end: self.start + self.length }
    }

    /// What it holds of this extent of the file.
    pub fn within(&self, extent: Extent) -> Option<Self> {
        let at = self.at.max(extent.start);
        let end = self.end().min(extent.end);
        (at < end).then(|| Self { at, length: end - at, start: self.start + (at - self.at), ..self.clone() })
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Content {
    pub length: u64,
    /// When it was last written, in nanoseconds since 1970.
    pub modified: u64,
    pub parts: Vec<Part>,
}

impl Content {
    /// The parts that end after `offset`.
    pub fn parts_from(&self, offset: u64) -> &[Part] {
        &self.parts[self.index_of(offset)..]
    }

    fn index_of(&self, offset: u64) -> usize {
        self.parts.partition_point(|part| part.end() <= offset)
    }

    /// Leaves `extent` to no part.
    pub fn clear(&mut self, extent: Extent) {
        if extent.bytes() == 0 {
            return;
        }
        let first = self.index_of(extent.start);
        let count = self.parts[first..].partition_point(|part| part.at < extent.end);
        let touched = &self.parts[first..first + count];
        let before = touched.first().and_then(|part| part.within(Extent { start: 0, end: extent.start }));
        let after = touched.last().and_then(|part| part.within(Extent { start: extent.end, end: u64::MAX }));
        self.parts.splice(first..first + count, before.into_iter().chain(after));
    }

    /// Lays `part` over whatever was there.
    pub fn put(&mut self, part: Part) {
        if part.length == 0 {
            return;
        }
        self.clear(part.in_file());
        self.length = self.length.max(part.end());
        let index = self.index_of(part.at);
        if let Some(previous) = self.parts[..index].last_mut()
            && previous.end() == part.at
            && previous.in_object().end == part.start
            && previous.object == part.object
        {
            previous.length += part.length;
        } else {
            self.parts.insert(index, part);
        }
    }

    pub fn set_length(&mut self, length: u64) {
        self.clear(Extent { start: length, end: u64::MAX });
        self.length = length;
    }

    pub fn keys(&self) -> impl Iterator<Item = &String> {
        self.parts.iter().map(|part| &part.object.key)
    }

    /// Whether a content that was read from a manifest keeps the rules.
    pub fn is_sound(&self) -> bool {
        let fits = |start: u64, length, limit| start.checked_add(length).is_some_and(|end| end <= limit);
        let is_inside = |part: &Part| {
            part.length > 0
                && fits(part.at, part.length, self.length)
                && fits(part.start, part.length, part.object.size)
        };
        self.parts.iter().all(is_inside) && self.parts.windows(2).all(|pair| pair[0].end() <= pair[1].at)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        /// The model has, for each byte of the file, the object and the offset that it comes from.
        #[test]
        fn parts_follow_a_model_of_single_bytes(
            edits in prop::collection::vec((0..4u8, 0..40u64, 0..12u64, 0..2u64), 1..30),
        ) {
            let mut content = Content::default();
            let mut model: Vec<Option<(String, u64)>> = Vec::new();
            for (kind, at, length, shift) in edits {
                if kind == 0 {
                    content.set_length(at);
                    model.resize(at as usize, None);
                    continue;
                }
                let object = Object { key: kind.to_string(), size: 100, tag: None };
                content.put(Part { at, length, object, start: at + shift });
                for offset in at..at + length {
                    model.resize(model.len().max(offset as usize + 1), None);
                    model[offset as usize] = Some((kind.to_string(), offset + shift));
                }
            }
            prop_assert!(content.is_sound());
            let byte_at = |offset: u64| {
                let part = content.parts_from(offset).first().filter(|part| part.at <= offset)?;
                Some((part.object.key.clone(), part.start + offset - part.at))
            };
            prop_assert_eq!((0..content.length).map(byte_at).collect::<Vec<_>>(), model);
        }
    }
}
