//! The scenes that need signals, process groups or `fork`.

use std::ffi::{CString, c_void};
use std::io::{self, BufRead, BufReader};
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{self, Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::task::{Context, Waker};
use std::time::Duration;
use std::{fs, mem, thread};

use dispose_core::{AsyncDisposeStack, AtExit, DisposeStack, exit, prelude::*, release};
use tokio::signal::unix::{SignalKind, signal};

use super::{LONG, SHORT, argument, at_exit, between, end, hang, helper};
use super::{named, print_failures, stuck, tool, transaction};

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

#[cfg(target_os = "linux")]
fn limit_memory(bytes: libc::rlim_t) {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: `limit` outlives the call.
    assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_DATA, &limit) }, 0);
}

/// Keeps the cleanup away from the values that exist now, until the result is dropped.
fn hold_cleanup() -> mpsc::Sender<()> {
    let (hold, held) = mpsc::channel();
    at_exit(move || _ = held.recv());
    hold
}

fn printing_stack(line: &'static str) -> io::Result<DisposeStack<'static>> {
    let mut stack = DisposeStack::new();
    stack.defer(move || println!("{line}"))?;
    Ok(stack)
}

/// Forks children that each use the timer, while another thread keeps using it.
fn fork_beside_a_busy_timer() {
    let use_timer = || {
        let mut stack = AsyncDisposeStack::new();
        stack.defer_async(std::future::pending::<()>).unwrap();
        let mut disposal = Box::pin(async move { stack.dispose_async_within(LONG).await });
        move || {
            assert!(disposal.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending())
        }
    };
    // A thread that is starting holds locks of std's, so both are running before the first fork.
    time_out();
    let (started, has_started) = mpsc::channel();
    let mut poll = use_timer();
    thread::spawn(move || {
        started.send(()).unwrap();
        loop {
            poll();
        }
    });
    has_started.recv().unwrap();
    for _ in 0..300 {
        // SAFETY: the child uses only the timer and the allocator, and `status` outlives its use.
        let status = unsafe {
            let (pid, mut status) = (libc::fork(), 0);
            if pid == 0 {
                libc::alarm(60);
                let mut poll = use_timer();
                poll();
                libc::_exit(0);
            }
            assert_eq!(libc::waitpid(pid, &mut status, 0), pid);
            status
        };
        assert_eq!(status, 0, "a child hung");
    }
    println!("300 children ended");
}

/// Awaits a release that never finishes, under a timeout, and prints the kind of the error.
fn time_out() {
    let mut stack = AsyncDisposeStack::new();
    stack.defer_async(std::future::pending::<()>).unwrap();
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    let result = runtime.block_on(stack.dispose_async_within(Duration::from_millis(20)));
    println!("{:?}", io::Error::from(result.unwrap_err()).kind());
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
            fs::write("main ends", "")?;
            match &*argument(2) {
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
        "commit-at-once-after-signal" => {
            exit::handle_signals(LONG)?;
            let (mut work, mut plain) = (transaction()?, named("plain"));
            let _finished = hold_cleanup();
            println!("{}", exit::is_ending());
            raise(libc::SIGTERM);
            println!("{}", exit::is_ending());
            print_failures(work.dispose());
            print_failures(plain.dispose());
            print_failures(transaction()?.dispose());
            Ok(())
        }
        "signal-during-dispose" => {
            exit::handle_signals(LONG)?;
            let mut stack = DisposeStack::new();
            stack.on_success(|| println!("commit"))?;
            stack.defer(|| raise(libc::SIGTERM))?;
            print_failures(AtExit::new(stack).dispose());
            Ok(())
        }
        #[cfg(target_os = "linux")]
        "signal-for-a-busy-thread" => {
            use std::io::{Read, Write};

            exit::handle_signals(LONG)?;
            let mut work = transaction()?;
            let _finished = hold_cleanup();
            let (mut ours, mut theirs) = std::os::unix::net::UnixStream::pair()?;
            let reader = thread::spawn(move || {
                ours.read_exact(&mut [0])?;
                print_failures(work.dispose());
                ours.write_all(&[0])
            });
            // The signal goes to this thread, which `CLONE_VFORK` suspends until the child exits.
            // SAFETY: the child has its own copy of our memory, and makes only system calls.
            unsafe {
                if libc::syscall(libc::SYS_clone, libc::CLONE_VFORK | libc::SIGCHLD, 0, 0, 0, 0)
                    == 0
                {
                    libc::kill(libc::getppid(), libc::SIGTERM);
                    let _ = theirs.write_all(&[0]).and_then(|()| theirs.read_exact(&mut [0]));
                    libc::_exit(0);
                }
            }
            reader.join().unwrap()
        }
        "blocked-signal" => {
            // SAFETY: zeros are a valid set, and it outlives the calls.
            unsafe {
                let mut set = mem::zeroed();
                libc::sigaddset(&mut set, libc::SIGTERM);
                libc::pthread_sigmask(libc::SIG_BLOCK, &set, std::ptr::null_mut());
            }
            exit::handle_signals(LONG)?;
            raise(libc::SIGTERM);
            print_failures(transaction()?.dispose());
            Ok(())
        }
        "mask-of-a-child" => between(LONG, || {
            at_exit(|| Command::new("grep").args(["SigBlk", "/proc/self/status"]).spawn());
            Ok(())
        }),
        "c-library" => {
            extern "C" fn shut_down() {
                println!("library shut down");
            }
            exit::handle_signals(LONG)?;
            for round in 0..2 {
                // SAFETY: the hook is an ordinary function.
                assert_eq!(unsafe { libc::atexit(shut_down) }, 0);
                // These have the same type, and differ only in where they are made.
                match round {
                    0 => mem::forget(AtExit::new(DisposeStack::new())),
                    _ => mem::forget(AtExit::new(printing_stack("released")?)),
                }
            }
            end()
        }
        "timeout-after-fork" => {
            time_out();
            fork(time_out);
            Ok(())
        }
        "fork-beside-a-busy-timer" => {
            fork_beside_a_busy_timer();
            Ok(())
        }
        #[cfg(target_os = "linux")]
        "timeout-without-threads" => {
            // Too little for the stack of any thread.
            limit_memory(1 << 20);
            assert!(thread::Builder::new().spawn(|| ()).is_err());
            time_out();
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
        "libc-exit" => stuck(|| {
            // SAFETY: it takes no pointer, and the first caller is waiting in a hook.
            at_exit::<()>(|| unsafe { libc::exit(9) });
        }),
        #[cfg(target_os = "linux")]
        "exits-without-threads" => between(SHORT, || {
            at_exit::<()>(|| process::exit(9));
            // Too little for the stack of a worker.
            limit_memory(7 << 20);
            Ok(())
        }),
        // In place of an ending it takes the path of the fixture `unloaded`, as built.
        "unloads" => {
            let path = CString::new(argument(2))?;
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
