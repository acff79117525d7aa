//! The key vault: a key for each subject, wrapped by the master key.

mod file_key;
mod key;
mod postgres;
mod rotation;
mod rows;
mod sqlite;
mod write_off;

use std::collections::{BTreeMap, HashMap};
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use careline_domain::Subject;
use careline_domain::ids::{ContactId, TenantId};
use careline_domain::phone::Phone;
use careline_macros::boxed;
use lru::LruCache;
use ring::hmac;
use tokio::time::Instant;
use uuid::Uuid;

pub use file_key::FileKey;
pub(crate) use key::Key;
pub use key::random_bytes;
pub(crate) use postgres::PostgresKeys;
pub(crate) use rows::{KeyRow, KeyRows, Root};
pub(crate) use sqlite::SqliteKeys;
pub use write_off::LostKeys;

use crate::sealing::Flaw;
use crate::{OpenError, StoreError};

/// After the database has been rewritten, it is left alone for this many times as long as that took.
const REST_AFTER_PURGE: u32 = 4;
const CACHED_SUBJECTS: NonZeroUsize = NonZeroUsize::new(8_192).unwrap();

/// A subject who is erased and comes back gets a key of the next generation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct KeyName {
    pub(crate) subject: Subject,
    pub(crate) generation: u32,
}

impl KeyName {
    /// Generations count from 1.
    pub(crate) const BEFORE_ALL: Self = Self { subject: Subject(Uuid::nil()), generation: 0 };

    /// Bound into the wrapping, so that one subject's key cannot be swapped in for another's.
    fn context(self) -> Vec<u8> {
        [self.subject.0.as_bytes().as_slice(), &self.generation.to_be_bytes()].concat()
    }
}

/// One subject's keys, oldest first. `None` is a destroyed key.
type Generations = Vec<(u32, Option<Key>)>;

/// The keys for one batch of events.
#[derive(Default)]
pub(crate) struct Keys(HashMap<Subject, Generations>);

impl Keys {
    pub(crate) fn current(&self, subject: Subject) -> Result<(u32, Key), Flaw> {
        self.0.get(&subject).and_then(current).ok_or_else(|| format!("subject {} has no key", subject.0))
    }

    /// The key, or `None` if it was destroyed. A key that is simply not there is an error.
    pub(crate) fn named(&self, name: KeyName) -> Result<Option<Key>, Flaw> {
        self.0.get(&name.subject).and_then(|keys| generation(keys, name.generation)).ok_or_else(|| {
            format!(
                "the vault lacks the key of subject {}; if it is older than the log, run `careline write-off-keys`",
                name.subject.0
            )
        })
    }
}

fn current(keys: &Generations) -> Option<(u32, Key)> {
    keys.last().and_then(|(generation, key)| Some((*generation, (*key)?)))
}

fn generation(keys: &Generations, wanted: u32) -> Option<Option<Key>> {
    keys.iter().find(|(generation, _)| *generation == wanted).map(|(_, key)| *key)
}

pub struct Vault {
    store: Box<dyn KeyRows>,
    master: Key,
    /// As it was when the vault was opened.
    root: Root,
    index_key: hmac::Key,
    cache: Mutex<LruCache<Subject, Generations>>,
    /// How often keys have been forgotten. It changes only under the lock of the cache.
    epoch: AtomicU64,
    /// The epoch that began when each hospital's keys were last forgotten.
    forgotten: Mutex<HashMap<TenantId, u64>>,
    /// When the database may next be rewritten.
    next_purge: tokio::sync::Mutex<Instant>,
}

#[boxed]
impl Vault {
    /// Gives an unused vault its identity. Of nodes that start together, one's is taken.
    pub(crate) async fn initialise(store: &dyn KeyRows, installation: Uuid, master: Key) -> Result<Root, StoreError> {
        store
            .offer_root(&Root { installation, index_key: master.seal(installation.as_bytes(), &Key::generate()?.0)? })
            .await?;
        store.root().await?.ok_or_else(|| StoreError::Fault("the key vault did not keep its root".into()))
    }

    pub(crate) fn unlock(store: Box<dyn KeyRows>, master: Key, root: Root) -> Result<Self, OpenError> {
        let index_key =
            master.open_key(root.installation.as_bytes(), root.index_key.clone()).ok_or(OpenError::MasterKeyWrong)?;
        let index_key = hmac::Key::new(hmac::HMAC_SHA256, &index_key.0);
        let cache = Mutex::new(LruCache::sparse(CACHED_SUBJECTS));
        let epoch = AtomicU64::new(0);
        let forgotten = Mutex::default();
        let next_purge = Instant::now().into();
        Ok(Self { store, master, root, index_key, cache, epoch, forgotten, next_purge })
    }

