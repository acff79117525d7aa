//! What a browser relies on and does not show: the cookie, the CSRF check and the headers. tests/browser has the rest.

use crate::support::*;

const ADMIN: &str = "admin@care.example";

/// The reply's `Set-Cookie`, and a browser that has kept it.
async fn sign_in(care: &Hospital, email: &str) -> (String, Client) {
    let reply = care.server.client().with("careline-csrf", "none yet").log_in(email, PASSWORD).await;
    assert!(!reply.text.contains("Token"), "{}", reply.text);
    let cookie = reply.header("set-cookie");
    (cookie.into(), care.server.client().with("cookie", cookie.split(';').next().unwrap()))
}

async fn csrf_of(browser: &Client) -> String {
    let page = browser.get("/account").await.text;
    page.split_once("name=\"csrf\" content=\"").unwrap().1.split('"').next().unwrap().into()
}

#[tokio::test]
async fn the_cookie_is_closed_to_scripts_and_ends_with_the_login() {
    let care = Hospital::start().await;
    assert!(!care.server.client().log_in(ADMIN, PASSWORD).await.headers.contains_key("set-cookie"));

    let (cookie, browser) = sign_in(&care, ADMIN).await;
    assert!(cookie.starts_with("careline=") && cookie.ends_with("; Path=/; HttpOnly; SameSite=Lax"), "{cookie}");
    let out = browser.with("careline-csrf", &csrf_of(&browser).await).post("/auth/logout", json!({})).await;
    assert!(out.header("set-cookie").starts_with("careline=; Max-Age=0"));
    // A copy of the cookie is of no use either.
    assert_eq!(browser.get("/leads?q=a").await.header("location"), "/sign-in?next=%2Fleads%3Fq%3Da");
    assert_eq!((browser.get("/api/leads").await.status, browser.get("/live").await.status), (401, 401));
}

#[tokio::test]
async fn behind_https_the_cookie_is_secure_and_bound_to_its_host() {
    let care = Hospital::start_with(Folder::new(), &["--public-url", "https://care.example"]).await;
    let (cookie, browser) = sign_in(&care, ADMIN).await;
    assert!(cookie.starts_with("__Host-careline=") && cookie.ends_with("; Secure"), "{cookie}");
    assert_eq!(browser.get("/leads").await.header("strict-transport-security"), "max-age=31536000");
    let planted = cookie.split(';').next().unwrap().trim_start_matches("__Host-");
    assert_eq!(care.server.client().with("cookie", planted).get("/api/leads").await.status, 401);
}

#[tokio::test]
async fn the_cookie_writes_only_with_its_own_logins_csrf_value() {
    let care = Hospital::start().await;
    let (_, browser) = sign_in(&care, ADMIN).await;
    let (_, other) = sign_in(&care, ADMIN).await;
    let block = async |from: Client| from.post("/api/blacklist", json!({"phone": phone(1)})).await;

    assert_eq!(block(browser.clone()).await.status, 401);
    for wrong in ["", "a guess", &csrf_of(&other).await] {
        block(browser.with("careline-csrf", wrong)).await.refused(403, "STALE_PAGE");
    }
    assert!(!care.is_blacklisted(&phone(1)).await);
    block(browser.with("careline-csrf", &csrf_of(&browser).await)).await.ok(201);
}

#[tokio::test]
async fn another_sites_link_opens_a_page_and_downloads_nothing() {
    let care = Hospital::start().await;
    let (_, browser) = sign_in(&care, ADMIN).await;
    for (site, download) in [("same-origin", 200), ("none", 200), ("same-site", 401), ("cross-site", 401)] {
        let from = browser.with("sec-fetch-site", site);
        assert_eq!((from.get("/leads").await.status, from.get("/api/audit/export").await.status), (200, download));
    }
}

#[tokio::test]
async fn every_page_forbids_inline_code_frames_and_caches() {
    let care = Hospital::start().await;
    let browser = sign_in(&care, ADMIN).await.1.with("accept", "text/html");
    for (path, status) in [("/sign-in", 200), ("/leads", 200), ("/leads/nobody", 404), ("/nowhere", 404)] {
        let page = browser.get(path).await;
        let policy = page.header("content-security-policy");
        assert_eq!((page.status, page.header("content-type")), (status, "text/html; charset=utf-8"), "{path}");
        assert!(policy.starts_with("default-src 'none'; script-src 'self';") && !policy.contains("unsafe"), "{path}");
        assert!(policy.contains("frame-ancestors 'none'") && page.header("cache-control") == "no-store", "{path}");
    }
}

#[tokio::test]
async fn no_address_makes_a_page_fail_or_reach_another_route() {
    let care = Hospital::start().await;
    let (_, browser) = sign_in(&care, ADMIN).await;
    care.doctor().await;
    let odd = ["", "%00", "%ff", "-1", "99999999999999999999", "%2B262142-12-31", "..%2Fusers", "%22%3E%3Cb%3Eodd"];
    let pages = "/leads /patients /calls /blacklist /desk /appointments /appointments/day /appointments/slots \
        /dashboard /dialer /audit /audit/day /campaigns /sign-in /live";
    let names = ["q", "after", "date", "from", "days", "at", "doctorId", "status", "phone", "next", "seen"];
    for value in odd {
        for path in pages.split_whitespace() {
            let page = browser.get(&format!("{path}?{}", names.map(|name| format!("{name}={value}")).join("&"))).await;
            assert!(page.status < 500 && !page.text.contains("<b>odd"), "{path} {value}: {}", page.text);
        }
        assert_eq!(browser.get(&format!("/leads/x{value}")).await.status, 404, "{value}");
    }
    // Each of these words, in an id's place, is a route of the API that replies with another type.
    for path in ["/imaging/studies/counts", "/dialer/templates/list", "/front-desk/check-in?patientId=search"] {
        assert_eq!(browser.get(path).await.status, 404, "{path}");
    }
}

#[tokio::test]
async fn a_page_is_recorded_as_its_readers_read() {
    let care = Hospital::start().await;
    let lead = care.lead("Asha", &phone(1)).await;
    let (_, browser) = sign_in(&care, ADMIN).await;
    assert!(browser.get(&format!("/leads/{lead}")).await.text.contains("Asha"));
    let reads = eventually("the read", async || {
        Some(care.all(&format!("/api/audit/events?type=RecordsRead&record={lead}")).await)
            .filter(|reads| !reads.is_empty())
    });
    assert!(reads.await[0].to_string().contains("/api/leads/"));
}

#[tokio::test]
async fn behind_a_tls_proxy_the_cookie_is_secure_without_a_public_url() {
    let care = Hospital::start_with(Folder::new(), &["--trusted-proxy", "127.0.0.0/8"]).await;
    for (header, value) in [("x-forwarded-proto", "https"), ("origin", "https://care.example")] {
        let browser = care.server.client().with("careline-csrf", "none yet").with(header, value);
        let cookie = browser.log_in(ADMIN, PASSWORD).await.header("set-cookie").to_owned();
        assert!(cookie.ends_with("; Secure"), "{cookie}");
        care.server.client().with("cookie", cookie.split(';').next().unwrap()).read("/api/leads").await;
    }
}
