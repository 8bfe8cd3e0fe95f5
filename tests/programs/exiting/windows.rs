//! The scenes that are about the console. The test gives each a console of its own, so an event
//! reaches nobody else.

use std::ffi::c_void;
use std::{io, mem, process, thread};

use dispose_core::exit;
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, CTRL_SHUTDOWN_EVENT,
    GenerateConsoleCtrlEvent, SetConsoleCtrlHandler,
};
use windows_sys::Win32::System::LibraryLoader::{GetModuleHandleA, GetProcAddress};

use super::{LONG, SHORT, at_exit, between, hang, named, print_failures};

pub fn raise(event: &str) {
    match event {
        "ctrl-c" => ctrl_c(),
        "ctrl-break" => deliver(CTRL_BREAK_EVENT),
        "close" => deliver(CTRL_CLOSE_EVENT),
        _ => deliver(CTRL_SHUTDOWN_EVENT),
    }
}

fn ctrl_c() {
    // SAFETY: neither call takes a pointer that is read. The first undoes an inherited "ignore".
    let sent = unsafe {
        SetConsoleCtrlHandler(None, 0) != 0 && GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0) != 0
    };
    assert!(sent, "{}", io::Error::last_os_error());
}

/// Calls the handlers on a new thread, as the console does. Most events cannot be asked of it.
fn deliver(event: u32) {
    type Found = unsafe extern "system" fn() -> isize;
    type Routine = unsafe extern "system" fn(*const c_void) -> u32;
    // SAFETY: the names end in a zero, and this is a thread's routine whose argument is the event.
    thread::spawn(move || unsafe {
        let library = GetModuleHandleA(c"kernelbase.dll".as_ptr().cast());
        let found = GetProcAddress(library, c"CtrlRoutine".as_ptr().cast()).expect("the routine");
        mem::transmute::<Found, Routine>(found)(std::ptr::without_provenance(event as usize))
    });
}

pub fn play(scene: &str) -> io::Result<()> {
    match scene {
        "second-event" => between(LONG, || {
            at_exit(|| {
                println!("stuck");
                ctrl_c();
                hang();
            });
            Ok(())
        }),
        "stuck" => between(SHORT, || {
            at_exit(hang);
            Ok(())
        }),
        "returns-meanwhile" => {
            let (begun, has_begun) = std::sync::mpsc::channel();
            exit::handle_signals(LONG)?;
            mem::forget(named("older"));
            at_exit(move || {
                begun.send(()).unwrap();
                // Only gives `main` the time to end the process, if it wrongly can.
                thread::sleep(SHORT / 5);
                println!("finished");
            });
            ctrl_c();
            has_begun.recv().map_err(io::Error::other)
        }
        "releases-and-exits" => {
            let _value = named("released");
            print_failures(exit::release_all());
            let _too_late = named("too late");
            process::exit(3)
        }
        scene => panic!("no scene is called {scene:?}"),
    }
}
