//! Finding out what an address leads to, before any of it is read as data.

use std::ops::ControlFlow;
use std::time::Duration;

use super::request::{encoding_of, get};
use crate::error::{Error, ErrorKind, Result};
use crate::input::sources::remote::object::{Found, Object};
use crate::storage::Context;
use crate::storage::network::{Client, OPENING_BYTES, RequestError, Response, RetryPolicy, object_api};
use crate::text::address::{bucket_and_key, is_s3};

/// HTTP dates count whole seconds, so the present time is sure to read differently after this long.
const CLOCK_TICK: Duration = Duration::from_millis(1050);

pub(in crate::input::sources) fn find(address: &str, context: &Context) -> Result<Found> {
    if !is_s3(address) {
        return locate(address, context).map(Found::File);
    }
    let object = if names_folder(address) { Ok(None) } else { describe(address, context) };
    // Some programs mark a folder with an empty object of its name.
    if let Ok(Some(object)) = &object
        && object.length != Some(0)
    {
        return Ok(Found::File(object.clone()));
    }
    let mut is_folder = false;
    let listed = for_each_object(address, context, &mut |_| {
        is_folder = true;
        Ok(ControlFlow::Break(()))
    });
    // A bucket may refuse to say that a key is missing, so an error for the object counts only now.
    if is_folder {
        return Ok(Found::Folder);
    }
    match object? {
        Some(empty) => {
            if let Err(error) = listed {
                context.warn(format!("{error}. It is read as an empty file, but may also be a folder"));
            }
            Ok(Found::File(empty))
        }
        None => Err(listed.err().unwrap_or_else(|| missing(address))),
    }
}

/// The file at `address`, which must exist.
pub(in crate::input::sources) fn locate(address: &str, context: &Context) -> Result<Object> {
    describe(address, context)?.ok_or_else(|| missing(address))
}

/// The file at `address`, or `None` if the server has none.
pub(in crate::input::sources) fn describe(address: &str, context: &Context) -> Result<Option<Object>> {
    let client = Client::new(context);
    let mut retry = RetryPolicy::for_first_contact(address, context);
    let Some((mut object, response)) = retry.run(|| probe(&client, address))? else { return Ok(None) };
    // A server that makes its data on demand gives the present time, which is no version. A file that was
    // written just now differs in that its time stays the same.
    if object.tag.is_none() && response.was_modified_just_now() {
        drop(response);
        retry.sleep(CLOCK_TICK)?;
        let later = retry.run(|| probe(&client, address))?;
        if later.is_none_or(|(later, _)| later.modified != object.modified) {
            object.modified = None;
        }
    }
    Ok(Some(object))
}

/// Asks for the file's opening. `HEAD` would not do, because an address is often signed for `GET` alone.
fn probe(client: &Client, address: &str) -> Result<Option<(Object, Response)>, RequestError> {
    let mut object = Object { address: address.into(), ..Object::default() };
    let mut response = get(client, &object, Some(0..OPENING_BYTES as u64))?;
    // The file may be empty, or the server may refuse every range, or one that passes the file's end.
    if response.is_range_refused() {
        response = get(client, &object, None)?;
    }
    if response.is_missing() {
        return Ok(None);
    }
    response.check_status()?;
    response.check_content()?;
    object.length = response.whole_length();
    object.tag = response.header("etag").map(String::from);
    object.modified = response.header("last-modified").map(String::from);
    object.has_ranges = response.is_partial();
    object.encoding = encoding_of(&response)?;
    Ok(Some((object, response)))
}

/// Gives `each` the objects under the S3 prefix `address`, in the order of their keys, a page at a time.
pub(in crate::input::sources) fn for_each_object(
    address: &str,
    context: &Context,
    each: &mut dyn FnMut(Object) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let prefix = if names_folder(address) { address.into() } else { format!("{address}/") };
    object_api(context)?.list(&prefix, &mut |listed| {
        // Consoles mark a folder with an empty object whose key ends in a slash.
        if listed.address.ends_with('/') {
            return Ok(ControlFlow::Continue(()));
        }
        each(Object {
            address: listed.address,
            length: listed.length,
            tag: listed.tag,
            has_ranges: true,
            ..Object::default()
        })
    })
}

fn names_folder(address: &str) -> bool {
    bucket_and_key(address).1.is_empty() || address.ends_with('/')
}

fn missing(address: &str) -> Error {
    Error::new(ErrorKind::Io, "the server has no such file")
        .with_path(address)
        .with_remedy("check the address")
}
