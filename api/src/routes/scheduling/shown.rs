//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_projections::scheduling::appointments::{AppointmentView, DoctorDetail};

use crate::caller::shows;

shows! {
    AppointmentView: |it| [it.id];
    DoctorDetail: |it| it.stranded().map(|appointment| appointment.id);
}
