//! What the API says of the past is what it said at the time.

use crate::support::*;

/// SplitMix64.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        ((mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb) >> 33) as usize % bound
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }
}

/// A hospital in which things happen at random, to few enough records that they bear on each other.
struct Story {
    care: Hospital,
    dice: Dice,
    /// The address of every record, and of every other answer that takes `asOf`.
    paths: Vec<String>,
}

impl Story {
    async fn begin(seed: u64) -> Self {
        let care = Hospital::start().await;
        let mut paths = vec!["/api/config/theme".into(), format!("/api/users/{}", care.staff("AGENT").await.0)];
        for number in 0..2 {
            let doctor = care.doctor().await;
            paths.extend(["2090-01-02", "2090-01-09"].map(|date| format!("/api/doctors/{doctor}/slots?date={date}")));
            paths.push(format!(
                "/api/clinics/{}",
                text(&care.read(&format!("/api/doctors/{doctor}")).await["clinicId"])
            ));
            paths.push(format!("/api/campaigns/{}", care.campaign().await));
            paths.push(format!("/api/patients/{}", care.patient("Asha", &phone(number)).await));
            let lead = care.lead("Ravi", &phone(number + 1)).await;
            let booking = json!({"doctorId": doctor, "leadId": lead, "start": monday("09:00")});
            paths.push(format!("/api/appointments/{}", care.create("/api/appointments", booking).await));
            paths.extend([format!("/api/doctors/{doctor}"), format!("/api/leads/{lead}")]);
        }
        paths
            .extend((0..4).flat_map(|it| [format!("/api/blacklist/check/{}", phone(it)), format!("/api/calls/c{it}")]));
        Self { care, dice: Dice(seed), paths }
    }

    /// The id of one of a collection's records.
    fn any(&mut self, collection: &str) -> String {
        let ids = self.paths.iter().filter_map(|path| path.strip_prefix(&format!("/api/{collection}/")));
        self.dice.pick(&Vec::from_iter(ids.filter(|id| !id.contains('/')))).to_owned()
    }

    /// A request, which may well be refused.
    fn next_request(&mut self) -> (&'static str, String, Value) {
        let [lead, patient, doctor, appointment, campaign, clinic, user] =
            ["leads", "patients", "doctors", "appointments", "campaigns", "clinics", "users"].map(|it| self.any(it));
        let dice = &mut self.dice;
        let at = |collection: &str, id: &str| format!("/api/{collection}/{id}");
        let number = phone(dice.below(8));
        let name = dice.pick(&["Meera", "Arjun", "Devi"]);
        let day = dice.pick(&["02", "09"]);
        let start = format!("2090-01-{day}T{}:00:00+05:30", dice.pick(&["10", "11", "12"]));
        let outcome = dice.pick(&["NO_ANSWER", "CALLBACK_REQUESTED", "NOT_INTERESTED", "INFO_PROVIDED", "DO_NOT_CALL"]);
        let call = dice.below(4);
        let status = dice.pick(&["CONFIRMED", "CHECKED_IN", "COMPLETED", "CANCELLED"]);
        let report = json!({"phone": phone(call), "direction": "INBOUND", "disposition": outcome, "notes": name});
        match dice.below(20) {
            0 => ("POST", "/api/leads".into(), json!({"firstName": name, "phone": number, "campaignId": campaign})),
            1 => ("PATCH", at("leads", &lead), json!({"firstName": name, "campaignId": campaign})),
            2 => ("PATCH", at("leads", &lead), json!({"phone": number})),
            3 => ("POST", at("leads", &lead) + "/assign", json!({"assignedTo": user})),
            4 => ("PATCH", at("patients", &patient), json!({"lastName": name, "phone": number})),
            5 | 6 => ("POST", format!("/api/calls/c{call}/disposition"), report),
            7 => ("POST", "/api/appointments".into(), json!({"doctorId": doctor, "leadId": lead, "start": start})),
            8 => {
                ("POST", "/api/appointments".into(), json!({"doctorId": doctor, "patientId": patient, "start": start}))
            }
            9..=11 => {
                ("POST", at("appointments", &appointment) + "/reschedule", json!({"doctorId": doctor, "start": start}))
            }
            12 => ("POST", at("appointments", &appointment) + "/status", json!({"status": status})),
            13 => ("PATCH", at("doctors", &doctor), json!({"name": name, "active": dice.below(4) > 0})),
            14 => {
                ("POST", at("doctors", &doctor) + "/leave", json!({"from": format!("2090-01-{day}"), "start": "12:00"}))
            }
            15 => ("POST", "/api/blacklist".into(), json!({"phone": phone(call), "reason": name})),
            16 => ("DELETE", at("blacklist", &phone(call)), json!({})),
            17 => ("PUT", "/api/config/theme".into(), json!({"brand": {"name": name}})),
            18 => ("PATCH", at("clinics", &clinic), json!({"address": name})),
            _ => (
                "POST",
                at("campaigns", &campaign) + "/imports?wait=true",
                lead_file([dice.below(12), 20 + dice.below(9)]).into(),
            ),
        }
    }

