//! One new member of staff does all that can be done to their own account.

use fastrand::Rng;
use totp_rs::Totp;

use super::ledger::Leaves::{One, Unkeyed};
use super::ledger::{Ledger, Order};
use crate::support::*;

/// It ends at the first step that has no answer, since the next would not know what holds.
pub(super) async fn live_through(admin: &Client, ledger: &Ledger, turn: usize, random: &mut Rng) -> Option<()> {
    let mut give = async |user: &Client, route: &str, body: Value, leaves| {
        ledger.send(user, Order { route: format!("POST {route}"), body: body.to_string(), leaves }, random).await
    };
    let email = format!("own{turn}@care.example");
    let second = "a second password";
    let new = json!({"email": email, "name": "Own", "role": "RECEPTION", "password": PASSWORD});
    let id = id_of(&give(admin, "/api/users", new, One("MemberAdded")).await?);
    let login =
        give(admin, "/auth/login", json!({"email": email, "password": PASSWORD}), Unkeyed("UserLoggedIn")).await?;
    let token = json!({"refreshToken": login["refreshToken"]});
    let user = admin.bearing(&give(admin, "/auth/refresh", token, Unkeyed("LoginRefreshed")).await?["accessToken"]);
    let login = give(&user, "/auth/switch", json!({"hospital": "care"}), Unkeyed("UserLoggedIn")).await?;
    let user = admin.bearing(&login["accessToken"]);

    let factor = json!({"kind": "TOTP", "password": PASSWORD});
    let offer = give(&user, "/auth/second-factor", factor, Unkeyed("SecondFactorOffered")).await?;
    let totp = Totp::from_url(text(&offer["otpauthUrl"])).unwrap();
    let now = careline_eventlog::now().timestamp();
    let code = json!({"code": totp.generate(now.cast_unsigned()).to_string()});
    let codes = give(&user, "/auth/second-factor/confirm", code, Unkeyed("SecondFactorEnabled")).await?;
    let removal = json!({"password": PASSWORD, "code": codes["recoveryCodes"][0]});
    give(&user, "/auth/second-factor/remove", removal, Unkeyed("SecondFactorRemoved")).await?;

    let change = json!({"currentPassword": PASSWORD, "newPassword": second});
    let login = give(&user, "/auth/password/change", change, Unkeyed("PasswordSet")).await?;
    give(&admin.bearing(&login["accessToken"]), "/auth/logout", json!({}), Unkeyed("UserLoggedOut")).await?;
    let reset = format!("/api/users/{id}/password-reset");
    let link = give(admin, &reset, json!({}), Unkeyed("PasswordResetRequested")).await?;
    let chosen = json!({"token": token_in(text(&link["link"])), "password": PASSWORD});
    give(admin, "/auth/password/reset", chosen, Unkeyed("PasswordSet")).await.map(drop)
}
