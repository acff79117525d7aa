use std::fs;
use std::path::{Path, PathBuf};

use careline_domain::HospitalProfile;
use careline_domain::ids::{CampaignId, Only};
use careline_domain::outreach::campaigns::{Campaign, CampaignEvent, CampaignStatus, Platform};
use careline_domain::platform::hospitals::{Hospital, HospitalEvent};
use careline_eventlog::{Actor, DataFolder, MasterKeySource, Origin, Proposal, StreamName, Tip, new_id, now};
use tempfile::TempDir;
use tokio_util::sync::CancellationToken;

use super::*;

pub(super) struct Bench {
    pub(super) folder: TempDir,
    pub(super) store: Arc<EventStore>,
}

impl Bench {
    pub(super) async fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let store =
            DataFolder::new(folder.path()).open(&MasterKeySource::File(folder.path().join("key"))).await.unwrap();
        Self { folder, store: Arc::new(store) }
    }

    async fn append(&self, stream: StreamName, event: impl careline_domain::Event) {
        let proposals = vec![Proposal { stream, tip: Tip::default(), events: vec![event] }];
        self.store.append(&Origin::new(Actor::Operator, new_id()), now(), proposals).await.unwrap();
    }

    /// A new hospital with one campaign.
    async fn hospital(&self, slug: &str) -> (TenantId, CampaignId) {
        let id = new_id();
        let campaign_id = new_id();
        let time_zone = chrono_tz::UTC;
        let region = "IN".parse().unwrap();
        let profile =
            HospitalProfile { id, slug: slug.into(), name: slug.into(), time_zone, region, first_admin: new_id() };
        self.append(StreamName::of::<Hospital>(id, &Only), HospitalEvent::HospitalOnboarded(profile)).await;
        let platform = Platform::Manual;
        let status = CampaignStatus::Active;
        let created = CampaignEvent::CampaignCreated { campaign_id, name: "Camp".into(), platform, status };
        self.append(StreamName::of::<Campaign>(id, &campaign_id), created).await;
        (id, campaign_id)
    }

    fn models(&self) -> PathBuf {
        self.folder.path().join("read-models")
    }

    /// Runs a projector over the read models in `folder` for as long as `test` takes.
    async fn project(&self, folder: &Path, test: impl AsyncFnOnce(ReadModels)) {
        let (models, projector) =
            ReadModels::open(self.store.clone(), &DataFolder::new(folder.parent().unwrap())).await.unwrap();
        let stop = CancellationToken::new();
        let running = tokio::spawn(projector.run(stop.clone()));
        models.platform().await.unwrap();
        test(models).await;
        stop.cancel();
        running.await.unwrap();
    }
}

async fn has(models: &ReadModels, hospital: (TenantId, CampaignId)) -> bool {
    let (tenant, campaign) = hospital;
    models.hospital(tenant).await.unwrap().campaign(campaign).await.is_ok()
}

#[tokio::test]
async fn an_event_that_cannot_be_applied_stops_its_hospital_only_and_is_never_skipped() {
    let bench = Bench::new().await;
    let (broken, _) = bench.hospital("broken").await;
    let campaign_id = new_id();
    let orphan = CampaignEvent::CampaignStatusChanged { campaign_id, status: CampaignStatus::Paused };
    bench.append(StreamName::of::<Campaign>(broken, &campaign_id), orphan).await;

    for slug in ["before-restart", "after-restart"] {
        let check = async |models: ReadModels| {
            assert!(has(&models, bench.hospital(slug).await).await);
            assert!(matches!(models.hospital(broken).await, Err(ReadError::Stopped)));
            let health = models.health().await.unwrap();
            assert_eq!((health.stopped, health.lag, health.ready), (1, 0, true));
        };
        bench.project(&bench.models(), check).await;
    }
}

#[tokio::test]
async fn any_one_file_that_is_lost_or_damaged_is_rebuilt() {
    let bench = Bench::new().await;
    let first = bench.hospital("first").await;
    let second = bench.hospital("second").await;
    let check = async |models: ReadModels| assert!(has(&models, first).await && has(&models, second).await);
    bench.project(&bench.models(), check).await;

    for owner in [TenantId::PLATFORM, first.0] {
        let file = names::first(&bench.models().join("0"), owner);
        fs::remove_file(&file).unwrap();
        bench.project(&bench.models(), check).await;
        fs::write(&file, "This is no database, although it is long enough to hold the header of one.".repeat(9))
            .unwrap();
        bench.project(&bench.models(), check).await;
    }
}

#[tokio::test]
async fn read_models_of_another_log_are_not_served() {
    let ours = Bench::new().await;
    let theirs = Bench::new().await;
    let our_hospital = ours.hospital("ours").await;
    theirs.hospital("theirs").await;
    theirs.project(&theirs.models(), async |_| ()).await;

    let check = async |models: ReadModels| {
        assert!(has(&models, our_hospital).await);
        assert_eq!(models.platform().await.unwrap().hospital_named("theirs").await.unwrap(), None);
    };
    ours.project(&theirs.models(), check).await;
}
