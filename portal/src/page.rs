//! What every page knows: who is reading, and what they asked for.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Deref;

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use careline_domain::Opaque;
use careline_domain::identity::Permission;
use careline_macros::boxed;
use chrono::{DateTime, Datelike, NaiveDate, TimeDelta};
use chrono_tz::Tz;
use serde_json::json;

use crate::api::Api;
use crate::doc::Doc;
use crate::error::{PageError, Result};
use crate::{Portal, session};

const PAGE_SIZE: &str = "50";

#[derive(Clone)]
pub(crate) struct Page(Opaque<Reading>);

pub(crate) struct Reading {
    pub(crate) api: Api,
    /// `/auth/me`.
    pub(crate) me: Doc,
    /// `null` for an operator.
    pub(crate) theme: Doc,
    pub(crate) csrf: String,
    /// How many events the hospital had before anything was read for this page.
    pub(crate) seen: u64,
    pub(crate) path: String,
    pub(crate) now: DateTime<Tz>,
    query: Query,
}

/// Without those that are blank.
pub(crate) struct Query(BTreeMap<String, String>);

impl Query {
    pub(crate) fn of(parts: &Parts) -> Self {
        let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        Self(
            pairs
                .map(|(name, value)| (name.into(), value.trim().into()))
                .filter(|(_, it): &(_, String)| !it.is_empty())
                .collect(),
        )
    }

    pub(crate) fn get(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }
}

pub(crate) fn address<'a>(path: &str, pairs: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let pairs = pairs.into_iter().filter(|(_, value)| !value.is_empty());
    match form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish() {
        query if query.is_empty() => path.into(),
        query => format!("{path}{}{query}", if path.contains('?') { '&' } else { '?' }),
    }
}

