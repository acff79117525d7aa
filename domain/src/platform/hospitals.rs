//! A hospital: the tenant that every other record belongs to, and its standing with the platform.

use crate::HospitalProfile;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::identity::accounts::Identity;
use crate::ids::{AccountId, Only, TenantId};
use crate::input::{Country, Email, Name, Remark, Slug, Zone, filled, replaced};
use crate::{Aggregate, Decision, Event, Personal, Process, Record, Refusal, Secret};

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct NewHospital {
    pub slug: Slug,
    pub name: Name,
    pub time_zone: Zone,
    pub region: Country,
    pub admin_email: Email,
    pub admin_name: Name,
}

impl NewHospital {
    pub fn profile(&self, id: TenantId, first_admin: AccountId) -> HospitalProfile {
        let slug = self.slug.to_string();
        let name = self.name.to_string();
        HospitalProfile { id, slug, name, time_zone: *self.time_zone, region: *self.region, first_admin }
    }

    pub fn admin(&self) -> Identity {
        Identity { email: self.admin_email.to_string(), name: self.admin_name.to_string() }
    }
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct HospitalEdit {
    pub name: Option<Name>,
    /// The zone in which days are counted. Each clinic keeps its own.
    time_zone: Option<Zone>,
    region: Option<Country>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Grounds {
    /// A rejection needs one, and it is mailed to the applicant.
    reason: Option<Remark>,
}

choices! {
    pub enum HospitalStatus { Pending, Active, Rejected, Suspended, Deactivated }
}

/// It is kept from every reader, because a rejected one's slug may go to somebody else.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "Application")]
pub struct HospitalApplication {
    pub profile: Secret<HospitalProfile>,
    pub applicant: Secret<Identity>,
}

events! {
    pub enum HospitalEvent {
        /// A hospital registered itself, and waits for the operator.
        HospitalApplied(HospitalApplication),
        /// The operator turned it down, which frees its slug.
        HospitalRejected { reason: Secret<String> },
        /// The hospital was set up, and is active.
        HospitalOnboarded(HospitalProfile),
        /// Its profile, whole, after a change.
        HospitalEdited(HospitalProfile),
        /// Nobody can get in, and nothing goes out. Its data stays.
        HospitalSuspended { reason: Option<Personal<String>> },
        /// The same for a hospital that has left: the public no longer sees it either.
        HospitalDeactivated { reason: Option<Personal<String>> },
        /// It is active again.
        HospitalReactivated {},
        /// Whether its doctors and technicians must be verified before they can sign in.
        ClinicianVerificationSet { required: bool },
    }
}

impl Event for HospitalEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }

