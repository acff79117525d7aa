//! Commands that are sent in the same moment as an erasure.

use std::time::Duration;

use super::*;

#[tokio::test]
async fn of_an_erasure_and_a_booking_a_check_in_or_a_study_only_one_succeeds() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let doctor = care.doctor_at_all_hours().await;
    let desk = care.via(&second);
    let mut erased = 0;
    for round in 0..24 {
        let patient = json!({"firstName": NAME, "phone": phone(round), "overrideReason": "Another"});
        let patient = care.create("/api/patients", patient).await;
        let start = format!("2090-01-02T{round:02}:00:00Z");
        let (path, body) = match round % 3 {
            0 => (
                "/api/appointments",
                json!({"doctorId": doctor, "patientId": patient, "start": start, "reason": "Gallstones"}),
            ),
            1 => ("/api/visits", json!({"patientId": patient, "departments": ["ENT"]})),
            _ => ("/api/studies", json!({"patientId": patient, "modality": "CT", "description": "Gallstones"})),
        };
        let opening = async {
            // Later rounds give the erasure a head start, until it has won one on a log of any speed.
            let head_start = if erased == 0 { round * round * 4 } else { round * 2 };
            tokio::time::sleep(Duration::from_millis(head_start as u64)).await;
            desk.post(path, body).await
        };
        let (opened, erasure) =
            tokio::join!(opening, care.post("/api/privacy/erasures", json!({"patientId": patient})));
        if opened.status == 201 {
            assert!(
                erasure.status == 409 && text(&erasure.json["code"]).starts_with("OPEN_"),
                "{path}: {}",
                erasure.text
            );
            continue;
        }
        opened.refused(409, "ERASED");
        erased += usize::from(erasure.status < 300);
        let left = care.all(&format!("{path}?patientId={patient}")).await;
        let is_ended = |it: &Value| it["status"] == "CANCELLED" || it["erased"] == true;
        assert!(left.iter().all(is_ended), "{left:?}");
    }
    assert!(erased > 0);
}

#[tokio::test]
async fn what_is_recorded_for_somebody_just_after_their_erasure_is_erased_too() {
    let mut care = Hospital::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient(NAME, NUMBER).await;
    let first = care.erase(json!({"patientId": patient})).await;
    care.server.kill();

    // It is what a booking leaves that was held up between looking at its patient and its append, and then crashed.
    let store = care.folder.open_store().await;
    let tenant = care.folder.tenant("care").await;
    let booked = json!({"type": "AppointmentBooked", "data": {"id": careline_eventlog::new_id::<uuid::Uuid>(),
        "doctorId": doctor, "patientId": patient, "lead": null, "durationMin": null, "type": "CONSULTATION", "subject": patient,
        "reason": {"$personal": "Gallstones", "subject": patient}, "slot": slot_on_monday(&care.folder).await}});
    care.folder.append::<careline_domain::scheduling::Calendar>(&store, tenant, &doctor.parse().unwrap(), booked).await;
    store.close().await;

    care.restart().await;
    let repeated =
        async || Some(care.all("/api/privacy/erasures").await.remove(0)).filter(|it| it["repeats"] == first["id"]);
    eventually("it is repeated", async || repeated().await.filter(|it| it["status"] == "COMPLETED")).await;
    assert_eq!(care.taken(&doctor).await, [""; 0]);
    assert!(!care.get("/api/audit/export").await.text.contains("Gallstones"));
    assert_eq!(care.all("/api/privacy/erasures").await.len(), 2);
    stdout_of(&mut care.folder.careline(&["verify", "--projections"]));
}

async fn slot_on_monday(folder: &Folder) -> Value {
    let events = folder.events().await;
    let clinic = events.iter().find(|it| it["type"] == "ClinicOpened").unwrap();
    json!({"start": monday("09:00"), "end": monday("09:30"), "clinicId": text(&clinic["stream"]).splitn(3, '-').nth(2), "timeZone": "Asia/Kolkata"})
}
