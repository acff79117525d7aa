//! Patients' schemes, and asking outside services about them.

use careline_domain::Refusal;
use careline_domain::dialer::Payload;
use careline_domain::dialer::templates::Templates;
use careline_domain::front_desk::cover;
use careline_domain::front_desk::cover::checks::{Check, CheckSubject, ManualVerification, NewCheck};
use careline_domain::front_desk::cover::lookup::Lookup;
use careline_domain::front_desk::cover::{
    CIVIL_REGISTRY, CoverEvent, Coverage, Membership, NewMembership, checks, lookup,
};
use careline_domain::front_desk::visits::VisitCover;
use careline_domain::ids::{Only, PatientId};
use careline_domain::patients::PatientDetails;
use careline_domain::platform::config::{Config, Cover};
use careline_eventlog::Recorded;
use careline_macros::boxed;
use chrono::NaiveDate;
use serde_json::Value;
use uuid::Uuid;

use super::FrontDeskService;
use crate::front_desk::visits::deferred;
use crate::runtime::jobs::Next;
use crate::{CommandError, Context, Result};

/// All that it takes to ask one service about one patient.
struct Inquiry {
    patient_id: PatientId,
    service: String,
    details: PatientDetails,
    membership: Option<Membership>,
    lookup: Option<Lookup>,
    values: Payload,
    basis: Uuid,
}

impl Inquiry {
    fn about(&self, service_date: NaiveDate) -> CheckSubject<'_> {
        CheckSubject { patient_id: self.patient_id, service: &self.service, basis: self.basis, service_date }
    }
}

#[boxed]
impl FrontDeskService {
    pub async fn enrol_in_scheme(&self, context: &Context, patient: PatientId, new: &NewMembership) -> Result<()> {
        let head = self.patients().records_of(context, patient).await?.0;
        let settings = self.cover_settings(context).await?;
        let code = &settings.scheme(&new.scheme).map_err(|refusal| refusal.named_by("scheme"))?.code;
        self.streams.execute::<Coverage>(context, &head, |it, _| cover::enrol(it, head, code, new)).await.map(drop)
    }

    pub async fn withdraw_from_scheme(&self, context: &Context, patient: PatientId, scheme: &str) -> Result<()> {
        let code = scheme.to_ascii_uppercase();
        for id in self.patients().records_of(context, patient).await?.1 {
            self.streams.execute::<Coverage>(context, &id, |it, _| cover::withdraw(it, id, &code)).await?;
        }
        Ok(())
    }

    /// Gives whose check it is, and of which service. A service that is down is no error: the check says so.
    pub async fn check_cover(
        &self,
        context: &Context,
        patient: PatientId,
        new: &NewCheck,
    ) -> Result<(PatientId, String)> {
        let inquiry = self.inquiry(context, patient, &new.service).await?;
        let today = self.today(context).await?;
        let lookup = inquiry.lookup.as_ref().ok_or(Refusal::NoLookup)?;
        if new.refresh || !self.check_so_far(context, inquiry.about(today)).await?.is_fresh(self.streams.now()) {
            self.ask_service(context, &inquiry, lookup, today).await?;
        }
        Ok((inquiry.patient_id, inquiry.service))
    }

    pub async fn vouch_for_cover(
        &self,
        context: &Context,
        patient: PatientId,
        word: &ManualVerification,
    ) -> Result<(PatientId, String)> {
        let inquiry = self.inquiry(context, patient, &word.service).await?;
        let today = self.today(context).await?;
        let vouch = |it: &Coverage, now| checks::vouch(it, inquiry.about(today), word, inquiry.lookup.is_some(), now);
        self.streams.execute(context, &inquiry.patient_id, vouch).await?;
        Ok((inquiry.patient_id, inquiry.service))
    }

    /// A patient is not turned away because a service is down, so only a definite no is refused.
    pub(crate) async fn check_visit_cover(
        &self,
        context: &Context,
        patient: PatientId,
        day: NaiveDate,
        cover: &VisitCover,
        within: &str,
    ) -> Result<()> {
        self.patients().records_of(context, patient).await?;
        if cover.secondary.is_some() && (cover.primary.is_none() || cover.primary == cover.secondary) {
            return Err(
                Refusal::invalid(format!("{within}secondary"), "it needs another scheme as the primary one").into()
            );
        }
        for (field, code) in cover.schemes() {
            let field = format!("{within}{field}");
            if code == CIVIL_REGISTRY || code != code.to_ascii_uppercase() {
                return Err(Refusal::invalid(field, "it must be a scheme's code, in capitals").into());
            }
            self.eligibility(context, patient, day, code).await.map_err(|error| match error {
                CommandError::Refused(Refusal::NoSuch { what, .. }) => Refusal::no_such(what, &field).into(),
                other => other,
            })?;
        }
        Ok(())
    }

    /// Says whether the patient is known to be covered, and refuses one who is known not to be.
    pub(crate) async fn eligibility(
        &self,
        context: &Context,
        patient: PatientId,
        day: NaiveDate,
        scheme: &str,
    ) -> Result<bool> {
        let inquiry = self.inquiry(context, patient, scheme).await?;
        let refusal = Refusal::NotEligible(scheme.into());
        if !inquiry.membership.as_ref().is_some_and(|it| it.holds_on(day)) {
            return Err(refusal.into());
        }
        let mut check = self.check_so_far(context, inquiry.about(day)).await?;
        if let Some(lookup) = inquiry.lookup.as_ref().filter(|_| check.verdict(self.streams.now()).is_none()) {
            check = self.ask_service(&context.without_key(), &inquiry, lookup, day).await?;
        }
        match check.verdict(self.streams.now()) {
            Some(false) => Err(refusal.into()),
            verdict => Ok(verdict.is_some()),
        }
    }

