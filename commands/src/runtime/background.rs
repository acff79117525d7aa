//! A server's settings, and starting and stopping its background work.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Duration;

use careline_connectors::mail::Mailer;
use careline_connectors::outbound::Outbound;
use careline_connectors::storage::Files;
use careline_domain::ids::UserId;
use careline_macros::boxed;

use crate::compliance::checkpoints::Lengths;
use crate::{Commands, Site};

/// How long a stopping server spends on its last records.
const SHUTDOWN_TIME: Duration = Duration::from_secs(5);

pub struct Settings {
    pub outbound: Outbound,
    pub checkpoint_every: Duration,
    /// Where to keep a copy of each checkpoint.
    pub checkpoint_folder: Option<PathBuf>,
    /// Whether to leave the hospitals' records alone and send nothing. Reads are still recorded.
    pub read_only: bool,
    /// Set if the log is a copy that ends at some moment in the past.
    pub replay: Option<Replay>,
    /// Whether to leave the dialer's work to other servers.
    pub no_dialing: bool,
    pub mailer: Option<Mailer>,
    pub site: Site,
    pub access_token_lifetime: Duration,
    /// How long a seat is kept with no heartbeat.
    pub seat_timeout: Duration,
    /// Where studies' files are kept. Without it, none can be stored or read.
    pub images: Option<Files>,
    /// The memory that the process is to stay within.
    pub memory_mib: usize,
}

#[derive(Clone)]
pub struct Replay {
    /// Those who are members in the copy, and have left since.
    pub leavers: BTreeSet<UserId>,
}

impl Default for Settings {
    fn default() -> Self {
        let checkpoint_every = Duration::from_secs(60);
        Self {
            outbound: Outbound::default(),
            checkpoint_every,
            checkpoint_folder: None,
            read_only: false,
            replay: None,
            no_dialing: false,
            mailer: None,
            site: Site::default(),
            access_token_lifetime: Duration::from_secs(15 * 60),
            seat_timeout: Duration::from_secs(60 * 60),
            images: None,
            memory_mib: crate::memory::LEAST_MIB,
        }
    }
}

#[boxed]
impl Commands {
    pub fn site(&self) -> &Site {
        &self.settings.site
    }

    pub fn is_read_only(&self) -> bool {
        self.settings.read_only
    }

    /// Runs until the stop token is cancelled and all background work has ended. The read models must
    /// keep moving until then.
    pub async fn run(self) {
        let mut signed = Lengths::new();
        let writing = async {
            if !self.is_read_only() {
                tokio::join!(self.run_jobs(), self.compliance().sign_on_schedule(&mut signed));
            }
        };
        self.stop.run_until_cancelled(async { tokio::join!(writing, self.streams.keep_up()) }).await;
        self.tasks.close();
        self.tasks.wait().await;
        if tokio::time::timeout(SHUTDOWN_TIME, self.record_last_events(&mut signed)).await.is_err() {
            tracing::error!("the last reads may not be recorded, nor the last events signed");
        }
    }

    async fn record_last_events(&self, signed: &mut Lengths) {
        if let Err(error) = self.streams.flush_accesses().await {
            tracing::error!(%error, "the last reads are not recorded");
        } else if !self.is_read_only() {
            self.compliance().sign_all(signed).await;
        }
    }
}
