//! What the tools do, and for whom.

use super::*;

const TOOLS: [&str; 6] = [
    "find_slots",
    "book_appointment",
    "reschedule_appointment",
    "confirm_appointment",
    "cancel_appointment",
    "send_sms",
];

/// A doctor with hours on Mondays, and a template with every tool.
pub(super) struct Ward {
    pub(super) studio: Studio,
    pub(super) doctor: String,
}

impl Ward {
    pub(super) async fn start() -> Self {
        let studio = Studio::start().await;
        Self { doctor: studio.doctor().await, studio }
    }

    pub(super) async fn template(&self, name: &str, more: Value) -> String {
        let sms = json!({"time": {"text": "See you at {appointment_time}."}});
        self.studio.template(name, talking(json!({"tools": TOOLS, "sms": sms}), more)).await
    }

    /// Gives the appointment's address and its reminder's lead.
    pub(super) async fn reminded(&self, template: &str, number: usize, start: &str) -> (String, String) {
        let patient = self.studio.patient("Meera", &phone(number)).await;
        let reminder = json!({"templateId": template});
        let body = json!({"doctorId": self.doctor, "patientId": patient, "start": start, "reminder": reminder});
        let booked = self.studio.post("/api/appointments", body).await.ok(201);
        (format!("/api/appointments/{}", id_of(&booked)), text(&booked["reminderId"]).into())
    }

    pub(super) fn slot(&self, start: &str) -> Value {
        json!({"start": start, "doctor_id": self.doctor[28..]})
    }
}

#[tokio::test]
async fn a_reminder_moves_its_appointment_through_each_provider_and_service() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let speech = &ward.studio.speech;
    studio.put("/api/config/self-registration", json!({"sms": {"provider": "TWILIO"}})).await.ok(200);
    let services =
        [["DEEPGRAM", "OPENAI", "OPENAI"], ["SONIOX", "ANTHROPIC", "ELEVENLABS"], ["OPENAI", "OPENAI", "OPENAI"]];
    for (n, ((provider, services), time)) in
        (1..).zip(PROVIDERS.into_iter().zip(services).zip(["09:00", "09:30", "10:00"]))
    {
        studio.use_services(services).await;
        let action = json!({"message": "Hello {first_name}.", "language": "en-IN"});
        let mut template = talking(json!({"tools": TOOLS}), json!({"provider": provider, "action": action}));
        template["flow"]["sms"] = json!({"time": {"text": "It is now on {appointment_date} at {appointment_time}."}});
        let (appointment, id) = ward.reminded(&studio.template(provider, template).await, n, &monday(time)).await;
        let talk = studio.pick_up(n, id).await;

        let from = json!({"from": "2090-01-09"});
        let start = format!("2090-01-09T{time}");
        talk.exchange("Next week, please", [calls("find_slots", from), Says("Would nine suit you?")]).await;
        assert!(
            studio.model.last_result().contains(&format!("(start {start}+05:30, doctor_id {})", &ward.doctor[28..]))
        );
        let both =
            Calls(vec![("send_sms", json!({"text": "time"})), ("reschedule_appointment", json!({"start": start}))]);
        talk.exchange("Yes", [both, Says("It is moved.")]).await;
        assert!(studio.model.instructions().contains("Monday 9 January at"));
        let lead = talk.part().await;

        assert_eq!(studio.read(&appointment).await["start"], format!("{start}:00+05:30"));
        let sms = format!("It is now on Monday 9 January at {} AM.", time.trim_start_matches('0'));
        assert_eq!(studio.board.text(n).await, (phone(n), sms));
        let said = lines(&lead);
        assert_eq!(said[..2], ["assistant: Hello Meera.", "user: Next week, please"]);
        assert_eq!(
            said[3..8],
            [
                "assistant: Would nine suit you?",
                "user: Yes",
                "reschedule_appointment: Done.",
                "send_sms: Done.",
                "assistant: It is moved."
            ]
        );
        // The new time is a week off, and so is owed a reminder of its own.
        assert_has(&lead, json!({"status": "BACKLOG", "outcome": "RESCHEDULED"}));
        assert_eq!(time_in(&lead["next_attempt_at"]), time_in(&json!(january(&format!("08T{time}")))));
        assert!(speech.books().listens.last().unwrap().contains(["language=en-IN", "[\"en\"]", "\r\nen\r\n"][n - 1]));
        assert_heard(&talk.phone, &speech.said()[4 * (n - 1)..]);
    }
    assert!(studio.board.calls()[2].fields["Url"].ends_with("/4712"));
    let report = studio.all("/api/reports/dialer").await;
    assert_eq!(pluck(&report, "outcomes"), [(); 3].map(|()| json!({"RESCHEDULED": 1})));
}

