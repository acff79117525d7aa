//! Where each role can go.

use careline_domain::identity::Permission;
use careline_domain::identity::Permission::*;

use crate::page::Page;

pub(crate) struct Place {
    pub(crate) path: &'static str,
    pub(crate) title: &'static str,
    pub(crate) icon: &'static str,
    needs: Permission,
}

const fn place(path: &'static str, title: &'static str, icon: &'static str, needs: Permission) -> Place {
    Place { path, title, icon, needs }
}

/// A role's home is the first that it may open.
const PLACES: [Place; 17] = [
    place("/dashboard", "Dashboard", "chart", ReadReports),
    place("/desk", "Call desk", "headset", WorkTheLine),
    place("/front-desk", "Front desk", "bell", ReadTheDesk),
    place("/appointments", "Appointments", "calendar", ReadPatients),
    place("/queue", "Queue", "ticket", ReadPatients),
    place("/billing", "Billing", "receipt", ReadTheDesk),
    place("/imaging", "Imaging", "scan", ReadStudies),
    place("/leads", "Leads", "target", ReadLeads),
    place("/patients", "Patients", "person", ReadPatients),
    place("/calls", "Calls", "phone", ReadCalls),
    place("/campaigns", "Campaigns", "flag", ReadLeads),
    place("/dialer", "Dialer", "keypad", ReadCalls),
    place("/blacklist", "Blacklist", "block", ReadLeads),
    place("/audit", "Audit", "history", Audit),
    place("/settings", "Settings", "sliders", Supervise),
    place("/hospitals", "Hospitals", "building", Operate),
    place("/jobs", "Background jobs", "history", Operate),
];

impl Page {
    pub(crate) fn places(&self) -> Vec<&'static Place> {
        PLACES.iter().filter(|place| self.may(place.needs)).collect()
    }

    pub(crate) fn is_in(&self, place: &Place) -> bool {
        self.path
            .replace("/imports", "/campaigns")
            .replace("/setup", "/settings")
            .replace("/visits", "/queue")
            .starts_with(place.path)
    }

    /// The theme's line under the hospital's name, which may hold `{role}`.
    pub(crate) fn subtitle(&self) -> String {
        self.theme["sidebar.subtitle"].or("{role}").replace("{role}", &self.me["user.role"].label())
    }
}
