use futures::future::join_all;

use crate::support::*;

const BEHIND_A_PROXY: &[&str] = &["--trusted-proxy", "127.0.0.1"];

/// The statuses of wrong guesses that are sent all at once.
async fn burst(client: &Client, email: &str) -> Vec<u16> {
    let replies = join_all((0..40).map(|_| client.log_in(email, "a guess"))).await;
    for reply in replies.iter().filter(|reply| reply.status == 429) {
        assert!((1..=60).contains(&reply.header("retry-after").parse::<u32>().unwrap()));
    }
    replies.iter().map(|reply| reply.status).collect()
}

#[tokio::test]
async fn guessing_is_slowed_alike_for_any_address_and_only_where_it_comes_from() {
    let care = Hospital::start_with(Folder::new(), BEHIND_A_PROXY).await;
    let stranger = care.with("x-forwarded-for", "192.0.2.66");
    for email in ["admin@care.example", "nobody@care.example"] {
        let statuses = burst(&stranger, email).await;
        let count = |status| statuses.iter().filter(|it| **it == status).count();
        assert!(count(401) >= 5 && count(429) > 0 && count(401) + count(429) == 40, "{statuses:?}");
    }
    care.with("x-forwarded-for", "192.0.2.1").log_in("admin@care.example", PASSWORD).await.ok(200);
    let failures = care.all("/api/audit/events?type=LoginFailed").await;
    assert!(failures.len() >= 10 && failures.iter().all(|it| it["actor"]["address"] == "192.0.2.66"), "{failures:?}");
}

#[tokio::test]
async fn a_forwarded_address_counts_for_nothing_unless_its_proxy_is_trusted() {
    let care = Hospital::start().await;
    let guessers = Vec::from_iter((0..40).map(|host| care.with("x-forwarded-for", &format!("192.0.2.{host}"))));
    let replies = join_all(guessers.iter().map(|client| client.log_in("admin@care.example", "a guess"))).await;
    assert!(replies.iter().any(|reply| reply.status == 429));
    let owner = async || (care.log_in("admin@care.example", PASSWORD).await.status == 200).then_some(());
    eventually("the wait is over", owner).await;
}

#[tokio::test]
async fn right_passwords_that_come_together_are_not_taken_for_guesses() {
    let care = Hospital::start().await;
    let replies = join_all((0..12).map(|_| care.log_in("admin@care.example", PASSWORD))).await;
    assert_eq!(Vec::from_iter(replies.iter().map(|reply| reply.status)), [200; 12]);
}
