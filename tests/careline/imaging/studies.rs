use futures::future::join_all;

use super::*;

#[tokio::test]
async fn a_technician_runs_a_study_a_doctor_reads_it_and_only_an_admin_cancels() {
    let care = Hospital::start().await;
    let (patient, study) = care.study_of(ASHA).await;
    let (own, technician) = care.staff("TECHNICIAN").await;
    let (reader, doctor) = care.staff("DOCTOR").await;
    care.create("/api/access-grants", json!({"userId": reader, "patientId": patient, "reason": "Reporting"})).await;
    let path = format!("/api/studies/{study}");
    let why = json!({"reason": "Asked twice"});
    technician.post(&format!("{path}/complete"), json!({})).await.refused(409, "STUDY_STATUS");
    doctor.post(&format!("{path}/start"), json!({})).await.refused(403, "FORBIDDEN");
    technician.post(&format!("{path}/cancel"), why.clone()).await.refused(403, "FORBIDDEN");
    technician.patch(&path, json!({"scheduledFor": "2030-01-07T20:00:00Z"})).await.ok(200);
    let before = instant();
    for step in ["start", "complete", "complete"] {
        technician.post(&format!("{path}/{step}"), json!({})).await.ok(200);
    }
    assert_has(&doctor.read(&path).await, json!({"status": "COMPLETED", "endedBy": own, "date": "2030-01-08"}));
    care.post(&format!("{path}/cancel"), why.clone()).await.refused(409, "STUDY_STATUS");
    assert_eq!(care.read(&format!("{path}?asOf={before}")).await["status"], "SCHEDULED");
    let history = pluck(&care.all(&format!("{path}/history")).await, "type");
    assert_eq!(history, ["StudyScheduled", "StudyEdited", "StudyStarted", "StudyCompleted"]);

    let other = json!({"patientId": patient, "modality": "MR", "description": "Knee", "scheduledFor": monday("09:00")});
    let other = care.create("/api/studies", other).await;
    care.post(&format!("/api/studies/{other}/cancel"), why).await.ok(200);
    for (filter, found) in [
        ("modality=MR", &other),
        ("status=COMPLETED", &study),
        ("accession=accession1", &study),
        ("from=2031-01-01", &other),
    ] {
        assert_eq!(pluck(&care.all(&format!("/api/studies?{filter}")).await, "id"), [json!(found)], "{filter}");
    }
    let counts = care.read("/api/studies/counts?from=2030-01-07&to=2030-01-08").await;
    assert_eq!(pluck(counts["days"].as_array().unwrap(), "total"), [0, 1]);
    assert_eq!(counts["byStatus"], json!({"SCHEDULED": 0, "IN_PROGRESS": 0, "COMPLETED": 1, "CANCELLED": 0}));
    care.get("/api/studies/counts?from=2030-01-07&to=2032-01-07").await.invalid("to");
}

#[tokio::test]
async fn an_accession_number_is_given_once_across_nodes_and_a_keyed_repeat_makes_no_second_study() {
    let care = Hospital::start().await;
    let patient = care.patient("Asha", &phone(1)).await;
    let node = care.folder.another_node().await;
    let clients = [Client::clone(&care), care.via(&node)];
    let new = json!({"patientId": patient, "modality": "US", "description": "Liver"});
    let numbered = |accession: &str| json!({"patientId": patient, "modality": "US", "description": "Liver", "accession": accession});
    let replies =
        join_all((0..8).map(|turn| clients[turn % 2].post("/api/studies", numbered(["X-1", "x-1"][turn / 4])))).await;
    assert_eq!(replies.iter().filter(|it| it.status == 201).count(), 1);
    assert_eq!(replies.iter().filter(|it| it.json["code"] == "ACCESSION_TAKEN").count(), 7);
    let [one, other] = clients.map(|client| client.keyed("k"));
    assert_eq!(one.create("/api/studies", new.clone()).await, other.create("/api/studies", new).await);
    assert_eq!(care.all("/api/studies").await.len(), 2);
    care.post("/api/studies", numbered("longer than sixteen")).await.invalid("accession");
    let stranger = care.neighbour("other").await;
    assert_eq!(stranger.post("/api/studies", numbered("X-2")).await.refused(404, "NOT_FOUND")["field"], "patientId");
}
