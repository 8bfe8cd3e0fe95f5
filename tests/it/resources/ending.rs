//! Ending a child in each way, under std and under tokio. The tests on children share this.

use std::io;
use std::process::Command;
use std::time::Duration;

use dispose_core::{prelude::*, release};

use crate::support::runtimes::without_time_driver;
use crate::support::{PATIENCE, in_time, is_reaped};

#[derive(Clone, Copy, Debug)]
pub enum Ending {
    Release,
    Drain,
    WaitOrKill(Duration),
    Kill,
    Terminate,
}

/// The endings that wait for as long as the child runs.
pub const WAITING: [Ending; 3] =
    [Ending::Release, Ending::Drain, Ending::WaitOrKill(Duration::MAX)];

/// Spawns the command, ends it, and checks that no zombie is left.
pub type Flavour = fn(Command, Ending) -> io::Result<()>;

pub const FLAVOURS: [Flavour; 2] = [with_std, with_tokio];

pub fn with_std(mut command: Command, ending: Ending) -> io::Result<()> {
    let child = command.spawn().unwrap();
    let pid = child.id();
    let result = in_time(move || match ending {
        Ending::Release => child.release(),
        Ending::Drain => release::drain(child),
        Ending::WaitOrKill(limit) => release::wait_or_kill(limit)(child),
        Ending::Kill => release::kill(child),
        Ending::Terminate => release::terminate(PATIENCE * 2)(child),
    });
    assert!(is_reaped(pid), "{ending:?}");
    Ok(result?)
}

fn with_tokio(command: Command, ending: Ending) -> io::Result<()> {
    in_time(move || {
        without_time_driver().block_on(async {
            let child = tokio::process::Command::from(command).spawn().unwrap();
            let pid = child.id().unwrap();
            let result = match ending {
                Ending::Release => child.release_async().await,
                Ending::Drain => release::tokio::drain(child).await,
                Ending::WaitOrKill(limit) => release::tokio::wait_or_kill(limit)(child).await,
                Ending::Kill => release::tokio::kill(child).await,
                Ending::Terminate => release::tokio::terminate(PATIENCE * 2)(child).await,
            };
            assert!(is_reaped(pid), "{ending:?}");
            Ok(result?)
        })
    })
}
