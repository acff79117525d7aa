use chrono::{DateTime, TimeDelta, Utc};
use serde_json::json;

use super::Role;
use super::accounts::{self, Account, AccountEvent, Identity, Joiner, Registration};
use super::factors::{self, Code, CodePurpose, Factor, FactorKind};
use super::invitations::{self, InvitationContext};
use super::members::{self, Staff};
use super::passwords::{self, Admin, NewPassword, ResetOptions, ResetRequester};
use super::sessions::{self, Basis, LONGEST_LIFETIME, Session, SignInMethod};
use crate::testing::{Given, at, id, request};
use crate::{Personal, Refusal};

const OURS: u128 = 100;
const THEIRS: u128 = 200;
const BY_HAND: ResetOptions = ResetOptions { by_hand: true, remove_second_factor: false };

fn now() -> DateTime<Utc> {
    at("2030-01-07T08:00:00Z")
}

fn person(number: u128) -> Identity {
    Identity { email: format!("user{number}@care.example"), name: "Sam Staff".into() }
}

fn sealed(number: u128) -> Personal<Identity> {
    Personal::new(crate::Subject(id(number)), person(number))
}

/// One that our admin made, and so knows the password of.
fn account() -> Account {
    let identity = sealed(1);
    let password_hash = sealed(1).map(|_| "hash".into());
    let registration = Registration { user_id: id(1), identity, password_hash, tenant_id: id(OURS), role: Role::Agent };
    let mut account = Account::default();
    account.apply(|it| accounts::register(it, &registration));
    account
}

fn joiner(proven_in: Option<u32>, is_private: Option<bool>) -> Joiner {
    let password = is_private.map(|is_private| NewPassword { hash: "new".into(), is_private });
    Joiner { user_id: id(9), identity: person(1), tenant_id: id(THEIRS), proven_in, password }
}

fn staff(roles: &[Role]) -> Staff {
    let mut staff = Staff::default();
    for (number, role) in (1..).zip(roles) {
        staff.apply(|it| members::add(it, id(number), *role, &sealed(number)));
    }
    staff
}

/// User 1 invites person 9. The invitation's id and its digest are both `number`.
fn invite(staff: &mut Staff, number: u128) {
    let new = request(json!({"email": "USER9@care.example", "name": "N", "role": "ADMIN"}));
    let envelope = InvitationContext { id: id(number), digest: id(number), invited_by: Some(id(1)), by_hand: true };
    staff.apply(|it| invitations::invite(it, &new, envelope, now()));
}

#[test]
fn a_password_that_an_admin_may_know_never_reaches_a_second_hospital() {
    let mut account = account();
    assert_eq!(accounts::join(&account, &joiner(None, Some(true))), Err(Refusal::WrongCredentials));
    assert_eq!(accounts::join(&account, &joiner(Some(0), None)), Err(Refusal::NewPasswordRequired));
    account.apply(|it| passwords::change(it, 0, "changed by whoever knew it"));
    assert_eq!(accounts::join(&account, &joiner(Some(0), Some(true))), Err(Refusal::WrongCredentials));
    assert_eq!(accounts::join(&account, &joiner(Some(1), None)), Err(Refusal::NewPasswordRequired));

    account.apply(|it| passwords::request_reset(it, ResetRequester::Anybody, ResetOptions::default(), id(5), now()));
    account.apply(|it| passwords::reset(it, id(5), "chosen through the mailbox", now()));
    account.apply(|it| accounts::join(it, &joiner(Some(2), None)));
    assert_eq!((account.user(), account.hospitals()), (Ok(id(1)), [id(OURS), id(THEIRS)].as_slice()));
}

fn admin_of(hospital: u128) -> ResetRequester {
    ResetRequester::Admin(Admin { tenant_id: id(hospital), user_id: id(9) })
}

#[test]
fn a_hospitals_admins_can_make_ten_links_an_hour_and_use_up_nobody_elses() {
    let mut account = account();
    let ask = |it: &Account, hospital, at| {
        passwords::request_reset(it, admin_of(hospital), ResetOptions::default(), id(5), at)
    };
    for _ in 0..10 {
        account.apply(|it| ask(it, OURS, now()));
    }
    assert_eq!(ask(&account, OURS, now() + TimeDelta::minutes(59)), Err(Refusal::TooManyRequests(60)));
    assert!(ask(&account, THEIRS, now()).is_ok() && ask(&account, OURS, now() + TimeDelta::hours(1)).is_ok());
}

#[test]
fn an_admins_hold_on_an_account_ends_when_it_is_shared() {
    let mut account = account();
    let admin = admin_of(OURS);
    account.apply(|it| passwords::request_reset(it, ResetRequester::Anybody, ResetOptions::default(), id(4), now()));
    account.apply(|it| passwords::reset(it, id(4), "private", now()));
    account.apply(|it| passwords::request_reset(it, admin, BY_HAND, id(5), now()));
    account.apply(|it| accounts::join(it, &joiner(Some(1), None)));

    assert_eq!(passwords::reset(&account, id(5), "the admin's", now()), Err(Refusal::LinkExpired));
    for options in [BY_HAND, ResetOptions { by_hand: false, remove_second_factor: true }] {
        assert_eq!(passwords::request_reset(&account, admin, options, id(6), now()), Err(Refusal::SharedAccount));
    }
}

