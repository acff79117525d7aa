//! Any text, as each kind of place that a client can send back. One that is taken must survive being written out.

#![no_main]

use std::fmt::{Debug, Display};
use std::str::FromStr;

use careline_domain::Record;
use careline_eventlog::Position;
use careline_projections::Paging;
use careline_projections::journal::Cursor;
use careline_replays::AsOf;

fn check<T: FromStr + Display + PartialEq + Debug>(text: &str) {
    if let Ok(place) = text.parse::<T>() {
        assert_eq!(place.to_string().parse().ok(), Some(place));
    }
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    check::<Cursor>(text);
    check::<Position>(text);
    check::<Record>(text);
    _ = (text.parse::<AsOf>(), Record::meant_by(text));
    let paging = Paging::new(1, Some(text.into()));
    assert!(paging.after::<1>().is_err() || paging.after::<2>().is_err());
});
