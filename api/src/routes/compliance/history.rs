//! Records' histories. A context declares the route for each of its own with `history!`.

use careline_domain::identity::Permission::Audit;
use careline_domain::input::{CallId, PhoneText};
use careline_domain::settings::SectionName;
use careline_domain::{Record, Refusal};
use careline_projections::{Page, Paging};
use careline_replays::history::Change;
use utoipa_axum::routes;

use crate::caller::Caller;
use crate::extract::{InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routing::Routes;

pub(crate) const CHANGES: &str =
    "A page of changes, oldest first, each with who, when, from where, and before and after by field.";

pub(crate) type History = Result<Json<Page<Change>>>;

pub(super) fn add(all: Routes) -> Routes {
    all.allow(Audit, routes!(get_call_history))
        .allow(Audit, routes!(get_number_history))
        .allow(Audit, routes!(get_theme_history))
        .allow(Audit, routes!(get_config_history))
}

/// Declares the handlers for the histories of some kinds of record.
macro_rules! history {
    ($($handler:ident($id:ty) at $path:tt, $summary:tt);*) => {$(
        #[utoipa::path(get, path = $path, tag = "Audit", summary = $summary, params(careline_projections::Paging),
            responses((status = 200, description = $crate::routes::compliance::history::CHANGES,
                body = careline_projections::Page<careline_replays::history::Change>)))]
        async fn $handler(
            caller: $crate::caller::Caller,
            InPath(id): InPath<$id>,
            Params(paging): Params<careline_projections::Paging>,
        ) -> $crate::routes::compliance::history::History {
            $crate::routes::compliance::history::history_of(&caller, id.into(), &paging).await
        }
    )*};
}
pub(crate) use history;

/// Get a call's history.
#[utoipa::path(get, path = "/api/calls/{callId}/history", tag = "Audit", params(("callId" = CallId, Path), Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_call_history(caller: Caller, InPath(id): InPath<CallId>, Params(paging): Params<Paging>) -> History {
    history_of(&caller, id.into(), &paging).await
}

/// Get a number's history on this hospital's blacklist.
#[utoipa::path(get, path = "/api/blacklist/{phone}/history", tag = "Audit", params(("phone" = PhoneText, Path), Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_number_history(caller: Caller, InPath(phone): InPath<String>, Params(paging): Params<Paging>) -> History {
    let phone = crate::routes::outreach::blacklist::read(&caller, &phone)?;
    let number = caller.commands().streams().vault().contact_id(caller.context.tenant(), &phone);
    history_of(&caller, number.into(), &paging).await
}

/// Get the theme's history.
#[utoipa::path(get, path = "/api/config/theme/history", tag = "Audit", params(Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_theme_history(caller: Caller, Params(paging): Params<Paging>) -> History {
    history_of(&caller, Record::Theme, &paging).await
}

/// Get the history of a section of the settings. Its secrets are masked.
#[utoipa::path(get, path = "/api/config/{section}/history", tag = "Audit",
    params(("section" = String, Path, description = "The end of its address, such as `telephony`."), Paging),
    responses((status = 200, description = CHANGES, body = Page<Change>)))]
async fn get_config_history(
    caller: Caller,
    InPath(section): InPath<String>,
    Params(paging): Params<Paging>,
) -> History {
    let section: SectionName = section.parse().map_err(|_| Refusal::NotFound("section of the settings"))?;
    history_of(&caller, section.into(), &paging).await
}

pub(crate) async fn history_of(caller: &Caller, record: Record, paging: &Paging) -> History {
    caller.show(
        careline_replays::history::of(caller.commands().models(), caller.context.tenant(), &record, paging).await?,
    )
}
