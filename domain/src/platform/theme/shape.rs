//! What a theme consists of, and the one that a hospital starts with.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::colour::{Palette, Rgb};

macro_rules! sections {
    ($($(#[$meta:meta])* $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty),* $(,)? })*) => {$(
        $(#[$meta])*
        #[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, JsonSchema)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        pub struct $name { $($(#[$field_meta])* pub $field: $type),* }
    )*};
}

sections! {
    Theme { brand: Brand, colors: Colors, typography: Typography, login: LoginPage, sidebar: Sidebar, ai: Assistant }
    Brand {
        name: String,
        hospital_name: String,
        /// An http(s) address, a path on this server, or empty for none.
        logo: String,
        favicon: String,
    }
    Colors { brand: Palette }
    /// CSS font-family lists.
    Typography { body: String, display: String }
    LoginPage {
        title: String,
        subtitle: String,
        show_google_sign_in: bool,
        show_forgot_password: bool,
        powered_by: PoweredBy,
    }
    PoweredBy { label: String, url: String }
    /// `{role}` stands for the reader's role.
    Sidebar { title: String, subtitle: String }
    Assistant { quick_actions: Vec<QuickAction> }
    QuickAction { label: String, prompt: String }
}

impl Theme {
    pub(super) fn standard(hospital_name: &str) -> Self {
        let fonts = "system-ui, 'Segoe UI', Roboto, sans-serif";
        let action = |label: &str, prompt: &str| QuickAction { label: label.into(), prompt: prompt.into() };
        Self {
            brand: Brand {
                name: "Careline".into(),
                hospital_name: hospital_name.into(),
                logo: String::new(),
                favicon: String::new(),
            },
            colors: Colors { brand: Palette::from(Rgb([0x1d, 0x63, 0xc9])) },
            typography: Typography { body: fonts.into(), display: fonts.into() },
            login: LoginPage {
                title: "Sign in".into(),
                subtitle: hospital_name.into(),
                show_google_sign_in: false,
                show_forgot_password: true,
                powered_by: PoweredBy { label: "Powered by Careline".into(), url: String::new() },
            },
            sidebar: Sidebar { title: hospital_name.into(), subtitle: "{role}".into() },
            ai: Assistant {
                quick_actions: vec![
                    action("Free slots", "Which doctors have free slots today?"),
                    action("Clinic hours", "Where are our clinics, and when are they open?"),
                    action("Caller's history", "Sum up this caller's calls and appointments."),
                ],
            },
        }
    }
}
