//! Prints the stand-in's URL, and serves until it is killed.
//!
//! It is an example because `cargo install --git` refuses a repository with a second binary.

use careline_esdb_stand_in::StandIn;

#[tokio::main(flavor = "current_thread")]
async fn main() -> std::io::Result<()> {
    let stand_in = StandIn::start().await?;
    println!("{}", stand_in.url());
    std::future::pending().await
}
