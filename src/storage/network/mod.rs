//! HTTP and S3, for users' inputs and for our own files. Nothing else in the crate opens a connection.

mod aws_settings;
mod client;
mod proxy;
mod response;
mod retry;
mod routes;
mod s3;
mod signing;

pub(crate) use client::Client;
pub(crate) use response::{OPENING_BYTES, Response};
pub(crate) use retry::{RequestError, RetryPolicy};
pub(crate) use s3::object_api;
