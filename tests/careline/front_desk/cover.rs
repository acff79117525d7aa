use super::service::Service;
use super::*;

const TOKEN: &str = "a-made-up-gateway-token";

/// A patient who is in each scheme of the manual's example, whose gateways are one stand-in.
struct Insured {
    desk: Desk,
    gateway: Service,
    id: String,
}

impl Insured {
    async fn start() -> Self {
        let desk = Desk::open().await;
        let gateway = Service::start(TOKEN).await;
        let credential = json!({"name": "Gateway", "origin": gateway.url, "value": {"token": TOKEN}});
        let credential = desk.create("/api/dialer/credentials", credential).await;
        let mut example = std::fs::read_to_string(in_project("docs/thailand-cover.json")).unwrap();
        for name in ["NHSO", "SSO"] {
            let host = name.to_lowercase();
            example = example.replace(&format!("<the id of {name}'s credential>"), &credential);
            example = example.replace(&format!("https://{host}.gateway.example"), &format!("{}/{host}", gateway.url));
        }
        desk.send("PUT", "/api/config/cover", example).await.ok(200);
        let patient =
            json!({"firstName": "Somchai", "lastName": "Jaidee", "nationalId": THAI_ID, "nationalIdType": "THAI"});
        let id = desk.create("/api/patients", patient).await;
        for scheme in ["UCS", "SSS", "OFC"] {
            desk.post(&format!("/api/patients/{id}/cover"), json!({"scheme": scheme})).await.ok(200);
        }
        gateway.answer(200, json!({"eligible": true, "schemeType": "UC", "validUntil": "2090-12-31"}));
        Self { desk, gateway, id }
    }

    async fn check(&self, service: &str) -> Reply {
        self.desk.post(&format!("/api/patients/{}/checks", self.id), json!({"service": service})).await
    }

    async fn vouch(&self, service: &str) -> Reply {
        let word = json!({"service": service, "eligible": true, "note": "Rang their office"});
        self.desk.post(&format!("/api/patients/{}/checks/by-hand", self.id), word).await
    }

    async fn arrive(&self, cover: Value) -> Reply {
        self.desk.post("/api/visits", json!({"patientId": self.id, "departments": ["ENT"], "cover": cover})).await
    }
}

#[tokio::test]
async fn an_answer_holds_for_four_hours_and_stands_in_for_a_day() {
    let mut it = Insured::start().await;
    let first = it.check("UCS").await.ok(200);
    assert_has(&first, json!({"eligible": true, "source": "SERVICE", "outage": null}));
    assert_has(&first["answer"], json!({"schemeType": "UC", "validUntil": "2090-12-31"}));
    let asked = it.gateway.request(1).await;
    assert_eq!(asked.path, "/nhso/eligibility");
    assert_eq!(asked.body, json!({"citizenId": THAI_ID, "serviceDate": "2090-01-02", "hospitalCode": "00000"}));

    it.gateway.answer(503, json!({}));
    it.desk.pass_minutes(4 * 60 - 2).await;
    assert_eq!((it.check("UCS").await.ok(200)["source"].clone(), it.gateway.count()), (json!("SERVICE"), 1));
    it.vouch("UCS").await.refused(409, "SERVICE_ANSWERS");
    it.desk.pass_minutes(3).await;
    let stale = it.check("UCS").await.ok(200);
    assert_has(&stale, json!({"eligible": true, "source": "STALE"}));
    assert!(text(&stale["outage"]["why"]).contains("503"), "{stale}");
    it.desk.pass_minutes(20 * 60).await;
    assert_has(&it.check("UCS").await.ok(200), json!({"eligible": null, "source": "NONE"}));
    assert!(!json!(it.desk.feed("").await).to_string().contains(TOKEN));
}

#[tokio::test]
async fn while_the_service_is_down_a_supervisor_verifies_and_it_is_asked_again() {
    let mut it = Insured::start().await;
    it.gateway.answer(200, json!({"message": "Down for maintenance"}));
    let invoice = it.desk.bill(&it.arrive(json!({"primary": "SSS"})).await.ok(201), 900).await;
    let share = json!({"method": "SCHEME", "amount": 600});
    it.desk.pay(&invoice, share.clone()).await.refused(409, "COVER_UNVERIFIED");
    assert_has(&it.vouch("SSS").await.ok(200), json!({"eligible": true, "source": "BY_HAND"}));
    assert_eq!(it.desk.pay(&invoice, share).await.ok(201)["scheme"], "SSS");

    it.desk.restart().await;
    it.gateway.answer(200, json!({"eligible": false}));
    it.desk.pass_minutes(61).await;
    let look = async || it.desk.all("/api/checks").await.pop().filter(|check| check["outage"].is_null());
    let retried = eventually("the check is retried", look).await;
    assert_has(&retried, json!({"service": "SSS", "eligible": false, "source": "SERVICE", "contradicted": true}));
}

#[tokio::test]
async fn a_visit_has_a_primary_and_a_secondary_scheme_or_none() {
    let it = Insured::start().await;
    it.arrive(json!({"secondary": "UCS"})).await.invalid("cover.secondary");
    assert_eq!(it.arrive(json!({"primary": "LGO"})).await.refused(404, "NOT_FOUND")["field"], "cover.primary");
    let visit = it.arrive(json!({"primary": "UCS", "secondary": "OFC"})).await.ok(201);
    assert_has(&visit, json!({"primaryScheme": "UCS", "secondaryScheme": "OFC"}));
    it.check("OFC").await.refused(409, "NO_LOOKUP");
    it.vouch("OFC").await.ok(200);

    let path = format!("/api/visits/{}/cover", id_of(&visit));
    it.gateway.answer(200, json!({"eligible": true, "validUntil": "2090-01-01"}));
    it.desk.put(&path, json!({"primary": "SSS"})).await.refused(409, "NOT_ELIGIBLE");
    assert_has(&it.desk.put(&path, json!({})).await.ok(200), json!({"primaryScheme": null, "secondaryScheme": null}));
    it.desk.pay(&it.desk.bill(&visit, 10).await, json!({"method": "SCHEME", "amount": 10})).await.invalid("scheme");

    it.desk.patch(&format!("/api/patients/{}", it.id), json!({"nationalId": null})).await.ok(200);
    it.check("UCS").await.refused(409, "CHECK_NEEDS");
}

#[tokio::test]
async fn the_civil_registry_says_where_it_differs() {
    let it = Insured::start().await;
    let mut lookup = it.desk.read("/api/config/cover").await["schemes"][0]["lookup"].clone();
    lookup["answer"] = json!({"eligible": "person.status", "eligibleValue": "ALIVE", "firstName": "person.given", "lastName": "person.family"});
    it.desk.put("/api/config/cover", json!({"civilRegistry": lookup})).await.ok(200);
    it.gateway.answer(200, json!({"person": {"status": "ALIVE", "given": "สมชาย", "family": "Rakthai"}}));
    assert_has(
        &it.check("CIVIL_REGISTRY").await.ok(200)["answer"],
        json!({"eligible": true, "differences": ["LAST_NAME"]}),
    );

    lookup["request"]["auth"]["token"] = json!("written-out");
    assert_eq!(it.desk.put("/api/config/cover", json!({"civilRegistry": lookup})).await.status, 422);
    it.desk
        .delete(&format!("/api/dialer/credentials/{}", text(&lookup["credentialId"])))
        .await
        .refused(409, "CREDENTIAL_IN_USE");
}
