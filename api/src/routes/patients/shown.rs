//! Whose personal data each of this context's views holds, so that reading it is recorded.

use careline_projections::patients::families::FamilyView;
use careline_projections::patients::self_registration::SelfRegistrationView;
use careline_projections::patients::{Match, PatientHit, PatientView};

use crate::caller::shows;

shows! {
    FamilyView: |it| it.members.iter().map(|member| member.patient);
    PatientHit: |it| [it.patient.id];
    Match: |it| [it.patient.id];
    PatientView: |it| [it.id];
    SelfRegistrationView: |it| [it.id];
}
