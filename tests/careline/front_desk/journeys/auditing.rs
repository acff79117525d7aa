//! An auditor's questions about one person.

use super::*;

#[tokio::test]
async fn one_request_says_who_has_seen_a_person_by_any_of_their_numbers() {
    let desk = Desk::open().await;
    let (ana_id, ana) = desk.hire("ana", "AGENT").await;
    let lead = desk.enquirer("Asha", 1).await;
    let patient = desk.register(json!({"firstName": "Asha", "lastName": "Nair", "phone": phone(1)})).await.ok(201);
    desk.patch(&format!("/api/leads/{lead}"), json!({"phone": phone(2)})).await.ok(200);
    desk.patch(&format!("/api/patients/{}", id_of(&patient)), json!({"phone": phone(2)})).await.ok(200);
    ana.read(&format!("/api/patients/{}", id_of(&patient))).await;
    let (key, reader) = desk.api_key(true).await;
    reader.read("/api/events").await;

    for person in [&phone(1)[3..], &phone(2)[3..], text(&patient["hospitalNumber"]), &lead] {
        let answer = desk.read(&format!("/api/audit/access?person={person}")).await.to_string();
        assert!(answer.contains(&ana_id) && answer.contains(&key) && answer.len() < 5_000, "{person}: {answer}");
    }
}

#[tokio::test]
async fn a_call_says_whether_its_number_was_blocked_when_it_began() {
    let mut desk = Desk::open().await;
    desk.pass_minutes(10).await;
    desk.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    desk.pass_minutes(10).await;
    for (call, start, was_blocked) in [("early", "09:05", false), ("late", "09:15", true)] {
        let report = json!({"disposition": "INFO_PROVIDED", "phone": phone(1), "direction": "OUTBOUND", "startedAt": monday(start)});
        desk.post(&format!("/api/calls/{call}/disposition"), report).await.ok(201);
        assert_eq!(desk.read(&format!("/api/calls/{call}")).await["blockedAtStart"], was_blocked);
    }
}

#[tokio::test]
async fn a_doctors_day_can_be_read_as_it_stood() {
    let mut desk = Desk::open().await;
    let appointment =
        desk.book_for(json!({"patientId": desk.patient("Asha", &phone(1)).await}), &monday("12:00")).await;
    desk.pass_minutes(10).await;
    desk.post(&format!("{appointment}/reschedule"), json!({"start": next_monday("12:00")})).await.ok(200);
    let day = format!("/api/appointments?doctorId={}&date=2090-01-02", desk.doctor);
    assert!(desk.all(&day).await.is_empty());
    assert_eq!(pluck(&desk.all(&format!("{day}&asOf=2090-01-02T03:35:00Z")).await, "patientName"), ["Asha Nair"]);
}
