//! What the command does besides ranking. These modules compute; `cli` parses and prints.

pub(crate) mod compare;
pub(crate) mod facts;
pub(crate) mod generate;
pub(crate) mod info;
pub(crate) mod report;
pub(crate) mod verify;
