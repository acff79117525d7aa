//! The pages that mailed links open. They need no script, and opening one changes nothing, because mail
//! scanners open links too.

use askama::Template;
use axum::http::StatusCode;
use axum::http::header::CONTENT_SECURITY_POLICY;
use axum::response::{Html, IntoResponse, Response};
use careline_commands::{Acceptance, CommandError, OpenInvitation};
use careline_domain::Refusal;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};
use utoipa_axum::routes;

use crate::caller::Guest;
use crate::extract::{Params, Upload, parse};
use crate::problem::{Problem, Result};
use crate::routing::Routes;

pub(crate) const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// These pages take the portal's stylesheets, and can be used without them.
const LINK_POLICY: &str =
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

pub(super) fn add(all: Routes) -> Routes {
    all.public(routes!(show_invitation))
        .public(routes!(answer_invitation))
        .public(routes!(show_password_reset))
        .public(routes!(submit_password_reset))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
struct Link {
    #[serde(default)]
    token: String,
}

#[derive(Default, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", default)]
#[schema(as = LinkForm)]
struct Form {
    token: String,
    password: String,
    /// The password that is being chosen, once more.
    repeated: String,
    new_password: String,
    code: String,
    /// Anything, to decline an invitation.
    decline: String,
    /// Anything, to have a link for a new password mailed to the invited address.
    forgot: String,
}

#[derive(Template)]
#[template(path = "link.html")]
struct LinkPage<'a> {
    content: Content,
    token: &'a str,
    problem: Option<Problem>,
}

impl LinkPage<'_> {
    /// The start of the token. An invitation's is its hospital, whose theme the page then has.
    fn owner(&self) -> &str {
        let is_good = !matches!(self.content, Content::Unusable);
        self.token.split('_').next().filter(|id| is_good && id.parse::<uuid::Uuid>().is_ok()).unwrap_or_default()
    }
}

enum Content {
    Invitation(OpenInvitation),
    /// With the account's address.
    Reset(String),
    Done(&'static str),
    Unusable,
}

impl Form {
    fn read(body: &[u8]) -> Result<Self> {
        serde_urlencoded::from_bytes(body).map_err(|_| Problem::unreadable("The body is not this page's form."))
    }

    fn require_repeated(&self, chosen: &str) -> Result<()> {
        if chosen == self.repeated {
            Ok(())
        } else {
            Err(Refusal::invalid("password", "the two that you typed differ").into())
        }
    }

    fn acceptance(&self, invitation: &OpenInvitation) -> Result<Acceptance> {
        self.require_repeated(if invitation.has_account { &self.new_password } else { &self.password })?;
        let new_password = Some(&self.new_password).filter(|it| !it.is_empty()).map(|it| parse("newPassword", it));
        Ok(Acceptance {
            password: self.password.clone(),
            new_password: new_password.transpose()?,
            code: Some(self.code.clone()),
        })
    }
}

/// A form that was refused is shown again with the reason, unless its link is of no more use.
fn render(
    token: &str,
    content: std::result::Result<Content, CommandError>,
    problem: Option<Problem>,
) -> Result<Response> {
    let page = match content {
        Ok(content) => LinkPage { content, token, problem },
        Err(error) => LinkPage { content: Content::Unusable, token, problem: Some(error.into()) },
    };
    let status = match page.problem.as_ref().map_or(StatusCode::OK, Problem::status) {
        // A 401 would need a challenge, which a form is not.
        StatusCode::UNAUTHORIZED => StatusCode::UNPROCESSABLE_ENTITY,
        status => status,
    };
    Ok((status, [(CONTENT_SECURITY_POLICY, LINK_POLICY)], Html(page.render().map_err(Problem::internal)?))
        .into_response())
}

/// Get the page that an invitation's link opens.
#[utoipa::path(get, path = "/invitation", tag = "Pages", params(Link), responses(
    (status = 200, description = "A form.", body = String, content_type = "text/html"),
    (status = 403, description = "The hospital is not active."),
    (status = 410, description = "The link is of no more use."),
    (status = 422, description = "`token` is given twice."),
))]
async fn show_invitation(guest: Guest, Params(Link { token }): Params<Link>) -> Result<Response> {
    render(&token, guest.app.commands.identity().open_invitation(&token).await.map(Content::Invitation), None)
}

/// Accept or decline an invitation from its page.
#[utoipa::path(post, path = "/invitation", tag = "Pages",
    request_body(content = Form, content_type = "application/x-www-form-urlencoded"),
    responses(
        (status = 200, description = "It is done.", body = String, content_type = "text/html"),
        (status = 403, description = "The hospital is not active."),
        (status = 409, description = "A new password is needed, or the server sends no mail."),
        (status = 410, description = "The link is of no more use."),
    ),
)]
async fn answer_invitation(Guest { app, request_info }: Guest, Upload(body): Upload) -> Result<Response> {
    let form = Form::read(&body)?;
    let commands = &app.commands;
    let answer = async {
        if !form.decline.is_empty() {
            commands.streams().decline_invitation(&form.token, request_info).await?;
            return Ok("You have declined the invitation.");
        }
        let invitation = commands.identity().open_invitation(&form.token).await?;
        if !form.forgot.is_empty() {
            commands.identity().forget_password(&parse("email", &invitation.email)?, request_info).await?;
            return Ok("A link for choosing a password is on its way to you. Use it, then open the invitation again.");
        }
        commands.identity().accept_without_login(&form.token, form.acceptance(&invitation)?, request_info).await?;
        Ok("You have joined. Sign in with your e-mail address and your password.")
    };
    match answer.await {
        Ok(done) => render("", Ok(Content::Done(done)), None),
        Err(why) => render(
            &form.token,
            commands.identity().open_invitation(&form.token).await.map(Content::Invitation),
            Some(why),
        ),
    }
}

/// Get the page that a password reset's link opens.
#[utoipa::path(get, path = "/reset-password", tag = "Pages", params(Link), responses(
    (status = 200, description = "A form.", body = String, content_type = "text/html"),
    (status = 410, description = "The link is of no more use."),
    (status = 422, description = "`token` is given twice."),
))]
async fn show_password_reset(guest: Guest, Params(Link { token }): Params<Link>) -> Result<Response> {
    render(&token, guest.app.commands.identity().open_reset(&token).await.map(Content::Reset), None)
}

/// Choose a new password from that page.
#[utoipa::path(post, path = "/reset-password", tag = "Pages",
    request_body(content = Form, content_type = "application/x-www-form-urlencoded"),
    responses(
        (status = 200, description = "It is done.", body = String, content_type = "text/html"),
        (status = 410, description = "The link is of no more use."),
    ),
)]
async fn submit_password_reset(Guest { app, request_info }: Guest, Upload(body): Upload) -> Result<Response> {
    let form = Form::read(&body)?;
    let reset = async {
        form.require_repeated(&form.password)?;
        Ok(app
            .commands
            .identity()
            .reset_password(&form.token, &parse("password", &form.password)?, request_info)
            .await?)
    };
    match reset.await {
        Ok(()) => render("", Ok(Content::Done("Your password is changed. Sign in with the new one.")), None),
        Err(why) => {
            render(&form.token, app.commands.identity().open_reset(&form.token).await.map(Content::Reset), Some(why))
        }
    }
}