    /// Tells this log, vault and their read models from any other's.
    pub fn installation(&self) -> Uuid {
        self.root.installation
    }

    /// A stable id for `parts` that reveals nothing about them: without the vault, nobody can even
    /// test a guess. `purpose` keeps ids of different kinds apart.
    pub fn keyed_id<T: From<Uuid>>(&self, purpose: &str, parts: &[&[u8]]) -> T {
        let mut bytes = [0; 16];
        bytes.copy_from_slice(&self.keyed_hash(purpose, parts).as_ref()[..16]);
        uuid::Builder::from_custom_bytes(bytes).into_uuid().into()
    }

    pub(crate) fn keyed_hash(&self, purpose: &str, parts: &[&[u8]]) -> hmac::Tag {
        let mut mac = hmac::Context::with_key(&self.index_key);
        for part in [purpose.as_bytes()].iter().chain(parts) {
            mac.update(&(part.len() as u64).to_be_bytes());
            mac.update(part);
        }
        mac.sign()
    }

    /// One number has unrelated ids in different hospitals.
    pub fn contact_id(&self, tenant: TenantId, phone: &Phone) -> ContactId {
        self.keyed_id("contact", &[Uuid::from(tenant).as_bytes(), phone.as_str().as_bytes()])
    }

    /// What the read models' files are encrypted with, as SQLite's `key` pragma takes it.
    pub fn read_models_key(&self) -> String {
        format!("'raw:{}'", hex::encode(self.keyed_hash("read models", &[])))
    }

    /// Destroys every key of these subjects of a hospital, for good. Other processes must be told to [`Vault::forget`].
    pub async fn destroy(&self, tenant: TenantId, subjects: &[Subject]) -> Result<(), StoreError> {
        let keys = self.store.keys_of(subjects).await?;
        self.add(keys.into_iter().map(|(name, _)| (name, None)).collect()).await?;
        self.forget(tenant);
        self.purge().await
    }

    /// Every hospital's new keys wait while the database is rewritten, so one that erases all day must leave them room.
    async fn purge(&self) -> Result<(), StoreError> {
        let mut next_purge = self.next_purge.lock().await;
        tokio::time::sleep_until(*next_purge).await;
        let started = Instant::now();
        self.store.purge().await?;
        *next_purge = Instant::now() + started.elapsed() * REST_AFTER_PURGE;
        Ok(())
    }

    /// Drops keys from memory, because some of this hospital's have been destroyed.
    pub fn forget(&self, tenant: TenantId) {
        let mut cache = self.cache();
        let mut forgotten = self.forgotten();
        forgotten.insert(tenant, self.epoch.fetch_add(1, Ordering::SeqCst) + 1);
        cache.clear();
    }

    /// Grows whenever any hospital's keys are forgotten.
    pub fn epoch(&self) -> u64 {
        self.epoch.load(Ordering::SeqCst)
    }

    /// Whether a hospital's keys have been forgotten since `epoch`. Whatever was opened with them must be dropped too.
    pub fn has_forgotten(&self, tenant: TenantId, epoch: u64) -> bool {
        self.forgotten().get(&tenant).is_some_and(|then| *then > epoch)
    }

    /// Fails unless the vault's database answers. A damaged one serves somebody while its first or its last keys can be read.
    pub async fn ping(&self) -> Result<(), StoreError> {
        if self.known_damage().is_some() && self.store.keys_of(&[Subject(Uuid::nil())]).await.is_err() {
            self.store.keys_of(&[Subject(Uuid::max())]).await?;
        }
        self.require_same_root().await
    }

    /// See [`crate::EventLog::known_damage`].
    pub fn known_damage(&self) -> Option<StoreError> {
        self.store.known_damage()
    }

    pub async fn check_integrity(&self) -> Result<(), StoreError> {
        self.store.check_integrity().await
    }

    /// Seals bytes that are kept outside the log. They open only under the same `name`.
    pub async fn seal_bytes(&self, subject: Subject, name: &str, clear: &[u8]) -> Result<Vec<u8>, StoreError> {
        let (generation, key) = self.keys_for(vec![subject]).await?.current(subject).map_err(StoreError::Fault)?;
        let mut sealed = key.seal(name.as_bytes(), clear)?;
        sealed.extend(generation.to_be_bytes());
        Ok(sealed)
    }

