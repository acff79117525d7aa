//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_projections::scheduling::appointments::{AppointmentView, DoctorDetail};
use careline_projections::scheduling::closures::ClosureDetail;
use careline_projections::scheduling::proposals::Proposal;
use careline_projections::scheduling::rebookings::RebookingView;
use careline_projections::scheduling::waitlist::WaitlistView;

use crate::caller::shows;

shows! {
    AppointmentView: |it| [it.id];
    ClosureDetail: |it| it.stranded_appointments.iter().map(|appointment| appointment.id);
    Proposal: |it| [it.appointment.id];
    RebookingView: |it| it.items.iter().filter_map(|item| item.appointment.as_ref()).map(|appointment| appointment.id);
    WaitlistView: |it| [it.id];
    DoctorDetail: |it| it.stranded().map(|appointment| appointment.id);
}
