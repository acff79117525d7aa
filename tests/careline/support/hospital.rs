use std::ops::Deref;

use super::{Client, Folder, PASSWORD, Reply, Server, Value, json};

/// A running server with the hospital `care`. It is a [`Client`] signed in as the admin.
pub(crate) struct Hospital {
    pub(crate) server: Server,
    pub(crate) folder: Folder,
    admin: Client,
    flags: &'static [&'static str],
}

impl Deref for Hospital {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.admin
    }
}

impl Hospital {
    pub(crate) async fn start() -> Self {
        Self::start_in(Folder::new()).await
    }

    pub(crate) async fn start_in(folder: Folder) -> Self {
        Self::start_with(folder, &[]).await
    }

    /// One whose webhooks may reach a test's own [`super::Receiver`].
    pub(crate) async fn reaching_loopback() -> Self {
        Self::start_with(Folder::new(), &["--allow-outbound", "127.0.0.1/32"]).await
    }

    pub(crate) async fn start_with(folder: Folder, flags: &'static [&'static str]) -> Self {
        folder.onboard("care");
        let server = folder.serve_with(flags).await;
        Self { admin: server.client().signed_in("admin@care.example", PASSWORD).await, server, folder, flags }
    }

    /// Kills the server, if it still runs, and starts another.
    pub(crate) async fn restart(&mut self) {
        self.server.kill();
        self.server = self.folder.serve_with(self.flags).await;
        self.admin = self.admin.via(&self.server);
    }

    /// The admin of a further hospital, onboarded while the server runs.
    pub(crate) async fn neighbour(&self, slug: &str) -> Client {
        self.folder.onboard(slug);
        self.server.client().signed_in(&format!("admin@{slug}.example"), PASSWORD).await
    }

    pub(crate) async fn operator(&self) -> Client {
        self.folder.operator(self).await
    }

    /// The id and the client of a new user.
    pub(crate) async fn staff(&self, role: &str) -> (String, Client) {
        let email = format!("{}@care.example", role.to_lowercase());
        let id = self
            .create("/api/users", json!({"email": email, "name": "Sam Staff", "role": role, "password": PASSWORD}))
            .await;
        (id, self.server.client().signed_in(&email, PASSWORD).await)
    }
}

impl Folder {
    /// A new operator, at the server that `client` talks to.
    pub(crate) async fn operator(&self, client: &Client) -> Client {
        let mut add = self.careline(&["operator", "add", "--email", "operator@platform.example"]);
        super::stdout_of(add.env("CARELINE_OPERATOR_PASSWORD", PASSWORD));
        client.signed_in("operator@platform.example", PASSWORD).await
    }
}

impl Client {
    /// The id and the token of an invitation, on a server that sends no mail.
    pub(crate) async fn invite(&self, email: &str, role: &str) -> (String, String) {
        let sent =
            self.post("/api/invitations", json!({"email": email, "name": "Ira Invited", "role": role})).await.ok(201);
        (super::id_of(&sent), token_in(super::text(&sent["link"])))
    }

    pub(crate) async fn accept(&self, token: &str, body: Value) -> Reply {
        self.post(&format!("/auth/invitations/{token}/accept"), body).await
    }

    pub(crate) async fn campaign(&self) -> String {
        self.create("/api/campaigns", json!({"name": "Health camp", "platform": "FACEBOOK"})).await
    }

    pub(crate) async fn lead(&self, first_name: &str, phone: &str) -> String {
        self.create("/api/leads", json!({"firstName": first_name, "lastName": "Rao", "phone": phone})).await
    }

    pub(crate) async fn patient(&self, first_name: &str, phone: &str) -> String {
        self.create("/api/patients", json!({"firstName": first_name, "lastName": "Nair", "phone": phone})).await
    }

    pub(crate) async fn clinic(&self, time_zone: &str) -> String {
        self.create("/api/clinics", json!({"name": "Lakeside", "timeZone": time_zone})).await
    }

    /// An ENT doctor in India with half-hour slots on Mondays from 09:00 to 13:00.
    pub(crate) async fn doctor(&self) -> String {
        let hours = json!([{"day": "MON", "start": "09:00", "end": "13:00"}]);
        self.doctor_with("Asia/Kolkata", 30, hours).await
    }

    /// With quarter-hour slots, day and night.
    pub(crate) async fn doctor_at_all_hours(&self) -> String {
        let days = ["MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN"];
        self.doctor_with("UTC", 15, days.map(|day| json!({"day": day, "start": "00:00", "end": "24:00"})).into()).await
    }

