//! The account of how a graph's input was read and of what was left out, which L's footer keeps.

use std::path::Path;

use serde_json::Value;

use crate::format::LinkFooter;
use crate::input::InputReport;

/// The form of `report` for a footer. Files lose their folders, so that L does not depend on where they are.
pub(super) fn to_stored(mut report: InputReport) -> Value {
    let name_of = |path: &str| {
        Path::new(path).file_name().map_or(path.into(), |name| name.to_string_lossy().into_owned())
    };
    for reading in &mut report.inputs {
        reading.file = name_of(&reading.file);
    }
    for tally in &mut report.counted {
        if let Some(file) = &mut tally.file {
            let name = name_of(file);
            tally.what = tally.what.replace(&*file, &name);
            *file = name;
        }
    }
    serde_json::to_value(report).unwrap_or_default()
}

/// The report of the build or update that wrote `footer`. That of an older release is empty.
pub(crate) fn stored_report(footer: &LinkFooter) -> InputReport {
    serde_json::from_value(footer.report.clone()).unwrap_or_default()
}
