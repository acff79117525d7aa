use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;

use super::service::Service;
use super::*;

const LINE_SECRET: &str = "a-made-up-channel-secret";
const LINE_TOKEN: &str = "a-made-up-channel-token";
const LINE_USER: &str = "U0123456789abcdef0123456789abcdef";

fn form(name: &str, proof: Value) -> Value {
    let mut form = json!({"firstName": name, "lastName": "Rao", "phone": phone(1), "birthDate": "1990-05-06"});
    form.as_object_mut().unwrap().extend(proof.as_object().unwrap().clone());
    form
}

async fn texting(provider: &str) -> (Desk, Switchboard) {
    let desk = Desk::open().await;
    let board = Switchboard::start(&desk.clock).await;
    desk.put("/api/config/telephony", board.settings()).await.ok(200);
    desk.put("/api/config/self-registration", json!({"byPhone": true, "sms": {"provider": provider}})).await.ok(200);
    (desk, board)
}

async fn review(desk: &Desk, handed_in: &Value, step: &str, body: Value) -> Reply {
    desk.post(&format!("/api/self-registrations/{}/{step}", id_of(handed_in)), body).await
}

#[tokio::test]
async fn a_kiosks_form_waits_for_corrections_and_approval_and_the_patient_is_told() {
    let (desk, board) = texting("TWILIO").await;
    let kiosk = desk.device("kiosk").await;
    let anybody = desk.anybody();
    anybody.post("/api/self-registrations", form("Asha", json!({}))).await.refused(401, "UNAUTHENTICATED");
    let handed_in = kiosk.post("/api/self-registrations", form("Ash", json!({}))).await.ok(201);
    kiosk.get("/api/self-registrations").await.refused(403, "FORBIDDEN");
    assert_eq!(desk.all("/api/patients").await, [""; 0]);
    let waiting = &desk.all(&format!("/api/self-registrations?reference={}", text(&handed_in["reference"]))).await[0];
    assert_has(waiting, json!({"status": "PENDING", "channel": "KIOSK", "phoneVerified": false}));

    review(&desk, &handed_in, "return", json!({"message": "Your whole name, please."})).await.ok(200);
    let (to, words) = board.text(1).await;
    assert!(to == phone(1) && words.contains("Your whole name, please."), "{words}");
    let link = format!("/api/register/care/corrections/{}", token_in(&words));
    assert_eq!(anybody.read(&link).await, json!({"message": "Your whole name, please."}));
    anybody.get(&format!("{link}0")).await.refused(410, "LINK_EXPIRED");
    anybody.post(&link, json!({"vip": true})).await.invalid("vip");
    anybody.post(&link, json!({"firstName": "Asha"})).await.ok(200);
    anybody.post(&link, json!({"firstName": "Again"})).await.refused(410, "LINK_EXPIRED");

    let approved = review(&desk, &handed_in, "approve", json!({})).await.ok(200);
    let patient = desk.read(&format!("/api/patients/{}", text(&approved["patientId"]))).await;
    assert_has(&patient, json!({"firstName": "Asha", "birthDate": "1990-05-06", "hospitalNumber": "HN000001"}));
    assert!(board.text(2).await.1.ends_with("Your hospital number is HN000001."));
    review(&desk, &handed_in, "reject", json!({})).await.refused(409, "ALREADY_REVIEWED");
}

#[tokio::test]
async fn somebody_who_is_known_is_linked_and_not_registered_again() {
    let (desk, board) = texting("PLIVO").await;
    let known = desk.create("/api/patients", form("Asha", json!({}))).await;
    let kiosk = desk.device("kiosk").await;
    let again = kiosk.post("/api/self-registrations", form("Aasha", json!({}))).await.ok(201);
    review(&desk, &again, "approve", json!({})).await.refused(409, "POSSIBLE_DUPLICATE");
    assert_eq!(
        desk.all(&format!("/api/self-registrations/{}/matches", id_of(&again))).await[0]["patient"]["id"],
        known
    );
    assert_eq!(review(&desk, &again, "approve", json!({"patientId": known})).await.ok(200)["status"], "APPROVED");
    assert!(board.text(1).await.1.contains("HN000001"));

    board.be(Mood::Refusing(400, json!({"error": "invalid dst"})));
    let joke = kiosk.post("/api/self-registrations", form("Nobody", json!({}))).await.ok(201);
    review(&desk, &joke, "reject", json!({"message": "Please come to the desk."})).await.ok(200);
    let path = format!("/api/self-registrations/{}", id_of(&joke));
    let look = async || desk.read(&path).await["noticeError"].as_str().map(str::to_owned);
    assert!(eventually("staff see that the SMS failed", look).await.contains("invalid dst"));
    assert_eq!(desk.all("/api/patients").await.len(), 1);
}

