use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::{Arc, OnceLock};

use careline_domain::Aggregate;
use careline_domain::ids::TenantId;
use careline_eventlog::{
    Actor, Address, Append, Appended, DataFolder, EventLog, EventStore, MasterKeySource, Origin, Position, Proposal,
    StoredEvent, StreamName, Tip,
};
use reqwest::Url;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{Connection, SqliteConnection};
use tempfile::TempDir;

use super::stores::{ScratchLog, block_on, test_server};
use super::{Client, Value, eventually, json, text};

pub(crate) const PASSWORD: &str = "a made-up password";

/// A scratch folder with a data folder inside, and the log that goes with it.
pub(crate) struct Folder {
    /// The current log comes last. With none, it is the data folder's own.
    logs: Vec<ScratchLog>,
    /// Where the logs are, if not in SQLite.
    server: Option<Url>,
    scratch: TempDir,
    read_models_key: OnceLock<String>,
}

impl Folder {
    /// With a log of the kind under test.
    pub(crate) fn new() -> Self {
        Self::on(test_server())
    }

    /// With a log on this server, or else in the data folder.
    pub(crate) fn on(server: Option<Url>) -> Self {
        let scratch = TempDir::new().unwrap();
        let logs = Vec::from_iter(server.iter().map(|server| ScratchLog::new(Some(server), scratch.path())));
        Self { logs, server, scratch, read_models_key: OnceLock::new() }
    }

