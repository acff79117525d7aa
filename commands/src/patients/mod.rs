//! Registering patients, and changing them.

mod erasure;
pub(crate) mod families;
mod identifiers;
mod linking;
mod merging;
pub(crate) mod self_registration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_connectors::images::photo_type;
use careline_domain::Refusal;
use careline_domain::ids::PatientId;
use careline_domain::input::Remark;
use careline_domain::patients::identifiers::{Series, Wanted};
use careline_domain::patients::{
    self, Admission, NewEmergency, NewPatient, Override, Patient, PatientDetails, PatientEdit, PatientEvent, Photo,
};
use careline_eventlog::Recorded;
use careline_macros::boxed;

use crate::runtime::jobs::leave_if_unfinished;
use crate::runtime::streams::Decide;
use crate::{CommandError, Context, Result};

pub(crate) use identifiers::Serials;

service!(PatientsService, patients);

#[boxed]
impl PatientsService {
    pub async fn register_patient(&self, context: &Context, new: &NewPatient) -> Result<PatientId> {
        let patient_id = context.record_id();
        let details = new.read(self.region(context).await?, self.streams.now())?;
        // A keyed repeat would otherwise be judged by who has been registered since.
        if context.is_keyed() && self.patient(context, patient_id).await?.exists() {
            return Ok(patient_id);
        }
        let overridden = self.check_for_duplicates(context, patient_id, &details, &new.override_reason).await?;
        let lead = self.lead_registered_as(context, &details, new.lead_id).await?;
        let admission = Admission { patient_id, details, is_temporary: false, overridden, lead };
        self.admit(context, &admission, new.hospital_number.as_deref()).await.map(|()| patient_id)
    }

    /// Nothing is checked that could hold it up.
    pub async fn register_emergency(&self, context: &Context, new: &NewEmergency) -> Result<PatientId> {
        let admission = Admission {
            patient_id: context.record_id(),
            details: new.read(),
            is_temporary: true,
            overridden: None,
            lead: None,
        };
        self.admit(context, &admission, None).await.map(|()| admission.patient_id)
    }

    pub async fn make_permanent(
        &self,
        context: &Context,
        id: PatientId,
        override_reason: &Option<Remark>,
    ) -> Result<()> {
        let patient = self.patient(context, id).await?;
        if patient.is_permanent() {
            return Ok(());
        }
        let overridden = self.check_for_duplicates(context, id, patient.unmerged()?, override_reason).await?;
        let number = self.draw_number(context, Series::Patient).await?;
        self.on_patient(context, id, &|it, _| patients::make_permanent(it, id, &number, &overridden)).await
    }

    pub async fn edit_patient(&self, context: &Context, id: PatientId, edit: &PatientEdit) -> Result<()> {
        let region = self.region(context).await?;
        let wanted = |patient: &Patient| {
            let old = patient.unmerged().ok()?;
            let now = self.streams.now();
            edit.applied_to(old, region, now)
                .ok()?
                .national_key()
                .filter(|new| old.national_key().as_ref() != Some(new))
        };
        self.with_national_id(context, id, wanted, &|it, now| patients::edit(it, id, edit, region, now)).await
    }

    /// `None` removes it.
    pub async fn set_photo(&self, context: &Context, id: PatientId, file: Option<&[u8]>) -> Result<()> {
        let read = |bytes: &[u8]| {
            let media_type =
                photo_type(bytes).ok_or_else(|| Refusal::invalid("body", "it is no JPEG, PNG or WebP file"))?;
            Ok::<_, Refusal>(Photo { media_type: media_type.into(), base64: BASE64_STANDARD.encode(bytes) })
        };
        let photo = file.map(read).transpose()?;
        self.on_patient(context, id, &|it, _| patients::set_photo(it, id, photo.as_ref())).await
    }

    pub async fn photo(&self, context: &Context, id: PatientId) -> Result<Option<Photo>> {
        let Some(revision) = self.patient(context, id).await?.photo_revision() else { return Ok(None) };
        let stream = careline_eventlog::StreamName::of::<Patient>(context.tenant, &id);
        match self.streams.store().read_one(&stream, revision).await?.decode()?.event {
            PatientEvent::PatientPhotoSet { photo, .. } => Ok(photo.reveal().ok().cloned()),
            _ => Err(CommandError::fault("a photo is not where its stream says")),
        }
    }

    /// Makes sure that a request's `patientId`, if it has one, is a patient of this hospital.
    pub(crate) async fn check_patient(&self, context: &Context, id: Option<PatientId>) -> Result<()> {
        if let Some(id) = id {
            self.patient(context, id).await?.details().map_err(|refusal| refusal.named_by("patientId"))?;
        }
        Ok(())
    }

    pub(crate) async fn patient(&self, context: &Context, id: PatientId) -> Result<std::sync::Arc<Patient>> {
        self.streams.load(context.tenant, &id).await
    }

    /// This is advice from the read models. Only the national id is an invariant, and that is claimed too.
    pub(crate) async fn check_for_duplicates(
        &self,
        context: &Context,
        id: PatientId,
        details: &PatientDetails,
        override_reason: &Option<Remark>,
    ) -> Result<Option<Override>> {
        let matches = self.read_models(context).await?.matches(details, Some(id)).await?.items;
        if let Some(holder) = matches.iter().find(|it| it.likeness.has_same_national_id) {
            return Err(Refusal::NationalIdTaken(holder.patient.id).into());
        }
        let alike = matches.iter().filter(|it| it.likeness.likely).map(|it| it.patient.id).collect();
        Ok(patients::overrule(id, alike, override_reason)?)
    }

    /// Registers the patient unless they exist. The national id comes first, so that whoever loses it wastes no number.
    pub(crate) async fn admit(&self, context: &Context, admission: &Admission, number: Option<&String>) -> Result<()> {
        let id = admission.patient_id;
        let series = if admission.is_temporary { Series::Temporary } else { Series::Patient };
        let wanted = admission.details.national_key().map(Wanted::NationalId).into_iter();
        let wanted = Vec::from_iter(wanted.chain(number.cloned().map(Wanted::HospitalNumber)));
        let mut number = number.cloned();
        for _ in 0..identifiers::MOST_TURNS {
            let patient = self.patient(context, id).await?;
            if patient.exists() {
                return Ok(());
            }
            for one in &wanted {
                self.claim_identifier(context, one, id, patient.turn()).await?;
            }
            if number.is_none() {
                number = Some(self.draw_number(context, series).await?);
            }
            let register = |it: &Patient, _| patients::register(it, admission, number.as_deref().unwrap_or_default());
            if let Some(events) = self.in_turn(context, id, patient.turn(), &register).await? {
                for registered in &events {
                    leave_if_unfinished(self.after_patient(registered).await);
                }
                return Ok(());
            }
        }
        Err(CommandError::Contended)
    }

    pub(crate) async fn after_patient(&self, cause: &Recorded<PatientEvent>) -> Result<()> {
        match cause.event {
            PatientEvent::PatientRegistered { patient_id, lead: Some(lead), .. } => {
                self.link_lead(&Context::after(cause), lead, patient_id).await
            }
            _ => self.after_merge_request(cause).await.map(drop),
        }
    }

    async fn on_patient(&self, context: &Context, id: PatientId, decide: Decide<'_, Patient>) -> Result<()> {
        self.streams.execute(context, &id, decide).await.map(drop)
    }
}