#[tokio::test]
async fn a_phones_code_works_once_for_ten_minutes_and_five_guesses() {
    let (desk, board) = texting("EXOTEL").await;
    let anybody = desk.anybody();
    let ask = async |number: &str| anybody.post("/api/register/care/code", json!({"phone": number})).await;
    let hand_in = async |name, code: &str| anybody.post("/api/register/care", form(name, json!({"code": code}))).await;
    let code = async |count| {
        desk.clock.pass(31);
        ask(&phone(1)).await.ok(202);
        board.text(count).await.1[..6].to_owned()
    };
    ask("+66812345678").await.invalid("phone");

    let guessed_at = code(1).await;
    ask(&phone(1)).await.refused(429, "TOO_MANY_REQUESTS");
    for _ in 0..5 {
        hand_in("Asha", "guess").await.invalid("code");
    }
    assert_ne!(hand_in("Asha", &guessed_at).await.status, 201);
    let late = code(2).await;
    desk.clock.pass(601);
    hand_in("Asha", &late).await.invalid("code");

    let right = code(3).await;
    assert_eq!(hand_in("Asha", &right).await.ok(201), hand_in("Asha", &right).await.ok(201));
    hand_in("Dev", &right).await.invalid("code");
    let all = desk.all("/api/self-registrations").await;
    assert_eq!((pluck(&all, "channel"), pluck(&all, "phoneVerified")), (vec![json!("PHONE")], vec![json!(true)]));
    assert!(!json!(desk.feed("").await).to_string().contains("is your code"));
}

#[tokio::test]
async fn the_line_bot_answers_only_signed_webhooks_and_tells_the_outcome() {
    let mut desk = Desk::open().await;
    let line = Service::start(LINE_TOKEN).await;
    let channel =
        json!({"enabled": true, "channelSecret": LINE_SECRET, "accessToken": LINE_TOKEN, "baseUrl": line.url});
    desk.put("/api/config/self-registration", json!({"line": channel})).await.ok(200);
    let event = |source| json!({"type": "message", "replyToken": "r1", "source": source, "message": {"type": "text", "text": "สวัสดี"}});
    let events =
        [json!({"type": "group", "groupId": "C1", "userId": LINE_USER}), json!({"type": "user", "userId": LINE_USER})]
            .map(event);
    let anybody = desk.anybody();
    let body = json!({"destination": "U1", "events": events}).to_string();
    let deliver = async |secret: &str| {
        let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), body.as_bytes());
        anybody
            .with("x-line-signature", &BASE64_STANDARD.encode(signature))
            .send("POST", "/hooks/line/care", body.clone())
            .await
    };
    deliver("a guess").await.refused(403, "BAD_SIGNATURE");
    assert_eq!(deliver(LINE_SECRET).await.status, 200);
    let reply = line.request(1).await;
    assert_eq!((reply.path.as_str(), &reply.body["replyToken"]), ("/v2/bot/message/reply", &json!("r1")));

    let pass = text(&reply.body["messages"][0]["text"]).split_once("?pass=").unwrap().1;
    let hand_in = async |name, pass: &str| anybody.post("/api/register/care", form(name, json!({"pass": pass}))).await;
    hand_in("Asha", &pass.replace("U0", "U1")).await.refused(410, "LINK_EXPIRED");
    review(&desk, &hand_in("Asha", pass).await.ok(201), "approve", json!({})).await.ok(200);
    let push = line.request(2).await;
    assert_eq!((push.path.as_str(), &push.body["to"]), ("/v2/bot/message/push", &json!(LINE_USER)));
    assert!(
        push.headers.contains_key("x-line-retry-key") && text(&push.body["messages"][0]["text"]).contains("HN000001")
    );

    desk.pass_minutes(61).await;
    hand_in("Dev", pass).await.refused(410, "LINK_EXPIRED");
    anybody.post("/api/register/care/code", json!({"phone": phone(1)})).await.refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn a_blocked_number_is_answered_alike_and_gets_no_sms() {
    let (desk, board) = texting("TWILIO").await;
    desk.post("/api/blacklist", json!({"phone": phone(1)})).await.ok(201);
    for number in [phone(1), phone(2)] {
        desk.anybody().post("/api/register/care/code", json!({"phone": number})).await.ok(202);
    }
    board.text(1).await;
    let is_given_up = async || (desk.folder.count("MailAbandoned").await == 1).then_some(());
    eventually("the first message is given up", is_given_up).await;
    assert_eq!(Vec::from_iter(board.texts().into_iter().map(|(to, _)| to)), [phone(2)]);
}

#[tokio::test]
async fn a_code_that_the_provider_turns_down_is_not_said_to_be_on_its_way() {
    let (desk, board) = texting("TWILIO").await;
    let mut settings = board.settings();
    settings["twilio"]["authToken"] = json!("another made-up token");
    desk.put("/api/config/telephony", settings).await.ok(200);
    desk.anybody().post("/api/register/care/code", json!({"phone": phone(1)})).await.invalid("phone");
}