    pub(crate) async fn doctor_with(&self, time_zone: &str, slot_minutes: u16, hours: Value) -> String {
        let doctor = json!({"name": "Dr Menon", "department": "ENT", "clinicId": self.clinic(time_zone).await,
            "slotMinutes": slot_minutes, "hours": hours});
        self.create("/api/doctors", doctor).await
    }

    pub(crate) async fn book(&self, doctor: &str, patient: &str, start: &str) -> Reply {
        self.post("/api/appointments", json!({"doctorId": doctor, "patientId": patient, "start": start})).await
    }

    /// The times of day at which the doctor is not free on [`monday`].
    pub(crate) async fn taken(&self, doctor: &str) -> Vec<String> {
        let slots = self.all(&format!("/api/doctors/{doctor}/slots?date=2090-01-02")).await;
        slots
            .iter()
            .filter(|slot| slot["available"] == false)
            .map(|slot| slot["start"].as_str().unwrap()[11..16].into())
            .collect()
    }

    pub(crate) async fn dispose(&self, call: &str, phone: &str, disposition: &str) -> Reply {
        let report = json!({"disposition": disposition, "phone": phone, "direction": "OUTBOUND"});
        self.post(&format!("/api/calls/{call}/disposition"), report).await
    }

    pub(crate) async fn import(&self, campaign: &str, file: impl Into<reqwest::Body>) -> Reply {
        self.send("POST", &format!("/api/campaigns/{campaign}/imports?wait=true"), file).await
    }

    /// The id and the client of a new API key.
    pub(crate) async fn api_key(&self, with_personal_data: bool) -> (String, Client) {
        let scopes = &["events:read", "personal-data:read"][..=usize::from(with_personal_data)];
        let issued = self.post("/api/api-keys", json!({"name": "CRM", "scopes": scopes})).await.ok(201);
        (super::id_of(&issued), self.bearing(&issued["key"]))
    }

    /// Every event in the feed so far.
    pub(crate) async fn feed(&self, query: &str) -> Vec<Value> {
        let mut events = Vec::new();
        let mut after = "start".to_owned();
        loop {
            let page = self.read(&format!("/api/events?after={after}&{query}")).await;
            match page["items"].as_array().unwrap().as_slice() {
                [] => return events,
                items => events.extend_from_slice(items),
            }
            after = super::text(&page["next"]).into();
        }
    }

    /// An erasure that must be accepted, once this node's files are clean.
    pub(crate) async fn erase(&self, whom: Value) -> Value {
        let reply = self.post("/api/privacy/erasures", whom).await;
        assert!([201, 202].contains(&reply.status), "{}", reply.text);
        let look = async || Some(self.read(reply.header("location")).await).filter(|it| it["status"] == "COMPLETED");
        super::eventually("the erasure is complete", look).await
    }

    pub(crate) async fn is_blacklisted(&self, phone: &str) -> bool {
        self.read(&format!("/api/blacklist/check/{phone}")).await["blacklisted"].as_bool().unwrap()
    }
}

/// A time in India on a Monday that is far enough off to stay in the future.
pub(crate) fn monday(time: &str) -> String {
    format!("2090-01-02T{time}:00+05:30")
}

/// The next slot of a doctor who works at all hours. It counts as today's, also just before midnight.
pub(crate) fn soon() -> String {
    let quarter = chrono::TimeDelta::minutes(15);
    (chrono::DurationRound::duration_trunc(careline_eventlog::now(), quarter).unwrap() + quarter * 2).to_rfc3339()
}

/// A made-up Indian mobile number, in E.164.
pub(crate) fn phone(number: usize) -> String {
    format!("+9198765{number:05}")
}

/// A file with a row for each of these numbers.
pub(crate) fn lead_file(numbers: impl IntoIterator<Item = usize>) -> String {
    let rows = numbers.into_iter().map(|number| format!("Person {number},{}\n", phone(number)));
    format!("Name,Phone\n{}", rows.collect::<String>())
}

pub(crate) fn registration(slug: &str) -> Value {
    json!({"slug": slug, "name": "New Hospital", "timeZone": "Asia/Kolkata", "region": "IN",
        "adminEmail": format!("admin@{slug}.example"), "adminName": "Ada Applicant"})
}

/// That of the first link in a text.
pub(crate) fn token_in(text: &str) -> String {
    text.split_once("?token=").unwrap().1.split_whitespace().next().unwrap().into()
}