    /// With everything in the data folder, whatever kind of log is under test.
    pub(crate) fn one_machine() -> Self {
        Self::on(None)
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub(crate) fn log_url(&self) -> String {
        self.logs
            .last()
            .map_or_else(|| format!("sqlite:{}", self.path("data/log.sqlite").display()), |log| log.url.clone())
    }

    pub(crate) fn vault_url(&self) -> String {
        let postgres = self.logs.first().filter(|log| log.url.starts_with("postgres"));
        postgres.map_or_else(|| format!("sqlite:{}", self.path("data/vault.sqlite").display()), |log| log.url.clone())
    }

    /// `careline`, run in the scratch folder and told where the data is, but nothing else.
    pub(crate) fn careline(&self, args: &[&str]) -> Command {
        let mut command = Command::new(binary());
        command.env_clear().env("CARELINE_DATA", self.path("data")).current_dir(self.scratch.path()).args(args);
        command.env("HOME", self.path("home"));
        if !self.logs.is_empty() {
            command.env("CARELINE_LOG", self.log_url()).env("CARELINE_VAULT", self.vault_url());
        }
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

    pub(crate) async fn another_node(&self) -> Server {
        self.another_node_with(&[]).await
    }

    /// With SQLite, a further server on the data folder. Otherwise it has a folder of its own, and
    /// shares only the log, the vault, the uploads and the master key.
    pub(crate) async fn another_node_with(&self, args: &[&str]) -> Server {
        let own_folder = format!("node-{}", careline_eventlog::new_id::<uuid::Uuid>());
        if self.server.is_some() { self.node_in(&own_folder, args).await } else { self.serve_with(args).await }
    }

    pub(crate) async fn node_in(&self, own_folder: &str, args: &[&str]) -> Server {
        let mut apart = vec!["--data", own_folder];
        if !self.vault_url().starts_with("postgres") {
            apart.extend(["--files", "data/files"]);
        }
        let mut server = self.serve_with(&[&apart, args].concat()).await;
        server.folder = own_folder.into();
        server
    }

    /// Returns once the server is ready.
    pub(crate) async fn serve_with(&self, args: &[&str]) -> Server {
        self.serve_logging_to(self.server_log_file(), args).await
    }

    pub(crate) async fn serve_logging_to(&self, stderr: File, args: &[&str]) -> Server {
        let mut command = self.careline(&["serve", "--listen", "127.0.0.1:0"]);
        command.args(args).stderr(stderr);
        self.start(command).await
    }

    /// Serves from a shell that has first run `setting`, such as a `ulimit`.
    pub(crate) async fn serve_after(&self, setting: &str, args: &[&str]) -> Server {
        let careline = self.careline(&[]);
        let mut shell = Command::new("/bin/sh");
        shell.env_clear().envs(careline.get_envs().map(|(name, value)| (name, value.unwrap())));
        shell.args(["-c", &format!(r#"{setting} && exec "$0" serve --listen 127.0.0.1:0 "$@""#)]);
        shell.arg(careline.get_program()).args(args).current_dir(self.scratch.path()).stderr(self.server_log_file());
        self.start(shell).await
    }

    fn server_log_file(&self) -> File {
        File::options().create(true).append(true).open(self.path("server.log")).unwrap()
    }

    /// What every server of this folder has logged.
    pub(crate) fn server_log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.path("server.log")).unwrap_or_default()).into()
    }

    async fn start(&self, mut command: Command) -> Server {
        command.stdout(Stdio::piped());
        let mut server = Server {
            child: command.spawn().unwrap(),
            url: String::new(),
            banner: String::new(),
            folder: "data".into(),
        };

        // The banner is written in one piece.
        let mut banner = [0; 4096];
        let length = server.child.stdout.as_mut().unwrap().read(&mut banner).unwrap();
        server.banner = String::from_utf8_lossy(&banner[..length]).into();
        let url = server.banner.split_whitespace().find(|word| word.starts_with("http://"));
        server.url = url.unwrap_or_else(|| panic!("no start: {}", self.server_log())).into();
        let client = server.client();
        eventually("the server is ready", async || (client.get("/health/ready").await.status == 200).then_some(()))
            .await;
        server
    }

    /// The master key's file: in the data folder if a test has put it there, or else where `careline` made it.
    pub(crate) fn master_key(&self) -> PathBuf {
        let mut files = self.files("data/master.key").into_iter().chain(self.files("home"));
        files.find(|file| file.ends_with("master.key")).expect("there is no master key")
    }

    /// Lets this folder's commands open what the other's do.
    pub(crate) fn take_master_key_of(&self, other: &Self) {
        let from = other.master_key();
        let to = self.scratch.path().join(from.strip_prefix(other.scratch.path()).unwrap());
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::copy(from, to).unwrap();
    }

    pub(crate) async fn open_store(&self) -> EventStore {
        self.data("data").open(&MasterKeySource::File(self.master_key())).await.unwrap()
    }

    /// A SQLite file in the data folder.
    pub(crate) async fn open(&self, file: &str) -> SqliteConnection {
        SqliteConnection::connect_with(&self.options_for(&self.path("data").join(file))).await.unwrap()
    }

    fn options_for(&self, file: &Path) -> SqliteConnectOptions {
        let options = SqliteConnectOptions::new().filename(file);
        if !is_read_model(file) {
            return options;
        }
        let key = self.read_models_key.get_or_init(|| {
            block_on(async || {
                let store = self.open_store().await;
                store.close().await;
                store.vault().read_models_key()
            })
        });
        options.pragma("key", key.clone())
    }

    /// What somebody with the master key can read in a file. For read models, that includes their free pages.
    fn content_of(&self, file: &Path) -> Vec<u8> {
        let stored = fs::read(file).unwrap_or_default();
        if !is_read_model(file) {
            return stored;
        }
        let options = self.options_for(file).read_only(true);
        let pages = block_on(async || {
            let mut db = SqliteConnection::connect_with(&options).await?;
            sqlx::query_scalar::<_, Vec<u8>>("SELECT data FROM sqlite_dbpage").fetch_all(&mut db).await
        });
        match pages {
            Ok(pages) => [stored, pages.concat()].concat(),
            // A draft is still being written, and a replaced file is on its way out.
            Err(_) if !file.exists() || file.to_string_lossy().contains("/draft-") => stored,
            Err(error) => panic!("{}: {error}", file.display()),
        }
    }

    pub(crate) async fn open_log(&self) -> Arc<dyn EventLog> {
        self.log_url().parse::<Address>().unwrap().open_log().await.unwrap()
    }

    /// The folder `name`, with the shared log and vault.
    pub(crate) fn data(&self, name: &str) -> DataFolder {
        let mut data = DataFolder::new(self.path(name));
        data.log = self.log_url().parse().unwrap();
        data.vault = self.vault_url().parse().unwrap();
        data
    }

    async fn stored(&self) -> Vec<StoredEvent> {
        let log = self.open_log().await;
        let mut events = Vec::<StoredEvent>::new();
        loop {
            let page = log.read_all(events.last().map_or(Position::START, |last| last.position), 2_000).await.unwrap();
            if page.is_empty() {
                log.close().await;
                return events;
            }
            events.extend(page);
        }
    }

    /// The log without what a server adds in its own time: the record of reads, and checkpoints.
    pub(crate) async fn events(&self) -> Vec<Value> {
        let is_background =
            |event: &Value| ["access-", "checkpoint-"].iter().any(|it| text(&event["stream"]).starts_with(it));
        self.all_events().await.into_iter().filter(|event| !is_background(event)).collect()
    }

    /// Every event as the log holds it, in order.
    pub(crate) async fn all_events(&self) -> Vec<Value> {
        let parsed = |text: &str| text.parse::<Value>().unwrap();
        let event = |StoredEvent { stream, event, .. }| {
            json!({"stream": stream.as_str(), "id": event.id, "type": event.event_type,
                "data": parsed(&event.data), "metadata": parsed(&event.metadata)})
        };
        self.stored().await.into_iter().map(event).collect()
    }

    pub(crate) async fn count(&self, event_type: &str) -> usize {
        self.stored().await.iter().filter(|stored| stored.event.event_type == event_type).count()
    }

    pub(crate) async fn tenant(&self, slug: &str) -> TenantId {
        let events = self.events().await;
        let onboarded =
            events.iter().find(|it| it["type"] == "HospitalOnboarded" && it["data"].to_string().contains(slug));
        text(&onboarded.unwrap()["metadata"]["tenant"]).parse().unwrap()
    }

    /// Adds an event that no command would, given as its `type` and `data`.
    pub(crate) async fn append<A: Aggregate>(&self, store: &EventStore, tenant: TenantId, id: &A::Id, event: Value) {
        let stream = StreamName::of::<A>(tenant, id);
        let mut tip = Tip::default();
        for earlier in store.unseal(store.log().read_stream(&stream, 0, 1_000).await.unwrap()).await.unwrap() {
            tip = tip.follow(&earlier).unwrap();
        }
        let proposal = Proposal {
            stream,
            tip,
            events: vec![
                <A::Event as careline_domain::Stored>::read(event["type"].as_str().unwrap(), event["data"].clone())
                    .unwrap(),
            ],
        };
        let origin = Origin::new(Actor::Server, careline_eventlog::new_id());
        store.append(&origin, careline_eventlog::now(), vec![proposal]).await.unwrap();
    }

    /// Leaves things as if only the events that `edit` leaves had ever been written.
    pub(crate) async fn rewrite_log(&mut self, edit: impl FnOnce(&mut Vec<StoredEvent>)) {
        self.swap_log(edit).await;
        for evidence in ["data/read-models", "data/checkpoints"].map(|name| self.path(name)) {
            fs::remove_dir_all(evidence).unwrap_or_default();
        }
    }

    /// Swaps the log for one that has only the events that `edit` leaves, as a restore with a database's own tools would.
    pub(crate) async fn swap_log(&mut self, edit: impl FnOnce(&mut Vec<StoredEvent>)) {
        let mut events = self.stored().await;
        let new = ScratchLog::new(self.server.as_ref(), self.scratch.path());
        edit(&mut events);
        let log = new.address().open_log().await.unwrap();
        for run in events.chunks(if log.appends_in_order() { 500 } else { 1 }) {
            let append = |it: &StoredEvent| Append {
                stream: it.stream.clone(),
                revision: it.revision,
                events: vec![it.event.clone()],
            };
            assert!(!log.append(run.iter().map(append).collect()).await.unwrap().contains(&Appended::Conflict));
        }
        log.close().await;
        self.logs.push(new);
    }

    /// The bytes of every stored upload, wherever they are kept.
    pub(crate) async fn uploads(&self) -> Vec<u8> {
        if !self.vault_url().starts_with("postgres") {
            // One may be removed while we look.
            return self.files("data/files").iter().flat_map(fs::read).flatten().collect();
        }
        let mut db = sqlx::PgConnection::connect(&self.vault_url()).await.unwrap();
        sqlx::query_scalar::<_, Vec<u8>>("SELECT bytes FROM uploads").fetch_all(&mut db).await.unwrap().concat()
    }

    /// Those of the files under `name` that hold any of the texts, in any ASCII case.
    pub(crate) fn files_holding(&self, name: &str, texts: &[&str]) -> Vec<PathBuf> {
        let holds = |file: &PathBuf| {
            let content = String::from_utf8_lossy(&self.content_of(file)).to_ascii_lowercase();
            texts.iter().any(|text| content.contains(&text.to_ascii_lowercase()))
        };
        self.files(name).into_iter().filter(holds).collect()
    }

    /// A hospital's current file of read models in the first slot, as [`Folder::open`] takes it.
    pub(crate) fn hospital_file(&self) -> String {
        let names =
            self.files("data/read-models/0").into_iter().map(|it| it.file_name().unwrap().display().to_string());
        let mut own = names.filter(|name| name.ends_with(".sqlite") && !name.starts_with("platform"));
        format!("read-models/0/{}", own.next().unwrap())
    }

    pub(crate) async fn run_sql(&self, file: &str, sql: &str) {
        let mut db = self.open(file).await;
        sqlx::raw_sql(sqlx::AssertSqlSafe(sql)).execute(&mut db).await.unwrap();
        db.close().await.unwrap();
    }

    /// Where a table or an index of a SQLite file begins. It moves every page out of the WAL too.
    pub(crate) async fn first_page_of(&self, file: &str, table: &str) -> u64 {
        self.run_sql(file, "PRAGMA wal_checkpoint(TRUNCATE)").await;
        let mut db = self.open(file).await;
        let root = sqlx::query_scalar("SELECT rootpage FROM sqlite_schema WHERE name = ?").bind(table);
        let page = root.fetch_one(&mut db).await.unwrap();
        db.close().await.unwrap();
        page
    }

    pub(crate) fn overwrite_page(&self, file: &str, page: u64) {
        let mut file = File::options().write(true).open(self.path("data").join(file)).unwrap();
        file.seek(SeekFrom::Start((page - 1) * 4_096)).and_then(|_| file.write_all(&[0xaa; 4_096])).unwrap();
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

/// The one that was just built, unless `CARELINE_BINARY` names another, such as a release build.
fn binary() -> PathBuf {
    std::env::var_os("CARELINE_BINARY").map_or_else(|| env!("CARGO_BIN_EXE_careline").into(), Into::into)
}

fn is_read_model(file: &Path) -> bool {
    file.extension().is_some_and(|it| it == "sqlite") && file.iter().any(|part| part == "read-models")
}

/// Dropping it is `kill -9`.
pub(crate) struct Server {
    child: Child,
    pub(crate) url: String,
    pub(crate) banner: String,
    /// Its data folder, within the scratch folder.
    pub(crate) folder: String,
}

impl Server {
    pub(crate) fn client(&self) -> Client {
        Client::new(&self.url)
    }

    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    /// The most memory that it has held at once.
    pub(crate) fn peak_mib(&self) -> usize {
        let status = fs::read_to_string(format!("/proc/{}/status", self.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim_end_matches("kB").trim().parse::<usize>().unwrap() / 1024
    }

    pub(crate) fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub(crate) fn signal(&self, name: &str) {
        stdout_of(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.id())]));
    }

    pub(crate) fn kill(&mut self) {
        self.child.kill().unwrap();
        self.child.wait().unwrap();
    }

    pub(crate) async fn terminate(&mut self) -> ExitStatus {
        self.signal("TERM");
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
