use serde_json::{Value, json};

use super::*;
use crate::testing::{Given, india, request};

fn decide<S: Section>(config: &Config, edit: Value) -> Decision<ConfigEvent> {
    configure::<S>(config, &request(edit), &HospitalProfile { region: india(), ..HospitalProfile::platform() })
}

fn faulty_field<S: Section>(config: &Config, edit: Value) -> String {
    decide::<S>(config, edit).err().and_then(|refusal| refusal.field().map(Into::into)).unwrap_or_default()
}

fn turnstile() -> Value {
    json!({"captcha": {"provider": "TURNSTILE", "siteKey": "site", "secretKey": "old"}})
}

#[test]
fn choosing_no_provider_forgets_its_secret() {
    let mut config = Config::default();
    config.apply(|it| decide::<Ai>(it, json!({"provider": "OPENAI", "model": "m", "apiKey": "old"})));
    config.apply(|it| decide::<Widget>(it, turnstile()));
    config.apply(|it| decide::<Ai>(it, json!({"provider": "NONE"})));
    config.apply(|it| decide::<Widget>(it, json!({"captcha": {"provider": "NONE"}})));
    assert_eq!([config.revealed::<Ai>().api_key, config.revealed::<Widget>().captcha.secret_key], ["", ""]);
}

#[test]
fn what_is_read_can_be_sent_back_and_keeps_its_secret() {
    let mut config = Config::default();
    let edit = json!({"provider": "TWILIO", "defaultNumber": "98765 00001", "twilio": {"accountSid": "AC1", "authToken": "s3"}});
    config.apply(|it| decide::<Telephony>(it, edit));
    let shown = json!(config.masked::<Telephony>());
    assert_eq!((&shown["twilio"]["authToken"], &shown["defaultNumber"]), (&json!(MASK), &json!("+919876500001")));
    assert!(decide::<Telephony>(&config, shown).unwrap().is_empty());

    config.apply(|it| decide::<Telephony>(it, json!({"defaultCampaign": "Inbound"})));
    assert_eq!(config.revealed::<Telephony>().twilio.auth_token, "s3");
}

#[test]
fn no_kept_secret_follows_a_new_endpoint() {
    fn check<S: Section>(secret: &str, endpoint: &str, value: &str) {
        let nested = |path: &str, value: &str| path.rsplit('.').fold(json!(value), |inner, name| json!({name: inner}));
        let mut config = Config::default();
        config.apply(|it| decide::<Ai>(it, json!({"provider": "OPENAI", "model": "m", "apiKey": "old"})));
        config.apply(|it| decide::<Widget>(it, turnstile()));
        config.apply(|it| decide::<S>(it, nested(secret, "s3")));
        assert_eq!(faulty_field::<S>(&config, nested(endpoint, value)), secret);
    }
    let elsewhere = "https://elsewhere.example";
    check::<Telephony>("ozonetel.apiKey", "ozonetel.baseUrl", elsewhere);
    check::<Telephony>("exotel.apiKey", "exotel.baseUrl", elsewhere);
    check::<Telephony>("exotel.apiToken", "exotel.baseUrl", elsewhere);
    check::<Telephony>("twilio.authToken", "twilio.baseUrl", elsewhere);
    check::<Telephony>("plivo.authToken", "plivo.baseUrl", elsewhere);
    check::<Telephony>("sip.password", "sip.domain", "elsewhere.example");
    check::<Telephony>("sip.password", "sip.wsServer", "wss://elsewhere.example");
    check::<Ai>("apiKey", "baseUrl", elsewhere);
    check::<Sso>("clientSecret", "issuer", elsewhere);
    check::<Widget>("captcha.secretKey", "captcha.verifyUrl", elsewhere);
}

#[test]
fn a_fault_names_its_field() {
    let config = Config::default();
    assert_eq!(faulty_field::<Telephony>(&config, json!({"provider": "PLIVO"})), "plivo.authId");
    assert_eq!(faulty_field::<Telephony>(&config, json!({"twilio": {"authToken": MASK}})), "twilio.authToken");
    assert_eq!(faulty_field::<Telephony>(&config, json!({"twilio": []})), "twilio");
    assert_eq!(faulty_field::<Ai>(&config, json!({"temperature": 2.5})), "temperature");
    assert_eq!(faulty_field::<Ai>(&config, json!({"modle": "m"})), "modle");
    assert_eq!(faulty_field::<Widget>(&config, json!({"allowedOrigins": ["*"]})), "allowedOrigins[0]");
}
