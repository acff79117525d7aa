//! Rebooking stranded appointments together, and what came of it.

use careline_domain::ids::{DoctorId, RebookingId};
use careline_projections::scheduling::appointments::AppointmentView;
use careline_projections::scheduling::clinics::ClinicView;
use careline_projections::scheduling::doctors::DoctorView;
use careline_projections::scheduling::proposals::Proposal;
use careline_projections::scheduling::rebookings::{RebookingOutcome, RebookingView};
use careline_projections::scheduling::slots::SlotView;
use serde_json::json;

use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new().route("/appointments/rebook", get(proposals)).route("/appointments/rebookings/{id}", get(results))
}

#[derive(Template)]
#[template(path = "scheduling/rebook.html")]
struct ProposalsPage {
    page: Page,
    proposals: Listing<Proposal>,
    doctors: Vec<DoctorView>,
    clinics: Vec<ClinicView>,
    currency: String,
}

/// One thing that can be done with an appointment.
struct Choice {
    /// What "set all to" calls it.
    kind: &'static str,
    /// An item of the request.
    item: String,
    label: String,
}

impl ProposalsPage {
    /// Blank unless a move to that doctor would change it.
    fn new_fee(&self, appointment: &AppointmentView, doctor: DoctorId) -> String {
        let colleague = self.doctors.iter().find(|it| it.id == doctor && doctor != appointment.doctor_id);
        match colleague.map(|it| it.rules.fee(appointment.kind)).filter(|fee| *fee != appointment.fee) {
            Some(Some(fee)) => format!(", for a fee of {}", fee.money(&self.currency)),
            Some(None) => ", for no set fee".into(),
            None => String::new(),
        }
    }

    /// The sooner slot comes first, and so is the one that is proposed. With no slot, nothing is.
    fn choices(&self, proposal: &Proposal) -> Vec<Choice> {
        let id = proposal.appointment.id;
        let offered = [("own", &proposal.same_doctor), ("colleague", &proposal.colleague)];
        let mut slots = Vec::from_iter(offered.into_iter().filter_map(|(kind, slot)| Some((kind, slot.as_ref()?))));
        slots.sort_by_key(|(_, slot)| slot.when.start.date_naive());
        let moved = |(kind, slot): (_, &SlotView)| Choice {
            kind,
            item: json!({"appointmentId": id, "action": "MOVE", "doctorId": slot.doctor_id, "start": slot.when.start})
                .to_string(),
            label: format!(
                "{} with {}{}",
                records::when_in_words(&slot.when),
                slot.doctor_name.text(),
                self.new_fee(&proposal.appointment, slot.doctor_id)
            ),
        };
        let left = Choice { kind: "leave", item: String::new(), label: "Leave it for now".into() };
        let item = json!({"appointmentId": id, "action": "CANCEL"}).to_string();
        slots.into_iter().map(moved).chain([left, Choice { kind: "cancel", item, label: "Cancel it".into() }]).collect()
    }
}

async fn proposals(page: Page) -> Shown {
    page.require(Can::Book)?;
    render(&ProposalsPage {
        proposals: page.list("/api/rebooking-proposals", &["doctorId", "clinicId", "from", "to"]).await?,
        doctors: page.all("/api/doctors").await?,
        clinics: page.all("/api/clinics").await?,
        currency: page.currency().await?,
        page,
    })
}

#[derive(Template)]
#[template(path = "scheduling/rebooked.html")]
struct ResultsPage {
    page: Page,
    rebooking: RebookingView,
    /// Some of those that are still stranded.
    stranded: Listing<AppointmentView>,
    currency: String,
    doctors: Vec<DoctorView>,
}

impl ResultsPage {
    fn count(&self, outcome: RebookingOutcome) -> usize {
        self.rebooking.items.iter().filter(|item| item.outcome == outcome).count()
    }
}

async fn results(page: Page, Id(id): Id<RebookingId>) -> Shown {
    render(&ResultsPage {
        rebooking: page.get(&format!("/api/rebookings/{id}")).await?,
        stranded: page.first("/api/appointments?stranded=true&limit=1").await?,
        currency: page.currency().await?,
        doctors: page.all("/api/doctors").await?,
        page,
    })
}
