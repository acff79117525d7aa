//! "Test connection", and the APIs that OpenAI's own host is asked by.

use super::*;

impl Rig {
    /// Each service's name, whether it works, and its answer.
    async fn tested(&self, section: &str) -> Vec<(String, bool, String)> {
        let tests = self.post(&format!("/api/config/connection-tests/{section}"), json!({})).await.ok(200);
        let outcome = |it: &Value| (text(&it["service"]).into(), it["ok"] == true, text(&it["answer"]).into());
        tests["items"].as_array().unwrap().iter().map(outcome).collect()
    }
}

impl Studio {
    async fn use_openais_own_apis(&self) {
        let responses = json!({"baseUrl": format!("{}/responses", self.model.url)});
        self.set(json!({"model": merged(self.model.account("OPENAI"), responses),
            "speechToText": merged(self.speech.account("OPENAI"), json!({"model": "gpt-transcribe", "language": "th-TH"})),
            "textToSpeech": merged(self.speech.account("OPENAI"), json!({"model": "gpt-realtime-2.1-mini"}))}))
            .await;
    }
}

#[tokio::test]
async fn each_telephony_account_is_tried_and_nobody_is_called() {
    let rig = Rig::start().await;
    let ozonetel = Ozonetel::start().await;
    ozonetel.take_no_tokens();
    let account = ozonetel.settings()["ozonetel"].take();
    rig.put("/api/config/telephony", json!({"ozonetel": account, "plivo": {"authToken": "wrong"}})).await.ok(200);
    let failed = async || Vec::from_iter(rig.tested("telephony").await.into_iter().filter(|it| !it.1).map(|it| it.0));
    assert_eq!(failed().await, ["plivo", "ozonetel"]);
    rig.put("/api/config/telephony", json!({"ozonetel": {"authentication": "API_KEY"}})).await.ok(200);
    assert_eq!(failed().await, ["plivo"]);

    rig.board.be(Mood::Refusing(200, json!({"status": "Some other service"})));
    assert_eq!(failed().await.len(), 3);
    rig.board.be(Mood::Refusing(403, json!({"message": "The account is suspended"})));
    let twilio = rig.tested("telephony").await.into_iter().find(|it| it.0 == "twilio").unwrap();
    assert_eq!(twilio.2, "TWILIO: it answered 403: The account is suspended");
    assert_eq!((rig.board.asked("POST"), rig.tested("ai").await), (0, vec![]));
}

#[tokio::test]
async fn each_voice_service_is_tried_as_a_call_would_use_it() {
    let studio = Studio::start().await;
    for services in [["DEEPGRAM", "OPENAI", "OPENAI"], ["SONIOX", "ANTHROPIC", "ELEVENLABS"]] {
        studio.use_services(services).await;
        studio.model.will([Says("OK"), Turn::Fails(429)]);
        studio.speech.be(Hearing::Well);
        assert!(studio.tested("voice").await.iter().map(|it| it.1).eq([true; 3]), "{services:?}");
        studio.speech.be(Hearing::Refusing(402));
        let tests = studio.tested("voice").await;
        assert!(tests.iter().all(|it| !it.1) && tests[0].2.contains("It cannot be done"), "{tests:?}");
    }

    studio.use_openais_own_apis().await;
    studio.model.will([Says("OK")]);
    studio.speech.be(Hearing::Chatty);
    let tests = studio.tested("voice").await;
    assert!(tests[0].1 && tests[1].2 == r#"It answered "OK"."# && tests[2].2.contains("other words"), "{tests:?}");
}

#[tokio::test]
async fn a_call_goes_through_openais_own_apis() {
    let studio = Studio::start().await;
    studio.use_openais_own_apis().await;
    studio.template("any", talking(json!({}), json!({}))).await;
    let talk = studio.ring("any", 1).await;
    talk.exchange("Good morning", [Says("How can I help?")]).await;
    assert_eq!(lines(&talk.part().await)[1..3], ["user: Good morning", "assistant: How can I help?"]);
    assert_eq!(studio.speech.said(), ["Hello.", "How can I help?", "Goodbye."]);
    assert!(studio.speech.books().listens[0].contains("name=\"languages[]\"\r\n\r\nth\r\n"));
}

#[tokio::test]
async fn the_services_for_messages_captchas_and_signing_in_are_tried_too() {
    let rig = Rig::start().await;
    let answer = json!({"displayName": "Care", "success": false, "error-codes": ["invalid-input-response"]});
    let url = serve_at_once(axum::Router::new().fallback(async move || axum::Json(answer))).await;
    let line = json!({"baseUrl": url, "accessToken": "made-up", "channelSecret": "made-up"});
    rig.put("/api/config/self-registration", json!({"sms": {"provider": "TWILIO"}, "line": line})).await.ok(200);
    let captcha = json!({"provider": "TURNSTILE", "siteKey": "site", "secretKey": "made-up", "verifyUrl": url});
    rig.put("/api/config/widget", json!({"captcha": captcha})).await.ok(200);
    rig.put("/api/config/sso", json!({"issuer": url, "clientId": "careline"})).await.ok(200);

    let messages = rig.tested("self-registration").await;
    assert_eq!(messages[0], ("sms".into(), true, "It took the account, and listed its calls.".into()));
    assert_eq!(messages[1], ("line".into(), true, "The token is that of the bot Care.".into()));
    assert_eq!(rig.tested("widget").await, [("captcha".into(), true, "It took the secret key.".into())]);
    let issuer = rig.tested("sso").await.remove(0);
    assert_eq!((issuer.0.as_str(), issuer.1), ("issuer", false));
    assert_eq!(rig.board.texts(), []);
}
