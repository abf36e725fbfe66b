//! Signing requests to S3, with Signature Version 4. Nothing here opens a connection.
//!
//! Every signature is in the URL or in a form, so a request can be signed on one machine and made on another.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;
use rusty_s3::{Bucket, Credentials, Method, UrlStyle};
use serde_json::json;
use url::Url;

use super::aws_settings::AwsSettings;
use super::retry::RequestError;
use crate::storage::Context;
use crate::storage::object_api::UploadPolicy;
use crate::text::address::bucket_and_key;
use crate::text::calendar;

/// Each of our own requests is signed anew.
pub(super) const REQUEST_LIFE: Duration = Duration::from_secs(15 * 60);

/// A worker's signatures must outlast one stage. S3 allows a week, but none outlasts temporary credentials.
pub(super) const STAGE_LIFE: Duration = Duration::from_secs(24 * 60 * 60);

/// Signs the requests to one bucket.
pub(super) struct Signer {
    bucket: Bucket,
    /// `None` for anonymous requests.
    credentials: Option<Credentials>,
}

impl Signer {
    /// `region` overrides the one in the settings.
    pub fn new(name: &str, region: Option<&str>, context: &Context) -> Result<Self, RequestError> {
        if name.contains([':', '@']) {
            return Err(RequestError::permanent(
                "an S3 address takes no keys",
                "leave them out, and set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
            ));
        }
        let settings = AwsSettings::read(context)?;
        let region = region.unwrap_or(&settings.region);
        let is_plain = |text: &str| {
            !text.is_empty()
                && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        };
        if !is_plain(name) || !is_plain(region) {
            return Err(RequestError::permanent(
                "the name of the bucket or of its region is not valid",
                "check both",
            ));
        }
        // Amazon's certificate does not cover a host with a dot in the bucket's name.
        let needs_path_style = settings.endpoint.is_some() || name.contains('.');
        let style = if needs_path_style { UrlStyle::Path } else { UrlStyle::VirtualHost };
        let endpoint = settings.endpoint.unwrap_or_else(|| format!("https://s3.{region}.amazonaws.com"));
        let invalid_endpoint = || {
            RequestError::permanent(
                "the S3 endpoint is not an http:// or https:// address",
                "check AWS_ENDPOINT_URL, and endpoint_url in the AWS profile",
            )
        };
        let endpoint =
            format!("{}/", endpoint.trim_end_matches('/')).parse().map_err(|_| invalid_endpoint())?;
        let bucket = Bucket::new(endpoint, style, name.to_owned(), region.to_owned())
            .map_err(|_| invalid_endpoint())?;
        Ok(Self { bucket, credentials: settings.credentials })
    }

    /// The URL of a request for `key`, or for the bucket if that is empty. `query` must be sorted. Of the
    /// `headers`, S3 wants its own to be signed.
    pub fn url(
        &self,
        method: Method,
        key: &str,
        query: &[(&str, &str)],
        headers: &[(&str, String)],
        life: Duration,
    ) -> Url {
        let mut url =
            if key.is_empty() { self.bucket.base_url().clone() } else { self.bucket.object_url(key) };
        let Some(credentials) = &self.credentials else {
            if !query.is_empty() {
                url.query_pairs_mut().extend_pairs(query);
            }
            return url;
        };
        let headers = headers.iter().filter(|(name, _)| name.starts_with("x-amz-"));
        rusty_s3::signing::sign(
            &SystemTime::now().try_into().unwrap_or_default(),
            method,
            url,
            credentials.key(),
            credentials.secret(),
            credentials.token(),
            self.bucket.region(),
            life.as_secs(),
            query.iter().copied(),
            headers.map(|(name, value)| (*name, value.as_str())),
        )
    }

    /// The form with which anyone can create the objects whose addresses start with `prefix`.
    pub fn upload_policy(&self, prefix: &str) -> UploadPolicy {
        let mut fields = BTreeMap::new();
        if let Some(credentials) = &self.credentials {
            let now = SystemTime::now();
            let moment = iso_8601(now).replace(['-', ':'], "");
            let scope = [&moment[.."YYYYMMDD".len()], self.bucket.region(), "s3", "aws4_request"];
            fields.insert("x-amz-algorithm".to_owned(), "AWS4-HMAC-SHA256".to_owned());
            fields.insert("x-amz-credential".into(), format!("{}/{}", credentials.key(), scope.join("/")));
            fields.insert("x-amz-date".into(), moment.clone());
            fields.extend(credentials.token().map(|token| ("x-amz-security-token".into(), token.into())));

            let mut conditions = vec![
                json!({ "bucket": self.bucket.name() }),
                json!(["starts-with", "$key", bucket_and_key(prefix).1]),
            ];
            conditions.extend(fields.iter().map(|(name, value)| json!({ name: value })));
            let policy = json!({ "expiration": iso_8601(now + STAGE_LIFE), "conditions": conditions });
            let policy = BASE64_STANDARD.encode(policy.to_string());
            fields.insert("x-amz-signature".into(), signature(credentials.secret(), &scope, &policy));
            fields.insert("policy".into(), policy);
        }
        UploadPolicy { prefix: prefix.into(), url: self.bucket.base_url().to_string(), fields }
    }
}

/// Each part of the scope, and at last the text, is hashed with the previous result as the key.
fn signature(secret: &str, scope: &[&str], text: &str) -> String {
    let mut key = format!("AWS4{secret}").into_bytes();
    for message in scope.iter().chain([&text]) {
        key = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), message.as_bytes()).as_ref().into();
    }
    key.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn iso_8601(time: SystemTime) -> String {
    let seconds = time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    let date = calendar::date((seconds / 86_400) as i64);
    format!("{date}T{:02}:{:02}:{:02}Z", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60)
}

/// The region in one of Amazon's host names, such as `graphs.s3-eu-west-1.amazonaws.com`.
pub(super) fn region_in_host(host: &str) -> Option<&str> {
    let label = host.strip_suffix(".amazonaws.com")?.rsplit('.').next()?;
    let region = label.strip_prefix("s3-").unwrap_or(label);
    (region.matches('-').count() >= 2).then_some(region)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_host_name_tells_its_region() {
        for host in ["graphs.s3-eu-west-1.amazonaws.com", "a.b.s3.dualstack.eu-west-1.amazonaws.com"] {
            assert_eq!(region_in_host(host), Some("eu-west-1"));
        }
        for host in ["my-own-graphs.s3.amazonaws.com", "s3-external-1.amazonaws.com", "s3.eu-west-1.example"]
        {
            assert_eq!(region_in_host(host), None);
        }
    }
}
