use crate::support::*;

async fn address_of(care: &Client) -> String {
    format!("/api/platform/hospitals/{}", id_of(&care.read("/api/config/hospital").await))
}

#[tokio::test]
async fn a_hospital_registers_is_rejected_registers_again_and_is_admitted() {
    let care = Hospital::start().await;
    let operator = care.operator().await;
    let public = care.server.client();
    public.post("/api/registrations", registration("new")).await.refused(403, "REGISTRATION_CLOSED");
    operator.put("/api/platform/settings", json!({"selfRegistration": true})).await.ok(200);
    let mut first = registration("new");
    first["name"] = json!("Turned Down");
    let hospital = format!("/api/platform/hospitals/{}", public.create("/api/registrations", first).await);
    for slug in ["new", "care"] {
        public.post("/api/registrations", registration(slug)).await.refused(409, "SLUG_TAKEN");
    }
    let pending = operator.all("/api/platform/hospitals?status=PENDING").await;
    assert_eq!(pluck(&pending, "applicantEmail"), ["admin@new.example"]);
    public.get("/api/config/theme?tenant=new").await.refused(404, "NOT_FOUND");

    let act = async |action, body| operator.post(&format!("{hospital}/{action}"), body).await;
    act("suspend", json!({})).await.refused(409, "WRONG_STATUS");
    act("reject", json!({})).await.invalid("reason");
    assert_has(
        &act("reject", json!({"reason": "No licence"})).await.ok(200),
        json!({"status": "REJECTED", "reason": "No licence"}),
    );
    public.create("/api/registrations", registration("new")).await;

    let token = token_in(text(&act("activate", json!({})).await.ok(200)["invitation"]["link"]));
    let admin = public.bearing(&public.accept(&token, json!({"password": PASSWORD})).await.ok(200)["accessToken"]);
    assert_eq!(admin.read("/api/config/theme").await["version"], 1);
    let before = admin.all("/api/audit/events?type=HospitalApplied").await;
    assert_eq!(before.len(), 2);
    assert!(!json!(before).to_string().contains("127.0.0.1"));
    let trail = admin.get("/api/audit/export").await.text;
    assert!(trail.contains("HospitalRejected") && !trail.contains("Turned Down") && !trail.contains("No licence"));
    assert_ne!(operator.read(&hospital).await["createdAt"], pending[0]["createdAt"]);
    assert_eq!(admin.read("/api/config/setup-state").await["steps"]["team"]["completed"], false);
    act("invitations", json!({"email": "operator@platform.example", "name": "O"})).await.refused(409, "HAS_AN_ADMIN");
}

#[tokio::test]
async fn a_suspension_stops_logins_keys_webhooks_and_the_widget_and_loses_nothing() {
    let care = Hospital::reaching_loopback().await;
    let operator = care.operator().await;
    let hospital = address_of(&care).await;
    let receiver = Receiver::start().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let (_, key) = care.api_key(false).await;
    let (_, invitation) = care.invite("i@care.example", "AGENT").await;
    let login = care.log_in("admin@care.example", PASSWORD).await.ok(200);
    let client = care.post("/api/oauth-clients", json!({"name": "CRM", "scopes": ["events:read"]})).await.ok(201);
    let grant = format!(
        "grant_type=client_credentials&client_id={}&client_secret={}",
        text(&client["clientId"]),
        text(&client["clientSecret"])
    );
    care.put("/api/config/widget", json!({"enabled": true})).await.ok(200);
    care.create("/api/webhooks", json!({"url": receiver.url, "types": ["HospitalSuspended"]})).await;
    let mut stream = key.follow("?after=now&types=LeadCreated").await;

    operator.post(&format!("{hospital}/suspend"), json!({"reason": "Unpaid"})).await.ok(200);
    for reply in [
        care.get("/api/leads").await,
        care.log_in("admin@care.example", PASSWORD).await,
        care.post("/auth/refresh", json!({"refreshToken": login["refreshToken"]})).await,
        care.accept(&invitation, json!({"password": PASSWORD})).await,
        key.get("/api/events").await,
        care.server.client().send("POST", "/oauth/token", grant).await,
    ] {
        reply.refused(403, "HOSPITAL_NOT_ACTIVE");
    }
    care.log_in("admin@care.example", "a guess").await.refused(401, "WRONG_CREDENTIALS");
    care.get("/api/widget/care").await.refused(404, "NOT_FOUND");
    assert_eq!(stream.next().await, None);
    care.read("/api/config/theme?tenant=care").await;
    operator.post(&format!("{hospital}/deactivate"), json!({})).await.ok(200);
    care.get("/api/config/theme?tenant=care").await.refused(404, "NOT_FOUND");
    assert!(receiver.requests().is_empty());

    operator.post(&format!("{hospital}/activate"), json!({})).await.ok(200);
    assert_eq!(care.read(&format!("/api/leads/{lead}")).await["firstName"], "Asha");
    assert_eq!(receiver.after(1).await[0].event["type"], "HospitalSuspended");
    assert_eq!(care.all("/api/audit/events?type=HospitalSuspended").await[0]["actor"]["role"], "OPERATOR");
}

