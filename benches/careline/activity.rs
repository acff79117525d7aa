//! A hospital's months of work on its leads, done through the API of a node whose clock is set back.

use careline_eventlog::now;
use chrono::{DateTime, DurationRound, TimeDelta, Utc};
use futures::future::join_all;

use crate::measure::sized;
use crate::people::{first_name, last_name, phone};
use crate::support::{Client, Clock, ClockedNode, Hospital, PASSWORD, id_of, json};
use crate::ward::{self, SLOT};

const DOCTORS: usize = 10;
/// Of every five, one books, one asks to be rung back and one is missed. Those two are rung the next day.
const CALLERS_A_DAY: usize = 250;

pub(crate) struct Staff {
    pub(crate) agent: String,
    pub(crate) doctors: Vec<String>,
}

/// Works through the first of the leads, for the `days` up to today.
pub(crate) async fn work(care: &mut Hospital, days: usize) -> Staff {
    let staff = Staff {
        agent: care.staff("AGENT").await.0,
        doctors: join_all([(); DOCTORS].map(|()| care.doctor_at_all_hours())).await,
    };
    let template = json!({"name": "recall", "provider": "TWILIO", "is_active": false, "action": {"message": "Hello."}});
    let account = json!({"defaultNumber": "+918040000000", "twilio": {"accountSid": "AC1", "authToken": PASSWORD}});
    care.put("/api/config/telephony", account).await.ok(200);
    care.create("/api/dialer/templates", template).await;
    ward::stop(&mut care.server).await;

    let clock = Clock::default();
    let node = ClockedNode::start(&care.folder, "data", &clock).await;
    let desk = care.at(&node.url);
    let callers = sized(CALLERS_A_DAY / 5) * 5;
    for day in 0..days {
        let morning = now().duration_trunc(SLOT).unwrap() - TimeDelta::days((days - day) as i64);
        clock.set(&morning.to_rfc3339());
        let day = Day { desk: &desk, staff: &staff, morning, first: day * callers, is_last: day + 1 == days };
        join_all((day.first.saturating_sub(callers)..day.first).map(|person| day.ring_back(person))).await;
        join_all((day.first..day.first + callers).map(|person| day.serve(person))).await;
    }
    drop(node);
    care.restart().await;
    staff
}

struct Day<'a> {
    desk: &'a Client,
    staff: &'a Staff,
    morning: DateTime<Utc>,
    /// The first of its people.
    first: usize,
    is_last: bool,
}

impl Day<'_> {
    async fn serve(&self, person: usize) {
        let (direction, disposition) = match person % 5 {
            0 => ("INBOUND", "APPOINTMENT_BOOKED"),
            1 => ("OUTBOUND", "CALLBACK_REQUESTED"),
            2 => ("INBOUND", "NO_ANSWER"),
            3 if person % 50 == 3 => ("OUTBOUND", "DO_NOT_CALL"),
            _ => ("OUTBOUND", "INFO_PROVIDED"),
        };
        let report = json!({"phone": phone(person), "direction": direction, "disposition": disposition});
        let call = self.desk.post(&format!("/api/calls/call-{person}/disposition"), report).await.ok(201);
        let lead = call["leadId"].as_str().unwrap();
        match person % 5 {
            0 => self.book(person, lead).await,
            1 => {
                _ = self
                    .desk
                    .post(&format!("/api/leads/{lead}/assign"), json!({"assignedTo": self.staff.agent}))
                    .await
                    .ok(200)
            }
            4 => self.queue_dial(person).await,
            _ => {}
        }
    }

    async fn ring_back(&self, person: usize) {
        if [1, 2].contains(&(person % 5)) {
            self.desk.dispose(&format!("return-{person}"), &phone(person), "INFO_PROVIDED").await.ok(201);
        }
    }

    async fn book(&self, person: usize, lead: &str) {
        let patient = json!({"firstName": first_name(person), "lastName": last_name(person), "phone": phone(person)});
        let patient = self.desk.create("/api/patients", patient).await;
        let turn = (person - self.first) / 5;
        // Only today's can be completed or missed.
        let start =
            self.morning + if self.is_last { TimeDelta::days(1) + SLOT * (turn / DOCTORS) as i32 } else { SLOT * 4 };
        let booking = json!({"doctorId": self.staff.doctors[turn % DOCTORS], "patientId": patient, "leadId": lead,
            "start": start, "reason": "Chest pain on the stairs"});
        let id = id_of(&self.desk.post("/api/appointments", booking).await.ok(201));
        if !self.is_last {
            let status = if turn.is_multiple_of(8) { "NO_SHOW" } else { "COMPLETED" };
            self.desk.post(&format!("/api/appointments/{id}/status"), json!({"status": status})).await.ok(200);
        }
    }

    /// The template is not active, so nothing is dialed: all but the last day's are aborted.
    async fn queue_dial(&self, person: usize) {
        let payload = json!({"customer_mobile_number": phone(person)});
        let order = json!({"request_id": format!("order-{person}"), "template": "recall", "reseller_id": "care", "payload": payload});
        let queued = self.desk.post("/api/dialer/leads", order).await.ok(201);
        if !self.is_last {
            let abort =
                json!({"leads": [{"lead_id": queued["lead_call_tracker_id"], "cancellation_reason": "Came in"}]});
            self.desk.post("/api/dialer/lead/abort", abort).await.ok(200);
        }
    }
}
