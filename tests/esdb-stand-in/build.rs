//! Makes the server's side of the protocol from the `.proto` files that the client crate ships.

use std::env;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;

use prost::Message;

const FILES: [&str; 3] = ["streams.proto", "gossip.proto", "serverfeatures.proto"];

fn main() -> Result<(), Box<dyn Error>> {
    let folder = client_folder()?.join("protos");
    println!("cargo::rerun-if-changed={}", folder.display());

    // Through bytes, because protox and the client's tonic use different versions of prost.
    let encoded =
        protox::Compiler::new([folder])?.include_imports(true).open_files(FILES)?.encode_file_descriptor_set();
    tonic_build::configure()
        .build_client(false)
        .generate_default_stubs(true)
        .bytes(["."])
        .include_file("protocol.rs")
        .compile_fds(prost_types::FileDescriptorSet::decode(encoded.as_slice())?)?;
    Ok(())
}

/// Only cargo knows where a dependency's source is: in its cache, vendored or patched.
fn client_folder() -> Result<PathBuf, Box<dyn Error>> {
    // Cargo describes the whole workspace, some of whose crates it may not have fetched yet.
    let metadata = metadata(&["--offline"]).or_else(|_| metadata(&[]))?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let manifest = packages.find(|package| package["name"] == "kurrentdb").and_then(|it| it["manifest_path"].as_str());
    Ok(manifest.and_then(|path| Path::new(path).parent()).ok_or("cargo does not list the kurrentdb crate")?.into())
}

fn metadata(flags: &[&str]) -> Result<serde_json::Value, Box<dyn Error>> {
    let output = Command::new(env::var("CARGO")?)
        .args(["metadata", "--format-version", "1", "--filter-platform", &env::var("TARGET")?])
        .args(flags)
        // The workspace that is being built.
        .current_dir("../..")
        .output()?;
    if !output.status.success() {
        return Err(format!("cargo metadata failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(serde_json::from_slice(&output.stdout)?)
}