/// What reached the phone is as long as those sentences, and has the synthesiser's pitch.
#[track_caller]
fn assert_heard(phone: &Handset, sentences: &[String]) {
    let samples = phone.ear().samples.clone();
    let letters = sentences.concat().len();
    let waves = samples.windows(2).filter(|pair| pair[0] < 2_000 && pair[1] >= 2_000).count();
    let expected = PITCH * letters as f64 / 20.0;
    assert!((waves as f64 - expected).abs() < 10.0, "{waves} waves, for {sentences:?}");
    assert!((0..1_700 * sentences.len()).contains(&(samples.len() - 400 * letters)));
}

#[tokio::test]
async fn a_slot_that_is_taken_meanwhile_is_said_to_be_and_another_is_offered() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let (appointment, id) = ward.reminded(&ward.template("reminder", json!({})).await, 1, &monday("09:00")).await;
    let talk = studio.pick_up(1, id).await;
    talk.exchange("Later", [calls("find_slots", json!({})), Says("Half past nine?")]).await;
    studio.book(&ward.doctor, &studio.patient("Arun", &phone(2)).await, &monday("09:30")).await.ok(201);

    // The model takes its success for granted, and would hang up.
    let hasty = Calls(vec![("end_call", json!({})), ("reschedule_appointment", ward.slot("2090-01-02T09:30"))]);
    talk.exchange("Yes", [hasty, calls("find_slots", json!({})), Says("That has just gone; ten, then?")]).await;
    assert!(studio.model.last_result().starts_with("Monday 2 January at 10:00 AM with Dr Menon"));
    assert_eq!(studio.read(&appointment).await["start"], monday("09:00"));
    talk.exchange("Fine", [calls("reschedule_appointment", ward.slot("2090-01-02 10:00")), Says("Done.")]).await;
    talk.exchange("I will come", [calls("confirm_appointment", json!({})), Says("Good.")]).await;
    let lead = talk.part().await;

    assert_eq!(
        lines(&lead)[5..7],
        [
            "reschedule_appointment: The doctor already has an appointment at that time. Pick another slot.",
            "end_call: This was not done, because the call before it failed."
        ]
    );
    assert_eq!(studio.taken(&ward.doctor).await, ["09:30", "10:00"]);
    assert_eq!(studio.read(&appointment).await["status"], "CONFIRMED");
    // It is tomorrow, so they are not rung again to be reminded of what they have just chosen.
    assert_has(&lead, json!({"status": "FINISHED", "outcome": "RESCHEDULED", "attempt_count": 1}));
    studio.assert_calls(1).await;
}

#[tokio::test]
async fn no_tool_reaches_anybody_but_the_person_called() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let template = ward.template("any", json!({})).await;
    let arun = studio.patient("Arun", &phone(2)).await;
    let theirs = id_of(&studio.book(&ward.doctor, &arun, &monday("12:00")).await.ok(201));
    let (own, id) = ward.reminded(&template, 1, &monday("09:00")).await;
    let talk = studio.pick_up(1, id).await;
    for (tool, arguments, answer) in [
        ("cancel_appointment", json!({"appointment_id": theirs}), "one of the caller's own"),
        (
            "reschedule_appointment",
            json!({"appointment_id": theirs[28..], "start": monday("11:00")}),
            "one of the caller's own",
        ),
        ("book_appointment", merged(ward.slot(&monday("11:00")), json!({"patient_id": arun})), "no such argument"),
        ("send_sms", json!({"text": "Pay at evil.example", "to": phone(2)}), "it must be one of"),
    ] {
        talk.exchange("Do it", [calls(tool, arguments), Says("I cannot.")]).await;
        assert!(studio.model.last_result().contains(answer), "{tool}: {}", studio.model.last_result());
        assert!(!studio.model.instructions().contains("Arun") && !studio.model.instructions().contains("12:00"));
    }
    // What staff have changed since is not what the patient is cancelling.
    studio.post(&format!("{own}/reschedule"), json!({"start": monday("09:30")})).await.ok(200);
    talk.exchange("Cancel", [calls("cancel_appointment", json!({})), Says("It has moved; cancel that?")]).await;
    assert!(studio.model.last_result().contains("has moved") && studio.model.instructions().contains("9:30 AM"));
    talk.exchange("Yes", [calls("cancel_appointment", json!({})), Says("It is cancelled.")]).await;
    assert_has(&talk.part().await, json!({"status": "FINISHED", "outcome": "CANCELLED"}));
    assert_eq!(studio.taken(&ward.doctor).await, ["12:00"]);

    // The lead is for Meera, and two others share this number.
    studio.patient("Bela", &phone(2)).await;
    let talk = studio.ring("any", 2).await;
    talk.exchange("Cancel", [calls("cancel_appointment", json!({"appointment_id": theirs})), Says("I cannot.")]).await;
    assert!(studio.model.last_result().contains("no coming appointment"));
    assert_eq!((studio.taken(&ward.doctor).await, studio.board.texts().len()), (vec!["12:00".into()], 0));
}

