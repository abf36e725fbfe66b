//! AWS's variables and profile files. No other source of credentials is asked.
//!
//! A variable overrides the profile, and a setting for S3 overrides one for all services, as in AWS's own tools.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::{env, fs};

use rusty_s3::Credentials;

use super::retry::RequestError;
use crate::storage::Context;
use crate::text::quoted;

const DEFAULT_REGION: &str = "us-east-1";

/// The settings and the variables that get credentials from a program or a service.
const INDIRECT_SETTINGS: [&str; 5] =
    ["sso_session", "sso_start_url", "login_session", "credential_process", "role_arn"];
const INDIRECT_VARIABLES: [&str; 3] = [
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
];

const EXPORT_REMEDY: &str = "`aws configure export-credentials --format env` prints them as variables";

/// The settings under one heading. One that is indented under `s3 =` has a key such as `s3.endpoint_url`.
type Section = BTreeMap<String, String>;

pub(super) struct AwsSettings {
    /// `None` for anonymous requests.
    pub credentials: Option<Credentials>,
    pub region: String,
    /// `None` for Amazon's own servers.
    pub endpoint: Option<String>,
}

impl AwsSettings {
    pub fn read(context: &Context) -> Result<Self, RequestError> {
        let chosen = variable("AWS_PROFILE").or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let name = chosen.as_deref().unwrap_or("default");
        let config = file("AWS_CONFIG_FILE", "config");
        let mut profile = section(&config, &[name]);
        profile.extend(section(&config, &["profile", name]));
        let credentials_file = file("AWS_SHARED_CREDENTIALS_FILE", "credentials");
        profile.extend(section(&credentials_file, &["profile", name]));
        profile.extend(section(&credentials_file, &[name]));

        let credentials =
            keys(|key| variable(&key.to_uppercase())).or_else(|| keys(|key| profile.get(key).cloned()));
        // Keys from variables would otherwise go to Amazon in place of a misspelt profile's endpoint.
        let endpoint = endpoint(&config, &profile)?;
        if chosen.is_some() && profile.is_empty() && (credentials.is_none() || endpoint.is_none()) {
            let reason = format!("there is no AWS profile {}", quoted(name));
            return Err(RequestError::permanent(reason, "check AWS_PROFILE"));
        }
        if credentials.is_none() {
            let no_keys = format!("the AWS profile {} holds no keys", quoted(name));
            let is_indirect = INDIRECT_SETTINGS.iter().any(|setting| profile.contains_key(*setting));
            if is_indirect && chosen.is_some() {
                return Err(RequestError::permanent(no_keys, EXPORT_REMEDY));
            } else if is_indirect || INDIRECT_VARIABLES.into_iter().any(|name| variable(name).is_some()) {
                // A public bucket works all the same.
                context.warn_once("anonymous", || {
                    format!("{no_keys}, so requests are anonymous; {EXPORT_REMEDY}")
                });
            }
        }
        let region = variable("AWS_REGION")
            .or_else(|| variable("AWS_DEFAULT_REGION"))
            .or_else(|| profile.get("region").cloned())
            .unwrap_or_else(|| DEFAULT_REGION.into());
        Ok(Self { credentials, region, endpoint })
    }
}

fn endpoint(config: &str, profile: &Section) -> Result<Option<String>, RequestError> {
    let ignores = variable("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS")
        .or_else(|| profile.get("ignore_configured_endpoint_urls").cloned());
    if ignores.is_some_and(|value| value.eq_ignore_ascii_case("true")) {
        return Ok(None);
    }
    if let Some(endpoint) = variable("AWS_ENDPOINT_URL_S3").or_else(|| variable("AWS_ENDPOINT_URL")) {
        return Ok(Some(endpoint));
    }
    let mut services = Section::new();
    if let Some(name) = profile.get("services") {
        services = section(config, &["services", name]);
        if services.is_empty() {
            let reason =
                format!("the AWS profile names the services {}, which are not defined", quoted(name));
            return Err(RequestError::permanent(reason, "add that section to the AWS config file"));
        }
    }
    let for_s3 = services.get("s3.endpoint_url").or_else(|| profile.get("s3.endpoint_url"));
    Ok(for_s3.or_else(|| profile.get("endpoint_url")).cloned())
}

fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

fn keys(setting: impl Fn(&str) -> Option<String>) -> Option<Credentials> {
    let key = setting("aws_access_key_id")?;
    let secret = setting("aws_secret_access_key")?;
    Some(match setting("aws_session_token") {
        Some(token) => Credentials::new_with_token(key, secret, token),
        None => Credentials::new(key, secret),
    })
}

/// The text of the file that a variable names, or else of the usual one in `~/.aws`. It may be missing.
fn file(naming_variable: &str, usual_name: &str) -> String {
    let in_home = |path: &str| Some(env::home_dir()?.join(path));
    let path = match variable(naming_variable) {
        Some(path) => path.strip_prefix("~/").map_or_else(|| Some(PathBuf::from(&path)), in_home),
        None => in_home(&format!(".aws/{usual_name}")),
    };
    let bytes = path.and_then(|path| fs::read(path).ok()).unwrap_or_default();
    String::from_utf8_lossy(&bytes).into()
}

/// The settings under the heading that consists of these words, as in `[profile NAME]`.
fn section(text: &str, heading: &[&str]) -> Section {
    let wanted = heading.join(" ");
    let mut settings = Section::new();
    let mut is_within = false;
    // The last key without a value, and its indentation. Deeper lines belong to it.
    let mut parent: Option<(String, usize)> = None;
    for indented in text.trim_start_matches('\u{feff}').lines() {
        let line = indented.trim();
        let indentation = indented.len() - indented.trim_start().len();
        if let Some((found, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            is_within = found.replace('"', "").split_whitespace().eq(wanted.split_whitespace());
            parent = None;
        } else if is_within
            && !line.starts_with(['#', ';'])
            && let Some((key, value)) = line.split_once('=')
        {
            let key = key.trim().to_lowercase();
            parent = parent.filter(|(_, outer)| indentation > *outer);
            match (&parent, value.trim()) {
                (Some(_), "") => {}
                (Some((outer, _)), value) => drop(settings.insert(format!("{outer}.{key}"), value.into())),
                (None, "") => parent = Some((key, indentation)),
                (None, value) => drop(settings.insert(key, value.into())),
            }
        }
    }
    settings
}
