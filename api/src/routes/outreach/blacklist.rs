use axum::http::StatusCode;
use careline_commands::{BlacklistCheck, BlockedFile};
use careline_domain::Refusal;
use careline_domain::identity::Permission::{Administer, ReadLeads};
use careline_domain::input::{PhoneText, Remark};
use careline_domain::outreach::contacts::blacklist::NewBlock;
use careline_domain::phone::Phone;
use careline_projections::outreach::contacts::blacklist::EntryView;
use careline_projections::{Page, Paging};
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::routes;

use super::imports::FileOptions;
use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params, Upload, parse};
use crate::problem::{Problem, Result};
use crate::reply::Json;
use crate::routes::status_of;
use crate::routing::{Access, BodyKind, Routes};

pub(super) fn add(all: Routes) -> Routes {
    all.allow(ReadLeads, routes!(list_blacklist))
        .allow(ReadLeads, routes!(check_number))
        .allow(Administer, routes!(block_number))
        .allow(Administer, routes!(unblock_number))
        .with(Access::Staff(Administer), BodyKind::File, routes!(block_file))
        .with(Access::Staff(Administer), BodyKind::FileToInspect, routes!(preview_blocking))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct FileReason {
    /// The reason for every row that has no note of its own.
    reason: Option<Remark>,
}

/// List this hospital's entries, newest first.
///
/// The platform-wide list is not shown, but can be checked number by number.
#[utoipa::path(get, path = "/api/blacklist", tag = "Blacklist", params(Paging),
    responses((status = 200, description = "A page of entries.", body = Page<EntryView>)))]
async fn list_blacklist(caller: Caller, Params(paging): Params<Paging>) -> Result<Json<Page<EntryView>>> {
    caller.show(caller.models().await?.blacklist(&paging).await?)
}

/// Check a number against this hospital's list and the platform's.
///
/// Call the number only on a 200 with `blacklisted: false`.
#[utoipa::path(get, path = "/api/blacklist/check/{phone}", tag = "Blacklist", params(("phone" = PhoneText, Path), When),
    responses((status = 200, description = "The answer.", body = BlacklistCheck)))]
async fn check_number(
    caller: Caller,
    InPath(phone): InPath<String>,
    Params(when): Params<When>,
) -> Result<Json<BlacklistCheck>> {
    let phone = read(&caller, &phone)?;
    caller.show(match caller.past(&when).await? {
        Some(past) => past.check_blacklist(phone).await?,
        None => caller.commands().outreach().check_blacklist(&caller.context, phone).await?,
    })
}

/// Block a number.
///
/// A number that is blocked already gains a further entry only for a new reason.
#[utoipa::path(post, path = "/api/blacklist", tag = "Blacklist", request_body = NewBlock, responses(
    (status = 201, description = "The new entry.", body = EntryView),
    (status = 200, description = "The latest entry of a number that was blocked already.", body = EntryView),
))]
async fn block_number(caller: Caller, Body(new): Body<NewBlock>) -> Result<(StatusCode, Json<EntryView>)> {
    let phone = new.phone.read(caller.region())?;
    let effect = caller.commands().streams().block(&caller.context, phone.clone(), &new.reason).await?;
    let check = caller.commands().outreach().check_blacklist(&caller.context, phone).await;
    let entry = check.map_err(|error| Problem::from(error).after_saving())?.entries.pop();
    // Another admin may have lifted the block this instant.
    Ok((status_of(effect), Json(caller.echo(entry.ok_or(Refusal::NotFound("blacklisted number"))?))))
}

/// Lift this hospital's block on a number.
#[utoipa::path(delete, path = "/api/blacklist/{phone}", tag = "Blacklist", params(("phone" = PhoneText, Path)), responses(
    (status = 204, description = "All of this hospital's entries for the number are gone."),
    (status = 403, description = "`BLOCKED_BY_PLATFORM`, or the caller's role may not do this."),
))]
async fn unblock_number(caller: Caller, InPath(phone): InPath<String>) -> Result<StatusCode> {
    caller.commands().streams().unblock(&caller.context, &read(&caller, &phone)?).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Block every number in a do-not-call file.
///
/// Every sheet, column and number in a cell counts, and the reply names whatever blocked nothing. Sending the file again
/// is harmless.
#[utoipa::path(post, path = "/api/blacklist/imports", tag = "Blacklist", params(FileReason, FileOptions),
    responses((status = 200, description = "What became of the rows.", body = BlockedFile)))]
async fn block_file(
    caller: Caller,
    Params(why): Params<FileReason>,
    Params(options): Params<FileOptions>,
    Upload(file): Upload,
) -> Result<Json<BlockedFile>> {
    Ok(Json(caller.commands().outreach().block_file(&caller.context, file, options.read()?, &why.reason).await?))
}

/// See what uploading a do-not-call file would do.
///
/// It changes nothing.
#[utoipa::path(post, path = "/api/blacklist/imports/preview", tag = "Blacklist", params(FileOptions),
    responses((status = 200, description = "What would become of the rows.", body = BlockedFile)))]
async fn preview_blocking(
    caller: Caller,
    Params(options): Params<FileOptions>,
    Upload(file): Upload,
) -> Result<Json<BlockedFile>> {
    Ok(Json(caller.commands().outreach().preview_blocking(&caller.context, file, options.read()?).await?))
}

pub(crate) fn read(caller: &Caller, phone: &str) -> Result<Phone> {
    Ok(parse::<PhoneText>("phone", phone)?.read(caller.region())?)
}
