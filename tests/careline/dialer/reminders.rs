//! An appointment's own reminder.

use super::*;

/// A doctor, a patient, and a template that reminds two hours ahead.
struct Visit {
    rig: Rig,
    doctor: String,
    patient: String,
    reminder: Value,
}

impl Visit {
    async fn start() -> Self {
        let rig = Rig::start().await;
        let keys = json!({"1": {"outcome": "CONFIRMED", "effect": "confirm_appointment", "reply": "See you."},
            "2": {"outcome": "CANCELLED", "effect": "cancel_appointment", "reply": "It is cancelled."}});
        let message = "{first_name}: {doctor_name} at {clinic_name}, {appointment_date}, {appointment_time}.";
        let reminder = json!({"templateId": rig.template("reminder", json!({"action": {"message": message, "keys": keys}})).await, "minutesBefore": 120});
        Self { doctor: rig.doctor().await, patient: rig.patient("Meera", &phone(1)).await, rig, reminder }
    }

    /// Gives the appointment's address and its reminder's id.
    async fn book(&self, time: &str) -> (String, String) {
        let body = json!({"doctorId": self.doctor, "patientId": self.patient, "start": monday(time), "reminder": self.reminder});
        let booked = self.rig.post("/api/appointments", body).await.ok(201);
        (format!("/api/appointments/{}", id_of(&booked)), text(&booked["reminderId"]).into())
    }

    async fn assert_due(&self, id: &str, time: &str) {
        assert_eq!(time_in(&self.rig.dial(id).await["next_attempt_at"]), time_in(&json!(january(time))));
    }
}

#[tokio::test]
async fn the_key_confirms_or_cancels_the_appointment() {
    let visit = Visit::start().await;
    let rig = &visit.rig;
    for (n, (start, due, key, reply, status)) in (1..).zip([
        ("11:30", "02T09:30", "1", "See you.", "CONFIRMED"),
        ("12:30", "02T10:30", "2", "It is cancelled.", "CANCELLED"),
    ]) {
        let (appointment, id) = visit.book(start).await;
        visit.assert_due(&id, due).await;
        rig.clock.set(&january(due));
        assert!(rig.board.call(n).await.play(key).await.contains(reply));
        assert_eq!(rig.read(&appointment).await["status"], status);
        assert_has(&rig.dial(&id).await, json!({"status": "FINISHED", "outcome": status}));
    }
    let first = rig.all("/api/dialer/leads").await.pop().unwrap();
    assert_eq!(
        first["metaData"]["transcription"][0]["content"],
        "Meera: Dr Menon at Lakeside, Monday 2 January, 11:30 AM."
    );
    // The first four have passed.
    assert_eq!(rig.taken(&visit.doctor).await, ["09:00", "09:30", "10:00", "10:30", "11:30"]);
}

#[tokio::test]
async fn the_reminder_moves_with_its_appointment_and_ends_with_it() {
    let visit = Visit::start().await;
    let rig = &visit.rig;
    let (appointment, id) = visit.book("12:00").await;
    let reschedule = async |to: Value| rig.post(&format!("{appointment}/reschedule"), to).await.ok(200);
    reschedule(json!({"start": monday("12:30")})).await;
    visit.assert_due(&id, "02T10:30").await;
    // Two hours before it, and until it starts, the template's hours are closed.
    reschedule(json!({"start": monday("09:00"), "doctorId": rig.doctor().await})).await;
    visit.assert_due(&id, "01T19:00").await;
    rig.patch(&appointment, json!({"reminder": null})).await.ok(200);
    assert_eq!(rig.dial(&id).await["outcome"], "ABORT");
    rig.patch(&appointment, json!({"reminder": visit.reminder})).await.ok(200);
    assert_eq!(rig.dial(&id).await["status"], "BACKLOG");
    rig.post(&format!("{appointment}/cancel"), json!({})).await.ok(200);
    assert_has(&rig.dial(&id).await, json!({"status": "FINISHED", "outcome": "ABORT"}));
    rig.clock.set(&january("01T19:30"));
    rig.assert_calls(0).await;
}

#[tokio::test]
async fn a_key_binds_only_the_time_that_the_patient_was_told() {
    let visit = Visit::start().await;
    let rig = &visit.rig;
    let (appointment, id) = visit.book("11:00").await;
    rig.clock.set(&january("02T09:00"));
    let call = rig.board.call(1).await;
    rig.post(&format!("{appointment}/reschedule"), json!({"start": monday("12:30")})).await.ok(200);
    assert!(call.play("2").await.contains("Sorry, we could not do that."));
    assert_eq!(rig.read(&appointment).await["status"], "SCHEDULED");
    visit.assert_due(&id, "02T10:30").await;
}

#[tokio::test]
async fn a_reminder_goes_to_the_patients_present_number_unless_they_have_refused_or_are_too_late() {
    let visit = Visit::start().await;
    let rig = &visit.rig;
    let [moved, refused, late] =
        [visit.book("11:00").await.1, visit.book("11:30").await.1, visit.book("12:00").await.1];
    rig.patch(&format!("/api/patients/{}", visit.patient), json!({"phone": phone(2)})).await.ok(200);
    rig.clock.set(&january("02T09:00"));
    let call = rig.placed(1, &moved).await;
    assert_eq!(call.to(), phone(2));
    call.play("1").await;

    rig.post("/api/privacy/consents", json!({"patientId": visit.patient, "purpose": "REMINDERS", "granted": false}))
        .await
        .ok(200);
    rig.clock.set(&january("02T09:30"));
    assert_eq!(rig.finished(&refused).await["outcome"], "NO_CONSENT");
    rig.post("/health/pause", json!({})).await.ok(200);
    rig.clock.set(&january("02T12:00"));
    assert_eq!(rig.finished(&late).await["outcome"], "EXPIRED");
    assert_eq!(rig.board.calls().len(), 1);
}

