//! Who may do what.

choices! {
    #[non_exhaustive]
    pub enum Role { Admin, Supervisor, Agent, Auditor }
}

choices! {
    #[non_exhaustive]
    pub enum Permission {
        /// Read the hospital's records, and manage one's own session.
        Read,
        /// Handle leads, patients, calls and appointments.
        WorkTheLine,
        /// Run campaigns and imports, assign leads, and keep clinics and doctors.
        Supervise,
        /// Manage users, the blacklist, the theme, integrations and erasures.
        Administer,
        /// Read the log, the past and its proofs.
        Audit,
    }
}

impl Permission {
    /// The one table of roles and permissions.
    pub fn roles(self) -> &'static [Role] {
        use Role::{Admin, Agent, Auditor, Supervisor};
        match self {
            Self::Read => &[Admin, Supervisor, Agent, Auditor],
            Self::WorkTheLine => &[Admin, Supervisor, Agent],
            Self::Supervise => &[Admin, Supervisor],
            Self::Administer => &[Admin],
            Self::Audit => &[Admin, Auditor],
        }
    }
}

impl Role {
    pub fn may(self, permission: Permission) -> bool {
        permission.roles().contains(&self)
    }
}
