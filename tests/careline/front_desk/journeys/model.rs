//! Whole journeys in random orders. After each step, every place that shows a person must agree with a plain model of them.

use std::collections::{BTreeMap, BTreeSet};

use super::*;

const STEPS: usize = 70;
const NAMES: [&str; 4] = ["Asha", "Dev", "Meera", "Vikram"];
/// Today, and two days on which the doctor may take leave.
const DAYS: [&str; 3] = ["2090-01-02", "2090-01-03", "2090-01-04"];

#[derive(Default)]
struct Person {
    name: &'static str,
    number: usize,
    /// A relative has the first person's number, and so never a lead or a call of their own.
    is_relative: bool,
    lead: Option<String>,
    patient: Option<String>,
    calls: BTreeSet<String>,
    /// The day and the status of each, by its id.
    appointments: BTreeMap<String, (&'static str, &'static str)>,
    visit: Option<Value>,
    paid: u64,
}

struct World {
    desk: Desk,
    doctor: String,
    campaign: String,
    random: fastrand::Rng,
    people: Vec<Person>,
    /// The id of each day's leave.
    leave: BTreeMap<&'static str, String>,
    /// It keeps slots, numbers and ids apart.
    turn: usize,
    /// The leads that have booked, and those that have attended.
    funnel: [BTreeSet<String>; 2],
    booked_by_lead: BTreeSet<String>,
    done: BTreeSet<&'static str>,
}

impl Person {
    fn scheduled(&self) -> Vec<String> {
        self.appointments.iter().filter(|(_, (_, status))| *status == "SCHEDULED").map(|(id, _)| id.clone()).collect()
    }
}

impl World {
    async fn new(seed: u64) -> Self {
        let desk = Desk::open().await;
        let person = |(place, name): (usize, &&'static str)| Person {
            name,
            number: place.max(1),
            is_relative: place == 1,
            ..Person::default()
        };
        Self {
            doctor: desk.doctor_at_all_hours().await,
            campaign: desk.campaign().await,
            random: fastrand::Rng::with_seed(seed),
            people: NAMES.iter().enumerate().map(person).collect(),
            leave: BTreeMap::new(),
            turn: 0,
            funnel: Default::default(),
            booked_by_lead: BTreeSet::new(),
            done: BTreeSet::new(),
            desk,
        }
    }

    /// A day without leave, and a time on it that nobody has.
    fn free_slot(&mut self) -> (&'static str, String) {
        let open = Vec::from_iter(DAYS.into_iter().filter(|day| !self.leave.contains_key(day)));
        let day = self.random.choice(open).unwrap();
        (day, format!("{day}T{:02}:{:02}:00Z", 5 + self.turn / 4, self.turn % 4 * 15))
    }

