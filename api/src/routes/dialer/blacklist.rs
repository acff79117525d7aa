//! The hospital's blacklist, in Breeze Buddy's words.

use axum::BoxError;
use axum::body::Body as Streamed;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Administer, ReadLeads};
use careline_domain::identity::credentials::Scope::{ManageDialer, QueueCalls};
use careline_domain::ids::UserId;
use careline_domain::input::{PhoneText, Remark};
use careline_domain::phone::Phone;
use careline_projections::outreach::contacts::blacklist::{EntryScope, EntryView};
use careline_projections::{Page, Paging};
use chrono::{DateTime, Utc};
use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;
use uuid::Uuid;

use crate::caller::{Client, Shows};
use crate::extract::{Body, InPath, parse};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::{Rights, Routes};

const ENTRIES_PER_READ: u32 = 1_000;

pub(super) fn add(all: Routes) -> Routes {
    all.share(Rights::new(ReadLeads, ManageDialer), routes!(list_dialer_blacklist))
        .share(Rights::new(ReadLeads, QueueCalls), routes!(check_dialer_blacklist))
        .share(Rights::new(Administer, QueueCalls), routes!(add_to_dialer_blacklist))
        .share(Rights::new(Administer, ManageDialer), routes!(remove_from_dialer_blacklist))
}

/// A `reseller_id` is ignored: a block holds for the whole hospital.
#[derive(Deserialize, ToSchema)]
#[schema(as = NewDialerBlock)]
struct NewEntry {
    phone_number: PhoneText,
    reason: Option<Remark>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = DialerBlock)]
struct Entry {
    id: Uuid,
    phone_number: Option<Phone>,
    /// Always `null`.
    reseller_id: Option<String>,
    reason: Option<String>,
    scope: EntryScope,
    created_by: Option<UserId>,
    created_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
}

impl From<EntryView> for Entry {
    fn from(EntryView { id, phone, reason, scope, created_by, created_at, .. }: EntryView) -> Self {
        Self {
            id,
            phone_number: phone,
            reseller_id: None,
            reason,
            scope,
            created_by,
            created_at,
            updated_at: created_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
#[schema(as = DialerBlockCheck)]
struct Check {
    phone_number: Phone,
    is_blacklisted: bool,
    entries: Vec<Entry>,
}

#[derive(Serialize, ToSchema)]
#[schema(as = DialerBlockRemoval)]
struct Removal {
    /// Always `removed`.
    status: &'static str,
    phone_number: Phone,
    /// Always `null`.
    reseller_id: Option<String>,
    message: &'static str,
}

/// List the blacklist, whole and newest first.
///
/// `GET /api/blacklist` gives the same list in pages.
#[utoipa::path(get, path = "/api/dialer/blacklist", tag = "Dialer",
    responses((status = 200, description = "Every entry of this hospital's.", body = Vec<Entry>)))]
async fn list_dialer_blacklist(client: Client) -> Result<Response> {
    let (first, next) = part_of_list(&client, None).await?;
    let rest = stream::try_unfold((client, next), |(client, after)| async move {
        let Some(after) = after else { return Ok(None) };
        let (part, next) = part_of_list(&client, Some(after)).await.map_err(|why| BoxError::from(why.detail()))?;
        Ok::<_, BoxError>(Some((if part.is_empty() { part } else { format!(",{part}") }, (client, next))))
    });
    // The status is gone by then, so an error breaks the reply off, which the client notices.
    let rest = rest.inspect_err(|error| tracing::error!(%error, "a list broke off"));
    let whole = stream::iter([Ok(format!("[{first}"))]).chain(rest).chain(stream::iter([Ok("]".into())]));
    Ok(([(CONTENT_TYPE, "application/json")], Streamed::from_stream(whole)).into_response())
}

/// A page's entries with commas between them, and the cursor of the next.
async fn part_of_list(client: &Client, after: Option<String>) -> Result<(String, Option<String>)> {
    let page = client.models().await?.blacklist(&Paging::new(ENTRIES_PER_READ, after)).await?;
    let Json(Page { items, next }) = client.show(page)?;
    let entries = items.into_iter().map(|entry| serde_json::to_string(&Entry::from(entry)));
    Ok((entries.collect::<serde_json::Result<Vec<_>>>().map_err(Problem::internal)?.join(","), next))
}

/// Check a number against this hospital's list and the platform's.
#[utoipa::path(get, path = "/api/dialer/blacklist/check/{phone}", tag = "Dialer", params(("phone" = PhoneText, Path)),
    responses((status = 200, description = "The answer.", body = Check)))]
async fn check_dialer_blacklist(client: Client, InPath(phone): InPath<String>) -> Result<Json<Check>> {
    let phone_number = parse::<PhoneText>("phone", &phone)?.read(client.region)?;
    let Json(check) =
        client.show(client.commands().outreach().check_blacklist(&client.context, phone_number.clone()).await?)?;
    Ok(Json(Check {
        phone_number,
        is_blacklisted: check.blacklisted,
        entries: check.entries.into_iter().map(Into::into).collect(),
    }))
}

/// Block a number, and end its waiting calls.
#[utoipa::path(post, path = "/api/dialer/blacklist", tag = "Dialer", request_body = NewEntry,
    responses((status = 201, description = "The number's latest entry, whether or not it is new.", body = Entry)))]
async fn add_to_dialer_blacklist(client: Client, Body(new): Body<NewEntry>) -> Result<(StatusCode, Json<Entry>)> {
    let phone = new.phone_number.read(client.region).map_err(|why| why.in_field("phone_number"))?;
    client.commands().streams().block(&client.context, phone.clone(), &new.reason).await?;
    let check = client.commands().outreach().check_blacklist(&client.context, phone).await;
    let entry = check.map_err(|error| Problem::from(error).after_saving())?.entries.pop();
    let entry = entry.ok_or(Refusal::NotFound("blacklisted number"))?;
    client.shown.echo(entry.records());
    Ok((StatusCode::CREATED, Json(entry.into())))
}

/// Lift this hospital's block on a number.
#[utoipa::path(delete, path = "/api/dialer/blacklist/{phone}", tag = "Dialer", params(("phone" = PhoneText, Path)), responses(
    (status = 200, description = "All of this hospital's entries for the number are gone.", body = Removal),
    (status = 403, description = "`BLOCKED_BY_PLATFORM`, or the caller may not do this."),
))]
async fn remove_from_dialer_blacklist(client: Client, InPath(phone): InPath<String>) -> Result<Json<Removal>> {
    let phone_number = parse::<PhoneText>("phone", &phone)?.read(client.region)?;
    client.commands().streams().unblock(&client.context, &phone_number).await?;
    let number = client.commands().streams().vault().contact_id(client.context.tenant(), &phone_number);
    client.shown.echo(vec![number.into()]);
    let message = "This hospital no longer blocks the number.";
    Ok(Json(Removal { status: "removed", phone_number, reseller_id: None, message }))
}