#[tokio::test]
async fn the_settings_give_every_booking_a_reminder_unless_it_says_otherwise() {
    let Visit { rig, doctor, reminder, .. } = Visit::start().await;
    let unfit = json!({"templateId": rig.template("needs a name", json!({})).await});
    rig.put("/api/config/dialer", json!({"reminder": unfit})).await.invalid("reminder.templateId");
    rig.put("/api/config/dialer", json!({"reminder": reminder})).await.ok(200);
    let in_use = format!("/api/dialer/templates/{}", text(&reminder["templateId"]));
    rig.delete(&in_use).await.refused(409, "TEMPLATE_IN_USE");
    rig.put(&in_use, template("reminder", json!({}))).await.invalid("action");
    let lead = rig.lead("Asha", &phone(3)).await;
    let book = async |time, more| {
        rig.post("/api/appointments", merged(json!({"doctorId": doctor, "leadId": lead, "start": monday(time)}), more))
            .await
    };
    book("09:00", json!({"reminder": unfit})).await.invalid("reminder.templateId");
    book("09:00", json!({"reminder": {"templateId": lead}})).await.refused(404, "NOT_FOUND");
    assert_eq!(book("09:00", json!({"reminder": null})).await.ok(201)["reminderId"], Value::Null);
    assert_eq!(book("12:00", json!({})).await.ok(201)["reminder"], reminder);

    rig.put("/api/config/widget", json!({"enabled": true, "booking": true})).await.ok(200);
    let online = json!({"name": "Ravi", "phone": phone(4), "doctorId": doctor, "start": monday("12:30")});
    rig.patch(&format!("/api/leads/{lead}"), json!({"phone": phone(5)})).await.ok(200);
    rig.node.client().post("/api/widget/care/bookings", online).await.ok(201);
    for (n, (time, number)) in (1..).zip([("02T10:00", 5), ("02T10:30", 4)]) {
        rig.clock.set(&january(time));
        let call = rig.board.call(n).await;
        assert_eq!(call.to(), phone(number));
        call.play("1").await;
    }
}

#[tokio::test]
async fn a_key_that_cannot_have_its_effect_is_not_reported_as_if_it_had() {
    let visit = Visit::start().await;
    let rig = &visit.rig;
    for (n, (start, due, is_late)) in (1..).zip([("11:00", "02T09:00", false), ("12:00", "02T10:00", true)]) {
        let (appointment, id) = visit.book(start).await;
        rig.clock.set(&january(due));
        let call = rig.board.call(n).await;
        if is_late {
            call.play("7").await;
            rig.post(&format!("{appointment}/status"), json!({"status": "CHECKED_IN"})).await.ok(200);
        } else {
            rig.post(&format!("{appointment}/cancel"), json!({})).await.ok(200);
        }
        call.play("1").await;
        assert_has(&rig.dial(&id).await, json!({"status": "FINISHED", "outcome": "NOT_APPLIED"}));
    }
}

#[tokio::test]
async fn only_a_move_has_the_patient_called_again_and_both_calls_are_counted() {
    let visit = Visit::start().await;
    let rig = &visit.rig;
    let (appointment, id) = visit.book("11:00").await;
    let remind = async |minutes| {
        rig.patch(&appointment, json!({"reminder": merged(visit.reminder.clone(), json!({"minutesBefore": minutes}))}))
            .await
            .ok(200)
    };
    rig.clock.set(&january("02T09:00"));
    let call = rig.board.call(1).await;
    remind(110).await;
    assert!(call.play("1").await.contains("See you."));
    remind(120).await;
    assert_has(&rig.dial(&id).await, json!({"status": "FINISHED", "outcome": "CONFIRMED"}));

    rig.post(&format!("{appointment}/reschedule"), json!({"start": monday("10:00")})).await.ok(200);
    rig.board.call(2).await.play("2").await;
    let rows = rig.all("/api/reports/dialer?from=2090-01-02&to=2090-01-02").await;
    assert_has(
        &rows[0],
        json!({"calls": 2, "attempts": 2, "talkSec": 42, "outcomes": {"CANCELLED": 1, "CONFIRMED": 1}}),
    );
}

#[tokio::test]
async fn no_reminder_rings_while_the_doctor_is_on_leave() {
    let visit = Visit::start().await;
    let rig = &visit.rig;
    let (_, id) = visit.book("11:30").await;
    let leave = format!("/api/doctors/{}/leave", visit.doctor);
    let doctor = rig.post(&leave, json!({"from": "2090-01-02"})).await.ok(201);
    rig.clock.set(&january("02T09:30"));
    assert_eq!(rig.finished(&id).await["outcome"], "ABORT");
    rig.assert_calls(0).await;

    rig.delete(&format!("{leave}/{}", id_of(&doctor["leave"][0]))).await;
    assert!(rig.board.call(1).await.play("1").await.contains("See you."));
}