    /// `None` if the person is not in a state for it.
    async fn take(&mut self, step: &'static str, who: usize) -> Option<()> {
        let (day, start) = self.free_slot();
        let Self { desk, doctor, random, turn, .. } = self;
        let person = &mut self.people[who];
        let scheduled = random.choice(person.scheduled());
        let path = |id: &str| format!("/api/appointments/{id}");
        match step {
            "enquire" if person.lead.is_none() && !person.is_relative => {
                let lead = json!({"firstName": person.name, "lastName": "Nair", "phone": phone(person.number), "campaignId": self.campaign});
                person.lead = Some(desk.create("/api/leads", lead).await);
            }
            "call" if person.lead.is_some() => {
                let id = format!("call-{turn}");
                let report = json!({"disposition": "INFO_PROVIDED", "direction": "OUTBOUND", "phone": phone(person.number), "leadId": person.lead});
                desk.post(&format!("/api/calls/{id}/disposition"), report).await.ok(201);
                person.calls.insert(id);
            }
            "register" if person.patient.is_none() => {
                person.patient = Some(desk.patient(person.name, &phone(person.number)).await)
            }
            "renumber" if person.lead.is_some() && who > 1 => {
                person.number = 100 + *turn;
                let change = json!({"phone": phone(person.number)});
                desk.patch(&format!("/api/leads/{}", person.lead.as_ref()?), change.clone()).await.ok(200);
                if let Some(patient) = &person.patient {
                    desk.patch(&format!("/api/patients/{patient}"), change).await.ok(200);
                }
            }
            "merge" if person.visit.is_none() => {
                let duplicate = person.patient.clone()?;
                let twin =
                    json!({"firstName": person.name, "lastName": "Nair", "overrideReason": "Registered in haste"});
                let survivor = desk.create("/api/patients", twin).await;
                desk.merge(&duplicate, &survivor).await.ok(200);
                person.patient = Some(survivor);
            }
            "book" => {
                let lead = person.lead.clone().filter(|_| person.patient.is_none() || random.bool());
                let patient = person.patient.as_ref().filter(|_| lead.is_none());
                lead.as_ref().or(patient)?;
                let booking = json!({"doctorId": doctor, "leadId": lead, "patientId": patient, "start": start});
                let booked = desk.post("/api/appointments", booking).await.ok(201);
                self.booked_by_lead.extend(booked["leadId"].as_str().map(|_| id_of(&booked)));
                self.funnel[0].extend(booked["leadId"].as_str().map(Into::into));
                person.appointments.insert(id_of(&booked), (day, "SCHEDULED"));
            }
            "move" => {
                desk.post(&format!("{}/reschedule", path(scheduled.as_ref()?)), json!({"start": start})).await.ok(200);
                person.appointments.get_mut(&scheduled?)?.0 = day;
            }
            "cancel" => {
                desk.set(&path(scheduled.as_ref()?), "CANCELLED").await.ok(200);
                person.appointments.get_mut(&scheduled?)?.1 = "CANCELLED";
            }
            "leave" => {
                let day = DAYS[random.usize(1..3)];
                let path = format!("/api/doctors/{doctor}/leave");
                if let Some(id) = self.leave.remove(day) {
                    assert!(desk.delete(&format!("{path}/{id}")).await.status < 300);
                } else {
                    let all = desk.post(&path, json!({"from": day})).await.ok(201)["leave"].clone();
                    self.leave.insert(day, id_of(all.as_array()?.iter().find(|it| it["from"] == day)?));
                }
            }
            "visit" if person.patient.is_some() => {
                let id = person.scheduled().into_iter().find(|id| person.appointments[id].0 == DAYS[0])?;
                let visit = desk.post("/api/visits", json!({"appointmentId": id})).await.ok(201);
                let ticket = visit["tickets"].as_array()?.last()?;
                desk.post(&format!("/api/tickets/{}/recall", id_of(ticket)), json!({"room": "Room 1"})).await.ok(200);
                desk.work(ticket, "complete").await.ok(200);
                self.funnel[1].extend(person.lead.clone().filter(|_| self.booked_by_lead.contains(&id)));
                person.appointments.get_mut(&id)?.1 = "COMPLETED";
                person.visit = Some(visit);
            }
            "pay" => {
                let amount = 100 + *turn as u64;
                let invoice = desk.bill(person.visit.as_ref()?, amount).await;
                desk.pay(&invoice, json!({"method": "CASH", "amount": amount})).await.ok(201);
                person.paid += amount;
            }
            _ => return None,
        }
        Some(())
    }

    fn stranded(&self, person: &Person) -> Vec<String> {
        person.scheduled().into_iter().filter(|id| self.leave.contains_key(person.appointments[id].0)).collect()
    }