#[test]
fn a_stranger_can_have_three_links_mailed_and_each_lasts_an_hour() {
    let mut account = account();
    let options = ResetOptions::default();
    let made = [1, 2, 3, 4].map(|link| {
        account.apply(|it| passwords::request_reset(it, ResetRequester::Anybody, options, id(link), now())).len()
    });
    assert_eq!(made, [1, 1, 1, 0]);
    assert_eq!(passwords::reset(&account, id(1), "new", now() + TimeDelta::hours(1)), Err(Refusal::LinkExpired));
    account.apply(|it| passwords::reset(it, id(1), "new", now() + TimeDelta::minutes(59)));
    assert_eq!(passwords::reset(&account, id(2), "newer", now()), Err(Refusal::LinkExpired));
}

#[test]
fn a_code_works_once_and_wrong_ones_bring_a_wait() {
    // The key, the time and the code are those of RFC 6238, appendix B.
    let mut account = account();
    let then = DateTime::from_timestamp(1_234_567_890, 0).unwrap();
    let code = |text: &str| Code { text: text.into(), digest: id(text.parse().unwrap()) };
    account.apply(|it| factors::offer(it, &Factor::new(FactorKind::Totp, id(1), *b"12345678901234567890")));
    assert_eq!(account.second_factor(), None);
    account.apply(|it| factors::try_code(it, &code("005924"), CodePurpose::Enable(&[id(77)]), then));
    assert_eq!(account.second_factor(), Some(FactorKind::Totp));

    let mut passes = |text| {
        let events = account.apply(|it| factors::try_code(it, &code(text), CodePurpose::SignIn, then));
        matches!(events[0], AccountEvent::CodeAccepted { .. })
    };
    let verdicts = ["005924", "77", "77", "1", "2", "3", "4"].map(&mut passes);
    assert_eq!(verdicts, [false, true, false, false, false, false, false]);
    assert_eq!(factors::try_code(&account, &code("5"), CodePurpose::SignIn, then), Err(Refusal::TooManyRequests(30)));
}

#[test]
fn a_hospital_keeps_an_admin_and_one_who_goes_takes_their_invitations_along() {
    let mut staff = staff(&[Role::Admin, Role::Admin]);
    let demotion = request(json!({"role": "AGENT"}));
    invite(&mut staff, 50);
    staff.apply(|it| members::edit(it, id(1), &demotion));
    assert_eq!(staff.invitation_by(id(50), now()), Err(Refusal::LinkExpired));
    assert_eq!(members::edit(&staff, id(2), &demotion), Err(Refusal::LastAdmin));
    assert_eq!(members::remove(&staff, id(2)), Err(Refusal::LastAdmin));
}

#[test]
fn an_invitation_replaces_the_last_expires_and_is_accepted_once() {
    let mut staff = staff(&[Role::Admin]);
    let week = TimeDelta::days(7);
    invite(&mut staff, 50);
    invite(&mut staff, 51);
    let accept = |staff: &Staff, number, time| invitations::accept(staff, id(number), id(9), &person(9), time);
    assert_eq!(accept(&staff, 50, now()), Err(Refusal::LinkExpired));
    assert_eq!(accept(&staff, 51, now() + week), Err(Refusal::LinkExpired));
    staff.apply(|it| accept(it, 51, now()));
    staff.apply(|it| members::remove(it, id(9)));
    assert_eq!(accept(&staff, 51, now()), Err(Refusal::LinkExpired));
}

#[test]
fn recovery_does_not_bring_back_somebody_who_was_removed() {
    let mut staff = staff(&[Role::Admin, Role::Agent]);
    staff.apply(|it| members::remove(it, id(2)));
    assert_eq!(members::add_once(&staff, id(2), Role::Agent, &sealed(2)), Ok(vec![]));
}

#[test]
fn a_login_ends_after_twelve_idle_hours_or_seven_days() {
    let basis = Basis {
        method: SignInMethod::Password,
        account: id(1),
        epoch: 0,
        stint: 1,
        restores: 0,
        ends_at: now() + LONGEST_LIFETIME,
    };
    let mut session = Session::default();
    let hour = |count| now() + TimeDelta::hours(count);
    session.apply(|_| sessions::log_in(id(1), basis, now()));
    assert_eq!(sessions::refresh(&session, 0, hour(12)), Err(Refusal::Unauthenticated));
    for generation in 0..16 {
        session.apply(|it| sessions::refresh(it, generation, hour(10 * (generation + 1))));
    }
    assert_eq!([167, 168].map(|count| session.open_at(hour(count)).is_ok()), [true, false]);
}
