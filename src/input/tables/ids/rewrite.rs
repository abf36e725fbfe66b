//! `--prefixes` and `--ignore-case`, which change an id as it is read.

use std::fmt::Write;

use crate::model::id::Id;
use crate::model::spelling::IdSpelling;

#[derive(Clone, Copy, Default)]
pub(in crate::input::tables) struct IdRewrite<'p> {
    pub prefix: &'p str,
    /// The whole id is put in lower case, with its prefix.
    pub ignores_case: bool,
}

impl IdRewrite<'_> {
    pub fn case_only(ignores_case: bool) -> Self {
        Self { prefix: "", ignores_case }
    }

    /// Returns the new id, which may lie in `buffer`, or why it cannot be an id.
    #[inline]
    pub fn apply<'i>(self, id: Id<'i>, buffer: &'i mut String) -> Result<Id<'i>, String> {
        if self.prefix.is_empty() && (!self.ignores_case || matches!(id, Id::Number(_))) {
            return Ok(id);
        }
        buffer.clear();
        buffer.push_str(self.prefix);
        match id {
            Id::Text(text) => buffer.push_str(text),
            Id::Number(number) => write!(buffer, "{number}").map_err(|cause| cause.to_string())?,
        }
        IdSpelling { ignores_case: self.ignores_case, fold: None }.rewrite(buffer);
        Id::parse(buffer)
    }
}
