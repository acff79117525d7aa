use crate::support::*;

#[tokio::test]
async fn a_login_names_the_user_and_a_logout_ends_it_on_every_server() {
    let mut care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let login = care
        .server
        .client()
        .post("/auth/login", json!({"email": " Admin@Care.example", "password": PASSWORD}))
        .await
        .ok(200);
    assert_has(&login["user"], json!({"email": "admin@care.example", "role": "ADMIN"}));
    assert_has(&login["hospital"], json!({"slug": "care", "region": "IN", "timeZone": "Asia/Kolkata"}));

    let session = second.client().with("authorization", &format!("bearer {}", login["accessToken"].as_str().unwrap()));
    session.via(&care.server).read("/auth/me").await;
    session.post("/auth/logout", json!({})).await.ok(204);
    session.get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    let elsewhere = session.via(&care.server);
    eventually("the other server refuses too", async || (elsewhere.get("/auth/me").await.status == 401).then_some(()))
        .await;

    care.restart().await;
    session.via(&care.server).get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    care.read("/auth/me").await;
}

#[tokio::test]
async fn a_wrong_password_and_an_unknown_address_get_the_same_answer() {
    let care = Hospital::start().await;
    let attempt = async |email, password| {
        let reply = care.server.client().post("/auth/login", json!({"email": email, "password": password})).await;
        reply.refused(401, "WRONG_CREDENTIALS")
    };
    assert_eq!(attempt("admin@care.example", "").await, attempt("nobody@care.example", PASSWORD).await);
}

#[tokio::test]
async fn a_token_that_is_made_up_or_points_at_another_hospital_is_refused() {
    let care = Hospital::start().await;
    let theirs = id_of(&care.neighbour("other").await.read("/auth/me").await["hospital"]).replace('-', "");
    let login = care.post("/auth/login", json!({"email": "admin@care.example", "password": PASSWORD})).await.ok(200);
    let secret = login["accessToken"].as_str().unwrap().rsplit('_').next().unwrap();

    for header in
        ["Bearer".into(), "Bearer x".into(), "Basic eDp5".into(), format!("Bearer careline_{theirs}_{secret}")]
    {
        let reply = care.with("authorization", &header).get("/api/leads").await;
        assert_eq!(reply.header("www-authenticate"), "Bearer");
        reply.refused(401, "UNAUTHENTICATED");
    }
}

#[tokio::test]
async fn an_address_has_one_account_and_a_password_has_a_least_length() {
    let care = Hospital::start().await;
    let user = |email, password| json!({"email": email, "name": "Sam", "role": "AGENT", "password": password});
    care.post("/api/users", user("sam@care.example", "short")).await.invalid("password");
    care.post("/api/users", user("sam", PASSWORD)).await.invalid("email");
    let made = care.post("/api/users", user("sam@care.example", PASSWORD)).await;
    assert!(!made.text.contains("password") && !made.text.contains("argon"));
    assert_has(&made.ok(201), json!({"email": "sam@care.example", "name": "Sam", "role": "AGENT"}));

    let stranger = care.neighbour("other").await;
    stranger.post("/api/users", user("SAM@care.example", "a takeover attempt")).await.refused(409, "EMAIL_TAKEN");
    care.signed_in("sam@care.example", PASSWORD).await;
    assert_eq!(care.all("/api/users").await.len(), 2);
}

#[tokio::test]
async fn a_logout_is_never_answered_from_an_earlier_one() {
    let care = Hospital::start().await;
    for _ in 0..2 {
        let session = care.signed_in("admin@care.example", PASSWORD).await.keyed("the same key");
        session.post("/auth/logout", json!({})).await.ok(204);
        session.get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    }
}
