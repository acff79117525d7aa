use crate::support::*;

const OTHER: &str = "another made-up password";

#[tokio::test]
async fn with_no_mail_the_admin_is_shown_a_link_that_works_once() {
    let care = Hospital::start().await;
    let (id, token) = care.invite("Ira@care.example", "RECEPTION").await;
    let open = care.read(&format!("/auth/invitations/{token}")).await;
    assert_has(&open, json!({"hospitalName": "The care hospital", "role": "RECEPTION", "hasAccount": false}));
    care.accept(&token, json!({"password": "short"})).await.invalid("password");

    let login = care.accept(&token, json!({"password": PASSWORD})).await.ok(200);
    assert_has(&login["user"], json!({"name": "Ira Invited", "role": "RECEPTION"}));
    care.accept(&token, json!({"password": PASSWORD})).await.refused(410, "LINK_EXPIRED");
    care.signed_in("ira@care.example", PASSWORD).await.patient("Asha", &phone(1)).await;

    let accepted = json!({"status": "ACCEPTED", "userId": login["user"]["id"], "mail": null});
    assert_has(&care.read(&format!("/api/invitations/{id}")).await, accepted);
    let again = json!({"email": "IRA@care.example", "name": "I", "role": "ADMIN"});
    care.post("/api/invitations", again).await.refused(409, "ALREADY_A_MEMBER");
    assert!(care.folder.files_holding("", &[token.rsplit('_').next().unwrap()]).is_empty());
}

#[tokio::test]
async fn a_link_is_dead_once_declined_revoked_replaced_or_expired() {
    let care = Hospital::start().await;
    let (_, declined) = care.invite("a@care.example", "AGENT").await;
    care.post(&format!("/auth/invitations/{declined}/decline"), json!({})).await.ok(204);
    let (_, replaced) = care.invite("b@care.example", "AGENT").await;
    let (id, revoked) = care.invite("b@care.example", "AGENT").await;
    care.delete(&format!("/api/invitations/{id}")).await.ok(204);

    let brief = async || {
        let soon = careline_eventlog::now() + chrono::TimeDelta::seconds(2);
        let reply = care
            .post(
                "/api/invitations",
                json!({"email": "c@care.example", "name": "C", "role": "AGENT", "expiresAt": soon}),
            )
            .await;
        reply.json["link"].as_str().map(token_in)
    };
    let expired = eventually("a brief one is made", brief).await;
    eventually("it expires", async || care.all("/api/invitations?status=EXPIRED").await.pop()).await;

    for token in [declined, replaced, revoked, expired] {
        care.accept(&token, json!({"password": PASSWORD})).await.refused(410, "LINK_EXPIRED");
    }
    assert_eq!(pluck(&care.all("/api/invitations").await, "status"), ["EXPIRED", "REVOKED", "REVOKED", "DECLINED"]);
}

#[tokio::test]
async fn one_account_works_in_two_hospitals_and_neither_admin_can_take_it_over() {
    let care = Hospital::start().await;
    let other = care.neighbour("other").await;
    let (id, agent) = care.staff("AGENT").await;
    let reset = format!("/api/users/{id}/password-reset");
    let kept = token_in(text(&care.post(&reset, json!({})).await.ok(200)["link"]));

    // The inviting admin holds the link, and the first one knows the password.
    let (_, token) = other.invite("agent@care.example", "SUPERVISOR").await;
    other
        .accept(&token, json!({"password": "a takeover", "newPassword": OTHER}))
        .await
        .refused(401, "WRONG_CREDENTIALS");
    agent.accept(&token, json!({"password": PASSWORD})).await.refused(409, "NEW_PASSWORD_REQUIRED");
    agent.accept(&token, json!({"password": PASSWORD, "newPassword": PASSWORD})).await.invalid("newPassword");
    let login = agent.accept(&token, json!({"password": PASSWORD, "newPassword": OTHER})).await.ok(200);
    assert_eq!(pluck(login["hospitals"].as_array().unwrap(), "role"), ["AGENT", "SUPERVISOR"]);

    agent.get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    care.post("/auth/password/reset", json!({"token": kept, "password": "a takeover"}))
        .await
        .refused(410, "LINK_EXPIRED");
    for admin in [&*care, &other] {
        admin.post(&reset, json!({})).await.refused(403, "SHARED_ACCOUNT");
    }

    let there = care.bearing(&login["accessToken"]);
    let campaign = there.campaign().await;
    let switched = there.post("/auth/switch", json!({"hospital": "care"})).await.ok(200);
    there.get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    let here = care.bearing(&switched["accessToken"]);
    here.get(&format!("/api/campaigns/{campaign}")).await.refused(404, "NOT_FOUND");
    here.post("/api/campaigns", json!({})).await.refused(403, "FORBIDDEN");

    other.delete(&format!("/api/users/{id}")).await.ok(204);
    here.post("/auth/switch", json!({"hospital": "other"})).await.refused(403, "NOT_A_MEMBER");
    here.post("/auth/switch", json!({"hospital": "_platform"})).await.refused(403, "NOT_A_MEMBER");
    assert_eq!(here.read("/auth/me").await["user"]["name"], "Sam Staff");
}

#[tokio::test]
async fn the_page_shows_names_as_text_and_takes_the_answer() {
    let care = Hospital::start().await;
    care.patch("/api/config/hospital", json!({"name": "<script>Care"})).await.ok(200);
    let (_, token) = care.invite("ira@care.example", "AGENT").await;
    let page = care.get(&format!("/invitation?token={token}")).await;
    assert!(page.text.contains("script&#62;Care") && !page.text.contains("<script"), "{}", page.text);

    let send = async |repeated| {
        care.send("POST", "/invitation", format!("token={token}&password=long+enough&repeated={repeated}")).await
    };
    let mistyped = send("long+enuff").await;
    assert!(mistyped.status == 422 && mistyped.text.contains("differ") && mistyped.text.contains("<form"));
    assert!(send("long+enough").await.text.contains("You have joined"));
    care.signed_in("ira@care.example", "long enough").await;
    assert_eq!(send("long+enough").await.status, 410);
}

#[tokio::test]
async fn an_address_that_only_looks_like_another_is_not_its_account() {
    let care = Hospital::start().await;
    let (_, token) = care.invite("kiran@care.example", "AGENT").await;
    care.accept(&token, json!({"password": PASSWORD})).await.ok(200);
    let with_kelvin_sign = "\u{212A}iran@care.example";
    care.log_in(with_kelvin_sign, PASSWORD).await.refused(401, "WRONG_CREDENTIALS");
    let (_, token) = care.invite(with_kelvin_sign, "AGENT").await;
    assert_eq!(care.read(&format!("/auth/invitations/{token}")).await["hasAccount"], false);
}

#[tokio::test]
async fn accepting_twice_at_once_never_calls_the_password_wrong() {
    let care = Hospital::start().await;
    let anybody = care.server.client();
    let (_, token) = care.invite("ira@care.example", "AGENT").await;
    let clicks = futures::future::join_all((0..4).map(|_| anybody.accept(&token, json!({"password": PASSWORD})))).await;
    let statuses = Vec::from_iter(clicks.iter().map(|reply| reply.status));
    assert!(statuses.contains(&200) && statuses.iter().all(|it| [200, 410].contains(it)), "{statuses:?}");
    assert_eq!(care.folder.count("InvitationAccepted").await, 1);
}
