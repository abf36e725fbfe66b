//! The addresses of files on servers, and what of them may be shown.
//!
//! An address can hold credentials in two places: `user:password@`, and parameters of its query. Messages show
//! neither place. All other parameters say which data is meant, so they must never be dropped.

use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

const SCHEMES: [&str; 3] = ["http://", "https://", "s3://"];

/// Parameters that are always credentials, in lower case and without `-` or `_`.
const CREDENTIALS: &str = "token accesstoken authtoken apitoken privatetoken sessiontoken securitytoken idtoken \
    oauthtoken apikey xapikey accesskey secretkey subscriptionkey authkey secret clientsecret password jwt \
    authorization credential credentials tempauth";

/// The parameters that hold the signature of a signed address.
const SIGNATURES: &str = "sig signature xamzsignature xgoogsignature";

/// The parameters that S3, CloudFront, Google Cloud Storage and Azure issue anew with each signature.
const SIGNED_WITH: &str = "xamzalgorithm xamzcredential xamzdate xamzexpires xamzsignedheaders xamzsecuritytoken \
    xamzcontentsha256 xgoogalgorithm xgoogcredential xgoogdate xgoogexpires xgoogsignedheaders awsaccesskeyid \
    googleaccessid expires policy keypairid sv ss srt sr sp st se spr sip si skoid sktid skt ske sks skv";

/// A name with one of these words may be a credential, unless it also has one of [`SELECTING_WORDS`].
const SECRET_WORDS: &str = "key token auth sig signature secret credential password pass pwd";
const SELECTING_WORDS: &str = "page next continuation cursor start sort order partition row primary filter";

fn is_among(word: &str, list: &str) -> bool {
    list.split_whitespace().any(|known| known == word)
}

/// `path` as text, if it names a file on a server.
pub(crate) fn as_address(path: &Path) -> Option<&str> {
    let has_scheme = |text: &str, scheme: &str| {
        text.get(..scheme.len()).is_some_and(|own| own.eq_ignore_ascii_case(scheme))
    };
    path.to_str().filter(|text| SCHEMES.iter().any(|scheme| has_scheme(text, scheme)))
}

/// An S3 address has no query: `?` is a letter of its key.
pub(crate) fn is_s3(address: &str) -> bool {
    address.get(..2).is_some_and(|start| start.eq_ignore_ascii_case("s3"))
}

/// The two parts of an S3 address.
pub(crate) fn bucket_and_key(address: &str) -> (&str, &str) {
    let rest = address.split_once("://").unwrap_or_default().1;
    rest.split_once('/').unwrap_or((rest, ""))
}

/// The address without a user, a password or a query. It may have any scheme. Other text is returned as it is.
pub(crate) fn redacted(address: &str) -> String {
    let is_scheme = |text: &str| text.len() > 1 && text.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let Some((scheme, rest)) = address.split_once("://").filter(|(scheme, _)| is_scheme(scheme)) else {
        return address.into();
    };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    // A password with a slash in it ends the authority early. It then stands where a port should be.
    let is_cut_in_password = !authority.contains(['@', ']'])
        && authority.rsplit_once(':').is_some_and(|(_, port)| is_s3(scheme) || port.parse::<u16>().is_err());
    let with_user = if is_cut_in_password { rest } else { authority };
    let rest = &rest[with_user.rfind('@').map_or(0, |at| at + 1)..];
    let rest = if is_s3(scheme) { rest } else { rest.split(['?', '#']).next().unwrap_or_default() };
    format!("{scheme}://{rest}")
}

/// The server or the bucket, with a closing slash and any user.
pub(crate) fn root_of(address: &str) -> String {
    let (scheme, rest) = address.split_once("://").unwrap_or_default();
    format!("{scheme}://{}/", rest.split(['/', '?', '#']).next().unwrap_or_default())
}

/// The part of the query that says which data is meant. Credentials are renewed for the same data, so they are
/// left out, and a parameter that may be one is replaced by its hash.
pub(crate) fn naming_query(address: &str) -> Option<String> {
    if is_s3(address) {
        return None;
    }
    let (_, query) = address.split_once('?')?;
    let mut kept = Vec::new();
    for parameter in parameters(query) {
        match parameter.purpose {
            Purpose::Selection => kept.push(parameter.text.to_owned()),
            Purpose::Unknown => kept.push(format!("{:x}", xxh3_64(parameter.text.as_bytes()))),
            Purpose::Credential | Purpose::Signature | Purpose::SignedWith => {}
        }
    }
    (!kept.is_empty()).then(|| kept.join("&"))
}

