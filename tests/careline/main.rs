//! Tests of the real binary, over HTTP and the command line. They share one test binary, because
//! linking is most of what a further one would cost.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "a test's helpers fail by panicking")]

mod access;
mod call_desk;
mod cli;
mod compliance;
mod conventions;
mod dialer;
mod front_desk;
mod idempotency;
mod identity;
mod imaging;
mod layering;
mod manual;
mod messaging;
mod outreach;
mod plans;
mod platform;
mod portal;
mod scheduling;
mod searches;
mod serving;
mod storage;
mod support;
mod survival;
