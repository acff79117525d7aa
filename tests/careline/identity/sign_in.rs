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
    let secret = text(&login["accessToken"]).splitn(3, '_').last().unwrap();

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

async fn refresh(client: &Client, login: &Value) -> Reply {
    client.post("/auth/refresh", json!({"refreshToken": login["refreshToken"]})).await
}

#[tokio::test]
async fn an_access_token_runs_out_and_its_refresh_token_gives_the_next() {
    let care = Hospital::start().await;
    let brief = care.folder.another_node_with(&["--access-token-lifetime", "1"]).await;
    let login = brief.client().log_in("admin@care.example", PASSWORD).await.ok(200);
    let session = care.bearing(&login["accessToken"]);
    eventually("it runs out", async || (session.get("/auth/me").await.status == 401).then_some(())).await;

    care.bearing(&login["refreshToken"]).get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    let next = refresh(&care, &login).await.ok(200);
    care.bearing(&next["accessToken"]).read("/auth/me").await;
    refresh(&care, &json!({"refreshToken": next["accessToken"]})).await.refused(401, "UNAUTHENTICATED");
}

#[tokio::test]
async fn a_refresh_token_that_comes_twice_ends_the_login_and_a_made_up_one_does_not() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let first = care.log_in("admin@care.example", PASSWORD).await.ok(200);
    let made_up = json!({"refreshToken": text(&first["refreshToken"]).replace("_0_", "_7_")});
    refresh(&care, &made_up).await.refused(401, "UNAUTHENTICATED");
    let next = refresh(&second.client(), &first).await.ok(200);

    refresh(&care, &first).await.refused(401, "UNAUTHENTICATED");
    care.bearing(&next["accessToken"]).get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    refresh(&second.client(), &next).await.refused(401, "UNAUTHENTICATED");
    assert_eq!(care.all("/api/audit/events?type=RefreshTokenReused").await.len(), 1);
}

#[tokio::test]
async fn of_refreshes_that_race_across_nodes_no_two_win() {
    let care = Hospital::start().await;
    let second = care.folder.another_node().await;
    let login = care.log_in("admin@care.example", PASSWORD).await.ok(200);
    let clients = [care.server.client(), second.client()];
    let replies = futures::future::join_all(clients.iter().cycle().take(8).map(|client| refresh(client, &login))).await;
    assert!(replies.iter().filter(|reply| reply.status == 401).count() >= 7);
    assert_eq!((care.folder.count("LoginRefreshed").await, care.folder.count("RefreshTokenReused").await), (1, 1));
}
