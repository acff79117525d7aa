//! Webhooks, and the log of their deliveries.

use careline_domain::ids::{TenantId, UserId, WebhookId};
use careline_domain::messaging::webhooks::deliveries::{DeliveryAttempt, DeliveryEvent};
use careline_domain::messaging::webhooks::{Subscription, WebhookEvent};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::SqliteConnection;
use utoipa::{IntoParams, ToSchema};

use crate::sql::{Body, Column, Json, SortOrder, insert_all};
use crate::{HospitalModels, Page, Paging, PlatformModels, ReadError};

view! {
    #[schema(as = Webhook)]
    pub struct WebhookView {
        pub id: WebhookId,
        pub url: Option<String>,
        pub description: Option<String>,
        /// Empty for all.
        pub types: Vec<String>,
        pub personal_data: bool,
        pub active: bool,
        /// When the secret was last rotated.
        pub rotated_at: Option<DateTime<Utc>>,
        /// How the last attempt left it. It is `null` before the first, and in an answer about the past.
        pub delivery: Option<DeliveryView>,
        pub created_by: Option<UserId>,
        pub created_at: DateTime<Utc>,
    }
}

#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = DeliveryState)]
pub struct DeliveryView {
    /// The number of the last event that needs no further sending.
    pub through: u64,
    /// How many attempts in a row have failed.
    pub failures: u32,
    pub retry_at: Option<DateTime<Utc>>,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct DeliveryFilter {
    /// False for only the failures.
    delivered: Option<bool>,
}

pub(crate) async fn apply(db: &mut SqliteConnection, recorded: Recorded<WebhookEvent>) -> Result<(), ReadError> {
    use WebhookEvent as E;

    let id = recorded.event.webhook_id();
    let Recorded { envelope, event, .. } = recorded;
    let statement = match event {
        E::WebhookRegistered { subscription: Subscription { url, description, types, personal_data }, .. } => {
            let insert =
                "INSERT INTO webhooks (id, url, description, types, personal_data, created_by, created_at, active)
                VALUES (?, ?, ?, ?, ?, ?, ?, true)";
            sql!(insert, id, url.get(), description, Json(types), personal_data, envelope.actor.user(), envelope.time)
        }
        E::WebhookEdited { subscription: Subscription { url, description, types, personal_data }, .. } => {
            let update = "UPDATE webhooks SET (url, description, types, personal_data) = (?, ?, ?, ?) WHERE id = ?";
            sql!(update, url.get(), description, Json(types), personal_data, id)
        }
        E::WebhookSecretRotated { .. } => sql!("UPDATE webhooks SET rotated_at = ? WHERE id = ?", envelope.time, id),
        E::WebhookPaused { .. } => sql!("UPDATE webhooks SET active = false WHERE id = ?", id),
        E::WebhookResumed { .. } => sql!("UPDATE webhooks SET active = true WHERE id = ?", id),
        E::WebhookRemoved { .. } => sql!("DELETE FROM webhooks WHERE id = ?", id),
        E::WebhookPingAnswered { attempt, .. } => return log(db, id, &[attempt]).await,
        E::WebhookRewound { .. } | E::WebhookPinged { .. } => return Ok(()),
    };
    statement.change_one(db).await
}

pub(crate) async fn apply_delivery(db: &mut SqliteConnection, event: DeliveryEvent) -> Result<(), ReadError> {
    let DeliveryEvent::DeliveriesAttempted { progress, attempts } = event else { return Ok(()) };
    let view = DeliveryView { through: progress.after, failures: progress.failures, retry_at: progress.not_before };
    // The webhook may have been removed while its last request was under way.
    sql!("UPDATE webhooks SET delivery = ? WHERE id = ?", Json(view), progress.webhook_id).run(&mut *db).await?;
    log(db, progress.webhook_id, &attempts).await
}

async fn log(db: &mut SqliteConnection, webhook: WebhookId, attempts: &[DeliveryAttempt]) -> Result<(), ReadError> {
    let rows = attempts.iter().map(|attempt| values![webhook, attempt.delivered, Json(attempt)]);
    insert_all(db, "INSERT INTO deliveries (webhook_id, delivered, body)", rows.collect()).await
}

/// Keeps the platform's list of all webhooks. It needs no key, so no hospital's trouble can stop it.
pub(crate) async fn track(db: &mut SqliteConnection, recorded: Recorded<WebhookEvent>) -> Result<(), ReadError> {
    let statement = match recorded.event {
        WebhookEvent::WebhookRegistered { webhook_id, .. } => {
            sql!("INSERT INTO webhooks VALUES (?, ?)", webhook_id, recorded.envelope.tenant)
        }
        WebhookEvent::WebhookRemoved { webhook_id } => sql!("DELETE FROM webhooks WHERE id = ?", webhook_id),
        _ => return Ok(()),
    };
    statement.change_one(db).await
}

#[boxed]
impl HospitalModels {
    pub async fn webhook(&self, id: WebhookId) -> Result<WebhookView, ReadError> {
        sql!("SELECT * FROM webhooks WHERE id = ?", id).one(&self.db, "webhook").await
    }

    pub async fn webhooks(&self, paging: &Paging) -> Result<Page<WebhookView>, ReadError> {
        sql!("SELECT * FROM webhooks WHERE true").page(&self.db, SortOrder::NewestFirst("seq"), paging).await
    }

    /// Newest first.
    pub async fn deliveries(
        &self,
        id: WebhookId,
        filter: &DeliveryFilter,
        paging: &Paging,
    ) -> Result<Page<DeliveryAttempt>, ReadError> {
        self.webhook(id).await?;
        let query = sql!("SELECT * FROM deliveries WHERE webhook_id = ?", id).and("delivered = ?", filter.delivered);
        Ok(query.page(&self.db, SortOrder::NewestFirst("seq"), paging).await?.map(|Body(attempt)| attempt))
    }
}

#[boxed]
impl PlatformModels {
    pub async fn webhooks(&self) -> Result<Vec<(TenantId, WebhookId)>, ReadError> {
        let rows = sql!("SELECT * FROM webhooks").rows(&self.db).await?;
        rows.iter().map(|row| Ok((Column::read(row, "tenant")?, Column::read(row, "id")?))).collect()
    }
}