/// What a parameter of a query is for, as far as its name tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// It says which data is meant, as `year` and `author` do.
    Selection,
    /// It may do either, as `key` may. It is treated as a secret, and also as part of the data's name.
    Unknown,
    /// A password or a token.
    Credential,
    Signature,
    /// It belongs to a signature in the same query, as an expiry time does.
    SignedWith,
}

/// One `name=value` of a query.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameter<'a> {
    pub name: &'a str,
    /// The name and the value, as they are written.
    pub text: &'a str,
    pub purpose: Purpose,
}

pub(crate) fn parameters(query: &str) -> Vec<Parameter<'_>> {
    let name_of = |text| str::split(text, '=').next().unwrap_or_default();
    let is_signed = query.split('&').any(|text| is_among(&words(name_of(text)).concat(), SIGNATURES));
    let parameter =
        |text| Parameter { name: name_of(text), text, purpose: purpose(name_of(text), is_signed) };
    query.split('&').map(parameter).collect()
}

fn purpose(name: &str, is_signed: bool) -> Purpose {
    let words = words(name);
    let joined = words.concat();
    let has_word_of = |list| words.iter().any(|word| is_among(word, list));
    let has_secret_ending = ["token", "secret", "apikey"].iter().any(|ending| joined.ends_with(ending));
    if is_among(&joined, SIGNATURES) {
        Purpose::Signature
    } else if is_signed && is_among(&joined, SIGNED_WITH) {
        Purpose::SignedWith
    } else if is_among(&joined, CREDENTIALS) {
        Purpose::Credential
    } else if (has_word_of(SECRET_WORDS) || has_secret_ending) && !has_word_of(SELECTING_WORDS) {
        Purpose::Unknown
    } else {
        Purpose::Selection
    }
}

/// Splits `X-Amz-Date`, `api_key` and `pageToken` into words in lower case.
fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for letter in name.chars() {
        if letter.is_ascii_uppercase() && follows_lower_case {
            spaced.push(' ');
        }
        follows_lower_case = letter.is_ascii_lowercase();
        spaced.push(if letter.is_ascii_alphanumeric() { letter.to_ascii_lowercase() } else { ' ' });
    }
    spaced.split_whitespace().map(String::from).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_secret_is_shown() {
        for (address, shown) in [
            ("https://me:pw@a.example/x.gz?Signature=abc#top", "https://a.example/x.gz"),
            ("https://me:p/w@a.example/x.gz", "https://a.example/x.gz"),
            ("http://a.example:8000/data@main/x.csv", "http://a.example:8000/data@main/x.csv"),
            ("http://[::1]/a@b?token=1", "http://[::1]/a@b"),
            ("s3://bucket/why?@.csv", "s3://bucket/why?@.csv"),
            ("s3://KEY:SECRET@bucket/x", "s3://bucket/x"),
            ("s3a://KEY:12/SECRET@bucket/x", "s3a://bucket/x"),
            ("sftp://me:pw@a.example/x?token=1", "sftp://a.example/x"),
            ("local/a://b@c?d", "local/a://b@c?d"),
        ] {
            assert_eq!(redacted(address), shown);
        }
    }

    #[test]
    fn only_whole_words_mark_a_credential() {
        let purposes = |query| parameters(query).iter().map(|found| found.purpose).collect::<Vec<_>>();
        let selecting = "author=a&keyword=b&design=c&monkey=d&pageToken=e&sort_key=f&expires=g&se=h";
        assert_eq!(purposes(selecting), [Purpose::Selection; 8]);
        assert_eq!(purposes("api_key=a&apiKey=b&access-token=c"), [Purpose::Credential; 3]);
        assert_eq!(purposes("key=a&auth=b&my_token=c"), [Purpose::Unknown; 3]);
        assert_eq!(
            purposes("se=1&sig=2&year=3"),
            [Purpose::SignedWith, Purpose::Signature, Purpose::Selection]
        );
    }
}
