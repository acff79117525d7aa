//! Each command takes the versions that the caller expects to change, or `None` for any, and
//! gives the version that stands after it.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use careline_connectors::images::media_type;
use careline_domain::ids::{ImageId, Only, TenantId};
use careline_domain::platform::theme;
use careline_domain::platform::theme::images::{Image, ImagePlace, Picture};
use careline_domain::platform::theme::{Branding, ThemeEdit, ThemeEvent, images};
use careline_domain::{Decision, Refusal};
use careline_macros::boxed;
use uuid::Uuid;

use super::PlatformService;
use crate::{CommandError, Context, Result};

#[boxed]
impl PlatformService {
    pub async fn edit_theme(&self, context: &Context, expected: Option<&[u32]>, edit: &ThemeEdit) -> Result<u32> {
        self.change_theme(context, &|branding, hospital| theme::edit(branding, expected, edit, hospital)).await
    }

    pub async fn reset_theme(&self, context: &Context, expected: Option<&[u32]>) -> Result<u32> {
        self.change_theme(context, &|branding, hospital| theme::reset(branding, expected, hospital)).await
    }

    pub async fn restore_theme(&self, context: &Context, expected: Option<&[u32]>, version: u32) -> Result<u32> {
        self.change_theme(context, &|branding, _| theme::restore(branding, expected, version)).await
    }

    pub async fn upload_image(
        &self,
        context: &Context,
        expected: Option<&[u32]>,
        place: ImagePlace,
        bytes: &[u8],
    ) -> Result<u32> {
        let no_image = || Refusal::invalid("body", "it must be a PNG, JPEG, GIF, WebP, ICO or SVG file");
        let picture = Picture {
            media_type: media_type(bytes).ok_or_else(no_image)?.into(),
            base64: BASE64_STANDARD.encode(bytes),
        };
        let tenant = context.tenant;
        let id: ImageId = self.streams.vault().keyed_id("image", &[Uuid::from(tenant).as_bytes(), bytes]);
        self.streams
            .execute::<Image>(&context.without_key(), &id, |it, _| images::upload(it, id, tenant, &picture))
            .await?;
        let address = format!("/images/{}/{id}", self.streams.hospital(tenant).await?.slug);
        self.edit_theme(context, expected, &ThemeEdit::showing(place, &address)).await
    }

    /// An image's media type and bytes.
    pub async fn image(&self, tenant: TenantId, id: ImageId) -> Result<(String, Vec<u8>)> {
        // Past the cache, which is bounded by its number of streams and not by their size.
        let images = self.streams.load_each::<Image>(tenant, &[id]).await?;
        let picture = images.first().ok_or(Refusal::NotFound("image"))?.picture()?;
        Ok((picture.media_type.clone(), BASE64_STANDARD.decode(&picture.base64).map_err(CommandError::fault)?))
    }

    async fn change_theme(
        &self,
        context: &Context,
        decide: &(dyn Fn(&Branding, &str) -> Decision<ThemeEvent> + Sync),
    ) -> Result<u32> {
        let hospital = self.streams.hospital(context.tenant).await?;
        let outcome = self.streams.execute(context, &Only, |branding, _| decide(branding, &hospital.name)).await?;
        Ok(outcome.events.last().map_or(outcome.state.version(), |recorded| recorded.event.outcome().0))
    }
}
