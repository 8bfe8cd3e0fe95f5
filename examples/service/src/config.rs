//! The settings, which come from the environment. So do sqlx's, such as `PGHOST`.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;
use std::{env, error::Error};

use anyhow::Context;

pub struct Config {
    pub address: String,
    /// Where the log and the manifest go.
    pub directory: PathBuf,
    pub connections: u32,
    pub shutdown_timeout: Duration,
}

impl Config {
    pub fn from_env() -> anyhow::Result<Self> {
        Ok(Self {
            address: setting("ADDRESS", "127.0.0.1:3000")?,
            directory: setting("DIRECTORY", ".")?,
            connections: setting("CONNECTIONS", "8")?,
            shutdown_timeout: Duration::from_secs(setting("SHUTDOWN_SECONDS", "10")?),
        })
    }

    /// How long a shutdown waits for a client that has sent half a request.
    pub fn grace(&self) -> Duration {
        self.shutdown_timeout / 10
    }
}

fn setting<T>(name: &str, default: &str) -> anyhow::Result<T>
where
    T: FromStr<Err: Error + Send + Sync + 'static>,
{
    let text = env::var(name).unwrap_or_else(|_| default.to_owned());
    text.parse().with_context(|| format!("set {name} to a value such as `{default}`, not `{text}`"))
}
