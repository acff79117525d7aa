//! A logo or a favicon. It is small, and is kept in the log, so that it is wherever its theme is: in a backup,
//! in a replay, and in any log that this one is moved to.

use serde::{Deserialize, Serialize};

use crate::ids::{ImageId, TenantId};
use crate::{Aggregate, Decision, Event, Record, Refusal, Secret};

/// Twice in base64, this still fits in one append to EventStoreDB.
pub const LARGEST_IMAGE: usize = 512 * 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ImagePlace {
    Logo,
    Favicon,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Picture {
    pub media_type: String,
    pub base64: String,
}

events! {
    pub enum ImageEvent {
        /// An image was uploaded. It is sealed as a secret only to keep its bulk out of the audit trail.
        ImageUploaded { image_id: ImageId, picture: Secret<Picture> },
    }
}

impl Event for ImageEvent {
    fn about(&self) -> Vec<Record> {
        Vec::new()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Image(Option<Secret<Picture>>);

impl Image {
    pub fn picture(&self) -> Result<&Picture, Refusal> {
        self.0.as_ref().ok_or(Refusal::NotFound("image"))?.reveal()
    }
}

impl Aggregate for Image {
    const CATEGORY: &'static str = "image";
    type Id = ImageId;
    type Event = ImageEvent;

    fn evolve(&mut self, ImageEvent::ImageUploaded { picture, .. }: &ImageEvent) {
        self.0 = Some(picture.clone());
    }
}

/// The id is a hash of the content, so the same file is stored once.
pub fn upload(image: &Image, image_id: ImageId, tenant: TenantId, picture: &Picture) -> Decision<ImageEvent> {
    let uploaded = || ImageEvent::ImageUploaded { image_id, picture: Secret::new(tenant, picture.clone()) };
    Ok(Vec::from_iter(image.0.is_none().then(uploaded)))
}
