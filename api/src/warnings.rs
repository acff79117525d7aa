//! What the user should know of a change that has been saved.

use careline_domain::ids::AppointmentId;
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Warning {
    /// `PATIENT_BUSY`, `ALREADY_BOOKED`, `FEE_CHANGED`, `WAS_SEEN`, `SLOT_FREE`, `OLD_NUMBER_SHARED`, `NO_BOOKING`, `STILL_BLOCKED` or `STILL_REFUSES_MARKETING`.
    code: &'static str,
    /// A sentence for the user.
    detail: String,
    /// The other appointment.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) appointment_id: Option<AppointmentId>,
}

impl Warning {
    pub(crate) fn new(code: &'static str, detail: impl Into<String>) -> Self {
        Self { code, detail: detail.into(), appointment_id: None }
    }

    pub(crate) fn about(self, appointment: AppointmentId) -> Self {
        Self { appointment_id: Some(appointment), ..self }
    }
}