/// A refusal's sentence without the API's name for the field, which the reader has just typed into.
fn without_field(problem: &Doc) -> String {
    let detail = problem["detail"].text();
    let mut letters = detail.strip_prefix(&format!("{}: ", problem.get("field"))).unwrap_or(detail).chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

impl Deref for Page {
    type Target = Reading;

    fn deref(&self) -> &Reading {
        &self.0
    }
}

impl FromRequestParts<Portal> for Page {
    type Rejection = PageError;

    async fn from_request_parts(parts: &mut Parts, portal: &Portal) -> Result<Self> {
        let token = session::token_in(portal, &parts.headers);
        let api = Api::new(&portal.api, parts, token);
        let csrf = session::csrf_of(portal, token.unwrap_or_default());
        let me = match api.get("/auth/me").await {
            Ok(me) => me,
            Err(trouble) if trouble.status == StatusCode::FORBIDDEN => {
                return Err(trouble.leaving_by(session::way_out(portal, token.unwrap_or_default()).await?));
            }
            Err(trouble) => return Err(trouble.at(parts.uri.to_string())),
        };
        if !parts.method.is_safe() {
            session::require_csrf(portal, &parts.headers, token)?;
        }
        let tenant = me["hospital.id"].text().parse().map_err(PageError::fault)?;
        let seen = *portal.commands.models().journal_length(tenant)?.borrow();
        let theme =
            if me["permissions"].has(Permission::Operate) { Doc::Null } else { api.get("/api/config/theme").await? };
        let zone: Tz = me["hospital.timeZone"].text().parse().map_err(PageError::fault)?;
        let path = parts.uri.path().into();
        let query = Query::of(parts);
        let now = careline_eventlog::now().with_timezone(&zone);
        Ok(Self(Opaque::new(Reading { api, me, theme, csrf, seen, path, now, query })))
    }
}

#[boxed]
impl Page {
    pub(crate) fn may(&self, permission: Permission) -> bool {
        self.me["permissions"].has(permission)
    }

    /// For a page that would be of no use without it. The API has the last word on what it shows.
    pub(crate) fn require(&self, permission: Permission) -> Result<()> {
        let refusal = || PageError::saying(StatusCode::FORBIDDEN, "Your role may not use this page.").on(self);
        self.may(permission).then_some(()).ok_or_else(refusal)
    }

    pub(crate) fn param(&self, name: &str) -> &str {
        self.query.get(name)
    }

    pub(crate) fn has(&self, name: &str, value: impl Display) -> bool {
        self.param(name) == value.to_string()
    }

    pub(crate) fn address(&self) -> String {
        self.with("after", self.param("after"))
    }

    /// This page's address with one parameter changed, from its list's start.
    pub(crate) fn with(&self, name: &str, value: impl Display) -> String {
        let kept = self.query.0.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        address(
            &self.path,
            kept.filter(|(own, _)| ![name, "after"].contains(own)).chain([(name, value.to_string().as_str())]),
        )
    }

    pub(crate) async fn get(&self, path: impl AsRef<str>) -> Result<Doc> {
        self.api.get(path.as_ref()).await.map_err(|trouble| trouble.on(self))
    }

    /// `null` for a reader who may not have it, so that the page leaves that part out.
    pub(crate) async fn get_if(&self, permission: Permission, path: impl AsRef<str>) -> Result<Doc> {
        if self.may(permission) { self.get(path).await } else { Ok(Doc::Null) }
    }

    /// For an answer to what the reader typed. If that is refused, it has only the reason, in `problem`.
    pub(crate) async fn search(&self, path: impl AsRef<str>) -> Result<Doc> {
        match self.get(path).await {
            Err(PageError { status: StatusCode::NOT_FOUND | StatusCode::UNPROCESSABLE_ENTITY, problem, .. }) => {
                Ok(json!({"problem": without_field(&problem)}).into())
            }
            answer => answer,
        }
    }

    /// A page of a list, narrowed by these of the page's own parameters.
    pub(crate) async fn list(&self, path: &str, filters: &[&str]) -> Result<Doc> {
        let pairs = filters.iter().chain(&["after"]).map(|name| (*name, self.param(name)));
        self.search(address(path, pairs.chain([("limit", PAGE_SIZE)]))).await
    }

    /// A list that is short by nature, such as the doctors.
    pub(crate) async fn all(&self, path: &str) -> Result<Doc> {
        let mut items = Vec::new();
        let mut after = String::new();
        loop {
            let page = self.get(address(path, [("limit", "1000"), ("after", &after)])).await?;
            items.extend_from_slice(page.items());
            after = page["next"].to_string();
            if after.is_empty() {
                return Ok(Doc::List(items));
            }
        }
    }

    pub(crate) fn today(&self) -> NaiveDate {
        self.now.date_naive()
    }

    /// The day in the parameter `date`, or today.
    pub(crate) fn day(&self) -> NaiveDate {
        self.param("date")
            .parse()
            .ok()
            .filter(|day: &NaiveDate| (1900..3000).contains(&day.year()))
            .unwrap_or(self.today())
    }

    pub(crate) fn days_on(&self, days: i64) -> NaiveDate {
        self.day() + TimeDelta::days(days)
    }

    /// An instant on the hospital's clock.
    pub(crate) fn format(&self, instant: &Doc, pattern: &str) -> String {
        instant
            .instant()
            .map(|time| time.with_timezone(&self.now.timezone()).format(pattern).to_string())
            .unwrap_or_default()
    }

    pub(crate) fn time(&self, instant: &Doc) -> String {
        match instant.instant().map(|time| time.with_timezone(&self.now.timezone())) {
            None => "—".into(),
            Some(time) if time.date_naive() == self.today() => time.format("Today, %H:%M").to_string(),
            Some(time) if time.year() == self.now.year() => time.format("%-d %b, %H:%M").to_string(),
            Some(time) => time.format("%-d %b %Y, %H:%M").to_string(),
        }
    }

    pub(crate) fn is_to_come(&self, instant: &Doc) -> bool {
        instant.instant().is_some_and(|time| time > self.now)
    }

    pub(crate) fn time_in_sentence(&self, instant: &Doc) -> String {
        self.time(instant).replace("Today", "today")
    }

    pub(crate) fn exact_time(&self, instant: &Doc) -> String {
        self.format(instant, "%-d %b %Y, %H:%M:%S")
    }

    /// A record's value, whatever it is.
    pub(crate) fn value(&self, field: impl Display, value: &Doc) -> String {
        // Only in these is a word in capitals a code. Elsewhere it is somebody's text, which stays as it was typed.
        const CODED: [&str; 11] = [
            "sex",
            "channel",
            "nationalIdType",
            "status",
            "priority",
            "source",
            "type",
            "direction",
            "disposition",
            "platform",
            "role",
        ];
        match value.instant() {
            None if CODED.contains(&field.to_string().as_str()) => value.label(),
            Some(_) if value.text().ends_with('Z') => self.exact_time(value),
            Some(_) => value.on_the_wall("%-d %b %Y, %H:%M"),
            None => value.in_words(),
        }
    }
}
