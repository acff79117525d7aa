//! Signing in, and one's own password and second factor.

use axum::extract::State;
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::IntoResponse;
use careline_domain::identity::factors::FactorKind;
use careline_domain::platform::config::Sso;
use careline_domain::platform::theme::LoginPage;
use careline_projections::platform::theme::ThemeView;
use qrcode::QrCode;
use qrcode::render::svg;

use crate::Portal;
use crate::api::Api;
use crate::page::Query;
use crate::prelude::*;
use crate::theme::{hospital_meant, public_theme};

pub(super) fn routes() -> Routes {
    Routes::new().route("/sign-in", get(sign_in)).route("/account", get(account)).route("/account/qr", post(qr_code))
}

#[derive(Template)]
#[template(path = "identity/sign_in.html")]
struct SignIn<'a> {
    theme: Option<ThemeView>,
    /// Of the hospital whose theme it is.
    slug: &'a str,
    /// Whether the address chose that hospital. Otherwise the account does.
    is_named: bool,
    has_sso: bool,
    next: &'a str,
}

async fn sign_in(State(portal): State<Portal>, request: Parts) -> Shown {
    let hospital = hospital_meant(&portal, &request).await?;
    let query = Query::of(&request);
    let theme = public_theme(&Api::new(&portal.api, &request, None), hospital.as_ref()).await?;
    let (slug, has_sso) = match hospital.as_ref().filter(|_| theme.is_some()) {
        Some(it) => (it.slug.as_str(), portal.commands.models().hospital(it.id).await?.config::<Sso>().await?.enabled),
        None => ("", false),
    };
    let is_named = !slug.is_empty() && portal.commands.models().platform().await?.only_hospital().await?.is_none();
    render(&SignIn { theme, slug, is_named, has_sso, next: within_site(query.get("next")) })
}

impl SignIn<'_> {
    fn login(&self) -> Option<&LoginPage> {
        self.theme.as_ref().map(|theme| &theme.login)
    }

    fn offers_reset(&self) -> bool {
        self.login().is_none_or(|login| login.show_forgot_password)
    }

    fn title(&self) -> String {
        self.login().map(|login| &login.title).text_or("Sign in")
    }
}

/// Browsers read `//`, `/\` and the same with a tab between as the start of another site's address.
fn within_site(next: &str) -> &str {
    let is_path = next.strip_prefix('/').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_alphabetic()));
    if is_path { next } else { "/" }
}

#[derive(Template)]
#[template(path = "identity/account.html")]
struct AccountPage {
    page: Page,
}

async fn account(page: Page) -> Shown {
    render(&AccountPage { page })
}

/// The text is in the body, because it holds a secret and addresses get logged.
async fn qr_code(_: Page, text: String) -> Shown {
    let code = QrCode::new(text).map_err(|_| PageError::saying(StatusCode::UNPROCESSABLE_ENTITY, "It is too long."))?;
    Ok(code.render::<svg::Color<'_>>().min_dimensions(176, 176).build().into_response())
}

#[cfg(test)]
mod tests {
    #[test]
    fn signing_in_leads_to_no_other_site() {
        for next in
            ["", "//other.example", "/\\other.example", "/\t/other.example", "https://other.example", "javascript:x"]
        {
            assert_eq!(super::within_site(next), "/");
        }
        assert_eq!(super::within_site("/leads?q=a"), "/leads?q=a");
    }
}
