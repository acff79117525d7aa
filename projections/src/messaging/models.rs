//! This context's tables: which events fill them, and how a person's data in them is found, exported and erased.

use careline_domain::messaging::mail::MailEvent;
use careline_domain::messaging::webhooks::WebhookEvent;
use careline_domain::messaging::webhooks::deliveries::{DeliveryAttempt, DeliveryEvent};

use super::{mail, webhooks};
use crate::engine::contexts::ContextModels;
use crate::engine::contexts::Erasure::NotNeeded;
use crate::engine::project;
use crate::messaging::mail::MailStatus;
use crate::messaging::webhooks::DeliveryView;
use crate::sql::{as_text, from_json};

pub(crate) const MODELS: ContextModels = ContextModels {
    schema: include_str!("tables.sql"),
    tables: &[("webhooks", NotNeeded), ("deliveries", NotNeeded), ("mails", NotNeeded)],
    people: None,
};

as_text!(MailStatus);
from_json!(DeliveryAttempt, DeliveryView);

project! { |batch, recorded|
    DeliveryEvent => webhooks::apply_delivery(batch.db().await?, recorded.event),
    MailEvent => mail::apply(batch.db().await?, recorded.event),
    WebhookEvent => webhooks::apply(batch.db().await?, recorded),
}