    async fn check_person(&self, person: &Person, story: &str) {
        let desk = &self.desk;
        let expected =
            BTreeMap::from_iter(person.appointments.iter().map(|(id, (_, status))| (id.clone(), json!(status))));
        let whom = match (&person.patient, &person.lead) {
            (Some(id), _) => format!("patientId={id}"),
            (None, Some(id)) => format!("leadId={id}"),
            (None, None) => return,
        };
        let listed = desk.all(&format!("/api/appointments?{whom}")).await;
        assert_eq!(
            BTreeMap::from_iter(listed.iter().map(|it| (id_of(it), it["status"].clone()))),
            expected,
            "list, {story}"
        );

        let timeline = desk.all(&format!("/api/timeline?{whom}")).await;
        let entries =
            |kind: &str| String::from_iter(timeline.iter().filter(|it| it["kind"] == kind).map(Value::to_string));
        assert!(expected.keys().all(|id| entries("APPOINTMENT").contains(id)), "timeline's appointments, {story}");
        assert!(
            person.calls.iter().all(|id| entries("CALL").contains(&format!("\"{id}\""))),
            "timeline's calls, {story}"
        );
        assert!(person.lead.iter().all(|id| entries("LEAD").contains(id)), "timeline's lead, {story}");

        let Some(patient) = &person.patient else { return };
        let bundle = desk.read(&format!("/fhir/Appointment?patient={patient}&_count=100")).await;
        let resources = bundle["entry"].as_array().into_iter().flatten().map(|it| id_of(&it["resource"]));
        assert_eq!(BTreeSet::from_iter(resources), expected.into_keys().collect(), "FHIR, {story}");
        let invoices = desk.all(&format!("/api/invoices?{whom}")).await;
        assert_eq!(
            invoices.iter().map(|it| it["paid"].as_u64().unwrap()).sum::<u64>(),
            person.paid,
            "invoices, {story}"
        );
    }

    async fn check_hospital(&self, story: &str) {
        let desk = &self.desk;
        let stranded = BTreeSet::from_iter(self.people.iter().flat_map(|it| self.stranded(it)));
        assert_eq!(
            BTreeSet::from_iter(desk.all("/api/appointments?stranded=true").await.iter().map(id_of)),
            stranded,
            "{story}"
        );

        let work = desk.all("/api/worklist?all=true").await;
        let to_rebook = self.people.iter().filter(|it| !self.stranded(it).is_empty()).map(|it| phone(it.number));
        let listed = work.iter().filter(|it| it["kind"] == "REBOOK").map(|it| text(&it["phone"]).to_owned());
        assert_eq!(BTreeSet::from_iter(listed), to_rebook.collect(), "worklist, {story}");
        assert_eq!(BTreeSet::from_iter(work.iter().map(id_of)).len(), work.len(), "one item for a number, {story}");

        let leads = self.people.iter().filter(|it| it.lead.is_some()).count();
        let funnel = desk.all("/api/reports/campaigns").await;
        let total = |name: &str| funnel.iter().map(|row| row[name].as_u64().unwrap() as usize).sum::<usize>();
        assert_eq!(
            ["leads", "booked", "attended"].map(total),
            [leads, self.funnel[0].len(), self.funnel[1].len()],
            "funnel, {story}"
        );
        assert_eq!(
            desk.read("/api/reconciliation").await["net"],
            self.people.iter().map(|it| it.paid).sum::<u64>(),
            "{story}"
        );
    }
}

#[tokio::test]
async fn timeline_lists_worklist_reports_and_fhir_agree_after_every_step() {
    let steps = [
        "enquire", "call", "register", "renumber", "merge", "book", "book", "move", "cancel", "leave", "visit",
        "visit", "pay",
    ];
    let rounds = std::env::var("CARELINE_TEST_ROUNDS").map_or(1, |it| it.parse().unwrap());
    let mut done = BTreeSet::new();
    for seed in 0..2 * rounds {
        let mut world = World::new(seed).await;
        let mut story = format!("seed {seed}:");
        while world.turn < STEPS {
            let step = world.random.choice(steps).unwrap();
            let who = world.random.usize(..NAMES.len());
            if world.take(step, who).await.is_some() {
                world.turn += 1;
                world.done.insert(step);
                story += &format!(" {} {step},", NAMES[who]);
                for person in &world.people {
                    world.check_person(person, &format!("{} after {story}", person.name)).await;
                }
                world.check_hospital(&story).await;
            }
        }
        done.append(&mut world.done);
    }
    assert_eq!(done, steps.into());
}
