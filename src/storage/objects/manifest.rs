//! The one object of a folder that changes: it names the folder's files, and the writers that hold its workspaces.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::parts::Content;
use super::place::is_under;
use crate::error::{Error, ErrorKind, Result};
use crate::storage::leftovers::KEEP;
use crate::storage::object_api::ObjectApi;

/// The keys of all our objects start so, after the folder's address.
pub(super) const OWN_PREFIX: &str = ".pr-extsort/";

const FORMAT: u32 = 1;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Manifest {
    format: u32,
    /// A random name of the commit. A writer recognises its own by it, and no `ETag` ever comes back.
    pub commit: String,
    pub files: BTreeMap<String, Content>,
    /// The holder of each workspace.
    pub holders: BTreeMap<String, Holder>,
    /// The versions of the user's own objects whose names have since been given to other files, or removed.
    pub replaced: BTreeMap<String, String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Holder {
    /// The random name with which the keys of its objects start.
    pub writer: String,
    /// A name by which a process on the same machine can tell whether it still runs.
    pub process: Option<String>,
}

/// A manifest as the store had it.
#[derive(Clone, Default)]
pub(super) struct Version {
    pub manifest: Manifest,
    /// The `ETag`; `None` if the folder has no manifest yet.
    pub tag: Option<String>,
}

pub(super) fn address_in(root: &str) -> String {
    format!("{root}{OWN_PREFIX}manifest")
}

impl Version {
    pub fn read(api: &dyn ObjectApi, root: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Format {
            format: u32,
        }

        let address = address_in(root);
        let Some(object) = api.read(&address)? else { return Ok(Self::default()) };
        if serde_json::from_slice(&object.bytes).is_ok_and(|Format { format }| format > FORMAT) {
            return Err(Error::new(ErrorKind::Input, "its format is newer than this program's")
                .with_path(address)
                .with_remedy("upgrade pr-extsort"));
        }
        match serde_json::from_slice::<Manifest>(&object.bytes) {
            Ok(manifest) if manifest.is_sound() => Ok(Self { manifest, tag: Some(object.tag) }),
            // A job makes a file of the kind `Damaged` again, and would then remove all that the manifest named.
            _ => Err(Error::new(ErrorKind::Input, "the folder's manifest is damaged")
                .with_path(address)
                .with_remedy("restore an earlier version of it, or remove it to start again")),
        }
    }
}

impl Manifest {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = serde_json::to_vec(self).expect("a manifest holds only numbers, strings and lists");
        bytes.push(b'\n');
        bytes
    }

    /// A copy to edit and commit.
    pub fn successor(&self, commit: String) -> Self {
        Self { format: FORMAT, commit, ..self.clone() }
    }

    fn is_sound(&self) -> bool {
        let mut keys = self.files.values().flat_map(Content::keys).chain(self.replaced.keys());
        keys.all(|key| key.split('/').all(|step| !matches!(step, "" | "." | "..")))
            && self.files.values().all(Content::is_sound)
    }

    /// The keys of the objects that its files need.
    pub fn keys(&self) -> BTreeSet<&String> {
        self.files.values().flat_map(Content::keys).collect()
    }

    /// Takes from `writer` the workspaces for which `ends` holds. Their files go too, unless they are marked to be
    /// kept. Returns the keys of those files.
    pub fn release(&mut self, writer: &str, ends: impl Fn(&String) -> bool) -> Vec<String> {
        let ended =
            self.holders.extract_if(.., |workspace, holder| holder.writer == writer && ends(workspace));
        let mut keys = Vec::new();
        for (workspace, _) in ended {
            if !self.files.contains_key(&format!("{workspace}/{KEEP}")) {
                for (_, content) in self.files.extract_if(.., |name, _| is_under(name, &workspace)) {
                    keys.extend(content.keys().cloned());
                }
            }
        }
        keys
    }
}
