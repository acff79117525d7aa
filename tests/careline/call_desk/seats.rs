use super::*;

#[tokio::test]
async fn a_login_takes_the_seat_and_is_logged_in_at_the_provider_without_waiting_for_it() {
    let desk = Desk::open().await;
    let ana = desk.hire("ana", "AGENT").await;
    desk.try_log_in("ana").await.refused(403, "NO_SEAT");
    let seat = desk.give_seat(&ana, "ana").await.ok(200);
    assert_has(&seat, json!({"ozonetelAgentId": "ana", "sipExtension": "x-ana", "takenBy": null}));

    desk.ozonetel.fail("", Fault::Down);
    let login = desk.try_log_in("ana").await.ok(200);
    let config = json!({"ozonetelAgentId": "ana", "sipExtension": "x-ana", "sipPassword": Ozonetel::password_of("ana"),
        "sipUri": "sip:x-ana@sip.care.example", "sipWsServer": "wss://sip.care.example", "campaignName": Ozonetel::CAMPAIGN});
    assert_eq!(login["agentConfig"], config);
    let agent = desk.bearing(&login["accessToken"]);
    assert_eq!(agent.read("/auth/me").await["agentConfig"], config);
    assert_eq!(desk.read("/auth/me").await["agentConfig"], Value::Null);
    let failing =
        async || Some(agent.read("/api/ozonetel/agent-state").await).filter(|it| it["pending"][0]["error"].is_string());
    assert_eq!(eventually("the failed login is shown", failing).await["state"], "UNKNOWN");

    desk.ozonetel.recover();
    desk.ozonetel.until("ana", Some("READY")).await;
    assert_has(&desk.ozonetel.requests("AgentAuthenticationV2")[0], json!({"action": "login", "phoneNumber": "x-ana"}));
    assert_eq!(desk.all("/api/seats").await[0]["takenBy"], ana);
    assert!(desk.care.folder.files_holding("", &[&Ozonetel::password_of("ana"), Ozonetel::KEY]).is_empty());
    assert!(!desk.get("/api/audit/export").await.text.contains(&Ozonetel::password_of("ana")));
}

#[tokio::test]
async fn a_seat_is_one_logins_until_logout_or_a_supervisors_release() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    let ben = desk.hire("ben", "AGENT").await;
    let (_, supervisor) = desk.care.staff("SUPERVISOR").await;
    desk.give_seat(&ben, "ana").await.ok(200);
    for name in ["ana", "ben"] {
        desk.try_log_in(name).await.refused(409, "SEAT_TAKEN");
    }
    desk.log_in("ben@care.example", "not the password").await.ok(401);

    ana.send("POST", "/auth/logout", "").await.ok(204);
    desk.ozonetel.until("ana", None).await;
    let second = desk.bearing(&desk.try_log_in("ben").await.ok(200)["accessToken"]);
    desk.ozonetel.until("ana", Some("READY")).await;

    let freed = supervisor.send("POST", &format!("/api/users/{}/seat/release", ana.id), "").await.ok(200);
    assert_eq!(freed["takenBy"], Value::Null);
    second.get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    desk.try_log_in("ana").await.ok(200);
    assert_eq!(desk.departures().await, ["LOGIN_ENDED", "RELEASED"]);
}

#[tokio::test]
async fn of_logins_that_race_across_nodes_one_wins() {
    let desk = Desk::open().await;
    desk.give_seat(&desk.hire("ana", "AGENT").await, "ana").await.ok(200);
    let node = desk.care.folder.another_node_with(LOOPBACK).await;
    let clients = [node.client(), desk.care.server.client(), node.client(), desk.care.server.client()];
    for _ in 0..3 {
        let mut replies =
            futures::future::join_all(clients.iter().map(|it| it.log_in("ana@care.example", PASSWORD))).await;
        replies.sort_by_key(|reply| reply.status);
        assert_eq!(Vec::from_iter(replies.iter().map(|reply| reply.status)), [200, 409, 409, 409]);
        desk.bearing(&replies[0].json["accessToken"]).send("POST", "/auth/logout", "").await.ok(204);
    }
    assert_eq!(desk.care.folder.count("SeatTaken").await, 3);
}

#[tokio::test]
async fn a_heartbeat_keeps_the_seat_for_an_hour() {
    let desk = Desk::open().await;
    let beat = desk.agent("ana").await.send("POST", "/auth/heartbeat", "").await.ok(200);
    let until: DateTime<Utc> = text(&beat["seatKeptUntil"]).parse().unwrap();
    assert!((minutes_ago(-55)..minutes_ago(-62)).contains(&until), "{until}");
    assert_eq!(desk.send("POST", "/auth/heartbeat", "").await.ok(200)["seatKeptUntil"], Value::Null);
}

