use reqwest::header::HeaderMap;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use super::{Value, json};

#[derive(Clone)]
pub(crate) struct Client {
    http: reqwest::Client,
    url: String,
    headers: HeaderMap,
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
    pub(crate) bytes: Vec<u8>,
    /// `null` unless the body is JSON.
    pub(crate) json: Value,
}

impl Client {
    pub(crate) fn new(url: &str) -> Self {
        // Reqwest wants a provider even for plain HTTP.
        careline_connectors::outbound::install_tls();
        let http = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .tls_certs_only([])
            .build()
            .unwrap();
        Self { http, url: url.into(), headers: HeaderMap::new() }
    }

    /// The same user, talking to another server.
    pub(crate) fn via(&self, server: &super::Server) -> Self {
        self.at(&server.url)
    }

    pub(crate) fn at(&self, url: &str) -> Self {
        Self { url: url.into(), ..self.clone() }
    }

    pub(crate) fn with(&self, name: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.insert(name, value.parse().unwrap());
        client
    }

    pub(crate) fn keyed(&self, key: &str) -> Self {
        self.with("idempotency-key", key)
    }

    pub(crate) fn bearing(&self, token: &Value) -> Self {
        self.with("authorization", &format!("Bearer {}", super::text(token)))
    }

    pub(crate) async fn log_in(&self, email: &str, password: &str) -> Reply {
        self.post("/auth/login", json!({"email": email, "password": password})).await
    }

    pub(crate) async fn signed_in(&self, email: &str, password: &str) -> Self {
        self.bearing(&self.log_in(email, password).await.ok(200)["accessToken"])
    }

    /// `None` if the server is gone.
    pub(crate) async fn try_send(&self, method: &str, path: &str, body: impl Into<reqwest::Body>) -> Option<Reply> {
        let request = self.http.request(method.parse().unwrap(), format!("{}{path}", self.url));
        let response = request.headers(self.headers.clone()).body(body).send().await.ok()?;
        let status = response.status().as_u16();
        let headers = response.headers().clone();
        // A stream has no end to wait for.
        let is_stream = headers.get("content-type").is_some_and(|it| it == "text/event-stream");
        let bytes = if is_stream { Vec::new() } else { response.bytes().await.ok()?.into() };
        let text = String::from_utf8_lossy(&bytes).into_owned();
        Some(Reply { status, headers, json: text.parse().unwrap_or_default(), text, bytes })
    }

    pub(crate) async fn send(&self, method: &str, path: &str, body: impl Into<reqwest::Body>) -> Reply {
        self.try_send(method, path, body).await.unwrap_or_else(|| panic!("no answer to {method} {path}"))
    }

    /// A request that has sent its head and nothing more. `framing` is the header that says how long its body is.
    pub(crate) async fn begin(&self, method: &str, path: &str, framing: &str) -> TcpStream {
        let headers = self.headers.iter().map(|(name, value)| format!("{name}: {}\r\n", value.to_str().unwrap()));
        let head = format!("{method} {path} HTTP/1.1\r\nhost: care\r\n{}{framing}\r\n\r\n", String::from_iter(headers));
        let mut socket = self.connect().await;
        socket.write_all(head.as_bytes()).await.unwrap();
        socket
    }

    pub(crate) async fn connect(&self) -> TcpStream {
        self.try_connect().await.unwrap()
    }

    pub(crate) async fn try_connect(&self) -> Option<TcpStream> {
        TcpStream::connect(self.url.trim_start_matches("http://")).await.ok()
    }

    pub(crate) async fn follow(&self, query: &str) -> EventStream {
        self.stream("GET", &format!("/api/events/stream{query}"), String::new()).await
    }

    pub(crate) async fn stream(&self, method: &str, path: &str, body: String) -> EventStream {
        self.try_stream(method, path, body).await.unwrap_or_else(|| panic!("no stream from {method} {path}"))
    }

    pub(crate) async fn try_stream(&self, method: &str, path: &str, body: String) -> Option<EventStream> {
        let request =
            self.http.request(method.parse().unwrap(), format!("{}{path}", self.url)).headers(self.headers.clone());
        let response = request.body(body).send().await.ok()?.error_for_status().ok()?;
        Some(EventStream { response, unread: Vec::new() })
    }

    pub(crate) async fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "").await
    }

    pub(crate) async fn post(&self, path: &str, body: Value) -> Reply {
        self.send("POST", path, body.to_string()).await
    }

    pub(crate) async fn put(&self, path: &str, body: Value) -> Reply {
        self.send("PUT", path, body.to_string()).await
    }

    pub(crate) async fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, "").await
    }

    pub(crate) async fn patch(&self, path: &str, body: Value) -> Reply {
        self.send("PATCH", path, body.to_string()).await
    }

    /// The id of a record that must be created.
    pub(crate) async fn create(&self, path: &str, body: Value) -> String {
        super::id_of(&self.post(path, body).await.ok(201))
    }

    pub(crate) async fn read(&self, path: &str) -> Value {
        self.get(path).await.ok(200)
    }

    /// Every item of a list, from however many pages.
    pub(crate) async fn all(&self, path: &str) -> Vec<Value> {
        let mut items = Vec::new();
        let mut after = Some(String::new());
        while let Some(cursor) = after {
            let page = self.read(&format!("{path}{}after={cursor}", if path.contains('?') { '&' } else { '?' })).await;
            items.extend(page["items"].as_array().unwrap().clone());
            after = page["next"].as_str().map(Into::into);
        }
        items
    }
}

pub(crate) struct EventStream {
    response: reqwest::Response,
    unread: Vec<u8>,
}

impl EventStream {
    /// The next CloudEvent, or `None` once the stream has ended.
    pub(crate) async fn next(&mut self) -> Option<Value> {
        let (id, event) = self.message("id: ").await?;
        assert_eq!(event["cursor"], id);
        Some(event)
    }

    /// One field of the next message that has data, and that data.
    pub(crate) async fn message(&mut self, label: &str) -> Option<(String, Value)> {
        loop {
            let Some(end) = self.unread.windows(2).position(|pair| pair == b"\n\n") else {
                self.unread.extend(self.response.chunk().await.ok()??);
                continue;
            };
            let message = String::from_utf8(self.unread.drain(..end + 2).collect()).unwrap();
            let field = |name| message.lines().find_map(|line| line.strip_prefix(name));
            if let Some(data) = field("data: ") {
                return Some((field(label).unwrap().into(), data.parse().unwrap()));
            }
        }
    }
}

impl Reply {
    #[track_caller]
    pub(crate) fn ok(self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        self.json
    }

    /// Asserts that this is a problem document with that status and code.
    #[track_caller]
    pub(crate) fn refused(self, status: u16, code: &str) -> Value {
        assert_eq!((self.status, self.json["code"].as_str()), (status, Some(code)), "{}", self.text);
        assert_eq!(self.header("content-type"), "application/problem+json");
        assert!(self.json["status"] == status && self.json["detail"].as_str().is_some_and(|text| text.len() > 10));
        self.json
    }

    #[track_caller]
    pub(crate) fn invalid(self, field: &str) {
        assert_eq!(self.refused(422, "INVALID")["field"], field);
    }

    #[track_caller]
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).unwrap_or_else(|| panic!("no {name} in {self:?}")).to_str().unwrap()
    }
}
