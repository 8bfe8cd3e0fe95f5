//! The machine code of each further owner, and how long a release build takes to make it.

use std::process::Command;

use crate::table::{Target, heading, row};
use crate::user_crate::{Crate, PRELUDE, best, ours};

const OWNERS: usize = 50;

/// Generates the owner `Owner`, whose four fields hold a `Resource`.
type Source = fn() -> String;

fn each_field(text: impl Fn(&str) -> String) -> String {
    ["d", "c", "b", "a"].into_iter().map(text).collect()
}

/// A resource and the function that opens it. Each `N` makes code that cannot be merged.
const RESOURCE: &str = "
    pub struct Resource(i32);
    fn open() -> Resource { Resource(std::hint::black_box(N)) }";

const SYNC_LIFE: &str = "
    impl Release for Resource {
        fn release(self) -> Result<(), DisposeError> { Ok(crate::close(self.0, N)?) }
    }
    pub fn life() -> Result<(), DisposeError> {
        std::hint::black_box(&mut NEW).dispose()
    }";

const ASYNC_LIFE: &str = "
    impl AsyncRelease for Resource {
        async fn release_async(self) -> Result<(), DisposeError> {
            crate::Ready.await;
            Ok(crate::close(self.0, N)?)
        }
    }
    pub fn life() -> Result<(), DisposeError> {
        crate::block_on(std::pin::pin!(std::hint::black_box(&mut NEW).dispose_async()))
    }";

/// What the owners share. The optimiser can see through none of it.
const SHARED: &str = "
    use std::{hint::black_box, io, pin::Pin, task::{Context, Poll, Waker}};
    #[inline(never)]
    fn close(descriptor: i32, kind: i32) -> io::Result<()> {
        if black_box(descriptor) != kind { Err(io::ErrorKind::InvalidInput.into()) } else { Ok(()) }
    }
    #[cold]
    pub fn keep_first<E>(first: &mut Option<E>, error: E) { first.get_or_insert(error); }
    #[cold]
    pub fn report(error: impl std::fmt::Display) { eprintln!(\"{error}\"); }
    pub struct Ready;
    impl Future for Ready {
        type Output = ();
        #[inline(never)]
        fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> { black_box(Poll::Ready(())) }
    }
    #[inline(never)]
    pub fn block_on<T>(mut future: Pin<&mut dyn Future<Output = T>>) -> T {
        loop {
            let poll = black_box(future.as_mut()).poll(&mut Context::from_waker(Waker::noop()));
            if let Poll::Ready(output) = poll { return output }
        }
    }";

fn derived(derive: &str, attribute: &str, life: &str) -> String {
    let fields = each_field(|name| format!("#[{attribute}] {name}: Slot<Resource>,"));
    format!("#[derive({derive})] pub struct Owner {{ {fields} disposed: DisposeFlag }} {life}")
}

/// Tries each field, and keeps the first error.
fn by_hand(signature: &str, release: &str, in_drop: &str, life: &str) -> String {
    let fields = each_field(|name| format!("{name}: Option<Resource>,"));
    let steps = each_field(|name| {
        format!(
            "if let Some(resource) = self.{name}.take() && let Err(error) = resource.{release} {{
                crate::keep_first(&mut first, error);
            }}"
        )
    });
    format!(
        "pub struct Owner {{ {fields} disposed: bool }}
        impl Owner {{
            {signature}(&mut self) -> Result<(), DisposeError> {{
                self.disposed = true;
                let mut first = None;
                {steps}
                first.map_or(Ok(()), Err)
            }}
        }}
        impl Drop for Owner {{
            fn drop(&mut self) {{ if !self.disposed {{ {in_drop} }} }}
        }}
        {life}"
    )
}

const SYNC: [Source; 2] = [
    || derived("Disposable", "owned", SYNC_LIFE),
    || {
        let in_drop = "if let Err(error) = self.dispose() { crate::report(error); }";
        by_hand("#[inline(never)] fn dispose", "release()", in_drop, SYNC_LIFE)
    },
];

const ASYNC: [Source; 2] = [
    || derived("AsyncDisposable", "owned(async)", ASYNC_LIFE),
    || {
        let in_drop = r#"eprintln!("Owner was not closed");"#;
        by_hand("async fn dispose_async", "release_async().await", in_drop, ASYNC_LIFE)
    },
];

/// Writes a library of `count` owners into `user`, and a program that uses them all.
fn write_owners(user: &Crate, owner: Source, count: usize) {
    let fields = each_field(|name| format!("{name}: open().into(),"));
    let owner =
        owner().replace("NEW", &format!("Owner {{ {fields} disposed: Default::default() }}"));
    let module =
        |n: usize| format!("pub mod m{n} {{ {PRELUDE} const N: i32 = {n}; {RESOURCE} {owner} }}\n");
    user.write("lib.rs", &format!("{SHARED}{}", (0..count).map(module).collect::<String>()));
    let calls: String = (0..count).map(|n| format!("user::m{n}::life().unwrap();")).collect();
    std::fs::create_dir_all(user.path("src")).expect("the directory can be written");
    user.write("src/main.rs", &format!("fn main() {{ {calls} }}"));
}

/// Returns the size of the program's section `.text`.
fn text_bytes(user: &Crate, owner: Source, count: usize) -> f64 {
    write_owners(user, owner, count);
    user.cargo(&["run", "--release", "--offline"]);
    let output = Command::new("size").arg("-A").arg(user.path("target/release/user")).output();
    let output = output.expect("this section needs `size`: install binutils").stdout;
    let table = String::from_utf8_lossy(&output);
    let mut words = table.split_whitespace().skip_while(|word| *word != ".text");
    words.nth(1).and_then(|bytes| bytes.parse().ok()).expect("the program has code")
}

pub fn report() {
    let crates = [(); 2].map(|()| Crate::new(&ours(&["tokio"]), ""));
    heading("Bytes of machine code for each further owner of four");
    for (what, sources, target) in [("synchronous", SYNC, 1.5), ("async", ASYNC, 3.0)] {
        let [ours, peer] = [0, 1].map(|side| {
            let bytes = |count: usize| text_bytes(&crates[side], sources[side], count);
            let few = bytes(10);
            (bytes(OWNERS) - few) / (OWNERS - 10) as f64
        });
        row(&format!("{what} / by hand"), ours, peer, Target::Ratio(target));
    }

    heading("Milliseconds for a release build, with the dependencies built");
    let clean = ["clean", "--release", "--package", "user"];
    let [ours, peer] = best(&crates, &clean, &["build", "--release"]);
    row(&format!("{OWNERS} async owners / by hand"), ours, peer, Target::Ratio(1.5));
}