#[tokio::test]
async fn a_seat_that_is_walked_away_from_is_freed_here_and_at_the_provider() {
    let mut desk = Desk::open_with(&["--allow-outbound", "127.0.0.1/32", "--seat-timeout", "15"]).await;
    let ana = desk.agent("ana").await;
    let beat = async || ana.send("POST", "/auth/heartbeat", "").await.ok(200)["seatKeptUntil"].clone();
    let first = beat().await;
    eventually("a heartbeat keeps it for longer", async || (beat().await != first).then_some(())).await;

    desk.care.restart().await;
    desk.ozonetel.until("ana", None).await;
    ana.via(&desk.care.server).send("POST", "/auth/heartbeat", "").await.refused(401, "UNAUTHENTICATED");
    desk.try_log_in("ana").await.ok(200);
    assert_eq!(desk.departures().await[0], "TIMED_OUT");
}

#[tokio::test]
async fn whoever_loses_their_seat_role_or_membership_is_logged_out_at_the_provider() {
    let desk = Desk::open().await;
    for (name, method, path, body) in [
        ("ana", "DELETE", "/seat", ""),
        ("ben", "PATCH", "", r#"{"role": "RECEPTION"}"#),
        ("chitra", "DELETE", "", ""),
        ("dev", "PUT", "/seat", r#"{"ozonetelAgentId": "other", "sipExtension": "9", "sipPassword": "p"}"#),
    ] {
        let agent = desk.agent(name).await;
        assert!(desk.send(method, &format!("/api/users/{}{path}", agent.id), body).await.status < 300);
        desk.ozonetel.until(name, None).await;
        agent.dial(&phone(1)).await.refused(401, "UNAUTHENTICATED");
    }
    assert_eq!(desk.departures().await, ["REASSIGNED", "REASSIGNED", "LOGIN_ENDED", "REASSIGNED"]);
}

#[tokio::test]
async fn a_logout_that_was_held_up_never_lands_on_the_next_agent() {
    let desk = Desk::open().await;
    let ana = desk.agent("ana").await;
    desk.ozonetel.fail("", Fault::Down);
    ana.send("POST", "/auth/logout", "").await.ok(204);
    desk.ozonetel.asked("AgentAuthenticationV2", 2).await;
    let again = desk.bearing(&desk.try_log_in("ana").await.ok(200)["accessToken"]);
    desk.ozonetel.asked("AgentAuthenticationV2", 3).await;

    desk.ozonetel.recover();
    let settled = async || Some(again.read("/api/ozonetel/agent-state").await).filter(|it| it["pending"] == json!([]));
    eventually("nothing is pending", settled).await;
    assert_eq!(desk.ozonetel.requests("AgentAuthenticationV2").last().unwrap()["action"], "login");
    assert_eq!(desk.ozonetel.state_of("ana"), Some("READY"));
}

#[tokio::test]
async fn a_seat_is_checked_and_keeps_its_password_when_edited() {
    let desk = Desk::open().await;
    let ana = desk.hire("ana", "AGENT").await;
    let ben = desk.hire("ben", "SUPERVISOR").await;
    let put = async |user: &str, seat| desk.put(&format!("/api/users/{user}/seat"), seat).await;
    put(&ana, json!({"ozonetelAgentId": "ana", "sipExtension": "1"})).await.invalid("sipPassword");
    put(&ana, json!({"ozonetelAgentId": "ana", "sipExtension": "1@x", "sipPassword": "p"}))
        .await
        .invalid("sipExtension");
    desk.give_seat(&desk.hire("uma", "AUDITOR").await, "uma").await.refused(409, "TAKES_NO_CALLS");
    desk.give_seat(&ana, "ana").await.ok(200);
    let same_extension = json!({"ozonetelAgentId": "ben", "sipExtension": "x-ana", "sipPassword": "p"});
    put(&ben, same_extension).await.refused(409, "EXTENSION_TAKEN");

    put(&ana, json!({"ozonetelAgentId": "ana", "sipExtension": "7", "campaignName": "Night"})).await.ok(200);
    let config = &desk.try_log_in("ana").await.ok(200)["agentConfig"];
    assert_has(
        config,
        json!({"sipExtension": "7", "campaignName": "Night", "sipPassword": Ozonetel::password_of("ana")}),
    );

    // A supervisor whose seat is taken can still get in to release it. An agent cannot get round it.
    desk.give_seat(&ben, "ana").await.ok(200);
    let unseated = |name| json!({"email": format!("{name}@care.example"), "password": PASSWORD, "withoutSeat": true});
    assert_eq!(desk.post("/auth/login", unseated("ben")).await.ok(200)["agentConfig"], Value::Null);
    assert!(desk.post("/auth/login", unseated("ana")).await.status >= 400);
}
