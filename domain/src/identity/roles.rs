//! Who may do what.

use strum::VariantArray;

use crate::Refusal;

choices! {
    /// `OPERATOR` runs the platform. It is no role in a hospital, and only the command line gives it.
    pub enum Role { Admin, Supervisor, Agent, Marketing, Reception, Doctor, Technician, Auditor, Operator }
}

macro_rules! permissions {
    ($($name:ident: $meaning:literal => [$($role:ident),*],)*) => {
        choices! {
            pub enum Permission { $($name),* }
        }

        impl Permission {
            pub fn roles(self) -> &'static [Role] {
                match self { $(Self::$name => &[$(Role::$role),*],)* }
            }

            pub fn meaning(self) -> &'static str {
                match self { $(Self::$name => $meaning,)* }
            }
        }
    };
}

// The one table of roles and permissions. A test holds docs/operators/users-and-roles.md to it.
permissions! {
    OwnAccount: "One's own login, password and second factor"
        => [Admin, Supervisor, Agent, Marketing, Reception, Doctor, Technician, Auditor, Operator],
    ReadDirectory: "See staff, clinics, doctors, slots, the theme's versions and the set-up state; ask the assistant"
        => [Admin, Supervisor, Agent, Marketing, Reception, Doctor, Technician, Auditor],
    ReadLeads: "See leads, enquiries, campaigns, imports and the blacklist"
        => [Admin, Supervisor, Agent, Marketing, Auditor],
    ReadPatients: "See patients, appointments, the waitlist, consents, families, visits and cover"
        => [Admin, Supervisor, Agent, Reception, Doctor, Technician, Auditor],
    ReadCalls: "See calls, callers, timelines and the dialer" => [Admin, Supervisor, Agent, Auditor],
    ReadReports: "See reports" => [Admin, Supervisor, Marketing, Auditor],
    EditLeads: "Create and edit leads" => [Admin, Supervisor, Agent, Marketing],
    WorkTheLine: "Have a seat, place and record calls, work the worklist, and be given leads" => [Admin, Supervisor, Agent],
    Book: "Create and edit patients, families, appointments, the waitlist and consents" => [Admin, Supervisor, Agent, Reception],
    Overbook: "Book a slot that is taken, or a session that is full, with a reason" => [Admin, Supervisor],
    EnterLeave: "Enter and take back a doctor's leave. A doctor may only for themselves" => [Admin, Supervisor, Reception, Doctor],
    OwnDay: "Have a calendar feed of one's own appointments" => [Admin, Supervisor, Doctor],
    GrantAccess: "Let a doctor see a patient who is not theirs. A doctor may only for themselves, and that is flagged"
        => [Admin, Supervisor, Doctor],
    ReadGrants: "See which doctors were let in on which patients, and why. A doctor sees only their own"
        => [Admin, Supervisor, Doctor, Auditor],
    Attend: "Set an appointment's status" => [Admin, Supervisor, Agent, Reception, Doctor, Technician],
    WorkTheDesk: "Review self-registrations, check patients in, set and check cover, issue invoices and take payments"
        => [Admin, Supervisor, Reception],
    WorkTheQueue: "Call, skip and complete tickets, and send patients on" => [Admin, Supervisor, Reception, Doctor, Technician],
    ReadTheDesk: "See self-registrations, invoices, payments and a day's reconciliation" => [Admin, Supervisor, Reception, Auditor],
    RunCampaigns: "Create and edit campaigns, import files and assign leads" => [Admin, Supervisor, Marketing],
    Supervise: "Edit clinics, closures, doctors, their sessions and the worklist's rules; see and release seats; merge patients; verify cover; refund and void"
        => [Admin, Supervisor],
    RunDialer: "Queue and abort the dialer's calls, edit its templates, and pause it" => [Admin, Supervisor],
    Administer: "Change users, settings, the blacklist, the theme, credentials and webhooks; cancel studies; erase" => [Admin],
    Audit: "The audit trail, the past, proofs, exports, feeds and FHIR; see settings, invitations and integrations"
        => [Admin, Auditor],
    Operate: "Admit and suspend hospitals, and verify their clinicians" => [Operator],
    ReadStudies: "See imaging studies and their counts" => [Admin, Supervisor, Reception, Doctor, Technician, Auditor],
    ReadImages: "See studies' images, reports and links, and what waits for review" => [Admin, Doctor, Technician, Auditor],
    ScheduleStudies: "Schedule and edit studies" => [Admin, Supervisor, Reception, Technician],
    RunStudies: "Start and complete studies, upload images, and review what waits" => [Admin, Technician],
    ShareStudies: "Make and revoke links to a study" => [Admin, Doctor, Technician],
}

impl Permission {
    /// What somebody who lacks it is told.
    pub fn denial(self) -> String {
        let roles = Vec::from_iter(self.roles().iter().map(ToString::to_string));
        format!("Your role may not do this. Ask someone who is {}.", roles.join(" or "))
    }
}

impl Role {
    pub fn may(self, permission: Permission) -> bool {
        permission.roles().contains(&self)
    }

    pub fn permissions(self) -> Vec<Permission> {
        Permission::VARIANTS.iter().copied().filter(|permission| self.may(*permission)).collect()
    }

    pub(crate) fn is_clinician(self) -> bool {
        matches!(self, Self::Doctor | Self::Technician)
    }

    /// The role, provided that a hospital may give it.
    pub(crate) fn in_a_hospital(self) -> Result<Self, Refusal> {
        match self {
            Self::Operator => Err(Refusal::invalid("role", "OPERATOR is no role in a hospital")),
            role => Ok(role),
        }
    }
}
