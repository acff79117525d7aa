use serde_json::json;

use super::*;
use crate::testing::{Given, request};

fn standard() -> Branding {
    let mut branding = Branding::default();
    branding.apply(|b| create(b, "Care"));
    branding
}

fn change(branding: &Branding, patch: Value) -> Decision<ThemeEvent> {
    edit(branding, None, &request(patch), "Care")
}

fn theme(branding: &Branding) -> &Theme {
    branding.current(None).unwrap()
}

#[test]
fn the_standard_theme_passes_its_own_checks() {
    assert_eq!(check::check(&Theme::standard("Care")), Ok(()));
}

#[test]
fn objects_merge_lists_are_replaced_and_null_restores_the_default() {
    let mut branding = standard();
    let actions = json!([{"label": "Fees", "prompt": "What are our fees?"}]);
    branding.apply(|b| change(b, json!({"login": {"title": "Hello"}, "ai": {"quickActions": actions}})));
    assert_eq!(theme(&branding).login.subtitle, "Care");
    assert_eq!(theme(&branding).ai.quick_actions.len(), 1);

    branding.apply(|b| change(b, json!({"login": {"title": null}})));
    assert_eq!((theme(&branding).login.title.as_str(), branding.version()), ("Sign in", 3));
}

#[test]
fn a_change_that_changes_nothing_makes_no_version() {
    assert_eq!(change(&standard(), json!({"version": 9, "brand": {"name": "Careline"}})), Ok(vec![]));
    assert_eq!(reset(&standard(), None, "Care"), Ok(vec![]));
}

#[test]
fn a_restore_is_a_new_version() {
    let mut branding = standard();
    branding.apply(|b| change(b, json!({"brand": {"name": "Other"}})));
    assert_eq!(restore(&branding, Some(&[1]), 1), Err(Refusal::VersionMismatch(2)));
    assert_eq!(restore(&branding, None, 0), Err(Refusal::NotFound("theme version")));
    branding.apply(|b| restore(b, Some(&[2]), 1));
    assert_eq!((theme(&branding).brand.name.as_str(), branding.version()), ("Careline", 3));
}

#[test]
fn one_colour_makes_twelve_steps_from_light_to_dark() {
    let mut branding = standard();
    branding.apply(|b| change(b, json!({"colors": {"brand": "rgb(14 124 102)"}})));
    let steps = theme(&branding).colors.brand.steps();
    assert_eq!(steps[6], ("500", "#0e7c66"));
    let brightness = |text| colour::Rgb::read(text, "").unwrap().0.map(u32::from).iter().sum::<u32>();
    assert!(steps.windows(2).all(|pair| brightness(pair[0].1) > brightness(pair[1].1)));
}

#[test]
fn nothing_that_could_leave_css_or_run_script_is_accepted() {
    let refused = |field: &str, values: &[&str]| {
        for value in values {
            let patch = field.rsplit('.').fold(json!(value), |inner, key| json!({key: inner}));
            let refusal = change(&standard(), patch).unwrap_err();
            assert_eq!(refusal.field(), Some(field), "{value}");
        }
    };
    refused(
        "colors.brand.500",
        &["red", "#12", "#12345g", "#fff;}", "rgb(1 2 256)", "rgb(1 2)", "rgb(1,2 3)", "url(x)"],
    );
    refused("typography.body", &["", "a;b", "a}", "'a", "a\\", "</style>", "url(x)", "a/*", "'a\"", "a,\nb"]);
    refused(
        "brand.logo",
        &["javascript:alert(1)", "data:image/svg+xml,x", "//evil.example", "/\\evil.example", "/a\"b", "/a)b", " /a"],
    );
    refused("login.poweredBy.url", &["JavaScript:x", "https://", "https://user:pw@care.example"]);
    refused("brand.colour", &["a field that does not exist"]);
}

#[test]
fn ordinary_colours_fonts_and_addresses_are_accepted() {
    let patch = json!({
        "colors": {"brand": {"25": "#FFF", "50": "rgb(1, 2, 3)", "100": "rgb(1 2 3)"}},
        "typography": {"body": "\"Noto Sans\", -apple-system, 'Source Sans 3', sans-serif"},
        "brand": {"logo": "https://cdn.care.example/logo.svg?v=2&w=64", "favicon": "/favicon.ico"},
    });
    assert_eq!(change(&standard(), patch).unwrap().len(), 1);
}
