//! The scenes that need signals, process groups or `fork`.

use std::ffi::{CString, c_void};
use std::io::{self, BufRead, BufReader};
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, Command, ExitStatus, Stdio};
use std::{fs, mem, thread};

use dispose_core::{AtExit, exit, prelude::*, release};
use tokio::signal::unix::{SignalKind, signal};

use super::{LONG, SHORT, argument, at_exit, between, end, hang, helper};
use super::{named, path, print_failures, tool, transaction};

fn wait_for_test() {
    io::stdin().read_line(&mut String::new()).expect("a line");
}

/// A release that lasts until the test says.
fn slow() {
    println!("begun");
    wait_for_test();
    println!("finished");
}

/// Runs `child` in a forked child, which then exits, and prints how that went.
fn fork(child: impl FnOnce()) {
    // SAFETY: the only other thread is asleep in a read, and holds no lock.
    let pid = unsafe { libc::fork() };
    if pid == 0 {
        child();
        process::exit(0);
    }
    let mut status = 0;
    // SAFETY: `status` outlives the call.
    assert_eq!(unsafe { libc::waitpid(pid, &mut status, 0) }, pid);
    let status = ExitStatus::from_raw(status);
    println!("child: {:?} {:?}", status.code(), status.signal());
}

fn raise(signal: i32) {
    // SAFETY: it takes no pointer.
    unsafe { libc::raise(signal) };
}

pub fn play(scene: &str) -> io::Result<()> {
    match scene {
        "wrapped-tool" => {
            exit::handle_signals(LONG)?;
            // The two that it starts keep our output open, as their error output.
            let mut wrapper = Command::new("sh");
            wrapper.args(["-c", "sleep 300 & sleep 300 & echo; wait"]).process_group(0);
            let mut wrapper = wrapper.stdout(Stdio::piped()).stderr(io::stdout()).spawn()?;
            BufReader::new(wrapper.stdout.as_mut().unwrap()).read_line(&mut String::new())?;
            tool(wrapper)
        }
        "slow" => between(LONG, || {
            at_exit(slow);
            Ok(())
        }),
        "twice" => between(SHORT, || {
            exit::handle_signals(LONG)?;
            at_exit(|| println!("{}", release::time_left() > Some(SHORT)));
            Ok(())
        }),
        // Goes on until its value is refused, and then ends in its own way.
        "main-goes-on" => {
            exit::handle_signals(LONG)?;
            mem::forget(named("older"));
            let (_work, value) = (transaction()?, AtExit::with((), |()| slow()));
            println!("ready");
            while value.acquire().is_ok() {
                thread::yield_now();
            }
            fs::write(path("main ends"), "")?;
            match &*argument(3) {
                "error" => Ok(value.acquire().map(drop)?),
                _ => end(),
            }
        }
        "commit-after-signal" => {
            exit::handle_signals(LONG)?;
            let (told, is_told) = std::sync::mpsc::channel::<()>();
            at_exit(move || _ = is_told.recv());
            let mut work = transaction()?;
            raise(libc::SIGTERM);
            while !work.is_disposed() {
                thread::yield_now();
            }
            print_failures(work.dispose());
            drop(told);
            Ok(())
        }
        "echo" => {
            exit::handle_signals(LONG)?;
            mem::forget(named("released"));
            raise(libc::SIGTERM);
            raise(libc::SIGTERM);
            hang();
            Ok(())
        }
        "libc-exit" => between(SHORT, || {
            // SAFETY: it takes no pointer, and the first caller is waiting in a hook.
            at_exit::<()>(|| unsafe { libc::exit(9) });
            Ok(())
        }),
        #[cfg(target_os = "linux")]
        "exits-without-threads" => between(SHORT, || {
            at_exit::<()>(|| process::exit(9));
            // Too little for the stack of a worker.
            let limit = libc::rlimit { rlim_cur: 7 << 20, rlim_max: 7 << 20 };
            // SAFETY: `limit` outlives the call.
            assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_DATA, &limit) }, 0);
            Ok(())
        }),
        // In place of an ending it takes the path of the fixture `unloaded`, as built.
        "unloads" => {
            let path = CString::new(argument(3))?;
            // SAFETY: both names end in a zero, the function has this signature, and nothing of
            // the library is used once it is closed.
            unsafe {
                let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
                assert!(!library.is_null());
                let make_value = libc::dlsym(library, c"make_value".as_ptr());
                mem::transmute::<*mut c_void, Option<extern "C" fn()>>(make_value).unwrap()();
                assert_eq!(libc::dlclose(library), 0);
            }
            println!("closed");
            Ok(())
        }
        "broken-stderr" => between(LONG, || {
            let (_, unread) = io::pipe()?;
            // SAFETY: both descriptors are open, and the second stays so.
            assert_eq!(unsafe { libc::dup2(unread.as_raw_fd(), 2) }, 2);
            at_exit(|| Err::<(), _>("broken"));
            at_exit::<()>(|| panic!("broken"));
            Ok(())
        }),
        "fork" => {
            exit::handle_signals(LONG)?;
            let mut value = Some(named("parent's"));
            fork(|| ());
            fork(|| drop(value.take()));
            fork(|| print_failures(value.dispose()));
            fork(|| raise(libc::SIGTERM));
            fork(|| mem::forget(named("child's")));
            fork(|| {
                exit::handle_signals(LONG).unwrap();
                mem::forget(named("child's"));
                raise(libc::SIGTERM);
                hang();
            });
            Ok(())
        }
        "tokio-alone" | "tokio-too" => {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
            runtime.block_on(async {
                let mut terminated = signal(SignalKind::terminate())?;
                let (heard, has_heard) = std::sync::mpsc::channel::<()>();
                mem::forget(named("released"));
                if scene == "tokio-too" {
                    exit::handle_signals(LONG)?;
                    at_exit(move || _ = has_heard.recv());
                }
                println!("ready");
                terminated.recv().await;
                println!("tokio heard it");
                drop(heard);
                Ok(exit::release_all()?)
            })
        }
        // The child is the leader of a group that we are in too.
        "in-childs-group" => {
            let child = helper("idle")?.process_group(0).spawn()?;
            // SAFETY: it takes no pointer.
            assert_eq!(unsafe { libc::setpgid(0, child.id().cast_signed()) }, 0);
            print_failures(release::terminate(LONG)(child));
            Ok(())
        }
        other => panic!("no scene is called {other:?}"),
    }
}
