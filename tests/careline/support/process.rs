use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};

use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, Row, SqliteConnection};
use tempfile::TempDir;

use super::{Client, Value, eventually, json};

pub(crate) const PASSWORD: &str = "a made-up password";

/// A scratch folder, with a data folder inside.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `careline`, run in the scratch folder and told of the data folder, but of nothing else.
    pub(crate) fn careline(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_careline"));
        command.env_clear().env("CARELINE_DATA", self.path("data")).current_dir(self.0.path()).args(args);
        command
    }

    pub(crate) fn onboarding(&self, slug: &str) -> Command {
        let mut command = self.careline(&["onboard", "--slug", slug, "--time-zone", "Asia/Kolkata", "--region", "IN"]);
        command.args(["--name", &format!("The {slug} hospital"), "--admin-email", &format!("admin@{slug}.example")]);
        command
    }

    pub(crate) fn onboard(&self, slug: &str) {
        stdout_of(self.onboarding(slug).env("CARELINE_ADMIN_PASSWORD", PASSWORD));
    }

    pub(crate) async fn serve(&self) -> Server {
        self.serve_with(&[]).await
    }

    /// Returns once the server is ready.
    pub(crate) async fn serve_with(&self, args: &[&str]) -> Server {
        let log = self.path("server.log");
        let mut command = self.careline(&["serve", "--listen", "127.0.0.1:0"]);
        command.args(args).stdout(Stdio::piped()).stderr(File::options().create(true).append(true).open(&log).unwrap());
        let mut server = Server { child: command.spawn().unwrap(), url: String::new(), banner: String::new() };

        // The banner is written in one piece.
        let mut banner = [0; 4096];
        let length = server.child.stdout.as_mut().unwrap().read(&mut banner).unwrap();
        server.banner = String::from_utf8_lossy(&banner[..length]).into();
        let url = server.banner.split_whitespace().find(|word| word.starts_with("http://"));
        server.url = url.unwrap_or_else(|| panic!("no start: {}", fs::read_to_string(log).unwrap())).into();
        let client = server.client();
        eventually("the server is ready", async || (client.get("/health/ready").await.status == 200).then_some(()))
            .await;
        server
    }

    pub(crate) async fn open(&self, file: &str) -> SqliteConnection {
        SqliteConnection::connect_with(&SqliteConnectOptions::new().filename(self.path("data").join(file)))
            .await
            .unwrap()
    }

    /// Every event as the log holds it, in order.
    pub(crate) async fn events(&self) -> Vec<Value> {
        let mut log = self.open("log.sqlite").await;
        let rows = sqlx::query("SELECT * FROM events ORDER BY position").fetch_all(&mut log).await.unwrap();
        log.close().await.unwrap();
        let event = |row: &sqlx::sqlite::SqliteRow| {
            let (text, parsed) = (|name| row.get::<&str, _>(name), |text: &str| text.parse::<Value>().unwrap());
            json!({"stream": text("stream"), "id": text("id"), "type": text("type"),
                "data": parsed(text("data")), "metadata": parsed(text("metadata"))})
        };
        rows.iter().map(event).collect()
    }

    pub(crate) async fn count(&self, event_type: &str) -> usize {
        self.events().await.iter().filter(|event| event["type"] == event_type).count()
    }

    /// The files at or under a path in the scratch folder.
    pub(crate) fn files(&self, name: &str) -> Vec<PathBuf> {
        fn walk(path: &Path) -> Vec<PathBuf> {
            match fs::read_dir(path) {
                Ok(entries) => entries.flat_map(|entry| walk(&entry.unwrap().path())).collect(),
                Err(_) => Vec::from_iter(path.exists().then(|| path.to_owned())),
            }
        }
        walk(&self.path(name))
    }
}

/// Dropping it is `kill -9`.
pub(crate) struct Server {
    child: Child,
    pub(crate) url: String,
    pub(crate) banner: String,
}

impl Server {
    pub(crate) fn client(&self) -> Client {
        Client::new(&self.url)
    }

    pub(crate) fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    pub(crate) async fn terminate(&mut self) -> ExitStatus {
        assert!(
            Command::new("sh").args(["-c", &format!("kill -TERM {}", self.child.id())]).status().unwrap().success()
        );
        eventually("the server exits", async || self.child.try_wait().unwrap()).await
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}

/// What a command that must succeed printed.
#[track_caller]
pub(crate) fn stdout_of(command: &mut Command) -> String {
    let Output { status, stdout, stderr } = command.output().unwrap();
    assert!(status.success(), "{}{}", String::from_utf8_lossy(&stdout), String::from_utf8_lossy(&stderr));
    String::from_utf8(stdout).unwrap()
}

/// What a command that must fail, and must not panic, complained of.
#[track_caller]
pub(crate) fn stderr_of(command: &mut Command) -> String {
    let Output { status, stderr, .. } = command.output().unwrap();
    let stderr = String::from_utf8(stderr).unwrap();
    assert!(matches!(status.code(), Some(1 | 2)), "{status}: {stderr}");
    stderr
}
