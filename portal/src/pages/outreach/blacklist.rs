//! The blacklist.

use axum::body::Body;
use careline_commands::BlockedFile;
use careline_projections::identity::staff::UserView;
use careline_projections::outreach::contacts::blacklist::{BlacklistCheck, EntryView};
use careline_projections::outreach::contacts::blacklist::{EntryScope, EntrySource};

use super::imports::{FileAnswer, inspect, needs_encoding};
use crate::prelude::*;

pub(super) fn routes() -> Routes {
    Routes::new()
        .route("/blacklist", get(blacklist))
        .route("/blacklist/import", get(block_file))
        .route("/blacklist/preview", post(block_preview))
        .route("/blacklist/{id}", get(number))
}

#[derive(Template)]
#[template(path = "outreach/blacklist.html")]
struct BlacklistPage {
    page: Page,
    entries: Listing<EntryView>,
    users: Vec<UserView>,
}

async fn blacklist(page: Page) -> Shown {
    let entries = match page.param("phone") {
        "" => page.list("/api/blacklist", &[]).await?,
        phone => {
            let check = page.look_up::<BlacklistCheck>(&format!("/api/blacklist/check/{}", encoded(phone))).await?;
            check.map_or_else(Listing::refused, |check| check.entries.into())
        }
    };
    render(&BlacklistPage { entries, users: page.everybody().await?, page })
}

#[derive(Template)]
#[template(path = "outreach/number.html")]
struct NumberPage {
    page: Page,
    check: BlacklistCheck,
    users: Vec<UserView>,
}

async fn number(page: Page, Segment(phone): Segment) -> Shown {
    let check = page.get(&format!("/api/blacklist/check/{phone}")).await?;
    render(&NumberPage { check, users: page.everybody().await?, page })
}

#[derive(Template)]
#[template(path = "outreach/block_file.html")]
struct BlockFilePage {
    page: Page,
}

async fn block_file(page: Page) -> Shown {
    page.require(Can::Administer)?;
    render(&BlockFilePage { page })
}

#[derive(Template)]
#[template(path = "outreach/block_preview.html")]
struct BlockPreview {
    page: Page,
    answer: FileAnswer<BlockedFile>,
}

async fn block_preview(page: Page, file: Body) -> Shown {
    let answer = inspect(&page, "/api/blacklist/imports/preview", &["mapping", "encoding"], file).await;
    render(&BlockPreview { page, answer })
}
