//! One person's story, followed from their enquiry to their receipt through the places where features meet.

mod appointments;
mod auditing;
mod calls;
mod leads;
mod model;
mod money;
mod people;

use super::*;

impl Desk {
    /// Somebody whose last name is that of `patient`'s, so that the two can be one person.
    async fn enquirer(&self, first_name: &str, number: usize) -> String {
        self.create("/api/leads", json!({"firstName": first_name, "lastName": "Nair", "phone": phone(number)})).await
    }

    /// The address of the appointment.
    async fn book_for(&self, whom: Value, start: &str) -> String {
        let mut booking = json!({"doctorId": self.doctor, "start": start});
        booking.as_object_mut().unwrap().extend(whom.as_object().unwrap().clone());
        format!("/api/appointments/{}", self.create("/api/appointments", booking).await)
    }

    async fn set(&self, appointment: &str, status: &str) -> Reply {
        self.post(&format!("{appointment}/status"), json!({"status": status})).await
    }

    async fn hire(&self, name: &str, role: &str) -> (String, Client) {
        let email = format!("{name}@care.example");
        let id =
            self.create("/api/users", json!({"email": email, "name": name, "role": role, "password": PASSWORD})).await;
        (id, self.anybody().signed_in(&email, PASSWORD).await)
    }

    async fn work_kinds(&self) -> Vec<Value> {
        pluck(&self.all("/api/worklist?all=true").await, "kind")
    }
}

fn next_monday(time: &str) -> String {
    monday(time).replace("01-02", "01-09")
}

fn id_in(address: &str) -> &str {
    address.rsplit('/').next().unwrap()
}

fn warnings(reply: &Value) -> Vec<Value> {
    pluck(reply["warnings"].as_array().map_or(&[], Vec::as_slice), "code")
}
