//! A number that a template answers.

use super::appointments::Ward;
use super::*;

impl Studio {
    async fn inbound_address(&self, provider: &str) -> String {
        text(&self.read("/api/dialer/setup").await["inbound_urls"][provider]).into()
    }
}

impl Ward {
    /// Somebody rings the number, as the provider writes both.
    pub(super) async fn rung(&self, provider: &str, [from, to]: [&str; 2]) -> Talk<'_> {
        let studio = &self.studio;
        let call = studio.board.inbound(provider, &studio.inbound_address(provider).await);
        let answer = call.send("answer", &[("From", from), ("To", to)]).await.text;
        // Providers repeat a request that is slow.
        assert_eq!(call.send("answer", &[("From", from), ("To", to)]).await.text, answer);
        let phone = call.reopen(&Call::stream_in(&answer)).await;
        phone.after(1).await;
        Talk { studio, id: id_of(&studio.all("/api/dialer/leads").await[0]), call, phone }
    }
}

#[tokio::test]
async fn a_known_number_reaches_its_appointments_only_with_the_date_of_birth() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    ward.template("desk", json!({"inbound_number": "080 4000 0001"})).await;
    let meera = json!({"firstName": "Meera", "lastName": "Nair", "phone": phone(1), "birthDate": "1984-03-09"});
    studio.book(&ward.doctor, &studio.create("/api/patients", meera).await, &monday("09:00")).await.ok(201);
    let cancel = || calls("cancel_appointment", json!({}));
    let born = |date| calls("verify_birth_date", json!({"birth_date": date}));

    let talk = ward.rung("TWILIO", [&phone(1), "+918040000001"]).await;
    talk.exchange(
        "Guesses",
        [born("1984-01-01"), born("1984-01-02"), born("1984-01-03"), born("1984-03-09"), cancel(), Says("No.")],
    )
    .await;
    assert!(studio.model.last_result().contains("call verify_birth_date"));
    assert!(
        studio
            .model
            .requests()
            .iter()
            .all(|it| !it["messages"][0].to_string().contains("Menon") && !it.to_string().contains("Meera"))
    );
    assert_has(&talk.part().await, json!({"call_direction": "INBOUND", "status": "FINISHED", "outcome": "COMPLETED"}));

    let talk = ward.rung("TWILIO", [&phone(1), "+918040000001"]).await;
    talk.exchange("Ninth of March", [born("1984-03-09"), cancel(), Says("It is cancelled.")]).await;
    assert!(
        studio.model.requests()[1]["messages"][0].to_string().contains("Monday 2 January at 9:00 AM with Dr Menon")
    );
    assert_eq!((text(&talk.part().await["outcome"]), studio.taken(&ward.doctor).await.len()), ("CANCELLED", 0));
    assert_eq!(studio.all("/api/dialer/leads").await.len(), 2);
}

#[tokio::test]
async fn a_stranger_becomes_a_lead_by_booking_and_a_withheld_number_books_nothing() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    ward.template("plivo", json!({"provider": "PLIVO", "inbound_number": "+918040000002"})).await;
    ward.template("exotel", json!({"provider": "EXOTEL", "inbound_number": "+918040000003"})).await;
    let book = |time| calls("book_appointment", merged(ward.slot(&monday(time)), json!({"name": "Kiran Rao"})));

    let talk = ward.rung("PLIVO", ["919876500007", "918040000002"]).await;
    talk.exchange("An ear doctor", [calls("find_slots", json!({"department": "ent"})), book("09:00"), Says("Booked.")])
        .await;

    talk.exchange("And more", [book("09:30"), book("10:00"), book("10:30"), Says("That is all.")]).await;
    assert!(studio.model.last_result().contains("One call may do this 3 times."));
    studio.put("/api/config/self-registration", json!({"sms": {"provider": "PLIVO"}})).await.ok(200);
    talk.exchange("Text me", [calls("send_sms", json!({"text": "time"})), Says("Sent.")]).await;
    assert_eq!(studio.board.text(1).await, (phone(7), "See you at 10:00 AM.".into()));
    assert_eq!(talk.part().await["outcome"], "BOOKED");
    assert_has(&studio.all("/api/leads").await[0], json!({"firstName": "Kiran", "lastName": "Rao", "phone": phone(7)}));

    let talk = ward.rung("EXOTEL", ["anonymous", "08040000003"]).await;
    talk.exchange("Book me", [book("11:00"), calls("opt_out", json!({})), Says("I cannot.")]).await;
    let lead = talk.hang_up().await;
    assert!(lines(&lead)[2].contains("it is withheld") && lines(&lead)[3].contains("no such tool"));
    assert_has(&lead, json!({"status": "FINISHED", "payload": {"customer_mobile_number": "withheld"}}));
    assert_eq!(studio.taken(&ward.doctor).await, ["09:00", "09:30", "10:00"]);

    let address = studio.inbound_address("PLIVO").await;
    let parties = [("From", "1"), ("To", "918040000003")];
    let call = studio.board.inbound("PLIVO", &address);
    call.send("answer", &parties).await.refused(404, "NOT_FOUND");
    call.send_signed(&call.hook("answer"), &parties, "another token").await.refused(403, "BAD_SIGNATURE");
    studio
        .board
        .inbound("EXOTEL", &address.replace("plivo", "exotel"))
        .send("answer", &parties)
        .await
        .refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn twilio_is_told_once_to_record_a_call_whoever_placed_it() {
    let studio = Studio::start().await;
    let action = json!({"message": "Hello.", "record": true});
    studio.template("desk", talking(json!({}), json!({"inbound_number": AGENT, "action": action}))).await;
    let call = studio.board.inbound("TWILIO", &studio.inbound_address("TWILIO").await);
    let answer = call.send("answer", &[("From", &phone(1)), ("To", AGENT)]).await.text;
    let report = Call::stream_in(&answer).replace("ws:", "http:").replace("/media/", "/dialer/") + "/recording";
    let start = format!(r#"<Response><Start><Recording recordingStatusCallback="{report}"></Recording></Start>"#);
    assert!(answer.contains(&start), "{answer}");
    let again = call.send("after", &[]).await.text;
    assert!(again.contains("<Stream") && !again.contains("Recording"), "{again}");

    let placed = studio.placed(studio.board.calls().len() + 1, &studio.queue("desk", 2).await).await;
    assert_eq!((&*placed.fields["Record"], placed.answer().await.text.contains("Recording")), ("true", false));
}

#[tokio::test]
async fn an_address_that_is_replaced_takes_no_new_call_and_lets_its_own_end() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let parties = [("From", "09876500002"), ("To", AGENT)];
    ward.template("desk", json!({"provider": "EXOTEL", "inbound_number": AGENT})).await;
    let leaked = studio.inbound_address("EXOTEL").await;
    let mut talk = ward.rung("EXOTEL", [&phone(1), AGENT]).await;
    studio.set(json!({"inboundRevision": 1})).await;

    for address in [leaked.clone(), leaked.replace("exotel-0", "exotel-1")] {
        studio.board.inbound("EXOTEL", &address).send("answer", &parties).await.refused(404, "NOT_FOUND");
    }
    talk.phone.break_off();
    talk.resume("Are you there?").await;
    assert_eq!(talk.part().await["outcome"], "COMPLETED");
    assert_eq!(ward.rung("EXOTEL", [&phone(2), AGENT]).await.part().await["outcome"], "COMPLETED");
    assert_eq!(studio.all("/api/dialer/leads").await.len(), 2);
}