#[tokio::test]
async fn clinicians_wait_for_the_operator_where_that_is_required() {
    let care = Hospital::start().await;
    let operator = care.operator().await;
    let hospital = address_of(&care).await;
    let (id, doctor) = care.staff("DOCTOR").await;
    operator.patch(&hospital, json!({"verifyClinicians": true})).await.ok(200);
    doctor.get("/api/patients").await.refused(403, "NOT_VERIFIED");
    care.log_in("doctor@care.example", PASSWORD).await.refused(403, "NOT_VERIFIED");
    let (_, token) = care.invite("t@care.example", "TECHNICIAN").await;
    care.accept(&token, json!({"password": PASSWORD})).await.ok(202);
    assert_eq!(pluck(&operator.all(&format!("{hospital}/clinicians")).await, "role"), ["DOCTOR", "TECHNICIAN"]);

    operator
        .put(&format!("{hospital}/clinicians/{id}"), json!({"verified": true, "note": "Licence seen"}))
        .await
        .ok(200);
    doctor.read("/api/patients").await;
    care.patch(&format!("/api/users/{id}"), json!({"role": "TECHNICIAN"})).await.ok(200);
    doctor.get("/api/patients").await.refused(403, "NOT_VERIFIED");
}

#[tokio::test]
async fn an_operator_is_made_and_removed_at_the_command_line_with_a_password_that_no_admin_knows() {
    let care = Hospital::start().await;
    care.staff("AGENT").await;
    let run = |action| care.folder.careline(&["operator", action, "--email", "agent@care.example"]);
    let printed = stdout_of(&mut run("add"));
    let password = printed.lines().find_map(|line| line.strip_prefix("Password: ")).unwrap();
    assert!(stderr_of(&mut run("add")).contains("already"));
    let nowhere = Folder::one_machine();
    stderr_of(&mut nowhere.careline(&["operator", "add", "--email", "agent@care.example"]));
    assert!(!nowhere.path("data").exists());

    let log_in = async |password| {
        care.post("/auth/login", json!({"email": "agent@care.example", "password": password, "hospital": "_platform"}))
            .await
    };
    log_in(PASSWORD).await.refused(401, "WRONG_CREDENTIALS");
    let operator = care.bearing(&log_in(password).await.ok(200)["accessToken"]);
    assert_eq!(pluck(&operator.all("/api/platform/hospitals").await, "slug"), ["care"]);
    stdout_of(&mut run("remove"));
    eventually("it ends", async || (operator.get("/auth/me").await.status == 401).then_some(())).await;
    care.signed_in("agent@care.example", password).await;
}

#[tokio::test]
async fn onboarding_invites_an_admin_who_has_an_account() {
    let care = Hospital::start().await;
    let flags = "onboard --slug other --name Other --time-zone UTC --region GB --admin-email admin@care.example";
    let printed = stdout_of(&mut care.folder.careline(&Vec::from_iter(flags.split(' '))));
    assert!(printed.starts_with("To: admin@care.example\n") && !printed.contains("Password"), "{printed}");
    let login =
        care.accept(&token_in(&printed), json!({"password": PASSWORD, "newPassword": "long enough"})).await.ok(200);
    assert_eq!(pluck(login["hospitals"].as_array().unwrap(), "slug"), ["care", "other"]);
}
