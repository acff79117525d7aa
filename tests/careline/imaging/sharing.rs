use futures::future::join_all;

use super::*;

impl Client {
    /// The link's id, and the API's address for it.
    async fn share(&self, study: &str) -> (String, String) {
        let made = self
            .post(&format!("/api/studies/{study}/shares"), json!({"recipient": "Her GP", "hours": 24}))
            .await
            .ok(201);
        (id_of(&made), format!("/api/shared/{}", text(&made["link"]).rsplit('/').next().unwrap()))
    }

    async fn open(&self, link: &str, born: &str) -> Reply {
        self.post(link, json!({"birthDate": born})).await
    }
}

#[tokio::test]
async fn a_link_opens_one_study_until_it_is_revoked_and_each_use_is_an_event() {
    let care = Hospital::start().await;
    let (_, study) = care.study_of(ASHA).await;
    let (_, other) = care.study_of(RAVI).await;
    let guest = care.server.client();
    care.stow(&[&ASHA.image(1, 1), &RAVI.image(2, 1)]).await.ok(200);
    let (id, link) = care.share(&study).await;
    guest.post(&link, json!({})).await.invalid("birthDate");
    guest.open(&link, "1984-09-03").await.refused(403, "WRONG_BIRTH_DATE");
    guest.open(&format!("{link}0"), BORN).await.refused(410, "LINK_EXPIRED");
    let shared = guest.open(&link, BORN).await.ok(200);
    let files = format!("/api/shared/{}/files", text(&shared["pass"]));
    let own = id_of(&shared["series"][0]["images"][0]);
    assert_eq!(guest.get(&format!("{files}/{own}")).await.bytes, ASHA.image(1, 1));
    let others = id_of(&care.contents(&other).await["series"][0]["images"][0]);
    guest.get(&format!("{files}/{others}")).await.refused(404, "NOT_FOUND");
    guest.get(&format!("{link}/files/{own}")).await.refused(410, "LINK_EXPIRED");

    care.delete(&format!("/api/studies/{other}/shares/{id}")).await.refused(404, "NOT_FOUND");
    care.delete(&format!("/api/studies/{study}/shares/{id}")).await.ok(204);
    guest.get(&format!("{files}/{own}")).await.refused(410, "LINK_EXPIRED");
    guest.open(&link, BORN).await.refused(410, "LINK_EXPIRED");
    let events = care
        .all(&format!("/api/audit/events?record={study}&type=ShareCreated,ShareOpened,ShareRefused,ShareRevoked"))
        .await;
    assert_eq!(
        pluck(&events, "type"),
        ["ShareCreated", "ShareRefused", "ShareOpened", "ShareRevoked", "ShareRefused", "ShareRefused"]
    );
    assert!(events.iter().all(|event| event["actor"]["address"] == "127.0.0.1"));
    let reads = care.all(&format!("/api/audit/events?record={study}&type=RecordsRead")).await;
    assert!(reads.iter().any(|it| it["actor"]["kind"] == "ANONYMOUS" && it["data"]["route"] == "GET /api/shared/{token}/files/{id}"));
    assert_eq!(care.folder.files_holding("", &[&link[link.len() - 64..]]), [] as [std::path::PathBuf; 0]);
}

#[tokio::test]
async fn guessing_on_two_nodes_at_once_gets_five_tries() {
    let care = Hospital::start().await;
    let (_, study) = care.study_of(ASHA).await;
    let node = care.folder.another_node().await;
    let (_, link) = care.share(&study).await;
    let guests = [care.server.client(), node.client()];
    let replies = join_all((0..20).map(|turn| guests[turn % 2].open(&link, "1990-01-01"))).await;
    assert_eq!(replies.iter().filter(|reply| reply.json["code"] == "WRONG_BIRTH_DATE").count(), 4);
    guests[0].open(&link, BORN).await.refused(410, "LINK_LOCKED");
    let judged = care.folder.events().await.into_iter().filter(|event| event["data"]["failure"] == "WRONG_BIRTH_DATE");
    assert_eq!(judged.count(), 5);
    assert_has(
        &care.all(&format!("/api/studies/{study}/shares")).await[0],
        json!({"status": "LOCKED", "failures": 21}),
    );
}

