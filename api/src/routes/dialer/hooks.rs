//! Where providers call back, and what an admin needs to connect other systems.

use std::collections::BTreeMap;

use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::response::Response;
use careline_connectors::dialer::{Callback, CallbackKind, Reply};
use careline_connectors::webhooks::secret_with_key;
use careline_domain::call_desk::telephony::Provider;
use careline_domain::dialer::settings::Dialer;
use careline_domain::dialer::voice::settings::Voice;
use careline_domain::identity::Permission::Administer;
use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::caller::{Caller, Guest};
use crate::extract::{InPath, Params, Upload};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::{Access, BodyKind, Routes};

const HEARD: &str = "What the call is to do next, in the provider's own terms.";
const UNKNOWN: &str = "The ticket is not one that this installation gave out.";
const UNANSWERED: &str = "The ticket is unknown, or no active template answers this number.";

pub(super) fn add(all: Routes) -> Routes {
    all.with(Access::Anyone, BodyKind::Callback, routes!(take_callback))
        .with(Access::Anyone, BodyKind::Callback, routes!(take_exotel_applet))
        .with(Access::Anyone, BodyKind::Callback, routes!(take_inbound_call))
        .with(Access::Anyone, BodyKind::Callback, routes!(take_inbound_applet))
        .allow(Administer, routes!(get_dialer_setup))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Applet {
    /// The call's ticket.
    #[serde(rename = "CustomField")]
    ticket: String,
}

#[derive(Serialize, ToSchema)]
#[schema(as = DialerSetup)]
pub struct Setup {
    /// The key of reports' `checksum`. `null` if the settings have a `reportingSecret`, which is used instead.
    pub reporting_secret: Option<String>,
    /// The same key, as Standard Webhooks libraries take it.
    pub webhook_secret: Option<String>,
    /// The addresses for the applets of Exotel's flow, by step.
    pub exotel_urls: BTreeMap<String, String>,
    /// For each provider, the address for calls that a template is to answer. A step is added to it, such as `/answer`.
    pub inbound_urls: BTreeMap<String, String>,
}

/// Get the secret that signs reports, and the addresses to give providers.
#[utoipa::path(get, path = "/api/dialer/setup", tag = "Dialer", responses((status = 200, description = "All of them.", body = Setup)))]
async fn get_dialer_setup(caller: Caller) -> Result<Json<Setup>> {
    let commands = caller.commands();
    let models = caller.models().await?;
    let tenant = caller.context.tenant();
    let has_own = !models.config::<Dialer>().await?.reporting_secret.is_empty();
    let reporting_secret = (!has_own).then(|| commands.dialer().derived_reporting_secret(tenant));
    let revision = models.config::<Voice>().await?.inbound_revision;
    let applets = CallbackKind::VARIANTS.iter().filter(|step| step.is_prompt());
    Ok(Json(Setup {
        webhook_secret: reporting_secret.as_ref().map(|secret| secret_with_key(secret.as_bytes())),
        reporting_secret,
        exotel_urls: applets
            .map(|step| (step.to_string(), format!("{}/hooks/exotel/{step}", commands.site())))
            .collect(),
        inbound_urls: Provider::VARIANTS
            .iter()
            .map(|provider| (provider.to_string(), commands.dialer().inbound_address(tenant, *provider, revision)))
            .collect(),
    }))
}

/// Take a provider's callback about one of the dialer's calls.
///
/// The dialer gives the provider this address with each call. Twilio and Plivo must also sign the request.
#[utoipa::path(post, path = "/hooks/dialer/{ticket}/{step}", tag = "Dialer",
    params(("ticket" = String, Path), ("step" = inline(CallbackKind), Path)),
    responses(
        (status = 200, description = HEARD, content((String = "application/xml"), (String = "text/plain"), (Object = "application/json"))),
        (status = 403, description = "`BAD_SIGNATURE`."),
        (status = 404, description = UNKNOWN),
    ))]
async fn take_callback(
    guest: Guest,
    InPath((ticket, step)): InPath<(String, CallbackKind)>,
    parts: Parts,
    Upload(body): Upload,
) -> Result<Response> {
    answer(&guest, &ticket, step, parts, body).await
}

/// Answer an applet of Exotel's flow.
#[utoipa::path(get, path = "/hooks/exotel/{step}", tag = "Dialer", params(("step" = inline(CallbackKind), Path), Applet), responses(
    (status = 200, description = HEARD, content((String = "text/plain"), (Object = "application/json"))),
    (status = 302, description = "A Passthru applet is to take its second branch."),
    (status = 404, description = UNKNOWN),
    (status = 422, description = "`CustomField` is missing."),
))]
async fn take_exotel_applet(
    guest: Guest,
    InPath(step): InPath<CallbackKind>,
    Params(applet): Params<Applet>,
    parts: Parts,
) -> Result<Response> {
    answer(&guest, applet.ticket.trim_matches('"'), step, parts, Default::default()).await
}

/// Take a call to a number that a template answers, or the news of its end.
///
/// The address is one of `inbound_urls`, set at the provider. Twilio and Plivo must also sign the request.
#[utoipa::path(post, path = "/hooks/inbound/{ticket}/{step}", tag = "Dialer",
    params(("ticket" = String, Path), ("step" = inline(CallbackKind), Path)),
    responses(
        (status = 200, description = HEARD, content((String = "application/xml"), (String = "text/plain"))),
        (status = 403, description = "`BAD_SIGNATURE`."),
        (status = 404, description = UNANSWERED),
        (status = 422, description = "It names no call, or no number that was rung."),
    ))]
async fn take_inbound_call(
    guest: Guest,
    InPath((ticket, step)): InPath<(String, CallbackKind)>,
    parts: Parts,
    Upload(body): Upload,
) -> Result<Response> {
    respond(
        guest
            .app
            .commands
            .dialer()
            .take_inbound(&ticket, &callback(&guest, step, parts, body), guest.request_info)
            .await?,
    )
}

/// Answer an applet of Exotel's flow for inbound calls.
#[utoipa::path(get, path = "/hooks/inbound/{ticket}/{step}", tag = "Dialer",
    params(("ticket" = String, Path), ("step" = inline(CallbackKind), Path)),
    responses(
        (status = 200, description = HEARD, content((String = "text/plain"), (Object = "application/json"))),
        (status = 302, description = "A Passthru applet is to take its second branch."),
        (status = 404, description = UNANSWERED),
        (status = 422, description = "It names no call, or no number that was rung."),
    ))]
async fn take_inbound_applet(guest: Guest, place: InPath<(String, CallbackKind)>, parts: Parts) -> Result<Response> {
    take_inbound_call(guest, place, parts, Upload(Default::default())).await
}

async fn answer(guest: &Guest, ticket: &str, step: CallbackKind, parts: Parts, body: bytes::Bytes) -> Result<Response> {
    respond(
        guest
            .app
            .commands
            .dialer()
            .take_callback(ticket, &callback(guest, step, parts, body), guest.request_info)
            .await?,
    )
}

fn callback(guest: &Guest, step: CallbackKind, parts: Parts, body: bytes::Bytes) -> Callback {
    let url = format!("{}{}", guest.app.commands.site(), parts.uri.path_and_query().map_or("", |it| it.as_str()));
    Callback { step, url, headers: parts.headers, body }
}

fn respond(reply: Reply) -> Result<Response> {
    Response::builder()
        .status(reply.status)
        .header(CONTENT_TYPE, reply.content_type)
        .body(reply.body.into())
        .map_err(Problem::internal)
}
