use careline_domain::Refusal;
use careline_domain::call_desk::telephony::{Provider, Telephony};
use serde_json::json;

use super::*;
use crate::outbound::Outbound;

fn settings() -> Telephony {
    let token = "test-token-123";
    let accounts = json!({"twilio": {"accountSid": "AC1", "authToken": token}, "plivo": {"authId": "MA1", "authToken": token},
        "exotel": {"accountSid": "care1", "apiKey": "key", "apiToken": token}});
    serde_json::from_value(accounts).unwrap()
}

async fn read(
    provider: Provider,
    url: &str,
    headers: &[(&str, &str)],
    body: &str,
) -> Result<CallStatusUpdate, Refusal> {
    let headers = headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
    let outbound = Outbound::default();
    let callback = Callback { step: CallbackKind::Status, url: url.into(), headers, body: body.to_owned().into() };
    ProviderClient::open(&outbound, provider, &settings(), "1", chrono_tz::UTC).unwrap().read(&callback).await
}

/// The signatures were made by the `twilio` and `plivo` Python packages.
#[tokio::test]
async fn signatures_hold_with_repeated_names_ports_queries_and_any_script() {
    let name = "Name=Zo%C3%AB+%E0%A4%A8%E0%A4%AE";
    for (url, fields, twilio, plivo) in [
        (
            "https://example.test/cb",
            "Tag=b&Tag=a&Tag=a",
            "S+TZL95fD8k0xg0nFqRd3EtO6SI=",
            "6+IYflV6Obr/KlM2ZFphRHOlYedkIkrS31cfAVXAu6A=",
        ),
        (
            "https://example.test:8443/cb?z=1&a=x%20y",
            "Tag=b&Tag=a&Empty=&alpha=x+y",
            "+I9OhMF1+we0NBK8MzIMb4glYn4=",
            "pbVlIEPtWBPXmb/6xF2X8LiTsUmLleOY/JXUgNhcBFk=",
        ),
    ] {
        let of_two_tokens = format!("AAAA,{plivo}");
        let headers = [
            ("x-twilio-signature", twilio),
            ("x-plivo-signature-v3", &of_two_tokens),
            ("x-plivo-signature-v3-nonce", "12345678901234567890"),
        ];
        for provider in [Provider::Twilio, Provider::Plivo] {
            assert!(read(provider, url, &headers, &format!("{name}&{fields}")).await.is_ok(), "{provider} {url}");
            let forged = read(provider, url, &headers, &format!("{name}&{fields}&Digits=2")).await;
            assert_eq!(forged.err(), Some(Refusal::BadSignature));
        }
    }
}

#[tokio::test]
async fn exotel_may_send_json_or_a_form_and_nonsense_is_left_out() {
    let read =
        async |kind, body| read(Provider::Exotel, "https://example.test/cb", &[("content-type", kind)], body).await;
    let json =
        read("application/json", r#"{"CallSid": "e1", "Status": "busy", "ConversationDuration": 0}"#).await.unwrap();
    assert_eq!((json.ending, json.duration_sec), (Some(CallEnding::Without(Outcome::Busy)), Some(0)));
    let odd = read("", "CallSid=..&Status=new&ConversationDuration=-1&RecordingUrl=file:///x").await.unwrap();
    assert!(odd.call_id.is_none() && odd.ending.is_none() && odd.duration_sec.is_none() && odd.recording_url.is_none());
    for (kind, body) in [("application/json", "[]"), ("multipart/form-data; boundary=x", "--x\r\ncut short")] {
        assert_eq!(read(kind, body).await.err().unwrap().field(), Some("body"));
    }
}

#[test]
fn only_the_providers_own_hosts_get_the_accounts_password() {
    let account = |base| Account::new(base, "twilio.com", "/Accounts", "AC1", "AC1", "secret");
    for (base, url, is_trusted) in [
        ("", "https://api.twilio.com/r", true),
        ("", "https://api.dublin.ie1.twilio.com/r", true),
        ("", "http://api.twilio.com/r", false),
        ("", "https://api.twilio.com.other.example/r", false),
        ("", "https://nottwilio.com/r", false),
        ("https://proxy.example", "https://proxy.example/r", true),
        ("https://proxy.example", "https://api.twilio.com/r", false),
    ] {
        assert_eq!(account(base).trusts(&url.parse().unwrap()), is_trusted, "{url}");
    }
}
