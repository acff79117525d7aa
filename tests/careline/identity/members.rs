use crate::support::*;

#[tokio::test]
async fn a_new_role_and_a_removal_bite_at_once_here_and_soon_elsewhere() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let (id, auditor) = care.staff("AUDITOR").await;
    let user = format!("/api/users/{id}");
    let elsewhere = auditor.via(&second);
    let mut stream = elsewhere.follow("?after=now&types=LeadCreated").await;

    assert_has(
        &care.patch(&user, json!({"role": "MARKETING", "name": "Sam"})).await.ok(200),
        json!({"role": "MARKETING", "name": "Sam"}),
    );
    auditor.get("/api/patients").await.refused(403, "FORBIDDEN");
    assert_eq!(stream.next().await, None);
    elsewhere.read("/api/leads").await;

    care.delete(&user).await.ok(204);
    auditor.get("/api/leads").await.refused(401, "UNAUTHENTICATED");
    eventually("the other node refuses", async || (elsewhere.get("/api/leads").await.status == 401).then_some(()))
        .await;
    care.log_in("auditor@care.example", PASSWORD).await.refused(401, "WRONG_CREDENTIALS");
    assert_eq!((care.all("/api/users").await.len(), care.all("/api/users?includeRemoved=true").await.len()), (1, 2));

    let (_, token) = care.invite("auditor@care.example", "AGENT").await;
    assert_eq!(id_of(&care.accept(&token, json!({"password": PASSWORD})).await.ok(200)["user"]), id);
    auditor.get("/api/leads").await.refused(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn two_admins_who_remove_each_other_on_two_nodes_leave_one() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let first = format!("/api/users/{}", id_of(&care.read("/auth/me").await["user"]));
    care.delete(&first).await.refused(409, "LAST_ADMIN");
    care.patch(&first, json!({"role": "AGENT"})).await.refused(409, "LAST_ADMIN");

    let other = json!({"email": "other@care.example", "name": "O", "role": "ADMIN", "password": PASSWORD});
    let other = format!("/api/users/{}", care.create("/api/users", other).await);
    let rival = second.client().signed_in("other@care.example", PASSWORD).await;
    let (a, b) = tokio::join!(care.delete(&other), rival.delete(&first));
    assert!((a.status == 204) != (b.status == 204), "{a:?} {b:?}");
    assert_eq!(care.folder.count("MemberRemoved").await, 1);
}

#[tokio::test]
async fn no_admin_can_make_an_operator() {
    let care = Hospital::start().await;
    let (id, _) = care.staff("AGENT").await;
    care.patch(&format!("/api/users/{id}"), json!({"role": "OPERATOR"})).await.invalid("role");
    let mut new = json!({"email": "o@care.example", "name": "O", "role": "OPERATOR"});
    care.post("/api/invitations", new.clone()).await.invalid("role");
    new["password"] = PASSWORD.into();
    care.post("/api/users", new).await.invalid("role");
}

#[tokio::test]
async fn marketing_learns_no_patients_name_from_a_preview() {
    let care = Hospital::start().await;
    care.patient("Sekrit", &phone(1)).await;
    let preview = format!("/api/campaigns/{}/imports/preview", care.campaign().await);
    assert!(care.send("POST", &preview, lead_file([1])).await.text.contains("Sekrit"));
    let row = &care.staff("MARKETING").await.1.send("POST", &preview, lead_file([1])).await.ok(200)["items"][0];
    assert_has(row, json!({"status": "EXISTING_PATIENT", "patientName": null, "patientId": null}));
}
