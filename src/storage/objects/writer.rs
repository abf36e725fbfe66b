//! Creating objects in one folder, each under a key that is never used again.

use std::collections::BTreeSet;
use std::sync::{Mutex, OnceLock};

use super::manifest::OWN_PREFIX;
use super::parts::Object;
use crate::error::Result;
use crate::storage::object_api::{ObjectApi, Payload, UploadPolicy, random_name};
use crate::storage::workers::lock;

/// One job's part in a folder.
pub(super) struct Writer {
    /// The address of the folder.
    pub root: String,
    /// A random name. The keys of its objects, and of its tasks' objects, start with it.
    pub name: String,
    /// The driver's permission to upload, if this job is a task.
    pub policy: OnceLock<UploadPolicy>,
    /// The keys of the objects that this job created or took out of a file. It removes those that nothing needs.
    pub candidates: Mutex<BTreeSet<String>>,
}

impl Writer {
    pub fn new(root: &str) -> Self {
        Self { root: root.into(), name: random_name(), policy: OnceLock::new(), candidates: Mutex::default() }
    }

    pub fn is_task(&self) -> bool {
        self.policy.get().is_some()
    }

    /// How the addresses of its tasks' objects start.
    pub fn task_prefix(&self) -> String {
        format!("{}{OWN_PREFIX}{}-task-", self.root, self.name)
    }

    pub fn create(&self, api: &dyn ObjectApi, body: Payload<'_>) -> Result<Object> {
        let address;
        if let Some(policy) = self.policy.get() {
            address = format!("{}{}", policy.prefix, random_name());
            api.post(policy, &address, body)?;
        } else {
            address = format!("{}{OWN_PREFIX}{}-{}", self.root, self.name, random_name());
            api.put(&address, body)?;
        }
        Ok(Object { key: address[self.root.len()..].into(), size: body.length(), tag: None })
    }

    /// Call it only once the objects are parts of a file, or are not to be.
    pub fn add_candidates(&self, keys: impl IntoIterator<Item = String>) {
        lock(&self.candidates).extend(keys);
    }
}

/// The name of the writer that created the object with this key. Returns `None` for any other key.
pub(super) fn writer_of(key: &str) -> Option<&str> {
    let (name, _) = key.strip_prefix(OWN_PREFIX)?.split_once('-')?;
    (name.len() == 16 && name.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(name)
}