    /// The job is done once the service has answered, or is given up.
    pub(crate) async fn retry_check(&self, cause: &Recorded<CoverEvent>) -> Result<Next> {
        let Some((id, failed)) = cause.event.checked().and_then(|it| Some((it.patient_id, it.check.get()?))) else {
            return Ok(Next::Done);
        };
        let context = Context::server(cause.envelope.tenant).because_of(cause);
        let coverage = self.streams.load::<Coverage>(context.tenant, &id).await?;
        let outage = coverage.check(&failed.service).and_then(|it| it.outage.as_ref());
        let Some((due_at, day)) = outage.and_then(|it| Some((it.next_try_at?, it.service_date))) else {
            return Ok(Next::Done);
        };
        let now = self.streams.now();
        if now < due_at {
            return Ok(Next::Retry { at: due_at, why: "the service did not answer".into() });
        }
        match self.retry(&context, id, &failed.service, day).await {
            Ok(()) | Err(CommandError::Refused(Refusal::Erased)) => Ok(Next::At(now)),
            Err(error) => Err(error),
        }
    }

    /// It is given up if the scheme or its look-up has gone, or the record has been merged.
    async fn retry(&self, context: &Context, id: PatientId, service: &str, day: NaiveDate) -> Result<()> {
        let inquiry = deferred(self.inquiry(context, id, service).await)?.ok().filter(|it| it.patient_id == id);
        let asking = inquiry.as_ref().and_then(|it| Some((it, it.lookup.as_ref()?)));
        let claim = |it: &Coverage, now| checks::claim_retry(it, id, service, asking.is_some(), now);
        self.streams.execute(context, &id, claim).await?;
        if let Some((inquiry, lookup)) = asking {
            self.ask_service(context, inquiry, lookup, day).await?;
        }
        Ok(())
    }

    async fn ask_service(
        &self,
        context: &Context,
        inquiry: &Inquiry,
        lookup: &Lookup,
        day: NaiveDate,
    ) -> Result<Check> {
        let templates = self.streams.load::<Templates>(context.tenant, &Only).await?;
        let mut values = inquiry.values.clone();
        values.insert("serviceDate".into(), day.to_string().into());
        let asking = async {
            templates.add_secrets(lookup.credential_id, &lookup.request, &mut values)?;
            let json = self.settings.outbound.pre_check(&lookup.request.filled(&values)?).await?;
            lookup.read(json, &inquiry.details, day, self.streams.now())
        };
        let outcome = asking.await;
        let question = inquiry.about(day);
        let record = |it: &Coverage, now| checks::record(it, question, &outcome, now);
        Ok(question.standing(&self.streams.execute(context, &inquiry.patient_id, record).await?.state)?)
    }

    async fn check_so_far(&self, context: &Context, question: CheckSubject<'_>) -> Result<Check> {
        Ok(question.standing(&*self.streams.load(context.tenant, &question.patient_id).await?)?)
    }

    async fn inquiry(&self, context: &Context, patient: PatientId, service: &str) -> Result<Inquiry> {
        let (patient_id, records) = self.patients().records_of(context, patient).await?;
        let settings = self.cover_settings(context).await?;
        let service = service.to_ascii_uppercase();
        let (membership, lookup) = if service == CIVIL_REGISTRY {
            (None, settings.civil_registry.clone())
        } else {
            let all = self.streams.load_each::<Coverage>(context.tenant, &records).await?;
            let membership = all.iter().find_map(|it| it.membership(&service)).cloned();
            let lookup = settings.scheme(&service).ok().and_then(|it| it.lookup.clone());
            (Some(membership.ok_or_else(|| Refusal::no_such("scheme of this patient", "service"))?), lookup)
        };
        let details = self.details_across(context, &records).await?;
        let values = lookup::values(&details, membership.as_ref(), &settings.hospital_code);
        let values = lookup.as_ref().map_or(Ok(values.clone()), |it| it.used(values))?;
        let asked = Value::from(values.clone()).to_string();
        let basis =
            self.streams.vault().keyed_id("cover check", &[Uuid::from(patient_id).as_bytes(), asked.as_bytes()]);
        Ok(Inquiry { patient_id, service, details, membership, lookup, values, basis })
    }

    /// The first record's, with another's national id if it has none.
    async fn details_across(&self, context: &Context, records: &[PatientId]) -> Result<PatientDetails> {
        let all = self.streams.load_each::<careline_domain::patients::Patient>(context.tenant, records).await?;
        let mut known = all.iter().filter_map(|it| it.details().ok());
        let first = known.next().ok_or(Refusal::Erased)?.clone();
        Ok(PatientDetails {
            national_id: first.national_id.clone().or_else(|| known.find_map(|it| it.national_id.clone())),
            ..first
        })
    }

    async fn cover_settings(&self, context: &Context) -> Result<Cover> {
        Ok(self.streams.load::<Config>(context.tenant, &Only).await?.masked::<Cover>().clone())
    }
}
