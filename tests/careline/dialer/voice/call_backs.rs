//! Reaching a person, and what is left for staff when a call goes wrong.

use std::time::Duration;

use super::appointments::Ward;
use super::*;

impl Studio {
    async fn call_back(&self) -> Value {
        eventually("a call-back is listed", async || self.all("/api/worklist?kind=CALL_BACK").await.pop()).await
    }
}

#[tokio::test]
async fn an_emergency_is_answered_in_the_hospitals_words_and_alerts_staff() {
    let studio = Studio::start().await;
    let alerts = Receiver::start().await;
    studio.put("/api/config/dialer", json!({"alertUrl": alerts.url})).await.ok(200);
    studio
        .put("/api/config/voice", json!({"emergency": {"message": "Ring {numbr}."}}))
        .await
        .invalid("emergency.message");
    studio.set(json!({"emergency": {"message": "Ring {number} now.", "number": "108"}})).await;
    studio.template("any", talking(json!({}), json!({}))).await;

    let talk = studio.ring("any", 1).await;
    let hasty = Calls(vec![("end_call", json!({"say": "Rest well."})), ("report_emergency", json!({}))]);
    talk.exchange("He has collapsed", [hasty]).await;
    assert_eq!(studio.speech.said().last().unwrap(), "Ring 1 0 8 now.");
    let item = studio.call_back().await;
    assert_has(&item, json!({"reason": "EMERGENCY", "priority": "URGENT", "phone": phone(1), "dialId": talk.id}));
    talk.conclude().await;
    assert_has(&studio.dial(&talk.id).await, json!({"status": "FINISHED", "outcome": "EMERGENCY"}));
    let alert = alerts.after(1).await[0].event.to_string();
    assert!(alert.contains("EMERGENCY") && alert.contains(&talk.id) && !alert.contains(&phone(1)[3..]), "{alert}");

    studio.dispose("first", &phone(1), "NO_ANSWER").await.ok(201);
    assert_eq!(studio.call_back().await["attempts"], 1);
    studio.dispose("second", &phone(1), "INFO_PROVIDED").await.ok(201);
    assert_eq!(studio.all("/api/worklist").await, [(); 0].map(|()| Value::Null));
}

#[tokio::test]
async fn alarming_words_flag_a_call_whatever_the_model_does() {
    let studio = Studio::start().await;
    studio.template("any", talking(json!({}), json!({}))).await;
    let talk = studio.ring("any", 1).await;
    talk.exchange("Chest pain, get me a person", [goodbye()]).await;
    assert_has(&studio.call_back().await, json!({"reason": "ALARMING_WORDS", "priority": "URGENT"}));
}

#[tokio::test]
async fn whoever_asks_for_a_person_and_reaches_none_is_rung_back() {
    let studio = Studio::start().await;
    let transfer = || calls("transfer_to_human", json!({"say": "One moment."}));
    studio.template("alone", talking(json!({}), json!({}))).await;
    studio
        .template("manned", talking(json!({}), json!({"action": {"message": "Hello.", "agent_number": AGENT}})))
        .await;

    let talk = studio.ring("alone", 1).await;
    talk.exchange("A person", [transfer()]).await;
    talk.conclude().await;
    assert_eq!(studio.speech.said().last().unwrap(), "A member of staff will ring you back.");
    assert_has(&studio.dial(&talk.id).await, json!({"status": "FINISHED", "outcome": "CALL_BACK"}));
    for (number, answer) in [(2, "completed"), (3, "no-answer")] {
        let talk = studio.ring("manned", number).await;
        talk.exchange("A person", [transfer()]).await;
        talk.phone.closed().await;
        talk.call.send("after", &[]).await;
        talk.call.agent(answer).await;
        talk.call.end("completed").await;
    }
    let owed = studio.all("/api/worklist").await;
    assert_eq!(pluck(&owed, "phone"), [phone(1), phone(3)]);
    assert_has(&owed[1], json!({"kind": "CALL_BACK", "reason": "MISSED_TRANSFER", "priority": "HIGH"}));

    studio.erase(json!({"phone": phone(3)})).await;
    assert_eq!(pluck(&studio.all("/api/worklist").await, "phone"), [phone(1)]);
}

