//! Short texts to a patient, by SMS or through LINE. They go through the mail's outbox.

use serde::{Deserialize, Serialize};

use crate::phone::Phone;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Recipient {
    Phone(Phone),
    /// A user's id at LINE.
    Line(String),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Message {
    pub to: Recipient,
    pub text: String,
    /// The id under which an SMS's wording is registered in India. It may be blank.
    pub dlt_template_id: String,
}

impl Message {
    pub fn sms(to: Phone, text: String, dlt_template_id: String) -> Self {
        Self { to: Recipient::Phone(to), text, dlt_template_id }
    }
}