    fn process(&self) -> Option<Process> {
        matches!(self, Self::HospitalOnboarded(_)).then_some(Process::Opens)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Hospital {
    former_names: Vec<String>,
    application: Option<HospitalApplication>,
    profile: Option<HospitalProfile>,
    status: Option<HospitalStatus>,
    verifies_clinicians: bool,
}

impl Hospital {
    pub fn former_names(&self) -> &[String] {
        &self.former_names
    }

    pub fn profile(&self) -> Result<&HospitalProfile, Refusal> {
        self.profile.as_ref().ok_or(Refusal::NotFound("hospital"))
    }

    /// The profile, provided that people and programs may get in.
    pub fn active(&self) -> Result<&HospitalProfile, Refusal> {
        match (self.profile()?, self.status()?) {
            (profile, HospitalStatus::Active) => Ok(profile),
            (_, status) => Err(Refusal::HospitalNotActive(status.to_string())),
        }
    }

    pub fn status(&self) -> Result<HospitalStatus, Refusal> {
        self.status.ok_or(Refusal::NotFound("hospital"))
    }

    pub fn application(&self) -> Option<&HospitalApplication> {
        self.application.as_ref()
    }

    pub fn verifies_clinicians(&self) -> bool {
        self.verifies_clinicians
    }

    fn slug_is_free(&self) -> bool {
        matches!(self.status, None | Some(HospitalStatus::Rejected))
    }
}

impl Aggregate for Hospital {
    const CATEGORY: &'static str = "hospital";
    type Id = Only;
    type Event = HospitalEvent;

    fn evolve(&mut self, event: &HospitalEvent) {
        self.status = event.status().or(self.status);
        match event {
            HospitalEvent::HospitalApplied(application) => self.application = Some(application.clone()),
            HospitalEvent::HospitalOnboarded(it) | HospitalEvent::HospitalEdited(it) => {
                let before = self.profile.replace(it.clone());
                self.former_names.extend(before.map(|old| old.name).filter(|name| *name != it.name));
            }
            HospitalEvent::ClinicianVerificationSet { required } => self.verifies_clinicians = *required,
            _ => {}
        }
    }
}

impl HospitalEvent {
    /// The status that it brings about, if any.
    pub fn status(&self) -> Option<HospitalStatus> {
        match self {
            Self::HospitalApplied(_) => Some(HospitalStatus::Pending),
            Self::HospitalRejected { .. } => Some(HospitalStatus::Rejected),
            Self::HospitalOnboarded(_) | Self::HospitalReactivated {} => Some(HospitalStatus::Active),
            Self::HospitalSuspended { .. } => Some(HospitalStatus::Suspended),
            Self::HospitalDeactivated { .. } => Some(HospitalStatus::Deactivated),
            Self::HospitalEdited(_) | Self::ClinicianVerificationSet { .. } => None,
        }
    }
}

/// A tenant's id derives from its slug, so this one stream keeps slugs unique. The very same
/// profile is accepted again, which lets an interrupted onboarding be run to its end.
pub fn onboard(hospital: &Hospital, profile: &HospitalProfile) -> Decision<HospitalEvent> {
    match &hospital.profile {
        None if hospital.slug_is_free() => Ok(vec![HospitalEvent::HospitalOnboarded(profile.clone())]),
        Some(existing) if existing == profile => Ok(vec![]),
        _ => Err(Refusal::SlugTaken),
    }
}

pub fn apply(hospital: &Hospital, profile: &HospitalProfile, applicant: Identity) -> Decision<HospitalEvent> {
    if !hospital.slug_is_free() {
        return Err(Refusal::SlugTaken);
    }
    let applicant = Secret::new(profile.id, applicant);
    let profile = Secret::new(profile.id, profile.clone());
    Ok(vec![HospitalEvent::HospitalApplied(HospitalApplication { profile, applicant })])
}

/// The operator's say over the hospital `id`.
pub fn set_status(
    hospital: &Hospital,
    id: TenantId,
    wanted: HospitalStatus,
    grounds: Option<&Grounds>,
) -> Decision<HospitalEvent> {
    use HospitalStatus::{Active, Deactivated, Pending, Rejected, Suspended};
    let text = grounds.and_then(|grounds| filled(&grounds.reason));
    let reason = text.clone().map(|text| Personal::new(id, text));
    Ok(vec![match (hospital.status()?, wanted, &hospital.application) {
        (current, ..) if current == wanted => return Ok(vec![]),
        (Pending | Rejected, Active, Some(application)) => {
            HospitalEvent::HospitalOnboarded(application.profile.reveal()?.clone())
        }
        (Suspended | Deactivated, Active, _) => HospitalEvent::HospitalReactivated {},
        (Pending, Rejected, _) => {
            let text = text.ok_or_else(|| Refusal::invalid("reason", "a rejection needs one"))?;
            HospitalEvent::HospitalRejected { reason: Secret::new(id, text) }
        }
        (Active, Suspended, _) => HospitalEvent::HospitalSuspended { reason },
        (Active | Suspended, Deactivated, _) => HospitalEvent::HospitalDeactivated { reason },
        (current, ..) => return Err(Refusal::WrongStatus { current: current.to_string(), wanted: wanted.to_string() }),
    }])
}

pub fn edit(hospital: &Hospital, edit: &HospitalEdit) -> Decision<HospitalEvent> {
    let current = hospital.profile()?;
    let profile = HospitalProfile {
        name: replaced(&edit.name, &current.name),
        time_zone: edit.time_zone.as_deref().copied().unwrap_or(current.time_zone),
        region: edit.region.as_deref().copied().unwrap_or(current.region),
        ..current.clone()
    };
    Ok(Vec::from_iter((profile != *current).then_some(HospitalEvent::HospitalEdited(profile))))
}

pub fn require_verification(hospital: &Hospital, required: bool) -> Decision<HospitalEvent> {
    hospital.status()?;
    let is_new = hospital.verifies_clinicians != required;
    Ok(Vec::from_iter(is_new.then_some(HospitalEvent::ClinicianVerificationSet { required })))
}
