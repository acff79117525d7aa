//! The parts that most pages have. A template's macro is compiled again wherever it is used, and each of these once.

use std::fmt::Display;

use askama::filters::HtmlSafe;

use crate::prelude::*;

type Text<'a> = &'a dyn Display;

#[derive(Template)]
#[template(path = "widgets.html", block = "field")]
pub(crate) struct Field<'a> {
    pub(crate) label: Text<'a>,
    pub(crate) name: Text<'a>,
    pub(crate) value: Text<'a>,
    pub(crate) kind: &'a str,
    pub(crate) required: &'a bool,
    pub(crate) hint: &'a str,
    pub(crate) blank: &'a str,
}

impl HtmlSafe for Field<'_> {}

#[derive(Template)]
#[template(path = "widgets.html", block = "area")]
pub(crate) struct Area<'a> {
    pub(crate) label: Text<'a>,
    pub(crate) name: Text<'a>,
    pub(crate) value: Text<'a>,
    pub(crate) kind: &'a str,
    pub(crate) required: &'a bool,
    pub(crate) hint: &'a str,
    pub(crate) rows: u32,
}

impl HtmlSafe for Area<'_> {}

#[derive(Template)]
#[template(path = "widgets.html", block = "act")]
pub(crate) struct Act<'a> {
    pub(crate) label: Text<'a>,
    pub(crate) api: Text<'a>,
    pub(crate) done: Text<'a>,
    pub(crate) confirm: Text<'a>,
    pub(crate) then: Text<'a>,
    pub(crate) body: Text<'a>,
    pub(crate) tone: Text<'a>,
    pub(crate) reveal: Text<'a>,
}

impl HtmlSafe for Act<'_> {}

#[derive(Template)]
#[template(path = "widgets.html", block = "select")]
pub(crate) struct Select<'a> {
    pub(crate) label: Text<'a>,
    pub(crate) name: Text<'a>,
    pub(crate) options: Vec<SelectOption>,
    pub(crate) value: Text<'a>,
    pub(crate) none: &'a str,
}

impl HtmlSafe for Select<'_> {}

pub(crate) struct SelectOption {
    value: String,
    text: String,
}

pub(crate) fn codes(codes: impl Iterator<Item: Display>) -> Vec<SelectOption> {
    codes.map(|code| SelectOption { value: code.to_string(), text: code.label() }).collect()
}

pub(crate) fn records<T: Named<Id: Display>>(records: &[T]) -> Vec<SelectOption> {
    records.iter().map(|record| SelectOption { value: record.id().to_string(), text: record.name().into() }).collect()
}

pub(crate) fn texts(texts: &[String]) -> Vec<SelectOption> {
    texts.iter().map(|text| SelectOption { value: text.clone(), text: text.clone() }).collect()
}

#[derive(Template)]
#[template(path = "surroundings.html", block = "sidebar")]
pub(crate) struct Sidebar<'a> {
    pub(crate) page: &'a Page,
}

impl HtmlSafe for Sidebar<'_> {}

#[derive(Template)]
#[template(path = "surroundings.html", block = "restore_banner")]
pub(crate) struct RestoreBanner<'a> {
    pub(crate) page: &'a Page,
}

impl HtmlSafe for RestoreBanner<'_> {}

#[derive(Template)]
#[template(path = "surroundings.html", block = "dialogs")]
pub(crate) struct Dialogs<'a> {
    pub(crate) page: &'a Page,
}

impl HtmlSafe for Dialogs<'_> {}
