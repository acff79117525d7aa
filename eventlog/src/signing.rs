//! Signing checkpoints with Ed25519, and checking them.

use careline_domain::compliance::checkpoints::Checkpoint;
use careline_domain::ids::TenantId;
use chrono::SubsecRound;
use ring::signature::{ED25519, Ed25519KeyPair, KeyPair, UnparsedPublicKey};

use crate::{Hash, StoreError, Vault, now};

fn message(Checkpoint { tenant, size, root_hash, time, .. }: &Checkpoint) -> String {
    format!("careline checkpoint 1\n{tenant}\n{size}\n{root_hash}\n{}\n", time.timestamp())
}

/// Whether the holder of `public_key`, which is in hex, signed this. The key that a checkpoint names
/// counts for nothing: a forger would name their own.
pub fn is_signed(checkpoint: &Checkpoint, public_key: &str) -> bool {
    let (Ok(key), Ok(signature)) = (hex::decode(public_key), hex::decode(&checkpoint.signature)) else { return false };
    // A fraction of a second would not be signed.
    checkpoint.time.timestamp_subsec_nanos() == 0
        && UnparsedPublicKey::new(&ED25519, key).verify(message(checkpoint).as_bytes(), &signature).is_ok()
}

impl Vault {
    /// It derives from the index key, so every node has it, and it stays when the master key changes.
    fn signing_key(&self) -> Result<Ed25519KeyPair, StoreError> {
        Ed25519KeyPair::from_seed_unchecked(self.keyed_hash("checkpoint signing key", &[]).as_ref())
            .map_err(|why| StoreError::Fault(format!("the signing key cannot be made: {why}")))
    }

    /// The key that checks this installation's checkpoints, in hex.
    pub fn public_key(&self) -> Result<String, StoreError> {
        Ok(hex::encode(self.signing_key()?.public_key()))
    }

    pub fn sign(&self, tenant: TenantId, size: u64, root: Hash) -> Result<Checkpoint, StoreError> {
        let root_hash = root.to_string();
        let time = now().trunc_subsecs(0);
        let public_key = self.public_key()?;
        let unsigned = Checkpoint { tenant, size, root_hash, time, public_key, signature: String::new() };
        Ok(Checkpoint { signature: hex::encode(self.signing_key()?.sign(message(&unsigned).as_bytes())), ..unsigned })
    }
}
