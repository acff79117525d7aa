use crate::support::*;

const SECRET: &str = "made-up-s3cret";

#[tokio::test]
async fn a_secret_is_in_no_reply_and_no_file() {
    let care = Hospital::start().await;
    let before = instant();
    let edits = [
        (
            "telephony",
            json!({"provider": "OZONETEL", "ozonetel": {"userName": "care", "apiKey": SECRET}}),
            "/ozonetel/apiKey",
        ),
        ("ai", json!({"provider": "OPENAI", "model": "m", "temperature": 0.2, "apiKey": SECRET}), "/apiKey"),
        (
            "widget",
            json!({"captcha": {"provider": "RECAPTCHA", "siteKey": "s", "secretKey": SECRET}}),
            "/captcha/secretKey",
        ),
        ("sso", json!({"clientId": "c", "clientSecret": SECRET}), "/clientSecret"),
        ("voice", json!({"speechToText": {"provider": "DEEPGRAM", "apiKey": SECRET}}), "/speechToText/apiKey"),
    ];
    for (section, edit, secret) in edits {
        let path = format!("/api/config/{section}");
        let saved = care.keyed(section).put(&path, edit).await.ok(200);
        assert_eq!(saved.pointer(secret).unwrap(), "********");
        assert_eq!(care.put(&path, saved.clone()).await.ok(200), saved);
        assert_eq!(care.read(&format!("{path}?asOf={before}")).await.pointer(secret).unwrap(), "");
        let history = care.all(&format!("{path}/history")).await;
        assert!(history.len() == 1 && !json!(history).to_string().contains(SECRET), "{history:?}");
        let change = json!({"field": secret[1..].replace('/', "."), "before": "", "after": "********"});
        assert!(history[0]["changes"].as_array().unwrap().contains(&change), "{history:?}");
    }
    for path in ["/api/audit/events", "/api/audit/export", "/api/events"] {
        let reply = care.get(path).await;
        assert!(reply.status == 200 && !reply.text.contains(SECRET), "{path}");
    }
    assert!(care.folder.files_holding("", &[SECRET]).is_empty());
}

#[tokio::test]
async fn an_endpoint_must_be_allowed_and_takes_no_kept_secret() {
    let care = Hospital::reaching_loopback().await;
    let set = async |edit| care.put("/api/config/ai", edit).await;
    set(json!({"provider": "OPENAI", "model": "m", "apiKey": SECRET})).await.ok(200);
    // Neither address is called: saving only reads it.
    set(json!({"baseUrl": "https://127.0.0.2/v1", "apiKey": "new"})).await.invalid("baseUrl");
    set(json!({"baseUrl": "http://127.0.0.1/v1", "apiKey": "********"})).await.invalid("apiKey");
    set(json!({"provider": "ANTHROPIC"})).await.invalid("apiKey");
    assert_eq!(set(json!({"baseUrl": "http://127.0.0.1/v1", "apiKey": ""})).await.ok(200)["apiKey"], "");
}

#[tokio::test]
async fn an_uploaded_image_is_public_inert_and_lives_as_long_as_its_version() {
    let care = Hospital::start().await;
    let upload = async |body: Vec<u8>| care.send("PUT", "/api/config/theme/logo", body).await;
    let svg = "<svg><script/></svg>";
    upload(b"<html>".into()).await.invalid("body");
    upload(vec![b' '; 512 * 1024 + 1]).await.refused(413, "TOO_LARGE");
    let first = upload(svg.into()).await.ok(200);
    let largest = format!("<svg/>{}", " ".repeat(512 * 1024 - 6));
    let second = upload(largest.clone().into()).await.ok(200);
    assert_eq!((&first["version"], &second["version"]), (&json!(2), &json!(3)));

    let node = care.folder.another_node().await;
    let image = node.client().get(text(&first["brand"]["logo"])).await;
    assert_eq!((image.header("content-type"), image.text.as_str()), ("image/svg+xml", svg));
    assert!(image.header("content-security-policy").ends_with("sandbox"));
    assert!(node.client().get(text(&second["brand"]["logo"])).await.text == largest);
}
