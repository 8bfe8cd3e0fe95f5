use dispose_core::prelude::*;
use std::collections::HashMap;
use std::time::Duration;
use tokio::task::{JoinHandle, JoinSet};

type Tasks = Vec<JoinHandle<()>>;

struct Settings {
    limit: Duration,
    lanes: usize,
}

#[derive(AsyncDisposable)]
struct Pool {
    #[owned(async, timeout = self.settings.limit, before = settings)]
    set: JoinSet<()>,
    #[owned(with = drop)]
    settings: Slot<Settings>,
    #[owned(async, concurrent = self.settings.lanes, timeout = self.settings.limit * 2)]
    aliased: Tasks,
    #[owned(async, concurrent = 1, with = async |_| ())]
    named: HashMap<u8, String>,
    disposed: DisposeFlag,
}

fn main() {
    let mut pool = Pool {
        set: JoinSet::new(),
        settings: Slot::new(Settings { limit: Duration::MAX / 2, lanes: 2 }),
        aliased: Vec::new(),
        named: HashMap::from([(1, String::new())]),
        disposed: DisposeFlag::new(),
    };
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    // The second disposal, and the drop, must not read the settings that are gone.
    for _ in 0..2 {
        runtime.block_on(pool.dispose_async()).unwrap();
    }
}
