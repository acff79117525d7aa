use futures::future::join_all;

use crate::support::*;

#[tokio::test]
async fn a_lead_is_created_edited_assigned_and_counted_in_its_funnel() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let (agent, _) = care.staff("AGENT").await;
    let new = json!({"firstName": "Asha", "phone": "098765 00001", "email": "asha@mail.example", "campaignId": campaign, "utmTerm": "knee"});
    let lead = care.post("/api/leads", new).await.ok(201);
    assert_has(
        &lead,
        json!({"firstName": "Asha", "lastName": "", "phone": phone(1), "status": "NEW", "source": "FACEBOOK",
        "campaignId": campaign, "patientId": patient, "utmTerm": "knee", "assignedTo": null}),
    );
    let path = format!("/api/leads/{}", id_of(&lead));

    let edited = care
        .patch(&path, json!({"lastName": "Rao", "email": null, "status": "QUALIFIED", "priority": "HIGH"}))
        .await
        .ok(200);
    assert_has(
        &edited,
        json!({"firstName": "Asha", "lastName": "Rao", "email": null, "status": "QUALIFIED", "priority": "HIGH"}),
    );
    assert_eq!(care.post(&format!("{path}/assign"), json!({"assignedTo": agent})).await.ok(200)["assignedTo"], agent);
    let auditor = care.staff("AUDITOR").await.0;
    care.post(&format!("{path}/assign"), json!({"assignedTo": auditor})).await.invalid("assignedTo");

    let counts = care.read(&format!("/api/campaigns/{campaign}")).await;
    assert_eq!(
        (&counts["leadCount"], &counts["funnel"]["NEW"], &counts["funnel"]["QUALIFIED"]),
        (&json!(1), &json!(0), &json!(1))
    );
    care.patch(&path, json!({"campaignId": null})).await.ok(200);
    assert_eq!(care.read(&format!("/api/campaigns/{campaign}")).await["leadCount"], 0);
}

#[tokio::test]
async fn filters_and_search_find_exactly_the_right_leads() {
    let care = Hospital::start().await;
    let campaign = care.campaign().await;
    let (agent, _) = care.staff("AGENT").await;
    // One at a time, because EventStoreDB may store the rows of one file in any order.
    for row in ["José D’Souza,9876500001", "अनिता शर्मा,9876511112"] {
        care.import(&campaign, format!("Name,Phone\n{row}\n")).await.ok(201);
    }
    let percent = care.lead("100% \"Li\"", "+1 202 555 0123").await;
    care.post(&format!("/api/leads/{percent}/assign"), json!({"assignedTo": agent})).await.ok(200);
    care.patch(&format!("/api/leads/{percent}"), json!({"status": "LOST", "lastName": "Wu"})).await.ok(200);

    let jose = "+919876500001";
    let anita = "+919876511112";
    let li = "+12025550123";
    for (query, expected) in [
        (format!("campaignId={campaign}"), vec![anita, jose]),
        (format!("assignedTo={agent}"), vec![li]),
        ("status=NEW&q=".into(), vec![anita, jose]),
        ("phone=098765%2000001".into(), vec![jose]),
        ("phone=+12025550123".into(), vec![li]),
        ("q=SOUZ%20jose".into(), vec![jose]),
        ("q=शर्मा".into(), vec![anita]),
        ("q=1111".into(), vec![anita]),
        ("q=98765&limit=1".into(), vec![anita, jose]),
        ("q=wu".into(), vec![li]),
        ("q=rao".into(), vec![]),
        ("q=%25".into(), vec![li]),
        ("q=%22li%22".into(), vec![li]),
        ("q=_".into(), vec![]),
        ("q=' OR 1=1 --".into(), vec![]),
        ("q=jose&status=LOST".into(), vec![]),
    ] {
        assert_eq!(pluck(&care.all(&format!("/api/leads?{query}")).await, "phone"), expected, "{query}");
    }
}

#[tokio::test]
async fn of_many_spellings_sent_at_once_to_two_servers_one_becomes_a_lead() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let clients = [Client::clone(&care), care.via(&second)];
    let spellings = ["9876500001", "+91 98765 00001", "09876500001", "0091-9876500001", "919876500001"];
    let racers = (0..30).map(|racer| clients[racer % 2].post("/api/leads", json!({"phone": spellings[racer % 5]})));

    let (won, lost): (Vec<_>, Vec<_>) = join_all(racers).await.into_iter().partition(|reply| reply.status == 201);
    assert_eq!(won.len(), 1);
    lost.into_iter().for_each(|reply| drop(reply.refused(409, "DUPLICATE_LEAD")));
}

#[tokio::test]
async fn a_lead_takes_its_history_to_a_new_number_unless_that_is_barred() {
    let care = Hospital::start().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let _ = care.lead("Other", &phone(2)).await;
    care.post("/api/blacklist", json!({"phone": phone(3)})).await.ok(201);
    care.dispose("c1", &phone(1), "WRONG_NUMBER").await.ok(201);
    let path = format!("/api/leads/{lead}");

    care.patch(&path, json!({"phone": phone(2), "firstName": "X"})).await.refused(409, "DUPLICATE_LEAD");
    care.patch(&path, json!({"phone": phone(3), "firstName": "X"})).await.refused(403, "BLACKLISTED");
    let moved = care.patch(&path, json!({"phone": phone(4), "notes": "Misdialled"})).await.ok(200);
    assert_has(
        &moved,
        json!({"id": lead, "firstName": "Asha", "phone": phone(4), "notes": "Misdialled", "contactAttempts": 1}),
    );

    // The old number is free, the new one is not, and a correction of the old call still finds the lead.
    care.lead("New owner", &phone(1)).await;
    care.post("/api/leads", json!({"phone": phone(4)})).await.refused(409, "DUPLICATE_LEAD");
    care.dispose("c1", &phone(1), "INFO_PROVIDED").await.ok(200);
    assert_eq!(pluck(&care.all("/api/leads").await, "status"), ["NEW", "NEW", "CONTACTED"]);
}

#[tokio::test]
async fn relatives_share_a_phone_and_a_lead_is_linked_to_its_namesake() {
    let care = Hospital::start().await;
    let _ = care.patient("Latha", &phone(1)).await;
    let daughter = care.patient("Meera", &phone(1)).await;
    assert_eq!(pluck(&care.all("/api/patients?phone=9876500001").await, "firstName"), ["Meera", "Latha"]);
    assert_eq!(
        care.post("/api/leads", json!({"firstName": "MEERA", "phone": phone(1)})).await.ok(201)["patientId"],
        daughter
    );

    care.patch(&format!("/api/patients/{daughter}"), json!({"firstName": "Mira"})).await.ok(200);
    assert_eq!(pluck(&care.all("/api/patients?q=mira").await, "id"), [json!(daughter)]);
    assert!(care.all("/api/patients?q=meera").await.is_empty());
}
