//! Two processes on one log, asked for the same thing at once.

use std::collections::BTreeSet;

use futures::future::join_all;

use super::*;

const RIVALS: usize = 8;
const ROUNDS: usize = 3;

struct TwoNodes {
    care: Hospital,
    other: Server,
    clinic: String,
}

impl TwoNodes {
    async fn start() -> Self {
        let care = Hospital::start().await;
        let (_, clinic) = furnish(&care).await;
        let other = care.folder.another_node().await;
        Self { care, other, clinic }
    }

    /// Half go to each node.
    async fn race(&self, request: impl Fn(usize) -> (String, Value)) -> Vec<Reply> {
        let nodes = [Client::clone(&self.care), self.care.via(&self.other)];
        let requests = Vec::from_iter((0..RIVALS).map(request));
        join_all(requests.iter().zip(nodes.iter().cycle()).map(|((path, body), node)| node.post(path, body.clone())))
            .await
    }

    async fn register(&self, more: impl Fn(usize) -> (&'static str, Value)) -> Vec<Reply> {
        self.race(|rival| {
            let (field, value) = more(rival);
            ("/api/patients".into(), json!({"firstName": "Asha", "overrideReason": "A namesake", field: value}))
        })
        .await
    }
}

/// The one that was not refused with that code.
#[track_caller]
fn winner(replies: Vec<Reply>, code: &str) -> Value {
    let (mut won, lost): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status < 300);
    lost.into_iter().for_each(|reply| drop(reply.refused(409, code)));
    assert_eq!(won.len(), 1);
    won.remove(0).json
}

fn distinct(replies: Vec<Reply>, status: u16, pointer: &str) -> BTreeSet<String> {
    replies.into_iter().map(|reply| text(reply.ok(status).pointer(pointer).unwrap()).to_owned()).collect()
}

#[tokio::test]
async fn a_hospital_number_has_one_winner() {
    let nodes = TwoNodes::start().await;
    for round in 0..ROUNDS {
        let drawn = distinct(nodes.register(|_| ("vip", json!(false))).await, 201, "/hospitalNumber");
        assert_eq!(drawn, (1..=RIVALS).map(|place| format!("HN{:06}", round * RIVALS + place)).collect());
        winner(nodes.register(|_| ("hospitalNumber", json!(format!("OLD{round}")))).await, "HOSPITAL_NUMBER_TAKEN");
    }
    // Half name a number that the others are about to draw.
    let next = |rival| (rival % 4 < 2).then(|| format!("HN{:06}", ROUNDS * RIVALS + 1 + rival / 2));
    nodes.register(|rival| ("hospitalNumber", json!(next(rival)))).await;
    let numbers = pluck(&nodes.care.all("/api/patients").await, "hospitalNumber");
    assert_eq!(BTreeSet::from_iter(numbers.iter().map(text)).len(), numbers.len());
}

#[tokio::test]
async fn a_national_id_has_one_winner() {
    let nodes = TwoNodes::start().await;
    for id in AADHAAR.into_iter().chain(["PASSPORT1"]) {
        assert_eq!(winner(nodes.register(|_| ("nationalId", json!(id))).await, "NATIONAL_ID_TAKEN")["nationalId"], id);
    }
    assert_eq!(nodes.care.folder.count("PatientRegistered").await, 3);
}

#[tokio::test]
async fn a_ticket_is_issued_once_and_called_to_one_room() {
    let nodes = TwoNodes::start().await;
    let patients = Vec::from_iter(distinct(nodes.register(|_| ("vip", json!(false))).await, 201, "/id"));
    let arrive =
        |patient: &str, department| ("/api/visits".into(), json!({"patientId": patient, "departments": [department]}));
    let call = |department, rival| {
        (
            format!("/api/clinics/{}/queue/next", nodes.clinic),
            json!({"department": department, "room": format!("Room {rival}")}),
        )
    };

    winner(nodes.race(|_| arrive(&patients[0], "Laboratory")).await, "ALREADY_CHECKED_IN");
    let (mut called, empty): (Vec<_>, Vec<_>) =
        nodes.race(|rival| call("Laboratory", rival)).await.into_iter().partition(|it| it.status == 200);
    assert_eq!((called.len(), Vec::from_iter(empty.iter().map(|it| it.status))), (1, vec![204; RIVALS - 1]));
    nodes.care.work(&called.remove(0).json, "complete").await.ok(200);

    let issued = distinct(nodes.race(|rival| arrive(&patients[rival], "ENT")).await, 201, "/tickets/0/label");
    assert_eq!(issued, (1..=RIVALS).map(|number| format!("ENT-{number:03}")).collect());
    assert_eq!(distinct(nodes.race(|rival| call("ENT", rival)).await, 200, "/label"), issued);
}

#[tokio::test]
async fn a_payment_and_its_refund_each_have_one_winner() {
    let nodes = TwoNodes::start().await;
    let visit = nodes.care.walk_in(&nodes.care.patient("Asha", &phone(1)).await, &["ENT"]).await;
    for _ in 0..ROUNDS {
        let invoice = nodes.care.bill(&visit, 1_000).await;
        let pay = |amount, slip: String| {
            (format!("{invoice}/payments"), json!({"method": "CARD", "amount": amount, "reference": slip}))
        };
        winner(nodes.race(|_| pay(10, "same".into())).await, "PAYMENT_REPEATED");
        let paid = winner(nodes.race(|rival| pay(600, format!("slip {rival}"))).await, "BEYOND_BALANCE");
        let refund = |rival| {
            (format!("/api/payments/{}/refunds", id_of(&paid)), json!({"amount": 400 + rival, "reason": "A slip"}))
        };
        let refunded = winner(nodes.race(refund).await, "BEYOND_PAYMENT")["amount"].as_u64().unwrap();
        assert_eq!(nodes.care.read(&invoice).await["paid"], 610 - refunded);
    }
}

#[tokio::test]
async fn merges_that_cross_make_no_ring() {
    let nodes = TwoNodes::start().await;
    let patients = Vec::from_iter(distinct(nodes.register(|_| ("vip", json!(false))).await, 201, "/id"));
    let merge = |rival: usize| {
        (
            format!("/api/patients/{}/merge", patients[rival]),
            json!({"duplicateId": patients[rival ^ 1], "reason": "One person"}),
        )
    };
    for (replies, pair) in nodes.race(merge).await.chunks(2).zip(patients.chunks(2)) {
        assert!(replies.iter().all(|it| [200, 409].contains(&it.status)) && replies.iter().any(|it| it.status == 409));
        let both = join_all(pair.iter().map(async |id| nodes.care.read(&format!("/api/patients/{id}")).await)).await;
        assert!(both.iter().any(|it| it["mergedInto"].is_null()));
    }
}