    pub async fn open_bytes(&self, subject: Subject, name: &str, mut sealed: Vec<u8>) -> Result<Vec<u8>, StoreError> {
        let unopenable = || StoreError::Fault(format!("the stored file {name} is damaged or erased"));
        let generation = u32::from_be_bytes(*sealed.last_chunk().ok_or_else(unopenable)?);
        sealed.truncate(sealed.len() - size_of::<u32>());
        let key_name = KeyName { subject, generation };
        let key = self.keys_named(&[key_name]).await?.named(key_name).map_err(StoreError::Fault)?;
        key.and_then(|key| key.open(name.as_bytes(), sealed)).ok_or_else(unopenable)
    }

    /// A living key for each subject, made and stored durably where there is none.
    pub(crate) async fn keys_for(&self, subjects: Vec<Subject>) -> Result<Keys, StoreError> {
        let epoch = self.epoch();
        let mut keys = self.look_up(subjects.iter().map(|subject| (*subject, None))).await?;
        let mut made = BTreeMap::new();
        for subject in subjects {
            let known = keys.0.entry(subject).or_default();
            if current(known).is_none() {
                let name = KeyName { subject, generation: known.last().map_or(1, |(last, _)| last + 1) };
                let key = Key::generate()?;
                made.insert(subject, (name, Some(self.master.seal(&name.context(), &key.0)?)));
                known.push((name.generation, Some(key)));
            }
        }
        let subjects: Vec<Subject> = made.keys().copied().collect();
        if !made.is_empty() && !self.add(made.into_values().collect()).await? {
            // Another writer made some of them first, and the stored key is the one that counts.
            keys.0.extend(self.fetch(&subjects).await?);
        }
        self.remember(&keys, &subjects, epoch);
        Ok(keys)
    }

    pub(crate) async fn keys_named(&self, names: &[KeyName]) -> Result<Keys, StoreError> {
        self.look_up(names.iter().map(|name| (name.subject, Some(name.generation)))).await
    }

    /// Each subject's keys: from the cache if it has the wanted generation, or for `None` a living one.
    async fn look_up(&self, wanted: impl Iterator<Item = (Subject, Option<u32>)>) -> Result<Keys, StoreError> {
        let mut keys = Keys::default();
        let mut missing = Vec::new();
        let epoch = self.epoch();
        for (subject, wanted) in wanted {
            let suffices = |known: &&Generations| match wanted {
                Some(wanted) => generation(known, wanted).is_some(),
                None => current(known).is_some(),
            };
            match self.cache().get(&subject).filter(suffices) {
                Some(known) => keys.0.extend([(subject, known.clone())]),
                None => missing.push(subject),
            }
        }
        if !missing.is_empty() {
            keys.0.extend(self.fetch(&missing).await?);
            self.remember(&keys, &missing, epoch);
        }
        Ok(keys)
    }

    /// Says whether every name was free.
    async fn add(&self, keys: Vec<KeyRow>) -> Result<bool, StoreError> {
        Ok(self.store.add(&self.root, keys).await? || self.require_same_root().await.map(|()| false)?)
    }

    async fn fetch(&self, subjects: &[Subject]) -> Result<HashMap<Subject, Generations>, StoreError> {
        let mut found: HashMap<Subject, Generations> = HashMap::new();
        for (name, wrapped) in self.store.keys_of(subjects).await? {
            let damaged = || StoreError::Fault(format!("the key of subject {} is damaged", name.subject.0));
            let key = wrapped.map(|wrapped| self.master.open_key(&name.context(), wrapped).ok_or_else(damaged));
            if matches!(key, Some(Err(_))) {
                self.require_same_root().await?;
            }
            found.entry(name.subject).or_default().push((name.generation, key.transpose()?));
        }
        Ok(found)
    }

    fn remember(&self, keys: &Keys, subjects: &[Subject], fetched_in: u64) {
        let mut cache = self.cache();
        if fetched_in != self.epoch() {
            return;
        }
        for (subject, known) in subjects.iter().filter_map(|subject| keys.0.get_key_value(subject)) {
            cache.put(*subject, known.clone());
        }
    }

    fn cache(&self) -> MutexGuard<'_, LruCache<Subject, Generations>> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn forgotten(&self) -> MutexGuard<'_, HashMap<TenantId, u64>> {
        self.forgotten.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn root(&self) -> &Root {
        &self.root
    }

    pub(crate) fn rows(&self) -> &dyn KeyRows {
        self.store.as_ref()
    }

    pub(crate) async fn close(&self) {
        self.store.close().await;
    }
}
