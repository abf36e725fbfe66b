//! What the thread of one call works with: the call's options, its tables and its resources.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::cluster::{Spark, SparkOptions};
use crate::error::{Error, Result};
use crate::format::container::to_json;
use crate::input::Location;
use crate::storage::{Context, Event, ResourceOptions, Resources};

pub(super) struct Job {
    /// The keywords. A table is given by its index in `locations`.
    pub keywords: Map<String, Value>,
    pub locations: Vec<Location>,
    /// The observer and the switch that cancels the job.
    pub base: Resources,
    /// The command as a file, for Spark's workers.
    pub program: Option<PathBuf>,
}

impl Job {
    /// The struct that the keywords of its fields make. The other keywords are for the call's other structs.
    pub fn options<T: DeserializeOwned>(&self) -> Result<T> {
        let parse =
            |keywords| Location::with_list(&self.locations, || T::deserialize(Value::Object(keywords)));
        parse(self.keywords.clone()).map_err(|cause| {
            // serde does not say which field it failed on, so each is tried alone.
            let fails_alone = |(name, value): &(&String, &Value)| {
                parse(Map::from_iter([((*name).clone(), (*value).clone())])).is_err()
            };
            match self.keywords.iter().find(fails_alone) {
                Some((name, value)) => Error::usage(format!("{name}={value}: {cause}")),
                None => Error::usage(cause.to_string()),
            }
        })
    }

    pub fn resources(&self) -> Result<Resources> {
        Ok(self.options::<ResourceOptions>()?.applied_to(self.base.clone()))
    }

    pub fn warn_of_too_high_a_cap(&self) -> Result<()> {
        if let Some(warning) = self.options::<ResourceOptions>()?.memory_warning()
            && let Some(observer) = &self.base.observer
        {
            observer(Event::Warning(&warning));
        }
        Ok(())
    }

    /// A context whose scratch files go beside `output`.
    pub fn context(&self, output: Option<&Path>) -> Result<Context> {
        Context::new(&self.resources()?, output)
    }

    /// The files that the keywords name as tables, which no output may replace.
    pub fn input_files(&self) -> impl Iterator<Item = &Path> {
        self.locations.iter().filter_map(Location::path)
    }

    pub fn spark(&self) -> Result<Option<Spark>> {
        Ok(self.options::<SparkOptions>()?.into_spark(self.program.clone()))
    }
}

/// A typed result, in the form that Python gets it in.
pub(super) fn json(result: &impl Serialize) -> String {
    String::from_utf8_lossy(&to_json(result)).into_owned()
}