#[tokio::test]
async fn a_pass_lasts_an_hour_and_a_link_its_time_and_neither_is_made_without_a_birth_date() {
    let care = Hospital::start().await;
    let clock = Clock::default();
    let (patient, study) = care.study_of(ASHA).await;
    let node = ClockedNode::start(&care.folder, "clocked", &clock).await;
    let (_, link) = care.share(&study).await;
    let guest = node.client();
    let archive = format!("/api/shared/{}/archive", text(&guest.open(&link, BORN).await.ok(200)["pass"]));
    assert_eq!(guest.get(&archive).await.status, 200);
    clock.pass(3_601);
    guest.get(&archive).await.refused(410, "LINK_EXPIRED");
    guest.open(&link, BORN).await.ok(200);
    clock.pass(23 * 3_600);
    guest.open(&link, BORN).await.refused(410, "LINK_EXPIRED");
    care.patch(&format!("/api/patients/{patient}"), json!({"birthDate": null})).await.ok(200);
    care.post(&format!("/api/studies/{study}/shares"), json!({"recipient": "Her GP"}))
        .await
        .refused(409, "NO_BIRTH_DATE");
}

#[tokio::test]
async fn nothing_of_somebody_who_refuses_data_sharing_reaches_an_integration_or_a_link() {
    let care = Hospital::reaching_loopback().await;
    let (asha, study) = care.study_of(ASHA).await;
    let (ravi, _) = care.study_of(RAVI).await;
    care.stow(&[&ASHA.image(1, 1), &RAVI.image(2, 1)]).await.ok(200);
    care.patch(&format!("/api/patients/{asha}"), json!({"phone": phone(1)})).await.ok(200);
    care.lead("Asha", &phone(1)).await;
    care.dispose("c1", &phone(1), "DO_NOT_CALL").await.ok(201);
    let booking =
        json!({"doctorId": care.doctor().await, "patientId": asha, "start": monday("09:00"), "reason": "Asha"});
    care.create("/api/appointments", booking).await;
    let (_, crm) = care.api_key(true).await;
    let fhir = care.scoped("fhir:read").await;
    let pacs = care.scoped("images:read").await;
    let (_, link) = care.share(&study).await;
    // It keeps the events that have been rendered in memory.
    let _open_feed = crm.follow("").await;
    let given_out = async || {
        let mut all = vec![json!(crm.feed("").await).to_string(), pacs.get("/dicomweb/studies").await.text];
        for kind in ["Patient", "Appointment", "ImagingStudy"] {
            all.push(fhir.read(&format!("/fhir/{kind}")).await.to_string());
        }
        Vec::from_iter(all.iter().map(|said| ["Asha", "9876500001", "ACCESSION1"].iter().any(|it| said.contains(it))))
    };
    assert_eq!(given_out().await, [true; 5]);

    for whom in [json!({"patientId": asha}), json!({"phone": phone(1)})] {
        let say = async |granted: bool| {
            let mut consent = whom.clone();
            consent["purpose"] = json!("DATA_SHARING");
            consent["granted"] = json!(granted);
            care.post("/api/privacy/consents", consent).await.ok(200);
        };
        say(true).await;
        assert_eq!(given_out().await, [true; 5]);
        say(false).await;
        assert_eq!(given_out().await, [false; 5], "{whom}");
    }
    for path in [format!("/fhir/Patient/{asha}"), format!("/fhir/ImagingStudy/{study}/_history")] {
        assert_eq!((fhir.get(&path).await.status, care.get(&path).await.status), (403, 200), "{path}");
    }
    pacs.get("/dicomweb/studies/2.25.1/metadata").await.refused(403, "NO_CONSENT");
    fhir.read(&format!("/fhir/Patient/{ravi}")).await;
    care.server.client().open(&link, BORN).await.refused(410, "LINK_EXPIRED");
    care.post(&format!("/api/studies/{study}/shares"), json!({"recipient": "GP"})).await.refused(403, "NO_CONSENT");

    let receiver = Receiver::start().await;
    let webhook = json!({"url": receiver.url, "after": "start", "personalData": true, "types": ["PatientRegistered"]});
    care.create("/api/webhooks", webhook).await;
    let names =
        Vec::from_iter(receiver.after(2).await.iter().map(|it| it.event["data"]["details"]["firstName"].clone()));
    assert_eq!(names, [Value::Null, json!("Ravi")]);
}
