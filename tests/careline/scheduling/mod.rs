//! Doctors and appointments.

mod appointments;
mod closures;
mod doctors;
mod own_day;
mod queue;
mod rebooking;
mod scopes;
mod series;
mod sessions;
mod visit_types;
mod waitlist;

use futures::future::join_all;

use crate::support::*;

const NAMES: [&str; 12] =
    ["Asha", "Binu", "Chitra", "Dev", "Esha", "Farid", "Gita", "Hari", "Ira", "Jaya", "Kiran", "Lata"];

/// A hospital with [`Client::doctor`] and some patients.
struct Ward {
    care: Hospital,
    doctor: String,
    clinic: String,
    patients: Vec<String>,
}

impl std::ops::Deref for Ward {
    type Target = Hospital;

    fn deref(&self) -> &Hospital {
        &self.care
    }
}

impl Ward {
    async fn with_patients(count: usize) -> Self {
        let care = Hospital::start().await;
        let doctor = care.doctor().await;
        let clinic = text(&care.read(&format!("/api/doctors/{doctor}")).await["clinicId"]).into();
        let mut patients = Vec::new();
        for (number, name) in NAMES.iter().enumerate().take(count) {
            patients.push(care.patient(name, &phone(number)).await);
        }
        Self { care, doctor, clinic, patients }
    }

    /// With the same hours, at the same clinic.
    async fn colleague(&self) -> String {
        let hours = json!([{"day": "MON", "start": "09:00", "end": "13:00"}]);
        let doctor =
            json!({"name": "Dr Bose", "department": "ENT", "clinicId": self.clinic, "slotMinutes": 30, "hours": hours});
        self.create("/api/doctors", doctor).await
    }

    async fn booked(&self, patient: usize, start: &str) -> String {
        id_of(&self.book(&self.doctor, &self.patients[patient], start).await.ok(201))
    }

    async fn appointment(&self, id: &str) -> Value {
        self.read(&format!("/api/appointments/{id}")).await
    }

    async fn cancel(&self, id: &str) {
        self.post(&format!("/api/appointments/{id}/cancel"), json!({})).await.ok(200);
    }

    async fn edit_doctor(&self, edit: Value) -> Value {
        self.patch(&format!("/api/doctors/{}", self.doctor), edit).await.ok(200)
    }

    /// Sends the requests at once, to two nodes in turn.
    async fn race(&self, second: &Server, requests: Vec<(String, Value)>) -> Vec<Reply> {
        let clients = [Client::clone(self), self.via(second)];
        join_all(
            requests.iter().zip(clients.iter().cycle()).map(|((path, body), client)| client.post(path, body.clone())),
        )
        .await
    }

    /// A request to book that patient, with further members.
    fn booking(&self, patient: usize, start: &str, more: Value) -> (String, Value) {
        let mut body = json!({"doctorId": self.doctor, "patientId": self.patients[patient], "start": start});
        body.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
        ("/api/appointments".into(), body)
    }

    async fn book_with(&self, patient: usize, start: &str, more: Value) -> Reply {
        let (path, body) = self.booking(patient, start, more);
        self.post(&path, body).await
    }

    /// Stops the server, and goes on with one whose clock the test sets.
    async fn on_clock(&mut self, clock: &Clock) -> (ClockedNode, Client) {
        self.care.server.kill();
        let node = ClockedNode::start(&self.folder, "clocked", clock).await;
        let admin = self.at(&node.url);
        (node, admin)
    }
}

/// A time on one of the Mondays after [`monday`].
fn weeks_on(weeks: i64, time: &str) -> String {
    let date = chrono::NaiveDate::from_ymd_opt(2090, 1, 2).unwrap() + chrono::TimeDelta::weeks(weeks);
    format!("{date}T{time}:00+05:30")
}

fn successes(replies: &[Reply]) -> Vec<Value> {
    assert!(replies.iter().all(|reply| reply.status < 300 || reply.status == 409), "{}", replies[0].text);
    replies.iter().filter(|reply| reply.status < 300).map(|reply| reply.json.clone()).collect()
}
