//! Where each role can go.

use careline_domain::identity::Permission::*;
use careline_domain::identity::{Permission, Role};

use crate::page::Page;
use crate::wording::{Label, Optional};

pub(crate) struct MenuEntry {
    pub(crate) path: &'static str,
    pub(crate) title: &'static str,
    pub(crate) icon: &'static str,
    needs: Permission,
}

const fn entry(path: &'static str, title: &'static str, icon: &'static str, needs: Permission) -> MenuEntry {
    MenuEntry { path, title, icon, needs }
}

const MY_DAY: &str = "/my-day";

/// A role's home is the first that it may open.
const MENU: &[MenuEntry] = &[
    entry("/dashboard", "Dashboard", "chart", ReadReports),
    entry(MY_DAY, "My day", "calendar", OwnDay),
    entry("/desk", "Call desk", "headset", WorkTheLine),
    entry("/front-desk", "Front desk", "bell", ReadTheDesk),
    entry("/appointments", "Appointments", "calendar", ReadPatients),
    entry("/queue", "Queue", "ticket", ReadPatients),
    entry("/billing", "Billing", "receipt", ReadTheDesk),
    entry("/imaging", "Imaging", "scan", ReadStudies),
    entry("/leads", "Leads", "target", ReadLeads),
    entry("/patients", "Patients", "person", ReadPatients),
    entry("/calls", "Calls", "phone", ReadCalls),
    entry("/campaigns", "Campaigns", "flag", ReadLeads),
    entry("/dialer", "Dialer", "keypad", ReadCalls),
    entry("/blacklist", "Blacklist", "block", ReadLeads),
    entry("/audit", "Audit", "history", Audit),
    entry("/settings", "Settings", "sliders", Supervise),
    entry("/hospitals", "Hospitals", "building", Operate),
    entry("/jobs", "Background jobs", "history", Operate),
];

impl Page {
    pub(crate) fn menu(&self) -> Vec<&'static MenuEntry> {
        let has_a_day = self.me.user.role == Role::Doctor || self.me.user.doctor_id.is_some();
        MENU.iter().filter(|entry| self.may(entry.needs) && (entry.path != MY_DAY || has_a_day)).collect()
    }

    pub(crate) fn is_in(&self, entry: &MenuEntry) -> bool {
        self.path
            .replace("/imports", "/campaigns")
            .replace("/setup", "/settings")
            .replace("/visits", "/queue")
            .starts_with(entry.path)
    }

    /// The theme's line under the hospital's name, which may hold `{role}`.
    pub(crate) fn subtitle(&self) -> String {
        let subtitle = self.theme.as_ref().map(|theme| &theme.sidebar.subtitle);
        subtitle.text_or("{role}").replace("{role}", &self.me.user.role.label())
    }

    pub(crate) fn sidebar_title(&self) -> String {
        self.theme.as_ref().map(|theme| &theme.sidebar.title).text_or(&self.me.hospital.name)
    }
}
