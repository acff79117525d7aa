//! Who is on the line, and what the model is shown before it knows.

use super::appointments::Ward;
use super::*;

const DESK: &str = "+918040000001";

fn born(date: &str) -> Turn {
    calls("verify_birth_date", json!({"birth_date": date}))
}

fn cancel() -> Turn {
    calls("cancel_appointment", json!({}))
}

impl Ward {
    async fn with_a_desk() -> Self {
        let ward = Self::start().await;
        ward.template("desk", json!({"inbound_number": DESK})).await;
        ward
    }

    /// Somebody at the first number, with an appointment. Gives the patient.
    async fn expects(&self, name: &str, birth_date: &str, time: &str) -> String {
        let patient = json!({"firstName": name, "lastName": "Nair", "phone": phone(1), "birthDate": birth_date});
        let patient = self.studio.create("/api/patients", patient).await;
        self.studio.book(&self.doctor, &patient, &monday(time)).await.ok(201);
        patient
    }

    fn booking(&self, time: &str, name: Option<&str>) -> Turn {
        calls("book_appointment", merged(self.slot(&monday(time)), json!({"name": name})))
    }
}

#[tokio::test]
async fn a_call_that_was_queued_for_somebody_else_reaches_nothing_of_the_numbers_owner() {
    let ward = Ward::with_a_desk().await;
    let studio = &ward.studio;
    ward.expects("Asha", "1984-03-09", "09:00").await;
    for (nth, name, left) in [(1, "Vikram", 1), (2, "Asha", 0)] {
        let payload = json!({"payload": {"customer_mobile_number": phone(1), "first_name": name}});
        let talk = studio.pick_up(nth, studio.queue_with("desk", 1, payload).await).await;
        talk.exchange("Hello", [Says("Hello.")]).await;
        assert_eq!(studio.model.instructions().contains("Dr Menon"), left == 0);
        talk.exchange("Cancel it", [cancel(), Says("Well.")]).await;
        talk.part().await;
        assert_eq!(studio.taken(&ward.doctor).await.len(), left, "{name}");
    }
}

#[tokio::test]
async fn a_reminder_shows_only_its_own_appointment_until_the_patient_is_identified() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let template = ward.template("reminder", json!({})).await;
    let patient = ward.expects("Meera", "1984-03-09", "12:00").await;
    let body = json!({"doctorId": ward.doctor, "patientId": patient, "start": monday("09:00"), "reminder": {"templateId": template}});
    let reminder = studio.post("/api/appointments", body).await.ok(201)["reminderId"].clone();
    let other =
        id_of(&studio.all("/api/appointments").await.into_iter().find(|it| it["reminderId"].is_null()).unwrap());

    let talk = studio.pick_up(1, text(&reminder).into()).await;
    talk.exchange("I am her father", [calls("cancel_appointment", json!({"appointment_id": other})), Says("No.")])
        .await;
    let shown = studio.model.instructions();
    assert!(shown.contains("9:00 AM") && !shown.contains("12:00 PM"), "{shown}");
    assert_eq!(studio.taken(&ward.doctor).await.len(), 2);
    talk.exchange("Here she is", [born("1984-03-09"), Says("Thank you.")]).await;
    assert!(studio.model.instructions().contains("12:00 PM"));
}

#[tokio::test]
async fn relatives_on_one_number_identify_themselves_and_a_booking_asks_whom_it_is_for() {
    let ward = Ward::with_a_desk().await;
    let studio = &ward.studio;
    studio.create("/api/leads", json!({"firstName": "Meera", "lastName": "Nair", "phone": phone(1)})).await;
    let mother = ward.expects("Meera", "1961-05-05", "09:00").await;
    ward.expects("Bela", "1990-07-07", "09:30").await;

    let talk = ward.rung("TWILIO", [&phone(1), DESK]).await;
    talk.exchange("Book me", [ward.booking("11:00", None), Says("For whom?")]).await;
    assert!(studio.model.last_result().contains("name: it is required"));
    talk.exchange("For her", [ward.booking("11:00", Some("Meera Nair")), Says("Born when?")]).await;
    assert!(studio.model.last_result().contains("verify_birth_date"));
    talk.exchange("For me", [ward.booking("11:00", Some("Arjun Nair")), Says("Booked.")]).await;
    let booked = studio.all("/api/appointments").await.pop().unwrap();
    assert_has(&booked, json!({"start": monday("11:00"), "patientName": "Arjun Nair", "leadId": null}));
    assert_eq!(studio.all(&format!("/api/appointments?patientId={mother}")).await.len(), 1);
    talk.part().await;

    let talk = ward.rung("TWILIO", [&phone(1), DESK]).await;
    talk.exchange("This is Bela", [born("1990-07-07"), cancel(), Says("Cancelled.")]).await;
    assert_eq!(studio.taken(&ward.doctor).await, ["09:00", "11:00"]);
    assert!(!studio.model.instructions().contains("Meera"));
}

#[tokio::test]
async fn wrong_birth_dates_count_across_calls() {
    let ward = Ward::with_a_desk().await;
    let studio = &ward.studio;
    ward.expects("Meera", "1984-03-09", "09:00").await;
    for _ in 0..2 {
        let talk = ward.rung("TWILIO", [&phone(1), DESK]).await;
        talk.exchange("Guesses", [born("1984-01-01"), born("1984-01-02"), born("1984-01-03"), Says("No.")]).await;
        talk.part().await;
    }
    let talk = ward.rung("TWILIO", [&phone(1), DESK]).await;
    talk.exchange("A lucky guess", [born("1984-03-09"), Says("No.")]).await;
    assert!(studio.model.last_result().contains("could not be identified"));
    assert!(!studio.model.instructions().contains("Menon"));
}

#[tokio::test]
async fn somebody_who_booked_by_phone_rings_back_and_moves_it_by_their_name() {
    let ward = Ward::with_a_desk().await;
    let studio = &ward.studio;
    let talk = ward.rung("TWILIO", [&phone(7), DESK]).await;
    talk.exchange("Book me", [ward.booking("09:00", Some("Kiran Rao")), Says("Booked.")]).await;
    talk.part().await;

    let talk = ward.rung("TWILIO", [&phone(7), DESK]).await;
    let later = || calls("reschedule_appointment", json!({"start": monday("10:00")}));
    talk.exchange("I am Dev", [is_called("Dev Rao"), later(), Says("No.")]).await;
    assert_eq!(studio.taken(&ward.doctor).await, ["09:00"]);
    talk.exchange("I am Kiran", [is_called("Kiran Rao"), later(), Says("Moved.")]).await;
    assert_eq!(studio.taken(&ward.doctor).await, ["10:00"]);
    assert_eq!(talk.part().await["outcome"], "RESCHEDULED");
}
