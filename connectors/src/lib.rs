//! Careline's adapters for outside files and services.

pub mod captcha;
mod charset;
pub mod dialer;
pub mod dicom;
pub mod hl7;
pub mod images;
pub mod lead_file;
pub mod line_bot;
pub mod mail;
pub mod model;
pub mod outbound;
pub mod ozonetel;
pub mod proxies;
pub mod spreadsheet;
pub mod sso;
pub mod storage;
pub mod voice;
pub mod webhooks;
