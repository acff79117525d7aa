//! What every page knows: who is reading, and what they asked for.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::Deref;
use std::str::FromStr;

use axum::extract::FromRequestParts;
use axum::http::StatusCode;
use axum::http::request::Parts;
use careline_api::routes::identity::sign_in::SessionView;
use careline_domain::Opaque;
use careline_domain::identity::Permission;
use careline_domain::platform::config::FrontDesk;
use careline_macros::boxed;
use careline_projections::Page as Paged;
use careline_projections::identity::staff::UserView;
use careline_projections::platform::theme::ThemeView;
use chrono::{DateTime, Datelike, NaiveDate, TimeDelta, Utc};
use chrono_tz::Tz;

use crate::api::{Api, View};
use crate::error::{PageError, Result};
use crate::listing::Listing;
use crate::wording::{DASH, Optional, encoded};
use crate::{Portal, session};

const PAGE_SIZE: &str = "50";

#[derive(Clone)]
pub(crate) struct Page(Opaque<Reading>);

pub(crate) struct Reading {
    pub(crate) api: Api,
    pub(crate) me: SessionView,
    /// An operator has none.
    pub(crate) theme: Option<ThemeView>,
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
        let me: SessionView = match api.get("/auth/me").await {
            Ok(me) => me,
            Err(trouble) if trouble.status == StatusCode::FORBIDDEN => {
                return Err(trouble.leaving_by(session::way_out(portal, token.unwrap_or_default()).await?));
            }
            Err(trouble) => return Err(trouble.at(parts.uri.to_string())),
        };
        if !parts.method.is_safe() {
            session::require_csrf(portal, &parts.headers, token)?;
        }
        let seen = *portal.commands.models().journal_length(me.hospital.id)?.borrow();
        let is_operator = me.permissions.contains(&Permission::Operate);
        let theme = if is_operator { None } else { Some(api.get("/api/config/theme").await?) };
        let zone: Tz = me.hospital.time_zone.parse().map_err(PageError::fault)?;
        let path = parts.uri.path().into();
        let query = Query::of(parts);
        let now = careline_eventlog::now().with_timezone(&zone);
        Ok(Self(Opaque::new(Reading { api, me, theme, csrf, seen, path, now, query })))
    }
}

#[boxed]
impl Page {
    pub(crate) fn may(&self, permission: Permission) -> bool {
        self.me.permissions.contains(&permission)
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

    /// The address of a page of a list, narrowed by these of the page's own parameters.
    fn narrowed(&self, path: &str, filters: &[&str]) -> String {
        let pairs = filters.iter().chain(&["after"]).map(|name| (*name, self.param(name)));
        address(path, pairs.chain([("limit", PAGE_SIZE)]))
    }

    pub(crate) async fn get<T: View>(&self, path: &str) -> Result<T> {
        self.api.get(path).await.map_err(|trouble| trouble.on(self))
    }

    /// `None` for a reader who may not have it, so that the page leaves that part out.
    pub(crate) async fn get_if<T: View>(&self, permission: Permission, path: &str) -> Result<Option<T>> {
        if self.may(permission) { self.get(path).await.map(Some) } else { Ok(None) }
    }

    /// The id in a parameter, if there is one.
    pub(crate) fn id<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let text = Some(self.param(name)).filter(|it| !it.is_empty());
        text.map(str::parse).transpose().map_err(|_| PageError::not_found().on(self))
    }

    /// The record of a collection, if there is an id.
    pub(crate) async fn get_named<T: View, I: Display + Send>(
        &self,
        collection: &str,
        id: Option<I>,
    ) -> Result<Option<T>> {
        let Some(path) = id.map(|id| format!("{collection}/{}", encoded(id))) else { return Ok(None) };
        self.get(&path).await.map(Some)
    }

    /// For an answer to what the reader typed. If that is refused, the inner error is the reason.
    pub(crate) async fn look_up<T: View>(&self, path: &str) -> Result<std::result::Result<T, String>> {
        match self.get(path).await {
            Err(trouble) if matches!(trouble.status, StatusCode::NOT_FOUND | StatusCode::UNPROCESSABLE_ENTITY) => {
                Ok(Err(trouble.without_field()))
            }
            answer => answer.map(Ok),
        }
    }

    /// The same for a list.
    pub(crate) async fn search<T: View>(&self, path: &str) -> Result<Listing<T>> {
        Ok(self.look_up::<Paged<T>>(path).await?.map_or_else(Listing::refused, Listing::from))
    }

    /// A page of a list, narrowed by these of the page's own parameters.
    pub(crate) async fn list<T: View>(&self, path: &str, filters: &[&str]) -> Result<Listing<T>> {
        self.search(&self.narrowed(path, filters)).await
    }

    /// The start of a list.
    pub(crate) async fn first<T: View>(&self, path: &str) -> Result<Listing<T>> {
        self.get::<Paged<T>>(path).await.map(Listing::from)
    }

    /// The same, or `None` for a reader who may not have it.
    pub(crate) async fn first_if<T: View>(&self, permission: Permission, path: &str) -> Result<Option<Listing<T>>> {
        Ok(self.get_if::<Paged<T>>(permission, path).await?.map(Listing::from))
    }

    /// A list that is short by nature, such as the doctors.
    pub(crate) async fn all<T: View>(&self, path: &str) -> Result<Vec<T>> {
        let mut items = Vec::new();
        let mut after = String::new();
        loop {
            let page: Paged<T> = self.get(&address(path, [("limit", "1000"), ("after", &after)])).await?;
            items.extend(page.items);
            let Some(next) = page.next else { return Ok(items) };
            after = next;
        }
    }

    /// Blank if the hospital has none yet.
    pub(crate) async fn currency(&self) -> Result<String> {
        let settings: FrontDesk = self.get("/api/config/front-desk").await?;
        let region = self.me.hospital.region.parse().map_err(PageError::fault)?;
        Ok(settings.currency_in(region).unwrap_or_default())
    }

    /// With those who have left, whose names are still on what they did.
    pub(crate) async fn everybody(&self) -> Result<Vec<UserView>> {
        self.all("/api/users?includeRemoved=true").await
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
    fn local<'a>(&self, instant: impl Instant<'a>) -> Option<DateTime<Tz>> {
        instant.into().map(|time| time.with_timezone(&self.now.timezone()))
    }

    pub(crate) fn format<'a>(&self, instant: impl Instant<'a>, pattern: &str) -> String {
        self.local(instant).map(|time| time.format(pattern)).text()
    }

    pub(crate) fn time<'a>(&self, instant: impl Instant<'a>) -> String {
        let Some(time) = self.local(instant) else { return DASH.into() };
        let pattern = match time {
            _ if time.date_naive() == self.today() => "Today, %H:%M",
            _ if time.year() == self.now.year() => "%-d %b, %H:%M",
            _ => "%-d %b %Y, %H:%M",
        };
        time.format(pattern).to_string()
    }

    pub(crate) fn is_to_come<'a>(&self, instant: impl Instant<'a>) -> bool {
        self.local(instant).is_some_and(|time| time > self.now)
    }

    pub(crate) fn time_in_sentence<'a>(&self, instant: impl Instant<'a>) -> String {
        self.time(instant).replace("Today", "today")
    }

    pub(crate) fn exact_time<'a>(&self, instant: impl Instant<'a>) -> String {
        self.format(instant, "%-d %b %Y, %H:%M:%S")
    }
}

/// An instant, or one that may be missing.
pub(crate) trait Instant<'a>: Into<Option<&'a DateTime<Utc>>> {}

impl<'a, T: Into<Option<&'a DateTime<Utc>>>> Instant<'a> for T {}
