//! What stands for `network` in a build without the feature `remote`.

use super::Context;
use super::object_api::ObjectApi;
use crate::error::{Error, Result};

pub(crate) fn object_api(_: &Context) -> Result<Box<dyn ObjectApi>> {
    Err(Error::usage("this build cannot use s3:// addresses")
        .with_remedy("name a local path, or enable the feature remote"))
}
