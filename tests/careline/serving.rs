use crate::support::*;

const PORTAL: &str = "https://portal.care.example";

#[tokio::test]
async fn every_reply_has_the_security_headers() {
    let care = Hospital::start_with(Folder::new(), &["--public-url", "https://careline.example/"]).await;
    for path in ["/api/leads", "/docs", "/invitation", "/nowhere", "/metrics"] {
        let reply = care.get(path).await;
        let names = ["x-content-type-options", "x-frame-options", "referrer-policy", "strict-transport-security"];
        assert_eq!(names.map(|name| reply.header(name)), ["nosniff", "DENY", "no-referrer", "max-age=31536000"]);
        assert!(reply.header("content-security-policy").starts_with("default-src 'none'"), "{path}");
    }
    let invitation = json!({"email": "i@care.example", "name": "I", "role": "AGENT"});
    let sent = care.with("host", "evil.example").post("/api/invitations", invitation).await.ok(201);
    assert!(text(&sent["link"]).starts_with("https://careline.example/invitation?token="));
}

#[tokio::test]
async fn only_listed_sites_can_read_replies() {
    let care = Hospital::start_with(Folder::new(), &["--allow-origin", PORTAL]).await;
    let asking = care.with("origin", PORTAL).with("access-control-request-method", "PATCH");
    let preflight =
        asking.with("access-control-request-headers", "authorization").send("OPTIONS", "/api/leads/1", "").await;
    assert_eq!((preflight.status, preflight.header("access-control-allow-headers")), (200, "authorization"));

    let refused = care.server.client().with("origin", PORTAL).get("/api/leads").await;
    assert_eq!((refused.status, refused.header("access-control-allow-origin")), (401, PORTAL));
    assert!(refused.header("access-control-expose-headers").contains("careline-position"));
    let elsewhere = care.with("origin", "https://evil.example").get("/api/leads").await;
    assert!(!elsewhere.headers.contains_key("access-control-allow-origin"));
}

#[tokio::test]
async fn an_address_past_its_rate_is_refused_and_health_checks_are_not() {
    let care = Hospital::start_with(Folder::new(), &["--rate-limit", "3", "--trusted-proxy", "127.0.0.0/8"]).await;
    let eager = care.with("x-forwarded-for", "192.0.2.1");
    let refused =
        eventually("it is refused", async || Some(eager.get("/api/leads").await).filter(|it| it.status != 200)).await;
    assert!((1..=20).contains(&refused.header("retry-after").parse::<u32>().unwrap()));
    refused.refused(429, "TOO_MANY_REQUESTS");
    eager.read("/health/ready").await;
    care.read("/api/leads").await;
}

#[tokio::test]
async fn a_body_may_be_nested_32_deep_and_brackets_in_text_do_not_count() {
    let care = Hospital::start().await;
    let nested = |depth| format!(r#"{{"brand": {}{}}}"#, "[".repeat(depth), "]".repeat(depth));
    care.send("PUT", "/api/config/theme", nested(31)).await.invalid("brand");
    for depth in [32, 400_000] {
        let problem = care.send("PUT", "/api/config/theme", nested(depth)).await.refused(400, "UNREADABLE");
        assert_eq!(problem["detail"], "The body is nested more than 32 levels deep.");
    }
    care.create("/api/leads", json!({"phone": phone(1), "notes": format!("\\\"{}", "[".repeat(99))})).await;
}

#[tokio::test]
async fn a_read_only_server_lets_people_in_and_changes_no_account() {
    let care = Hospital::start().await;
    let (_, token) = care.invite("i@care.example", "AGENT").await;
    let reader = care.folder.another_node_with(&["--read-only"]).await;
    let login = reader.client().log_in("admin@care.example", PASSWORD).await.ok(200);
    reader.client().post("/auth/refresh", json!({"refreshToken": login["refreshToken"]})).await.ok(200);
    reader.client().accept(&token, json!({"password": PASSWORD})).await.refused(403, "READ_ONLY");
    let change = json!({"currentPassword": PASSWORD, "newPassword": "long enough"});
    care.via(&reader).post("/auth/password/change", change).await.refused(403, "READ_ONLY");
}

#[test]
fn unusable_flags_stop_the_start_and_repeat_no_password() {
    let folder = Folder::one_machine();
    for (flags, complaint) in [
        ("--smtp-url smtp://u:s3cret@mail.example --mail-from a@care.example", "would travel in the clear"),
        ("--smtp-url u:s3cret@mail --mail-from a@care.example", "the SMTP URL must be"),
        ("--smtp-url smtps://u:s3cret@mail.example", "--mail-from"),
        ("--tls-cert missing.pem --tls-key missing.key", "missing.pem"),
        ("--allow-origin https://*.care.example", "one site's origin"),
        ("--public-url https://care.example/careline", "no path"),
    ] {
        let stderr = stderr_of(folder.careline(&["serve", "--listen", "127.0.0.1:0"]).args(flags.split(' ')));
        assert!(stderr.contains(complaint) && !stderr.contains("s3cret"), "{stderr}");
    }
}

#[tokio::test]
#[cfg(target_os = "linux")]
async fn it_serves_on_when_its_log_lines_cannot_be_written() {
    let folder = Folder::new();
    let full = std::fs::File::create("/dev/full").unwrap();
    folder.onboard("care");
    let server = folder.serve_logging_to(full, &[]).await;
    server.client().signed_in("admin@care.example", PASSWORD).await.lead("Asha", &phone(1)).await;
}

#[test]
fn plain_http_beyond_loopback_is_refused_before_anything_is_made() {
    let folder = Folder::one_machine();
    let complaint = stderr_of(&mut folder.careline(&["serve", "--listen", "0.0.0.0:0"]));
    for way_out in ["--tls-cert", "--trusted-proxy", "--allow-plain-http"] {
        assert!(complaint.contains(way_out), "{complaint}");
    }
    assert!(!folder.path("data").exists());
}
