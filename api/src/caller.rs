//! Who is asking. A handler reaches a hospital only through its caller, and so only the caller's own.

use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use careline_commands::{Commands, Context, RequestInfo, SignedIn};
use careline_domain::compliance::access::AccessEvent;
use careline_domain::identity::{Permission, Role};
use careline_domain::ids::DoctorId;
use careline_domain::phone::Region;
use careline_domain::{Disclosure, Record, Refusal};
use careline_macros::boxed;
use careline_projections::identity::reach::{Carer, Reach};
use careline_projections::{HospitalModels, Page, ReadError};
use careline_replays::{AsOf, Past};
use chrono::DateTime;
use chrono_tz::Tz;
use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;

use crate::App;
use crate::extract::parse;
use crate::pipeline::require;
use crate::problem::{Problem, Result};
use crate::reply::Json;

/// A member of staff. Only a route with a permission has one.
#[derive(Clone)]
pub(crate) struct Caller {
    pub(crate) app: App,
    pub(crate) who: SignedIn,
    pub(crate) request_info: RequestInfo,
    pub(crate) context: Context,
    /// The method and the route's pattern.
    pub(crate) route: String,
    pub(crate) shown: Shown,
}

/// The records whose personal data a request's reply holds.
#[derive(Clone)]
pub(crate) struct Shown {
    /// The login or the credential that is shown them.
    reader: Uuid,
    records: Arc<Mutex<Vec<Record>>>,
}

impl Shown {
    pub(crate) fn to(reader: impl Into<Uuid>) -> Self {
        Self { reader: reader.into(), records: Arc::default() }
    }

    pub(crate) fn records(&self) -> Vec<Record> {
        self.records.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// For the reply to the command that made these records. Its own event is in the trail, so no read is recorded.
    pub(crate) fn echo(&self, records: Vec<Record>) {
        self.records.lock().unwrap_or_else(PoisonError::into_inner).extend(records);
    }

    /// Adds to them, and records the read.
    pub(crate) fn add(&self, app: &App, context: &Context, route: &str, mut records: Vec<Record>) -> Result<()> {
        records.sort();
        records.dedup();
        self.echo(records.clone());
        Ok(app.commands.streams().note_read(context, self.reader, route, records)?)
    }
}

/// A member of staff or an integration, on a route that takes either.
#[derive(Clone)]
pub(crate) struct Client {
    pub(crate) app: App,
    pub(crate) context: Context,
    pub(crate) region: Region,
    pub(crate) reach: Reach,
    pub(crate) route: String,
    pub(crate) shown: Shown,
}

/// Anybody, on a public route.
pub(crate) struct Guest {
    pub(crate) app: App,
    pub(crate) request_info: RequestInfo,
}

/// A reader of the feeds: an integration, or a member of staff who may audit.
#[derive(Clone)]
pub(crate) struct Subscriber {
    pub(crate) app: App,
    pub(crate) context: Context,
    pub(crate) route: String,
    pub(crate) disclosure: Disclosure,
    /// To be checked again for as long as the request lasts.
    pub(crate) token: String,
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub(crate) struct When {
    /// Answer as things stood at this instant, or just after this position. For admins and auditors.
    as_of: Option<String>,
}

impl When {
    pub(crate) fn is_past(&self) -> bool {
        self.as_of.is_some()
    }
}

#[boxed]
impl Caller {
    pub(crate) fn commands(&self) -> &Commands {
        &self.app.commands
    }

    pub(crate) fn region(&self) -> Region {
        self.who.hospital.region
    }

    pub(crate) fn zone(&self) -> Tz {
        self.who.hospital.time_zone
    }

    /// On the hospital's wall clock.
    pub(crate) fn now(&self) -> DateTime<Tz> {
        self.app.now().with_timezone(&self.zone())
    }

    /// A `DOCTOR` answers only for the doctor whom their login is tied to.
    pub(crate) fn require_own(&self, doctor: DoctorId) -> Result<()> {
        if self.own_doctor()?.is_some_and(|own| own != doctor) { Err(Refusal::OtherDoctor.into()) } else { Ok(()) }
    }

    /// `None` for any other role.
    pub(crate) fn own_doctor(&self) -> Result<Option<DoctorId>> {
        Ok(self.reach().carer.map(|carer| carer.doctor.ok_or(Refusal::NotTiedToADoctor)).transpose()?)
    }

    pub(crate) fn reach(&self) -> Reach {
        let carer = || Carer { user: self.who.user, doctor: self.who.doctor, now: self.app.now() };
        Reach { clinics: self.who.clinics.clone(), carer: (self.who.role == Role::Doctor).then(carer) }
    }

    /// For a record that the request names outside its path.
    pub(crate) async fn require_reach(&self, id: Option<Uuid>) -> Result<()> {
        match id.filter(|_| self.reach().is_limited()).map(|id| id.to_string()) {
            Some(id) => Ok(self.models().await?.require_reach(&[id]).await?),
            None => Ok(()),
        }
    }

