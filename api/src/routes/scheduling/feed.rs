//! A doctor's own appointments, as an iCalendar feed.

use std::collections::HashMap;

use axum::http::StatusCode;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use careline_domain::identity::Permission::OwnDay;
use careline_domain::identity::calendar_feeds::NewCalendarFeed;
use careline_projections::Paging;
use careline_projections::identity::reach::Reach;
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use chrono::TimeDelta;
use icalendar::{Calendar, Class, Component, Event, EventLike, EventStatus};
use serde::Serialize;
use utoipa::ToSchema;
use utoipa_axum::routes;

use crate::caller::{Caller, Guest, Shown};
use crate::extract::{Body, InPath};
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

const ROUTE: &str = "GET /api/calendar-feeds/{token}/calendar.ics";
const BACK: TimeDelta = TimeDelta::days(14);
const AHEAD: TimeDelta = TimeDelta::days(180);
/// So that one entry of the audit trail stays well within what a log takes in one append.
const RECORDS_PER_READ: usize = 1_000;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(OwnDay, routes!(get_calendar_feed))
        .allow_without_key(OwnDay, routes!(issue_calendar_feed))
        .allow(OwnDay, routes!(revoke_calendar_feed))
        .public(routes!(read_calendar_feed))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = CalendarFeed)]
pub struct CalendarFeedView {
    pub active: bool,
    pub shows_names: bool,
    /// Only in the reply that makes it. Whoever has it can read the feed.
    pub url: Option<String>,
}

/// See whether you have a calendar feed.
#[utoipa::path(get, path = "/api/calendar-feed", tag = "Doctors",
    responses((status = 200, description = "The feed, without its address.", body = CalendarFeedView)))]
async fn get_calendar_feed(caller: Caller) -> Result<Json<CalendarFeedView>> {
    let feed = caller.commands().identity().calendar_feed_of(&caller.context, caller.who.user).await?;
    Ok(Json(CalendarFeedView { active: feed.is_some(), shows_names: feed.is_some_and(|it| it.shows_names), url: None }))
}

/// Make a private address for your own appointments. Any earlier one stops working.
#[utoipa::path(post, path = "/api/calendar-feed", tag = "Doctors", request_body = NewCalendarFeed, responses(
    (status = 201, description = "The feed. Its address is never shown again.", body = CalendarFeedView),
))]
async fn issue_calendar_feed(
    caller: Caller,
    Body(new): Body<NewCalendarFeed>,
) -> Result<(StatusCode, Json<CalendarFeedView>)> {
    let url = caller.commands().identity().issue_calendar_feed(&caller.context, caller.who.user, &new).await?;
    Ok((StatusCode::CREATED, Json(CalendarFeedView { active: true, shows_names: new.shows_names, url: Some(url) })))
}

/// Revoke your calendar feed.
#[utoipa::path(delete, path = "/api/calendar-feed", tag = "Doctors",
    responses((status = 204, description = "Its address no longer works.")))]
async fn revoke_calendar_feed(caller: Caller) -> Result<StatusCode> {
    caller.commands().identity().revoke_calendar_feed(&caller.context, caller.who.user).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Read a calendar feed: a doctor's appointments from 14 days back to 180 days ahead.
#[utoipa::path(get, path = "/api/calendar-feeds/{token}/calendar.ics", tag = "Doctors", responses(
    (status = 200, description = "The calendar.", body = String, content_type = "text/calendar"),
    (status = 403, description = "`HOSPITAL_NOT_ACTIVE` or `NOT_VERIFIED`."),
    (status = 410, description = "`LINK_EXPIRED`."),
))]
async fn read_calendar_feed(Guest { app, request_info }: Guest, InPath(token): InPath<String>) -> Result<Response> {
    let feed = app.commands.identity().open_calendar_feed(&token, request_info).await?;
    let models = app.commands.models().hospital(feed.context.tenant()).await?;
    let models = models.within(Reach { clinics: feed.clinics, carer: None });
    let appointments = models.agenda(feed.doctor, app.now() - BACK..app.now() + AHEAD).await?;
    if feed.shows_names {
        for some in appointments.chunks(RECORDS_PER_READ) {
            Shown::to(feed.digest).add(&app, &feed.context, ROUTE, some.iter().map(|it| it.id.into()).collect())?;
        }
    }
    let clinics = models.clinics(&Paging::new(1_000, None)).await?.items;
    let clinics = HashMap::<_, _>::from_iter(clinics.iter().map(|clinic| (clinic.id, clinic)));
    let mut calendar = Calendar::new();
    calendar.name("Appointments");
    calendar
        .extend(appointments.iter().map(|it| entry(it, clinics.get(&it.slot.clinic_id).copied(), feed.shows_names)));
    let headers = [(CONTENT_TYPE, "text/calendar; charset=utf-8"), (CACHE_CONTROL, "no-store")];
    Ok((headers, calendar.to_string()).into_response())
}

/// It never has the reason or the type, since a calendar is often kept by another company.
fn entry(appointment: &AppointmentView, clinic: Option<&ClinicView>, shows_names: bool) -> Event {
    let due = appointment.slot.slot.due();
    let what = appointment.slot.token.map_or("Appointment".into(), |number| format!("Token {number}"));
    let name = appointment.patient_name.as_ref().filter(|name| shows_names && !name.is_empty());
    let mut event = Event::new();
    event
        .uid(&appointment.id.to_string())
        .timestamp(appointment.updated_at)
        .starts(due.start)
        .ends(due.end)
        .class(Class::Private)
        .status(if appointment.stranded { EventStatus::Tentative } else { EventStatus::Confirmed })
        .summary(&name.map_or(what.clone(), |name| format!("{what}: {name}")));
    if let Some(clinic) = clinic {
        event.location(&clinic.name);
    }
    event
}
