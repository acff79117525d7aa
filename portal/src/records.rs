//! What several pages need to know about the API's views.

use careline_domain::front_desk::cover::checks::Check;
use careline_domain::ids::{CampaignId, ClinicId, DoctorId, TemplateId, TenantId, UserId};
use careline_domain::scheduling::leave::DateSpan;
use careline_domain::scheduling::{Leave, Shift};
use careline_projections::dialer::templates::TemplateView;
use careline_projections::front_desk::cover::CoverView;
use careline_projections::front_desk::visits::TicketView;
use careline_projections::identity::staff::UserView;
use careline_projections::outreach::campaigns::CampaignView;
use careline_projections::outreach::contacts::leads::LeadView;
use careline_projections::patients::Match;
use careline_projections::patients::PatientView;
use careline_projections::patients::self_registration::SelfRegistrationView;
use careline_projections::platform::hospitals::HospitalView;
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::appointments::When;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::closures::ClosureView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::slots::SlotView;
use chrono::NaiveDate;
use chrono::{DateTime, Utc};

use crate::wording::{Optional, words};

/// A record that others point to by its id, and that a drop-down offers by its name.
pub(crate) trait Named {
    type Id: PartialEq;

    fn id(&self) -> &Self::Id;

    /// Blank if it has been erased.
    fn name(&self) -> &str;
}

macro_rules! named {
    ($($view:ty, $id:ty, |$it:ident| $name:expr;)*) => {$(
        impl Named for $view {
            type Id = $id;

            fn id(&self) -> &$id {
                &self.id
            }

            fn name(&self) -> &str {
                let $it = self;
                $name
            }
        }
    )*};
}

named! {
    CampaignView, CampaignId, |it| &it.name;
    ClinicView, ClinicId, |it| &it.name;
    DoctorView, DoctorId, |it| it.name.as_deref().unwrap_or_default();
    HospitalView, TenantId, |it| &it.name;
    TemplateView, TemplateId, |it| &it.definition.name;
    UserView, UserId, |it| it.name.as_deref().unwrap_or_default();
}

pub(crate) trait Directory<T: Named> {
    fn name_of<'a>(&self, id: impl Into<Option<&'a T::Id>>) -> Option<&str>
    where
        T::Id: 'a;
}

impl<T: Named> Directory<T> for [T] {
    fn name_of<'a>(&self, id: impl Into<Option<&'a T::Id>>) -> Option<&str>
    where
        T::Id: 'a,
    {
        let id = id.into()?;
        self.iter().find(|record| record.id() == id).map(Named::name)
    }
}

/// The values in a form for a person's details.
#[derive(Default)]
pub(crate) struct PersonForm {
    pub(crate) first_name: String,
    pub(crate) last_name: String,
    pub(crate) phone: String,
    pub(crate) email: String,
    pub(crate) birth_date: String,
    pub(crate) sex: String,
    pub(crate) national_id: String,
    pub(crate) national_id_type: String,
    pub(crate) address: String,
}

/// A lead, a patient, or somebody who has registered themselves.
pub(crate) trait Person {
    fn form(&self) -> PersonForm;

    fn is_erased(&self) -> bool;

    /// Never blank, so that a link can be made of it.
    fn full_name(&self) -> String {
        let PersonForm { first_name, last_name, phone, .. } = self.form();
        match format!("{first_name} {last_name}").trim() {
            "" if self.is_erased() => "Erased person".into(),
            "" => Some(phone).text_or("No name"),
            name => name.into(),
        }
    }
}

/// Each view lists the optional fields of the form that it has.
macro_rules! people {
    ($($view:ty: $($field:ident),*;)*) => {$(
        impl Person for $view {
            fn form(&self) -> PersonForm {
                let mut form =
                    PersonForm { first_name: self.first_name.clone(), last_name: self.last_name.clone(), ..Default::default() };
                $(form.$field = self.$field.text();)*
                form
            }

            fn is_erased(&self) -> bool {
                self.erased
            }
        }
    )*};
}

