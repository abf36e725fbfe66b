//! Finding and downloading inputs, with the client of `storage`.

mod download;
mod probe;
mod request;

pub(in crate::input::sources) use self::download::Download;
pub(in crate::input::sources) use self::probe::{describe, find, for_each_object, locate};