#[tokio::test]
async fn a_move_that_was_wanted_and_failed_is_left_to_staff() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let template = ward.template("any", json!({})).await;
    let talk = studio.pick_up(1, ward.reminded(&template, 1, &monday("09:00")).await.1).await;
    talk.exchange("In the evening", [calls("reschedule_appointment", ward.slot(&monday("19:00"))), Says("No.")]).await;
    assert!(studio.all("/api/worklist").await.is_empty());
    talk.part().await;
    assert_has(&studio.call_back().await, json!({"reason": "NOT_DONE", "priority": "URGENT", "name": "Meera Nair"}));
}

#[tokio::test]
async fn a_visit_is_not_confirmed_during_the_doctors_leave() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let template = ward.template("any", json!({})).await;
    let (appointment, id) = ward.reminded(&template, 1, &monday("09:00")).await;
    let talk = studio.pick_up(1, id).await;
    studio.post(&format!("/api/doctors/{}/leave", ward.doctor), json!({"from": "2090-01-02"})).await.ok(201);
    talk.exchange("I will come", [calls("confirm_appointment", json!({})), Says("The doctor is away.")]).await;
    assert!(studio.model.instructions().contains("The doctor will not be there"));
    assert_eq!(studio.read(&appointment).await["status"], "SCHEDULED");
}

#[tokio::test]
async fn a_move_that_was_made_is_said_to_be_when_the_agent_then_fails() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let template = ward.template("any", json!({})).await;
    let talk = studio.pick_up(1, ward.reminded(&template, 1, &monday("09:00")).await.1).await;
    studio.model.will([
        calls("reschedule_appointment", ward.slot(&monday("10:00"))),
        Turn::Fails(401),
        Turn::Fails(401),
    ]);
    talk.phone.say("At ten");
    let parting = talk.conclude().await;
    assert!(parting.contains("has been moved") && !parting.contains("could not"), "{parting}");
    assert!(studio.all("/api/worklist").await.is_empty());
}

#[tokio::test]
async fn a_patient_who_confirms_a_time_that_staff_have_just_given_is_not_rung_again() {
    let ward = Ward::start().await;
    let studio = &ward.studio;
    let template = ward.template("any", json!({})).await;
    let (appointment, id) = ward.reminded(&template, 1, &monday("09:00")).await;
    let talk = studio.pick_up(1, id).await;
    studio.post(&format!("{appointment}/reschedule"), json!({"start": monday("09:30")})).await.ok(200);
    let confirm = || calls("confirm_appointment", json!({}));
    talk.exchange("I will come", [confirm(), Says("It has moved.")]).await;
    talk.exchange("That is fine", [confirm(), Says("Good.")]).await;
    assert_has(&talk.part().await, json!({"status": "FINISHED", "outcome": "CONFIRMED"}));
    studio.assert_calls(1).await;
}

#[tokio::test]
async fn a_line_that_drops_after_hello_is_tried_again() {
    let studio = Studio::start().await;
    studio.template("any", talking(json!({}), json!({}))).await;
    let talk = studio.ring("any", 1).await;
    talk.exchange("Hello?", [Says("This is the hospital.")]).await;
    assert_eq!(talk.hang_up().await["status"], "RETRY");
}

#[tokio::test]
async fn a_number_that_is_dictated_in_groups_is_one_turn_of_a_task() {
    let studio = Studio::start().await;
    let task = json!({"phone_number": phone(1), "task": "Ask for a second number.", "bot_name": "Tara", "bot_company": "Care",
        "claim": [{"name": "second", "type": "phone_number"}]});
    studio.model.will([Says("Which number?")]);
    let queued = studio.post("/api/dialer/call", task).await.ok(201);
    let talk = studio.pick_up(1, id_of(&queued)).await;
    for group in ["987", "six five"] {
        talk.phone.say(group);
        tokio::time::sleep(Duration::from_millis(300)).await;
    }
    talk.exchange("00002, that is all", [Says("Thank you.")]).await;
    assert_eq!(lines(&talk.hang_up().await)[1], "user: 987 six five 00002, that is all");
}
