//! The assistant, against a stand-in for each vendor's API.

use crate::support::*;

const ASK: &str = "/api/assistant/ask";

async fn connect(care: &Client, model: &Model, provider: &str) {
    let settings = json!({"provider": provider, "baseUrl": model.url, "apiKey": Model::KEY, "model": "small", "prompt": "Be kind."});
    care.put("/api/config/ai", settings).await.ok(200);
}

/// The answer's text, and its other events.
async fn ask(client: &Client, question: Value) -> (String, Vec<(String, Value)>) {
    let mut stream = client.stream("POST", ASK, question.to_string()).await;
    let mut said = String::new();
    let mut others = Vec::new();
    while let Some((event, data)) = stream.message("event: ").await {
        if event == "text" { said += text(&data["text"]) } else { others.push((event, data)) }
    }
    (said, others)
}

#[tokio::test]
async fn with_no_model_it_says_so() {
    let care = Hospital::start().await;
    let problem = care.post(ASK, json!({"question": "Who is free?"})).await.refused(409, "NO_MODEL");
    assert!(text(&problem["detail"]).contains("model"));
    care.post(ASK, json!({})).await.invalid("question");
    assert_eq!(care.post(ASK, json!({"quickAction": "Fly"})).await.refused(404, "NOT_FOUND")["field"], "quickAction");
}

#[tokio::test]
async fn either_vendors_model_is_given_the_hospitals_data_through_tools() {
    let care = Hospital::reaching_loopback().await;
    let model = Model::start().await;
    let doctor = care.doctor().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let booked = care.book(&doctor, &patient, &monday("09:00")).await.ok(201);
    let open = json!({"openingTimes": [{"day": "MON", "start": "07:45", "end": "19:15"}]});
    care.patch(&format!("/api/clinics/{}", text(&booked["clinicId"])), open).await.ok(200);
    for provider in ["OPENAI", "ANTHROPIC"] {
        connect(&care, &model, provider).await;
        let calls = vec![
            ("list_clinics", json!({})),
            ("list_doctors", json!({"department": "ENT"})),
            ("doctor_slots", json!({"doctorId": doctor, "date": "2090-01-02"})),
            ("next_free_slots", json!({"department": "ENT", "from": monday("10:00")})),
            ("caller_history", json!({})),
            ("doctor_slots", json!({"doctorId": doctor, "date": "soon"})),
            ("book_appointment", json!({})),
        ];
        model.will([Turn::Calls(calls), Turn::Says("डॉ. मेनन is free\n\nat 09:30.")]);
        let history = json!([{"question": "Hello", "answer": "Good morning"}]);
        let (said, events) =
            ask(&care, json!({"quickAction": "Free slots", "callerPhone": "98765 00001", "history": history})).await;
        assert_eq!((said.as_str(), events.len()), ("डॉ. मेनन is free\n\nat 09:30.", 8), "{events:?}");
        assert_eq!((&events[0].1["name"], events[7].0.as_str()), (&json!("list_clinics"), "done"));

        let first = model.requests()[0].to_string();
        let results = model.results();
        for part in [
            "Be kind.",
            "The care hospital",
            "Good morning",
            "Which doctors have free slots today?",
            r#""model":"small""#,
        ] {
            assert!(first.contains(part), "{part} in {first}");
        }
        for (result, part) in
            results.iter().zip(["Lakeside", "MON 09:00-13:00 Lakeside", "T09:30", "T10:00", "Asha", "date", "tool"])
        {
            assert!(result.contains(part), "{part} in {result}");
        }
        assert!(results[0].contains("07:45") && results[0].contains("19:15"), "{}", results[0]);
        assert!(results.len() == 7 && !results[2].contains(r#""start":"2090-01-02T09:00"#));
        assert!(!json!(model.requests()).to_string().contains("9876500001"));
    }
    let exports = care.all(&format!("/api/audit/events?type=DataExported&record={patient}")).await;
    assert_eq!(exports.len(), 2);
}

#[tokio::test]
async fn the_model_sees_only_the_caller_and_only_what_the_user_may() {
    let care = Hospital::reaching_loopback().await;
    let model = Model::start().await;
    connect(&care, &model, "OPENAI").await;
    care.patient("Asha", &phone(1)).await;
    let (_, marketing) = care.staff("MARKETING").await;
    for (client, caller, is_offered) in
        [(&marketing, Some(phone(1)), false), (&care, None, false), (&care, Some(phone(2)), true)]
    {
        model.will([Turn::Calls(vec![("caller_history", json!({"phone": phone(1)}))]), Turn::Says("I cannot say.")]);
        assert_eq!(ask(client, json!({"question": "Who is it?", "callerPhone": caller})).await.0, "I cannot say.");
        assert_eq!(model.requests()[0]["tools"].to_string().contains("caller_history"), is_offered);
        assert!(!model.results()[0].contains("Asha"));
    }

    care.post("/api/privacy/consents", json!({"phone": phone(1), "purpose": "DATA_SHARING", "granted": false}))
        .await
        .ok(200);
    model.will([Turn::Calls(vec![("caller_history", json!({}))]), Turn::Says("I cannot say.")]);
    ask(&care, json!({"question": "Who is it?", "callerPhone": phone(1)})).await;
    assert!(model.results()[0].contains("has refused") && !json!(model.requests()).to_string().contains("Asha"));
}

#[tokio::test]
async fn words_are_passed_on_as_they_come_and_a_failure_is_never_taken_for_an_answer() {
    let care = Hospital::reaching_loopback().await;
    let model = Model::start().await;
    let question = json!({"question": "Who is free?"});
    let failure = async || {
        let (event, problem) = ask(&care, question.clone()).await.1.pop().unwrap();
        assert_eq!((event.as_str(), &problem["code"]), ("error", &json!("MODEL_FAILED")));
        text(&problem["detail"]).to_owned()
    };
    for provider in ["OPENAI", "ANTHROPIC"] {
        connect(&care, &model, provider).await;
        model.will([Turn::Stalls("Well"), Turn::BreaksOff("Dr Menon is")]);
        let first = care.stream("POST", ASK, question.to_string()).await.message("event: ").await;
        assert_eq!(first, Some(("text".into(), json!({"text": "Well"}))));
        assert!(failure().await.contains("ended before"));

        model.will((0..6).map(|_| Turn::Calls(vec![("list_clinics", json!({}))])));
        assert!(failure().await.contains("6 rounds"));
        care.put("/api/config/ai", json!({"apiKey": "another-made-up-key"})).await.ok(200);
        let detail = failure().await;
        assert!(detail.contains("401 Wrong key") && !detail.contains("another-made-up-key"), "{detail}");
    }
}
