//! What a kiosk, a patient's phone and LINE call. No reply depends on what the hospital knows of a person.

use axum::http::{HeaderMap, StatusCode};
use careline_connectors::line_bot::SIGNATURE;
use careline_domain::identity::Permission::WorkTheDesk;
use careline_domain::identity::credentials::Scope;
use careline_domain::ids::SelfRegistrationId;
use careline_domain::input::{PhoneText, Slug};
use careline_domain::patients::PatientEdit;
use careline_domain::patients::self_registration::{RegistrationForm, reference_of};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Client, Guest};
use crate::extract::{Body, InPath, Upload};
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::{Access, BodyKind, Rights, Routes};

const HANDED_IN: &str = "It waits for staff.";
const EXPIRED: &str = "`LINK_EXPIRED`.";

pub(super) fn add(all: Routes) -> Routes {
    all.share(Rights::new(WorkTheDesk, Scope::Kiosk), routes!(register_at_kiosk))
        .share(Rights::new(WorkTheDesk, Scope::Kiosk), routes!(check_kiosk))
        .public(routes!(send_phone_code))
        .public(routes!(register_from_afar))
        .public(routes!(get_corrections_wanted))
        .public(routes!(send_corrections))
        .with(Access::Anyone, BodyKind::Callback, routes!(hear_line))
}

#[derive(Serialize, ToSchema)]
struct HandedIn {
    id: SelfRegistrationId,
    /// What the patient quotes at the desk.
    reference: String,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct CodeRequest {
    phone: PhoneText,
}

#[derive(Serialize, ToSchema)]
pub struct WantedCorrections {
    pub message: String,
}

fn handed_in(id: SelfRegistrationId) -> Json<HandedIn> {
    Json(HandedIn { id, reference: reference_of(id) })
}

/// Hand in a self-registration from a kiosk.
#[utoipa::path(post, path = "/api/self-registrations", tag = "Self-registration", request_body = RegistrationForm,
    responses((status = 201, description = HANDED_IN, body = HandedIn)))]
async fn register_at_kiosk(kiosk: Client, Body(form): Body<RegistrationForm>) -> Result<(StatusCode, Json<HandedIn>)> {
    Ok((StatusCode::CREATED, handed_in(kiosk.commands().patients().register_at_kiosk(&kiosk.context, &form).await?)))
}

/// Check that a kiosk's key still works, before somebody fills in its form.
#[utoipa::path(get, path = "/api/kiosk", tag = "Self-registration", responses((status = 204, description = "It works.")))]
async fn check_kiosk(_: Client) -> StatusCode {
    StatusCode::NO_CONTENT
}

/// Have a one-time code sent to a phone. One that the provider turns down at once is refused.
#[utoipa::path(post, path = "/api/register/{slug}/code", tag = "Self-registration", params(("slug" = Slug, Path)),
    request_body = CodeRequest, responses((status = 202, description = "It is on its way, unless the number is blocked.")))]
async fn send_phone_code(
    Guest { app, request_info }: Guest,
    InPath(slug): InPath<String>,
    Body(request): Body<CodeRequest>,
) -> Result<StatusCode> {
    app.commands
        .patients()
        .send_phone_code(&app.commands.patients().public_registration(&slug, request_info).await?, &request.phone)
        .await?;
    Ok(StatusCode::ACCEPTED)
}

/// Hand in a self-registration with a phone's code, or with a pass from the LINE bot.
#[utoipa::path(post, path = "/api/register/{slug}", tag = "Self-registration", params(("slug" = Slug, Path)),
    request_body = RegistrationForm,
    responses((status = 201, description = HANDED_IN, body = HandedIn), (status = 410, description = EXPIRED)))]
async fn register_from_afar(
    Guest { app, request_info }: Guest,
    InPath(slug): InPath<String>,
    Body(form): Body<RegistrationForm>,
) -> Result<(StatusCode, Json<HandedIn>)> {
    let id = app
        .commands
        .patients()
        .register_from_afar(&app.commands.patients().public_registration(&slug, request_info).await?, &form)
        .await?;
    Ok((StatusCode::CREATED, handed_in(id)))
}

/// Get what staff have asked to have corrected.
#[utoipa::path(get, path = "/api/register/{slug}/corrections/{token}", tag = "Self-registration",
    params(("slug" = Slug, Path), ("token" = String, Path)),
    responses((status = 200, description = "Their words.", body = WantedCorrections), (status = 410, description = EXPIRED)))]
async fn get_corrections_wanted(
    Guest { app, request_info }: Guest,
    InPath((slug, token)): InPath<(String, String)>,
) -> Result<Json<WantedCorrections>> {
    let message = app
        .commands
        .patients()
        .corrections_wanted(&app.commands.patients().public_registration(&slug, request_info).await?, &token)
        .await?;
    Ok(Json(WantedCorrections { message }))
}

/// Send corrections. What is left out stays.
#[utoipa::path(post, path = "/api/register/{slug}/corrections/{token}", tag = "Self-registration",
    params(("slug" = Slug, Path), ("token" = String, Path)), request_body = PatientEdit,
    responses((status = 200, description = HANDED_IN, body = HandedIn), (status = 410, description = EXPIRED)))]
async fn send_corrections(
    Guest { app, request_info }: Guest,
    InPath((slug, token)): InPath<(String, String)>,
    Body(edit): Body<PatientEdit>,
) -> Result<Json<HandedIn>> {
    Ok(handed_in(
        app.commands
            .patients()
            .send_corrections(&app.commands.patients().public_registration(&slug, request_info).await?, &token, &edit)
            .await?,
    ))
}

/// Take LINE's webhook. Whoever adds the bot or writes to it gets a link to the form.
#[utoipa::path(post, path = "/hooks/line/{slug}", tag = "Self-registration", params(("slug" = Slug, Path)),
    responses((status = 200, description = "It is heard."), (status = 403, description = "`BAD_SIGNATURE`.")))]
async fn hear_line(
    Guest { app, request_info }: Guest,
    InPath(slug): InPath<String>,
    headers: HeaderMap,
    Upload(body): Upload,
) -> Result<StatusCode> {
    let signature = headers.get(SIGNATURE).map(|it| it.as_bytes()).unwrap_or_default();
    app.commands.patients().hear_line(
        app.commands.patients().public_registration(&slug, request_info).await?,
        signature,
        &body,
    )?;
    Ok(StatusCode::OK)
}
