//! Trying a flow by typing. It is with a made-up patient, and what its tools would change is changed only here.

use chrono::{DateTime, NaiveDate, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::{AppointmentAsTold, CallContext, CallerRecords, Doctor, Engine, PossibleCaller, UpcomingAppointment};
use crate::dialer::dial::{Details, DialOrder};
use crate::dialer::templates::Template;
use crate::dialer::voice::emergency::Emergency;
use crate::dialer::{Payload, reminders};
use crate::ids::{AppointmentId, TemplateId};
use crate::input::Notes;
use crate::phone::Phone;
use crate::scheduling::Slot;
use crate::{HospitalProfile, Refusal};

const NAME: &str = "Test Patient";
/// The range is set aside for fiction.
const PHONE: &str = "+12025550100";

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct PlaygroundTurn {
    pub template_id: TemplateId,
    /// Values for the template's placeholders. Those of a reminder are made up.
    #[serde(default)]
    #[schema(value_type = Object)]
    payload: Payload,
    /// From the last answer. Without it, a new conversation begins.
    pub state: Option<String>,
    /// What the caller says. Without it, they stay silent.
    pub text: Option<Notes>,
}

/// All that the next turn needs. The client keeps it, so nothing is stored and any node can go on.
#[derive(Serialize, Deserialize)]
pub struct Rehearsal {
    pub template_version: u32,
    pub engine: Engine,
    pub appointments: Vec<UpcomingAppointment>,
}

impl Rehearsal {
    pub fn new(template: &Template, engine: Engine, call_context: CallContext) -> Self {
        Self {
            template_version: template.version,
            engine,
            appointments: call_context.records.people.into_iter().flatten().flat_map(|it| it.appointments).collect(),
        }
    }
}

impl PlaygroundTurn {
    /// The call is a reminder of the first appointment, if there is one.
    pub fn call_context(
        &self,
        template: &Template,
        hospital: &HospitalProfile,
        doctors: Vec<Doctor>,
        appointments: Vec<UpcomingAppointment>,
        emergency: &Emergency,
        now: DateTime<Utc>,
    ) -> Result<CallContext, Refusal> {
        let id = Uuid::nil().into();
        let phone = Phone::from_e164(PHONE.into()).map_err(|why| Refusal::invalid("body", why))?;
        let mut payload = reminders::sample(NAME, &phone);
        payload.extend(appointments.first().map(UpcomingAppointment::values).unwrap_or_default());
        payload.extend(self.payload.clone());
        let details = Details::new(phone, "playground".into(), payload);
        details.fits(&template.definition)?;
        let order = DialOrder::new(id, Uuid::nil().into(), crate::Personal::new(id, details), template, hospital, now);
        let birth_date = NaiveDate::from_ymd_opt(1980, 1, 1);

        let mut call_context = CallContext::new(&order, &template.definition, hospital, emergency)?;
        call_context.about = appointments.first().map(|it| it.told.appointment_id);
        let patient = PossibleCaller {
            name: NAME.into(),
            birth_date,
            is_reminded: true,
            appointments,
            ..PossibleCaller::default()
        };
        call_context.records = CallerRecords { people: Some(vec![patient]), doctors };
        Ok(call_context)
    }
}

impl UpcomingAppointment {
    /// `number` tells a rehearsal's appointments apart.
    pub fn made_up(number: u32, doctor: &Doctor, slot: Slot, clinic_name: String) -> Self {
        let appointment_id = AppointmentId::from(Uuid::from_u128(0xa000_0000 + u128::from(number)));
        let doctor_name = doctor.name.clone();
        let department = doctor.department.clone();
        let told = AppointmentAsTold { appointment_id, doctor_id: doctor.id, slot };
        Self { told, doctor_name, department, clinic_name, is_confirmed: false, is_stranded: false }
    }
}