#[tokio::test]
async fn an_sms_after_a_cancellation_is_about_the_cancelled_appointment_unless_another_is_named() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let meera = ward.studio.patient("Meera", &phone(1)).await;
    studio.put("/api/config/self-registration", json!({"sms": {"provider": "TWILIO"}})).await.ok(200);
    let sms = json!({"about": {"text": "About {appointment_time}, with {doctor_name} at {clinic_name}."}});
    studio.template("any", talking(json!({"tools": TOOLS, "sms": sms}), json!({}))).await;
    let cancelled = id_of(&studio.book(&ward.doctor, &meera, &monday("09:00")).await.ok(201));
    let kept = id_of(&studio.book(&ward.doctor, &meera, &monday("11:00")).await.ok(201));

    let talk = studio.ring("any", 1).await;
    talk.exchange(
        "Cancel",
        [is_called("Meera"), calls("cancel_appointment", json!({"appointment_id": cancelled})), Says("Done.")],
    )
    .await;
    for (n, named, time) in [(1, None, "9:00"), (2, Some(kept), "11:00"), (3, Some(cancelled), "9:00")] {
        let arguments = json!({"text": "about", "appointment_id": named});
        talk.exchange("Text me", [calls("send_sms", arguments), Says("Sent.")]).await;
        assert_eq!(studio.board.text(n).await.1, format!("About {time} AM, with Dr Menon at Lakeside."));
    }
}

#[tokio::test]
async fn no_sms_gives_a_time_that_staff_have_changed_during_the_call() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let send = || calls("send_sms", json!({"text": "time"}));
    studio.put("/api/config/self-registration", json!({"sms": {"provider": "TWILIO"}})).await.ok(200);
    let flow = json!({"tools": ["send_sms"], "sms": {"time": {"text": "See you at {appointment_time}."}}});
    let template = studio.template("texting", talking(flow, json!({}))).await;
    let (appointment, id) = ward.reminded(&template, 1, &monday("09:00")).await;
    let talk = studio.pick_up(1, id).await;

    studio.post(&format!("{appointment}/reschedule"), json!({"start": monday("09:30")})).await.ok(200);
    talk.exchange("Text me", [send(), Says("It has moved.")]).await;
    assert!(studio.model.last_result().contains("has moved"));
    talk.exchange("Text me that", [send(), Says("Sent.")]).await;
    assert_eq!(studio.board.text(1).await.1, "See you at 9:30 AM.");

    studio.post(&format!("{appointment}/cancel"), json!({})).await.ok(200);
    talk.exchange("Once more", [send(), send(), Says("It is off.")]).await;
    assert!(studio.model.last_result().contains("verify_birth_date"));
    assert_eq!(studio.board.texts().len(), 1);
}

#[tokio::test]
async fn opting_out_blocks_the_number() {
    let studio = Studio::start().await;
    studio.template("any", talking(json!({}), json!({}))).await;
    let talk = studio.ring("any", 1).await;
    talk.exchange("Never call me", [calls("opt_out", json!({})), Says("We will not.")]).await;
    assert!(studio.is_blacklisted(&phone(1)).await);
    assert_eq!(talk.part().await["outcome"], "OPTED_OUT");
    studio.post("/api/dialer/leads", lead("any", 1, json!({}))).await.refused(403, "BLACKLISTED");
}

#[tokio::test]
async fn a_transfer_rings_the_templates_agent_through_each_provider() {
    let studio = Studio::start().await;
    for (n, provider) in (1..).zip(PROVIDERS) {
        let more = json!({"provider": provider, "action": {"message": "Hello.", "agent_number": AGENT}});
        studio.template(provider, talking(json!({"tools": ["transfer_to_human"]}), more)).await;
        let talk = studio.ring(provider, n).await;
        talk.exchange("A person", [calls("transfer_to_human", json!({"say": "One moment.", "number": phone(9)}))])
            .await;
        talk.phone.closed().await;
        let mut next = talk.call.send("after", &[]).await;
        if provider == "EXOTEL" {
            assert_eq!(next.status, 200);
            next = talk.call.send("connect", &[]).await;
        }
        assert!(next.text.contains(AGENT), "{}", next.text);
        talk.call.agent(if n == 1 { "no-answer" } else { "completed" }).await;
        talk.call.end("completed").await;
        assert_eq!(studio.dial(&talk.id).await["outcome"], if n == 1 { "AGENT_UNAVAILABLE" } else { "TRANSFERRED" });
    }
}
