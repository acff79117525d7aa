//! When a conversation leaves a reminder owed, and when it spares the patient one.

use super::appointments::Ward;
use super::*;

#[tokio::test]
async fn nobody_is_rung_to_be_reminded_of_a_time_that_they_have_just_chosen() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let template = ward.template("any", json!({})).await;
    studio.put("/api/config/dialer", json!({"reminder": {"templateId": template}})).await.ok(200);
    let meera = studio.patient("Meera", &phone(1)).await;
    let other_doctor = studio.doctor().await;
    let moved = id_of(&studio.book(&ward.doctor, &meera, &january("09T09:00")).await.ok(201));
    let carried = id_of(&studio.book(&ward.doctor, &meera, &january("09T09:30")).await.ok(201));

    let talk = studio.ring("any", 1).await;
    let turns = [
        is_called("Meera"),
        calls("reschedule_appointment", json!({"appointment_id": moved, "start": monday("09:00")})),
        calls(
            "reschedule_appointment",
            json!({"appointment_id": carried, "start": monday("09:30"), "doctor_id": other_doctor}),
        ),
        calls("book_appointment", ward.slot(&monday("10:00"))),
        calls("book_appointment", ward.slot(&january("09T10:00"))),
        Says("All done."),
    ];
    talk.exchange("Tomorrow, then", turns).await;
    talk.part().await;

    let mut reminders = Vec::new();
    for appointment in studio.all("/api/appointments").await {
        let lead = studio.dial(text(&appointment["reminderId"])).await;
        let fate = lead["metaData"]["reason"].as_str().unwrap_or(text(&lead["status"]));
        reminders.push(format!("{} {fate}", &text(&appointment["start"])[8..16]));
    }
    reminders.sort();
    let spared = ["02T09:00", "02T09:30", "02T10:00"].map(|it| format!("{it} its patient has just chosen this time"));
    assert_eq!(reminders, [&spared[..], &["09T10:00 BACKLOG".into()]].concat());
    studio.assert_calls(1).await;
}

#[tokio::test]
async fn a_time_that_staff_give_after_the_patients_own_is_rung_about() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let (appointment, id) = ward.reminded(&ward.template("any", json!({})).await, 1, &monday("09:00")).await;
    let talk = studio.pick_up(1, id).await;
    talk.exchange("Next week", [calls("reschedule_appointment", ward.slot(&january("09T09:00"))), Says("Moved.")])
        .await;
    studio.post(&format!("{appointment}/reschedule"), json!({"start": monday("09:30")})).await.ok(200);
    talk.part().await;
    studio.pick_up(2, talk.id).await.exchange("Yes?", [Says("It has moved.")]).await;
    assert!(studio.model.instructions().contains("Monday 2 January at 9:30 AM"));
}

#[tokio::test]
async fn opting_out_after_a_move_is_the_reminders_last_word() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let (_, id) = ward.reminded(&ward.template("any", json!({})).await, 1, &monday("09:00")).await;
    let talk = studio.pick_up(1, id).await;
    let later = ward.slot(&january("09T09:00"));
    talk.exchange("And stop it", [calls("reschedule_appointment", later), calls("opt_out", json!({})), Says("Yes.")])
        .await;
    assert_has(&talk.part().await, json!({"status": "FINISHED", "outcome": "OPTED_OUT", "attempt_count": 1}));
}

#[tokio::test]
async fn a_patient_who_confirms_and_then_has_to_go_is_not_rung_again() {
    let ward = Ward::start().await;
    let more = json!({"tools": ["confirm_appointment"], "functions": [{"name": "later", "description": "Not now.", "outcome": "BUSY"}]});
    let template = ward.studio.template("any", talking(json!({"nodes": [node("start", more)]}), json!({}))).await;
    let talk = ward.studio.pick_up(1, ward.reminded(&template, 1, &monday("09:00")).await.1).await;
    talk.exchange("Yes, bye", [calls("confirm_appointment", json!({})), calls("later", json!({})), Says("Good.")])
        .await;
    assert_has(&talk.part().await, json!({"status": "FINISHED", "outcome": "CONFIRMED"}));
}