    /// The hospital's read models, holding every write that has been acknowledged. Their lists keep to the caller's reach.
    pub(crate) async fn models(&self) -> std::result::Result<HospitalModels, ReadError> {
        Ok(self.commands().models().hospital(self.context.tenant()).await?.within(self.reach()))
    }

    /// The same, for showing what a command has just stored.
    pub(crate) async fn saved(&self) -> Result<HospitalModels> {
        self.models().await.map_err(|error| Problem::from(error).after_saving())
    }

    /// The same without a trip to the log, for a record of which this process has just written or read every part.
    pub(crate) async fn saved_here(&self) -> Result<HospitalModels> {
        let models = self.commands().models();
        let waited = models.wait_for(self.commands().streams().position()).await;
        let found = waited.and_then(|()| models.hospital_so_far(self.context.tenant()));
        found.map_err(|error| Problem::from(error).after_saving())
    }

    /// `None` if the request asks about the present.
    pub(crate) async fn past(&self, when: &When) -> Result<Option<Past>> {
        let Some(text) = &when.as_of else { return Ok(None) };
        require(&self.who, Permission::Audit)?;
        Ok(Some(Past::at(self.commands().models(), self.context.tenant(), parse::<AsOf>("asOf", text)?).await?))
    }

    /// Read models that answer for `record` as it stands, or as it stood.
    pub(crate) async fn models_at(&self, when: &When, record: impl Into<Record>) -> Result<HospitalModels> {
        Ok(match self.past(when).await? {
            Some(past) => past.of(&record.into()).await?,
            None => self.models().await?,
        })
    }

    /// A reply that holds personal data, whose reading is recorded.
    pub(crate) fn show<T: Shows>(&self, view: T) -> Result<Json<T>> {
        self.note_read(view.records()).map(|()| Json(view))
    }

    pub(crate) fn note_read(&self, records: Vec<Record>) -> Result<()> {
        self.shown.add(&self.app, &self.context, &self.route, records)
    }

    /// A reply that holds only what the request has just made. See [`Shown::echo`].
    pub(crate) fn echo<T: Shows>(&self, view: T) -> T {
        self.shown.echo(view.records());
        view
    }

    /// Returns once it is in the log, so the data may then leave by any way.
    pub(crate) async fn note_export(&self, records: Vec<Record>) -> Result<()> {
        let streams = self.commands().streams();
        streams.note_access(&self.context, AccessEvent::DataExported { route: self.route.clone(), records })?;
        Ok(streams.accesses_recorded(self.request_info.request).await?)
    }
}

#[boxed]
impl Client {
    pub(crate) fn commands(&self) -> &Commands {
        &self.app.commands
    }

    pub(crate) async fn models(&self) -> std::result::Result<HospitalModels, ReadError> {
        Ok(self.commands().models().hospital(self.context.tenant()).await?.within(self.reach.clone()))
    }

    pub(crate) async fn saved(&self) -> Result<HospitalModels> {
        self.models().await.map_err(|error| Problem::from(error).after_saving())
    }

    pub(crate) fn show<T: Shows>(&self, view: T) -> Result<Json<T>> {
        self.note_read(view.records()).map(|()| Json(view))
    }

    pub(crate) fn note_read(&self, records: Vec<Record>) -> Result<()> {
        self.shown.add(&self.app, &self.context, &self.route, records)
    }

    /// An integration is given nothing of somebody who has refused the sharing of their data.
    pub(crate) async fn require_consent(&self, records: &[Record]) -> Result<()> {
        if self.context.is_integration() {
            self.commands().compliance().require_sharing(&self.context, records).await?;
        }
        Ok(())
    }
}

impl<S: Sync> FromRequestParts<S> for Client {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts.extensions.remove().ok_or_else(|| Refusal::Unauthenticated.into())
    }
}

impl<S: Sync> FromRequestParts<S> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        parts.extensions.remove().ok_or_else(|| Refusal::Unauthenticated.into())
    }
}

impl FromRequestParts<App> for Guest {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let request_info =
            parts.extensions.get().copied().ok_or_else(|| Problem::internal("a request has no visit"))?;
        Ok(Self { app: app.clone(), request_info })
    }
}

/// A view with personal data in it.
pub(crate) trait Shows {
    /// Whose.
    fn records(&self) -> Vec<Record>;
}

/// Implements [`Shows`]. Each context lists its views in its `shown.rs`.
macro_rules! shows {
    ($($view:ty: |$it:ident| $ids:expr;)*) => {$(
        impl $crate::caller::Shows for $view {
            fn records(&self) -> Vec<careline_domain::Record> {
                let $it = self;
                $ids.into_iter().map(Into::into).collect()
            }
        }
    )*};
}
pub(crate) use shows;

impl<T: Shows> Shows for Page<T> {
    fn records(&self) -> Vec<Record> {
        self.items.iter().flat_map(Shows::records).collect()
    }
}
