//! `careline check-log`: what Careline asks of a log, tried on the operator's own server.

use std::time::Instant;

use careline_eventlog::Address;
use careline_eventlog::conformance::{CASES, scratch_log};

use crate::say;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server, as esdb://… or kurrentdb://…. About 1,600 made-up events stay there, in namespaces of their own.
    #[arg(env = "CARELINE_LOG", hide_env_values = true)]
    url: String,
}

pub(crate) async fn run(args: Args) -> anyhow::Result<()> {
    // Parsed here, because clap would print a URL that it refuses, password and all.
    let address: Address = args.url.parse().map_err(|_| anyhow::anyhow!("the URL must begin with esdb://"))?;
    let prefix = format!("check{}", careline_eventlog::random_bytes::<6>()?.map(|byte| format!("{byte:02x}")).concat());
    say(format_args!("Checking {address} in streams whose names begin with {prefix}."))?;
    let mut broken = 0;
    for (number, case) in CASES.iter().enumerate() {
        let nodes = scratch_log(&address, &format!("{prefix}n{number}")).await?;
        let began = Instant::now();
        let outcome = (case.run)(&nodes).await;
        let verdict = if outcome.is_ok() { "held" } else { "FAILED" };
        say(format_args!("{verdict:<6} {:>6} ms  {}", began.elapsed().as_millis(), case.promise))?;
        if let Err(breach) = outcome {
            say(format_args!("{:18}{breach}", ""))?;
            broken += 1;
        }
        for node in nodes {
            node.close().await;
        }
    }
    anyhow::ensure!(broken == 0, "{broken} of {} checks failed", CASES.len());
    Ok(say(format_args!("All {} checks held.", CASES.len()))?)
}
