use super::*;

fn resources(bundle: &Value) -> Vec<Value> {
    pluck(bundle["entry"].as_array().map_or(&[], Vec::as_slice), "resource")
}

#[tokio::test]
async fn each_version_reads_as_the_resource_did_then() {
    let (care, mut sender) = listening().await;
    let (patient, study) = care.study_of(ASHA).await;
    sender.send(&ASHA.result("1", "P", 8, "Draft")).await;
    let report = care.contents(&study).await["reports"][0].take();
    let survivor = care.patient("Asha", &phone(1)).await;
    let paths =
        [format!("Patient/{patient}"), format!("ImagingStudy/{study}"), format!("DiagnosticReport/{}", id_of(&report))];
    let mut seen = Vec::new();
    for step in 0..4 {
        match step {
            1 => drop((
                care.stow(&[&ASHA.image(1, 1)]).await.ok(200),
                sender.send(&ASHA.result("2", "F", 9, "Done")).await,
            )),
            2 => drop(care.patch(&format!("/api/patients/{patient}"), json!({"firstName": "Usha"})).await.ok(200)),
            3 => drop(
                care.post(&format!("/api/patients/{survivor}/merge"), json!({"duplicateId": patient, "reason": "One"}))
                    .await
                    .ok(200),
            ),
            _ => {}
        }
        for path in &paths {
            seen.push((path, care.read(&format!("/fhir/{path}")).await));
        }
    }
    for (path, then) in &seen {
        let version = care.get(&format!("/fhir/{path}/_history/{}", text(&then["meta"]["versionId"]))).await;
        assert_eq!(
            (&version.json, version.header("etag")),
            (then, format!("W/{}", then["meta"]["versionId"]).as_str())
        );
        assert!(resources(&care.read(&format!("/fhir/{path}/_history")).await).contains(then));
    }
    assert_eq!(
        seen[9].1["link"],
        json!([{"type": "replaced-by", "other": {"reference": format!("Patient/{survivor}")}}])
    );
    assert_eq!(resources(&care.read(&format!("/fhir/ImagingStudy?patient={survivor}")).await), [seen[10].1.clone()]);
    assert_eq!(care.get(&format!("/fhir/{}/_history/1", paths[0])).await.status, 404);
    let since =
        care.read(&format!("/fhir/{}/_history?_since={}", paths[0], text(&seen[9].1["meta"]["lastUpdated"]))).await;
    assert_eq!(resources(&since), [seen[9].1.clone()]);

    for result in
        care.contents(&study).await["submissions"].as_array().unwrap().iter().filter(|it| it["kind"] == "RESULT")
    {
        care.post(&format!("/api/submissions/{}/withdraw", id_of(result)), json!({"reason": "Not hers"})).await.ok(200);
    }
    assert_eq!(care.get(&format!("/fhir/{}", paths[2])).await.status, 404);
    assert_eq!(care.read(&format!("/fhir/{}/_history", paths[2])).await["entry"][0]["request"]["method"], "DELETE");
}

#[tokio::test]
async fn every_read_is_recorded_with_its_client_even_one_that_finds_nothing() {
    let care = Hospital::start().await;
    let (patient, _) = care.study_of(ASHA).await;
    let doctor = care.doctor().await;
    let client = care.scoped("fhir:read").await;
    for (path, route, records) in [
        (format!("Patient/{patient}"), "Patient/{id}", json!([format!("patients/{patient}")])),
        (format!("Patient/{patient}/_history"), "Patient/{id}/_history", json!([format!("patients/{patient}")])),
        ("Practitioner".into(), "Practitioner", json!([format!("doctors/{doctor}")])),
        ("Patient?name=nobody".into(), "Patient", json!([])),
    ] {
        let reply = client.get(&format!("/fhir/{path}")).await;
        let events = care.all(&format!("/api/audit/events?correlationId={}", reply.header("x-request-id"))).await;
        assert_eq!(
            (&events[0]["data"], &events[0]["actor"]["name"]),
            (&json!({"route": format!("GET /fhir/{route}"), "records": records}), &json!("PACS"))
        );
    }
}
