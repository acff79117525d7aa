//! The little of the HTTP API that `careline import` needs.

use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use careline_domain::ids::CampaignId;
use chrono::{DateTime, Utc};
use reqwest::{Method, RequestBuilder, Response, Url};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// The server is away, and may come back.
#[derive(Debug, thiserror::Error)]
#[error("the server is unavailable")]
pub(super) struct Unavailable;

pub(super) struct Client {
    http: reqwest::Client,
    server: Url,
    token: Option<String>,
    /// The refresh token, and when to use it.
    renewal: Option<(String, Instant)>,
}

impl Client {
    pub(super) fn new(server: Url, token: Option<String>) -> anyhow::Result<Self> {
        ensure!(["http", "https"].contains(&server.scheme()), "--server must start with http:// or https://");
        careline_connectors::outbound::install_tls();
        let http = reqwest::Client::builder()
            .connect_timeout(Duration::from_secs(10))
            .read_timeout(Duration::from_secs(600))
            .redirect(reqwest::redirect::Policy::none());
        // Plain HTTP must work on a machine that has no root certificates.
        let http = if server.scheme() == "http" { http.tls_certs_only([]) } else { http };
        Ok(Self { http: http.build()?, server, token, renewal: None })
    }

    pub(super) async fn log_in(&mut self, credentials: Value) -> anyhow::Result<()> {
        self.take_tokens(self.request(Method::POST, "/auth/login").json(&credentials)).await
    }

    /// An import can outlast an access token.
    pub(super) async fn stay_signed_in(&mut self) -> anyhow::Result<()> {
        let Some((token, _)) = self.renewal.as_ref().filter(|(_, due)| *due <= Instant::now()) else { return Ok(()) };
        self.take_tokens(self.request(Method::POST, "/auth/refresh").json(&json!({"refreshToken": token}))).await
    }

    async fn take_tokens(&mut self, request: RequestBuilder) -> anyhow::Result<()> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Login {
            access_token: String,
            refresh_token: String,
            expires_at: DateTime<Utc>,
        }
        let Login { access_token, refresh_token, expires_at } = read(request).await?;
        // The bounds are for a clock that differs from the server's.
        let left = (expires_at - Utc::now()).to_std().unwrap_or_default();
        let due = Instant::now() + (left / 2).clamp(Duration::from_millis(500), Duration::from_secs(300));
        self.token = Some(access_token);
        self.renewal = Some((refresh_token, due));
        Ok(())
    }

    pub(super) fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.server.as_str().trim_end_matches('/')));
        self.token.iter().fold(request, RequestBuilder::bearer_auth)
    }

    /// The campaign with this id, or the only one with this name.
    pub(super) async fn campaign(&self, wanted: &str) -> anyhow::Result<CampaignId> {
        #[derive(Deserialize)]
        struct Campaign {
            id: CampaignId,
            name: String,
        }
        #[derive(Deserialize)]
        struct Page {
            items: Vec<Campaign>,
            next: Option<String>,
        }
        if let Ok(id) = wanted.parse() {
            return Ok(id);
        }
        let mut found = Vec::new();
        let mut after = Some(String::new());
        while let Some(cursor) = after {
            let page: Page = read(self.request(Method::GET, "/api/campaigns").query(&[("after", cursor)])).await?;
            found.extend(page.items.into_iter().filter(|it| it.name.to_lowercase() == wanted.to_lowercase()));
            after = page.next;
        }
        match found.as_slice() {
            [only] => Ok(only.id),
            [] => bail!("no campaign is called \"{wanted}\""),
            _ => bail!("{} campaigns are called \"{wanted}\"; give the id of one", found.len()),
        }
    }
}

pub(super) async fn read<T: DeserializeOwned>(request: RequestBuilder) -> anyhow::Result<T> {
    send(request).await?.json().await.context("the reply is not what a Careline server sends")
}

/// A successful response, or the server's own words for why there is none.
pub(super) async fn send(request: RequestBuilder) -> anyhow::Result<Response> {
    #[derive(Deserialize)]
    struct Problem {
        code: String,
        detail: String,
    }
    let response = request.send().await.context(Unavailable)?;
    let status = response.status();
    if status.is_success() {
        return Ok(response);
    }
    let error = match response.json().await {
        Ok(Problem { code, detail }) if code.ends_with("CODE_REQUIRED") => anyhow!("{detail} Give it with --code."),
        Ok(Problem { code, detail }) => anyhow!("{detail} ({code})"),
        Err(_) => anyhow!("the server answered {status}"),
    };
    Err(if (502..=504).contains(&status.as_u16()) { error.context(Unavailable) } else { error })
}
