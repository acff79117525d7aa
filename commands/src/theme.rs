//! Each command takes the versions that the caller expects to change, or `None` for any, and
//! gives the version that stands after it.

use careline_domain::Decision;
use careline_domain::ids::Only;
use careline_domain::theme::{self, Branding, ThemeEdit, ThemeEvent};

use crate::{Commands, Context, Result};

impl Commands {
    pub async fn edit_theme(&self, context: &Context, expected: Option<&[u32]>, edit: &ThemeEdit) -> Result<u32> {
        self.change_theme(context, |branding, hospital| theme::edit(branding, expected, edit, hospital)).await
    }

    pub async fn reset_theme(&self, context: &Context, expected: Option<&[u32]>) -> Result<u32> {
        self.change_theme(context, |branding, hospital| theme::reset(branding, expected, hospital)).await
    }

    pub async fn restore_theme(&self, context: &Context, expected: Option<&[u32]>, version: u32) -> Result<u32> {
        self.change_theme(context, |branding, _| theme::restore(branding, expected, version)).await
    }

    async fn change_theme(
        &self,
        context: &Context,
        decide: impl Fn(&Branding, &str) -> Decision<ThemeEvent>,
    ) -> Result<u32> {
        let hospital = self.streams.hospital(context.tenant).await?;
        let outcome = self.streams.execute(context, &Only, |branding, _| decide(branding, &hospital.name)).await?;
        Ok(outcome.events.last().map_or(outcome.state.version(), |recorded| recorded.event.outcome().0))
    }
}
