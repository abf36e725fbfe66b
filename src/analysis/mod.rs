//! Finding things out about finished files. These modules compute; `cli` parses and prints.

pub(crate) mod compare;
pub(crate) mod facts;
pub(crate) mod find;
pub(crate) mod info;
pub(crate) mod report;
pub(crate) mod verify;
