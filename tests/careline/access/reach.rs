//! Every route again, called by a doctor who cares for nobody and by a member of another clinic.

use super::*;

#[tokio::test]
async fn a_doctor_gets_nothing_of_other_doctors_patients_from_any_route() {
    let care = hospital().await;
    let records = Records::make(&care).await;
    care.patch(&format!("/api/users/{}", records.ids["member"]), json!({"doctorId": care.doctor().await}))
        .await
        .ok(200);
    // Until it names a doctor, a ticket is for any in the department.
    care.post(&format!("/api/visits/{}/end", records.ids["visit"]), json!({})).await.ok(200);
    let stranger = care.signed_in("member@care.example", PASSWORD).await;
    let theirs =
        ["patient", "scanned", "study", "submission", "file", "report", "visit", "family"].map(|it| &records.ids[it]);
    let mut refused = 0;
    for route @ (name, roles, ..) in ROUTES.iter().filter(|it| it.1.contains("DOCTOR") && it.1 != ANYONE) {
        if name.contains("/auth/") || *name == "POST /api/access-grants" {
            continue;
        }
        let reply = records.send(&stranger, route).await;
        if reply.status >= 400 {
            refused += usize::from(reply.json["code"] == "REASON_REQUIRED");
            continue;
        }
        let marks = theirs.iter().map(|id| id.as_str()).chain(["+9198765", "Nair", "2.25.1"]);
        assert_eq!(
            Vec::from_iter(marks.filter(|it| reply.text.contains(it))),
            [""; 0],
            "{name} for {roles}: {}",
            reply.text
        );
    }
    assert!(refused > 25, "{refused}");
}

#[tokio::test]
async fn a_member_of_another_clinic_neither_sees_nor_changes_this_ones_records() {
    let care = hospital().await;
    let records = Records::make(&care).await;
    let (user, stranger) = care.staff("SUPERVISOR").await;
    care.patch(&format!("/api/users/{user}"), json!({"clinicIds": [care.clinic("UTC").await]})).await.ok(200);
    let ours = ["appointment", "visit", "ticket", "invoice", "payment", "series"].map(|it| &records.ids[it]);
    let mut requests = Vec::new();
    let mut refused = 0;
    for route @ (name, ..) in ROUTES.iter().filter(|it| it.1.contains("SUPERVISOR") && !it.0.contains("/auth/")) {
        let reply = records.send(&stranger, route).await;
        refused += usize::from(reply.json["code"] == "OTHER_CLINIC");
        assert_eq!(
            ours.iter().find(|id| reply.status < 400 && reply.text.contains(**id)),
            None,
            "{name}: {}",
            reply.text
        );
        requests.push(json!(reply.header("x-request-id")));
    }
    assert!(refused > 30, "{refused}");
    let mut written = care.folder.events().await;
    written.retain(|event| requests.contains(&event["metadata"]["$correlationId"]));
    let is_ours = |it: &&Value| {
        ["calendar-", "queue-", "invoice-", "closure-"].iter().any(|name| text(&it["stream"]).starts_with(name))
    };
    assert_eq!(written.iter().find(is_ours), None);
}
