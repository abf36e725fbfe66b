//! Copying a link file or a rank file, to or from an object store.

use std::path::Path;

use serde::de::IgnoredAny;

use crate::error::{Error, ErrorKind, Result};
use crate::format::container::{Container, HEADER_BYTES, Kind};
use crate::storage::{Context, Extent, FrameWriter, Resources, Workspace, refuse_same_file};

/// Copies a link file or a rank file, and checks every checksum on the way. Either path may be an `s3://` address.
/// A file that is stored there in parts becomes the one file that a local job would have written.
pub fn copy(from: impl AsRef<Path>, to: impl AsRef<Path>, resources: &Resources) -> Result<()> {
    let from = from.as_ref();
    let to = to.as_ref();
    let context = &Context::new(resources, Some(to))?;
    let Some(kind @ (Kind::Links | Kind::Ranks | Kind::Sets)) = Kind::of(context, from)? else {
        return Err(Error::new(ErrorKind::Mismatch, "not a link file or a rank file")
            .with_path(from)
            .with_remedy("those of a work folder are its L.bin and I.bin"));
    };
    let source = Container::<IgnoredAny>::open(context, from, kind)?;
    refuse_same_file(to, [from])?;
    let workspace = Workspace::beside(context, to)?;
    kind.check_replaceable(context, to)?;

    context.stage("copying", "", None);
    let draft = workspace.create("copy")?;
    draft.copy_from(&source.file, Extent { start: 0, end: HEADER_BYTES }, 0)?;
    let mut frames = FrameWriter::new(&draft, HEADER_BYTES);
    frames.copy(&source.file, Extent { start: HEADER_BYTES, end: source.bytes })?;
    frames.flush()?;
    workspace.publish(&draft, to)
}
