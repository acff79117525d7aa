use crate::support::*;

const NEW: &str = "another made-up password";

#[tokio::test]
async fn a_change_needs_the_old_password_and_ends_every_other_login() {
    let care = Hospital::start().await;
    let other = care.log_in("admin@care.example", PASSWORD).await.ok(200);
    let change =
        async |old| care.post("/auth/password/change", json!({"currentPassword": old, "newPassword": NEW})).await;
    change("a guess").await.invalid("currentPassword");
    care.bearing(&change(PASSWORD).await.ok(200)["accessToken"]).read("/auth/me").await;

    care.bearing(&other["accessToken"]).get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    care.post("/auth/refresh", json!({"refreshToken": other["refreshToken"]})).await.refused(401, "UNAUTHENTICATED");
    care.log_in("admin@care.example", PASSWORD).await.refused(401, "WRONG_CREDENTIALS");
    care.signed_in("admin@care.example", NEW).await;
}

#[tokio::test]
async fn an_admins_reset_link_works_once_and_is_in_the_trail() {
    let care = Hospital::start().await;
    let (id, agent) = care.staff("AGENT").await;
    let token = token_in(text(&care.post(&format!("/api/users/{id}/password-reset"), json!({})).await.ok(200)["link"]));
    assert!(care.get(&format!("/reset-password?token={token}")).await.text.contains("agent@care.example"));
    agent.read("/auth/me").await;

    let form = format!("token={token}&password=long+enough&repeated=long+enough");
    care.send("POST", "/reset-password", form).await.ok(200);
    care.post("/auth/password/reset", json!({"token": token, "password": NEW})).await.refused(410, "LINK_EXPIRED");
    agent.get("/auth/me").await.refused(401, "UNAUTHENTICATED");
    care.signed_in("agent@care.example", "long enough").await;
    let trail = care.all("/api/audit/events?type=PasswordResetIssued").await;
    assert_has(&trail[0]["data"], json!({"userId": id, "byHand": true}));
}

#[tokio::test]
async fn the_operator_resets_any_account_from_the_command_line() {
    let care = Hospital::start().await;
    let reset =
        |email| care.folder.careline(&["reset-password", "--email", email, "--public-url", "https://careline.example"]);
    assert!(stderr_of(&mut reset("nobody@care.example")).contains("no such account"));
    let printed = stdout_of(&mut reset("admin@care.example"));
    assert!(printed.contains("https://careline.example/reset-password?token="), "{printed}");
    care.post("/auth/password/reset", json!({"token": token_in(&printed), "password": NEW})).await.ok(204);
    care.signed_in("admin@care.example", NEW).await;
}

#[tokio::test]
async fn a_link_that_an_admin_was_shown_dies_when_they_are_one_no_longer() {
    let care = Hospital::start().await;
    let first = id_of(&care.read("/auth/me").await["user"]);
    let (id, second) = care.staff("AGENT").await;
    let make = async |role| care.patch(&format!("/api/users/{id}"), json!({"role": role})).await.ok(200);
    make("ADMIN").await;
    let link = second.post(&format!("/api/users/{first}/password-reset"), json!({})).await.ok(200);
    let reset = json!({"token": token_in(text(&link["link"])), "password": NEW});

    make("AGENT").await;
    care.post("/auth/password/reset", reset.clone()).await.refused(410, "LINK_EXPIRED");
    care.delete(&format!("/api/users/{id}")).await.ok(204);
    care.post("/auth/password/reset", reset).await.refused(410, "LINK_EXPIRED");
}
