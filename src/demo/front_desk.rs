//! A morning at the demo's front desk: people registered, waited, were seen and paid.

use anyhow::Context;
use careline_commands::Commands;
use careline_domain::front_desk::visits::tickets::TicketAction;
use careline_domain::ids::{ClinicId, DoctorId, PatientId, VisitId};
use careline_domain::platform::config::{Cover, FrontDesk};
use serde_json::json;

use super::cast::{DOCTORS, person};
use super::{Player, request};

/// The numbers of these people begin here, beyond those of the leads.
const FIRST_PERSON: usize = 600;
const WALK_INS: usize = 8;
const SEEN: usize = 3;

pub(super) async fn tell(
    commands: &Commands,
    admin: &Player<'_>,
    clinic: ClinicId,
    doctor: DoctorId,
) -> anyhow::Result<()> {
    let desk = Desk { commands, admin, clinic, doctor };
    desk.settings().await?;
    let patients = desk.registry().await?;
    desk.self_registrations().await?;
    let visits = desk.arrivals(&patients).await?;
    desk.consultations().await?;
    desk.bills(&visits).await
}

struct Desk<'a> {
    commands: &'a Commands,
    admin: &'a Player<'a>,
    clinic: ClinicId,
    /// The one whom the demo's doctor signs in as.
    doctor: DoctorId,
}

impl Desk<'_> {
    /// The scheme has no look-up, so the demo calls nobody.
    async fn settings(&self) -> anyhow::Result<()> {
        let departments = json!({"departments": [{"name": "Laboratory", "prefix": "LAB"}, {"name": "Pharmacy"}]});
        self.commands.platform().configure::<FrontDesk>(&self.admin.step("front desk"), &request(departments)?).await?;
        let schemes = json!({"schemes": [{"code": "EXAMPLE", "name": "Example Health Insurance"}]});
        self.commands.platform().configure::<Cover>(&self.admin.step("schemes"), &request(schemes)?).await?;
        Ok(())
    }

    /// Gives those who are about to walk in.
    async fn registry(&self) -> anyhow::Result<Vec<PatientId>> {
        let Self { commands, admin, .. } = self;
        let mut patients = Vec::new();
        for place in 0..WALK_INS {
            let (first, last, phone) = person(FIRST_PERSON + place);
            let patient = json!({"firstName": first, "lastName": last, "phone": phone, "vip": place == 4,
                "birthDate": format!("{}-0{}-1{place}", 1950 + 9 * place, place + 1)});
            patients.push(commands.patients().register_patient(&admin.step(&phone), &request(patient)?).await?);
        }
        let members = [(patients[3], "PARENT"), (patients[7], "CHILD")]
            .map(|(id, relationship)| json!({"patientId": id, "relationship": relationship}));
        commands.patients().form_family(&admin.step("family"), &request(json!({"members": members}))?).await?;

        let unknown = || request(json!({"note": "Brought in by a neighbour."}));
        let recognised = commands.patients().register_emergency(&admin.step("recognised"), &unknown()?).await?;
        let merge = json!({"duplicateId": recognised, "reason": "A relative brought the card."});
        commands.patients().merge_patients(&admin.step("merge"), patients[0], &request(merge)?).await?;
        commands.patients().register_emergency(&admin.step("unknown"), &unknown()?).await?;
        Ok(patients)
    }

    /// One is of somebody who is registered already.
    async fn self_registrations(&self) -> anyhow::Result<()> {
        for (place, born) in [(0, "1950-01-10"), (WALK_INS, "1988-06-02")] {
            let (first, last, phone) = person(FIRST_PERSON + place);
            let form = request(json!({"firstName": first, "lastName": last, "phone": phone, "birthDate": born}))?;
            self.commands.patients().register_at_kiosk(&self.admin.step(&format!("kiosk {place}")), &form).await?;
        }
        Ok(())
    }

    /// The first is insured.
    async fn arrivals(&self, patients: &[PatientId]) -> anyhow::Result<Vec<VisitId>> {
        let Self { commands, admin, .. } = self;
        let mut visits = Vec::new();
        let membership = json!({"scheme": "EXAMPLE", "memberNumber": "EX-0001"});
        commands.front_desk().enrol_in_scheme(&admin.step("enrol"), patients[0], &request(membership)?).await?;
        let word = json!({"service": "EXAMPLE", "eligible": true, "note": "Saw the member's card."});
        commands.front_desk().vouch_for_cover(&admin.step("vouch"), patients[0], &request(word)?).await?;
        for (place, patient) in patients.iter().enumerate() {
            let departments = &[department(), "Laboratory"][..=usize::from(place > SEEN && place % 2 == 1)];
            let arrival = json!({"patientId": patient, "clinicId": self.clinic, "departments": departments,
                "doctorId": (place + 1 == WALK_INS).then_some(self.doctor),
                "cover": {"primary": (place == 0).then_some("EXAMPLE")}});
            visits.push(
                commands.front_desk().check_in(&admin.step(&format!("arrival {place}")), &request(arrival)?).await?.0,
            );
        }
        Ok(visits)
    }

    /// The last to be called is still in the room.
    async fn consultations(&self) -> anyhow::Result<()> {
        let next = request(json!({"department": department(), "room": "Room 1"}))?;
        for turn in 0..=SEEN {
            let step = |what: &str| self.admin.step(&format!("{what} ticket {turn}"));
            let called = self.commands.front_desk().call_next(&step("call"), self.clinic, &next).await?;
            if let Some(ticket) = called.filter(|_| turn < SEEN) {
                self.commands.front_desk().work_ticket(&step("complete"), ticket, &TicketAction::Complete).await?;
            }
        }
        Ok(())
    }

    async fn bills(&self, visits: &[VisitId]) -> anyhow::Result<()> {
        let paid: [&[(&str, u64)]; SEEN] =
            [&[("SCHEME", 60_000), ("QR", 15_000)], &[("CASH", 75_000)], &[("CARD", 50_000)]];
        for (place, payments) in paid.into_iter().enumerate() {
            let step = |what: &str| self.admin.step(&format!("{what} bill {place}"));
            let lines = json!([{"description": "Consultation", "unitAmount": 50_000},
                {"description": "Dressing", "quantity": 2, "unitAmount": 12_500}]);
            let invoice = json!({"visitId": visits.get(place).context("there is no such visit")?, "lines": lines});
            let invoice = self.commands.front_desk().issue_invoice(&step("issue"), &request(invoice)?).await?;
            for (method, amount) in payments {
                let payment = request(json!({"method": method, "amount": amount}))?;
                self.commands.front_desk().take_payment(&step(method), invoice, &payment).await?;
            }
            if place + 1 == SEEN {
                let note = request(json!({"amount": 12_500, "reason": "One dressing was not needed."}))?;
                self.commands.front_desk().issue_credit_note(&step("credit"), invoice, &note).await?;
            }
        }
        Ok(())
    }
}

fn department() -> &'static str {
    DOCTORS[DOCTORS.len() - 1].1
}