    /// Gives the addresses to look at after it: some that it may have changed, and some at random.
    async fn step(&mut self, number: usize) -> Vec<String> {
        if let Some(change) = [(20, "add"), (60, "remove")].iter().find(|(at, _)| *at == number) {
            stdout_of(&mut self.care.folder.careline(&["blacklist", change.1, &phone(2)]));
            return self.paths.clone();
        }
        let (method, path, body) = self.next_request();
        let reply = self.care.send(method, &path, body.as_str().map_or(body.to_string(), Into::into)).await;
        assert!(reply.status < 500, "{}", reply.text);
        self.paths.extend(reply.headers.get("location").map(|it| it.to_str().unwrap().to_owned()));
        let named = format!("{path} {body} {}", reply.text);
        let is_named = |path: &&String| path.split('/').skip(3).any(|part| part.len() > 9 && named.contains(part));
        let mut paths = Vec::from_iter(self.paths.iter().filter(is_named).take(3).cloned());
        paths.extend([self.dice.pick(&self.paths), self.dice.pick(&self.paths)]);
        paths
    }
}

#[tokio::test]
async fn as_of_answers_equal_what_the_api_said_at_the_time_over_a_random_history() {
    let mut story = Story::begin(7).await;
    let mut said = Vec::new();
    let log = story.care.folder.open_log().await;
    for number in 0..110 {
        let paths = story.step(number).await;
        let moments = [instant(), log.head().await.unwrap().to_string()];
        for (index, path) in paths.into_iter().enumerate() {
            let Reply { status, json, .. } = story.care.get(&path).await;
            said.push((path, moments[(number + index) % 2].clone(), status, json));
        }
    }
    let mut changed_since = 0;
    for (path, moment, status, json) in &said {
        let now = story.care.get(&format!("{path}{}asOf={moment}", if path.contains('?') { '&' } else { '?' })).await;
        assert_eq!((now.status, &now.json), (*status, json), "{path} as of {moment}");
        changed_since += usize::from(said.iter().any(|other| other.0 == *path && other.3 != *json));
    }
    assert!(changed_since > 250, "the story is too quiet to show anything: {changed_since}");
}

#[tokio::test]
async fn whether_a_number_was_blocked_when_it_was_rung_is_one_request() {
    let care = Hospital::start().await;
    let first = care.dispose("c1", &phone(1), "DO_NOT_CALL").await.ok(201);
    let second = care.dispose("c2", &phone(1), "NO_ANSWER").await.ok(201);
    care.send("DELETE", &format!("/api/blacklist/{}", phone(1)), "").await.ok(204);
    for (call, was_blocked) in [(first, false), (second, true)] {
        let check = care.read(&format!("/api/blacklist/check/{}?asOf={}", phone(1), text(&call["createdAt"]))).await;
        assert_eq!(check["blacklisted"], was_blocked);
    }
}

#[tokio::test]
async fn the_present_is_never_passed_off_as_the_past() {
    let care = Hospital::start().await;
    let before = instant();
    let created = care.post("/api/leads", json!({"phone": phone(1)})).await;
    let lead = created.header("location");
    assert_eq!(care.read(&format!("{lead}?asOf={}", created.header("careline-position"))).await, created.json);
    care.get(&format!("{lead}?asOf={before}")).await.refused(404, "NOT_FOUND");
    stdout_of(&mut care.folder.careline(&["blacklist", "add", &phone(1)]));
    let unchanged = care.patch(lead, json!({})).await;
    for moment in [unchanged.header("careline-position"), "9999-12-31T23:59:59Z"] {
        assert_eq!(care.read(&format!("{lead}?asOf={moment}")).await["blacklisted"], true);
    }
    for bad in ["", "yesterday", "2030-01-07", "-1", "9000000000000"] {
        care.get(&format!("{lead}?asOf={bad}")).await.invalid("asOf");
    }
    care.get(&format!("{lead}?asof={before}")).await.invalid("asof");
    care.get(&format!("/api/leads?asOf={before}")).await.invalid("asOf");
}