people! {
    LeadView: phone, email;
    PatientView: phone, email, birth_date, sex, national_id, national_id_type, address;
    SelfRegistrationView: phone, email, birth_date, sex, national_id, national_id_type, address;
}

/// What tells a patient from a namesake.
pub(crate) fn gist(patient: &PatientView) -> String {
    let details = [patient.hospital_number.text(), patient.birth_date.text(), patient.phone.text()];
    crate::wording::dotted(details)
}

pub(crate) fn has_likely(matches: &[Match]) -> bool {
    matches.iter().any(|it| it.likeness.likely)
}

pub(crate) fn check_of<'a>(cover: &'a CoverView, service: &str) -> Option<&'a Check> {
    cover.checks.iter().find(|check| check.service == service)
}

pub(crate) fn appointment_of<'a>(ticket: &TicketView, among: &'a [AppointmentView]) -> Option<&'a AppointmentView> {
    among.iter().find(|it| Some(it.id) == ticket.appointment_id)
}

/// When a ticket was due, if it has an appointment, and when its patient came. Both are on its clinic's clock.
pub(crate) fn times_of(ticket: &TicketView, clinics: &[ClinicView]) -> (Option<String>, String) {
    let zone = clinics.iter().find(|it| it.id == ticket.clinic_id).map(|it| it.time_zone).unwrap_or_default();
    let clock = |time: DateTime<Utc>| time.with_timezone(&zone).format("%H:%M").to_string();
    (ticket.due_at.map(clock), clock(ticket.issued_at))
}

pub(crate) fn leave_in_words(leave: &Leave, reason: Option<&str>) -> String {
    dates_in_words(leave.dates(), reason)
}

/// A doctor's leave: its days, its hours unless it is for whole days, and its reason.
pub(crate) fn dates_in_words(dates: DateSpan, reason: Option<&str>) -> String {
    let [from, to] = [dates.from, dates.to].map(|day| day.format("%-d %b %Y").to_string());
    let days = if from == to { from } else { format!("{from} to {to}") };
    let hours = Some(format!("{} to {}", dates.start, dates.end)).filter(|it| it != "00:00 to 24:00");
    let reason = reason.filter(|it| !it.is_empty()).map(String::from);
    Vec::from_iter([Some(days), hours, reason].into_iter().flatten()).join(", ")
}

pub(crate) fn shift_in_words(shift: &Shift) -> String {
    let weeks = Some(&shift.weeks).filter(|weeks| !weeks.is_empty());
    let parts = [
        Some(format!("{} {} to {}", words(shift.day), shift.start, shift.end)),
        weeks.map(|weeks| {
            format!("{} of the month", Vec::from_iter(weeks.iter().map(words)).join(" and ").to_lowercase())
        }),
        shift.every_other_week_from.map(|from| format!("every other week from {}", from.format("%-d %b %Y"))),
        shift.capacity.map(|capacity| format!("{capacity} tokens")),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join(", ")
}

/// Its time, and for a token clinic how full it is.
pub(crate) fn slot_in_words(slot: &SlotView) -> String {
    let start = slot.when.start.format("%H:%M");
    let Some((capacity, left)) = slot.capacity.zip(slot.places_left) else { return start.to_string() };
    let next =
        slot.when.estimated_at.map(|time| format!(", next at about {}", time.format("%H:%M"))).unwrap_or_default();
    format!("{start} to {}: {left} of {capacity} tokens left{next}", slot.when.end.format("%H:%M"))
}

/// Such as "Mon 7 Jan, 09:00", with any token and its estimate.
pub(crate) fn when_in_words(when: &When) -> String {
    let token = token_in_words(when).map(|token| format!(" ({token})")).unwrap_or_default();
    format!("{}{token}", when.start.format("%a %-d %b, %H:%M"))
}

pub(crate) fn token_in_words(when: &When) -> Option<String> {
    Some(format!("token {}, at about {}", when.token?, when.estimated_at?.format("%H:%M")))
}

pub(crate) fn coming_closures(clinic: &ClinicView, today: NaiveDate) -> Vec<&ClosureView> {
    clinic.closures.iter().filter(|it| it.closure.to >= today).collect()
}
