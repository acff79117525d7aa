//! What a hospital's website calls. No reply depends on what the hospital knows of a person.

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::header::ORIGIN;
use axum::http::request::Parts;
use careline_commands::{OpenWidget, RequestInfo};
use careline_domain::ids::{AppointmentId, DoctorId};
use careline_domain::input::{Day, Slug};
use careline_domain::outreach::contacts::enquiries::{WebBooking, WebEnquiry};
use careline_domain::platform::config::CaptchaProvider;
use careline_macros::boxed;
use careline_projections::platform::theme::ThemeView;
use careline_projections::scheduling::appointments::When;
use careline_projections::scheduling::clinics::PublicClinic;
use careline_projections::scheduling::doctors::PublicDoctor;
use careline_projections::scheduling::slots::SlotView;
use careline_projections::{HospitalModels, Page};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::App;
use crate::caller::Guest;
use crate::extract::{Body, InPath, Params};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routing::Routes;

const ELSEWHERE: &str = "`ORIGIN_NOT_ALLOWED`.";
const TURNED_AWAY: &str = "`ORIGIN_NOT_ALLOWED` or `CAPTCHA_FAILED`.";

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(get_widget))
        .public(routes!(list_widget_slots))
        .public(routes!(send_enquiry))
        .public(routes!(book_online))
}

/// Somebody at the widget that the path names.
struct WidgetVisitor {
    app: App,
    request_info: RequestInfo,
    widget: OpenWidget,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct OnDate {
    /// The date on the clinic's wall clock.
    date: Day,
}

#[derive(Deserialize)]
struct Address {
    slug: String,
}

impl FromRequestParts<App> for WidgetVisitor {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let Guest { app, request_info } = Guest::from_request_parts(parts, app).await?;
        let InPath(Address { slug }) = InPath::from_request_parts(parts, &app).await?;
        let origin = parts.headers.get(ORIGIN).map(|origin| origin.to_str().unwrap_or_default());
        Ok(Self { widget: app.commands.outreach().visit_widget(&slug, origin, request_info).await?, app, request_info })
    }
}

#[boxed]
impl WidgetVisitor {
    async fn models(&self) -> Result<HospitalModels> {
        Ok(self.app.commands.models().hospital(self.widget.hospital.id).await?)
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct WidgetFace {
    hospital_name: String,
    theme: ThemeView,
    booking: bool,
    /// The check that the page must show, if any.
    captcha: Option<Challenge>,
    clinics: Vec<PublicClinic>,
    /// Those who take appointments. There are none unless `booking` is on.
    doctors: Vec<PublicDoctor>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Challenge {
    provider: CaptchaProvider,
    site_key: String,
}

#[derive(Serialize, ToSchema)]
struct Receipt {
    /// Always `true`.
    received: bool,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OnlineBooking {
    /// The appointment's.
    id: AppointmentId,
    doctor_id: DoctorId,
    #[serde(flatten)]
    when: When,
}

/// Get what a page needs to show a hospital's widget.
#[utoipa::path(get, path = "/api/widget/{slug}", tag = "Widget", params(("slug" = Slug, Path)), responses(
    (status = 200, description = "The widget.", body = WidgetFace),
    (status = 403, description = ELSEWHERE),
))]
async fn get_widget(visitor: WidgetVisitor) -> Result<Json<WidgetFace>> {
    let models = visitor.models().await?;
    let OpenWidget { hospital, settings, .. } = visitor.widget;
    let challenge = Challenge { provider: settings.captcha.provider, site_key: settings.captcha.site_key };
    Ok(Json(WidgetFace {
        hospital_name: hospital.name,
        theme: models.theme().await?,
        booking: settings.booking,
        captcha: Some(challenge).filter(|challenge| challenge.provider != CaptchaProvider::None),
        clinics: models.public_clinics(visitor.app.now()).await?,
        doctors: if settings.booking { models.public_doctors().await? } else { Vec::new() },
    }))
}

/// List the slots that can be booked with a doctor on one day.
#[utoipa::path(get, path = "/api/widget/{slug}/doctors/{id}/slots", tag = "Widget", params(("slug" = Slug, Path), OnDate),
    responses(
        (status = 200, description = "The free slots, in order.", body = Page<SlotView>),
        (status = 403, description = ELSEWHERE),
        (status = 422, description = "`date` is no date."),
    ),
)]
async fn list_widget_slots(
    visitor: WidgetVisitor,
    InPath((_slug, doctor)): InPath<(String, DoctorId)>,
    Params(on): Params<OnDate>,
) -> Result<Json<Page<SlotView>>> {
    visitor.widget.require_booking()?;
    Ok(Json(visitor.models().await?.public_slots(doctor, on.date, visitor.app.now()).await?))
}

/// Ask the hospital to get in touch.
#[utoipa::path(post, path = "/api/widget/{slug}/enquiries", tag = "Widget", params(("slug" = Slug, Path)),
    request_body = WebEnquiry,
    responses(
        (status = 202, description = "It is stored.", body = Receipt),
        (status = 403, description = TURNED_AWAY),
    ),
)]
async fn send_enquiry(visitor: WidgetVisitor, Body(form): Body<WebEnquiry>) -> Result<(StatusCode, Json<Receipt>)> {
    visitor.app.commands.outreach().enquire(&visitor.widget, &form, visitor.request_info).await?;
    Ok((StatusCode::ACCEPTED, Json(Receipt { received: true })))
}

/// Book an appointment.
#[utoipa::path(post, path = "/api/widget/{slug}/bookings", tag = "Widget", params(("slug" = Slug, Path)),
    request_body = WebBooking,
    responses(
        (status = 201, description = "It is booked.", body = OnlineBooking),
        (status = 403, description = TURNED_AWAY),
        (status = 409, description = "`SLOT_TAKEN`, or another reason why that slot cannot be had."),
    ),
)]
async fn book_online(
    visitor: WidgetVisitor,
    Body(form): Body<WebBooking>,
) -> Result<(StatusCode, Json<OnlineBooking>)> {
    let (id, slot) = visitor.app.commands.outreach().book_online(&visitor.widget, &form, visitor.request_info).await?;
    Ok((StatusCode::CREATED, Json(OnlineBooking { id, doctor_id: form.doctor_id, when: slot.into() })))
}
