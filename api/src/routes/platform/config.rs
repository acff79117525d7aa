//! A hospital's profile, and its settings for outside services, the worklist, the dialer and the front desk.

use careline_commands::{ConnectionTest, TestedSection};
use careline_domain::call_desk::ai::Ai;
use careline_domain::call_desk::telephony::Telephony;
use careline_domain::dialer::settings::Dialer;
use careline_domain::dialer::voice::settings::Voice;
use careline_domain::identity::Permission::{Administer, Audit, ReadDirectory, Supervise};
use careline_domain::platform::config::{
    ConfigEdit, Cover, FrontDesk, Section, SelfRegistration, Sso, Widget, Worklist,
};
use careline_domain::platform::hospitals::HospitalEdit;
use careline_projections::{HospitalModels, Page};
use utoipa_axum::routes;

use crate::caller::{Caller, When};
use crate::extract::{Body, InPath, Params};
use crate::problem::Result;
use crate::reply::Json;
use crate::routes::identity::sign_in::Hospital;
use crate::routing::Routes;

const MASKED: &str = "The settings. A secret that is set reads `********`.";

/// A section as it is served.
trait Served: Section {
    fn completed(self, _: &Caller) -> Self {
        self
    }
}

impl Served for Telephony {}
impl Served for Ai {}
impl Served for Widget {}
impl Served for Worklist {}
impl Served for Dialer {}
impl Served for FrontDesk {}
impl Served for SelfRegistration {}
impl Served for Cover {}
impl Served for Voice {}

impl Served for Sso {
    fn completed(mut self, caller: &Caller) -> Self {
        self.redirect_uri = caller.commands().site().sso_callback(&caller.who.hospital.slug);
        self
    }
}

macro_rules! sections {
    ($($type:ident at $path:tt: $reader:ident $get:ident $getting:tt, $writer:ident $put:ident $putting:tt;)*) => {
        pub(super) fn add(all: Routes) -> Routes {
            all.allow(ReadDirectory, routes!(get_own_hospital))
                .allow(Administer, routes!(edit_own_hospital))
                .allow_without_key(Administer, routes!(test_connections))
                $(.allow($reader, routes!($get)).allow($writer, routes!($put)))*
        }

        $(
            #[utoipa::path(get, path = $path, tag = "Settings", summary = $getting, params(When),
                responses((status = 200, description = MASKED, body = $type)))]
            async fn $get(caller: Caller, Params(when): Params<When>) -> Result<Json<$type>> {
                served(&caller, caller.models_at(&when, $type::NAME).await?).await
            }

            #[utoipa::path(put, path = $path, tag = "Settings", summary = $putting, request_body = $type,
                description = "What is left out stays, and `null` restores a default. Sending the mask back keeps a \
                               secret, unless its endpoint changes.",
                responses((status = 200, description = MASKED, body = $type)))]
            async fn $put(caller: Caller, Body(edit): Body<ConfigEdit>) -> Result<Json<$type>> {
                caller.commands().platform().configure::<$type>(&caller.context, &edit).await?;
                served(&caller, caller.saved().await?).await
            }
        )*
    };
}

sections! {
    Telephony at "/api/config/telephony":
        Audit get_telephony "Get the telephony settings.", Administer set_telephony "Change the telephony settings.";
    Ai at "/api/config/ai":
        Audit get_ai "Get the language model's settings.", Administer set_ai "Change the language model's settings.";
    Widget at "/api/config/widget":
        Audit get_widget_settings "Get the widget's settings.",
        Administer set_widget_settings "Change the widget's settings.";
    Sso at "/api/config/sso":
        Audit get_sso "Get the single sign-on settings.", Administer set_sso "Change the single sign-on settings.";
    Worklist at "/api/config/worklist":
        ReadDirectory get_worklist_rules "Get the worklist's rules.",
        Supervise set_worklist_rules "Change the worklist's rules.";
    Dialer at "/api/config/dialer":
        Audit get_dialer_settings "Get the dialer's settings.",
        Administer set_dialer_settings "Change the dialer's settings.";
    Voice at "/api/config/voice":
        Audit get_voice_settings "Get the voice agent's settings.",
        Administer set_voice_settings "Change the voice agent's settings.";
    FrontDesk at "/api/config/front-desk":
        ReadDirectory get_front_desk "Get the front desk's settings.",
        Administer set_front_desk "Change the front desk's settings.";
    SelfRegistration at "/api/config/self-registration":
        Audit get_registration_settings "Get the settings of self-registration.",
        Administer set_registration_settings "Change the settings of self-registration.";
    Cover at "/api/config/cover":
        Audit get_cover_settings "Get the schemes and their look-ups.",
        Administer set_cover_settings "Change the schemes and their look-ups.";
}

async fn served<S: Served>(caller: &Caller, models: HospitalModels) -> Result<Json<S>> {
    Ok(Json(models.config::<S>().await?.completed(caller)))
}

/// Test the connection to each service that a section of the settings names.
///
/// It makes one harmless request to each, with the saved settings. Nobody is called, and no message is sent.
#[utoipa::path(post, path = "/api/config/connection-tests/{section}", tag = "Settings", params(("section" = inline(TestedSection), Path)),
    responses((status = 200, description = "What each service answered.", body = Page<ConnectionTest>)))]
async fn test_connections(
    caller: Caller,
    InPath(section): InPath<TestedSection>,
) -> Result<Json<Page<ConnectionTest>>> {
    Ok(Json(Page::whole(caller.commands().platform().test_connections(&caller.context, section).await?)))
}

/// Get the hospital's name, time zone and region.
#[utoipa::path(get, path = "/api/config/hospital", tag = "Settings",
    responses((status = 200, description = "The hospital.", body = Hospital)))]
async fn get_own_hospital(caller: Caller) -> Json<Hospital> {
    Json(caller.who.hospital.into())
}

/// Change the hospital's name, time zone or region.
#[utoipa::path(patch, path = "/api/config/hospital", tag = "Settings", request_body = HospitalEdit,
    responses((status = 200, description = "The hospital.", body = Hospital)))]
async fn edit_own_hospital(caller: Caller, Body(edit): Body<HospitalEdit>) -> Result<Json<Hospital>> {
    let streams = caller.commands().streams();
    streams.edit_hospital(&caller.context, &edit).await?;
    Ok(Json(streams.hospital(caller.context.tenant()).await?.into()))
}
