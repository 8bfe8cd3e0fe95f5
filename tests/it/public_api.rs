//! The public API, by name and signature. Removing or changing any of it fails to compile here.
//! Lines are only ever added; `.ci/run` checks that each documented item has one.

use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{cell, collections, fs, io, net, process, sync, thread};

use dispose_core::testing::{self, Fake, FakeEvent, FakeFile, FakeLog};
use dispose_core::track::{self, LiveGroup, LiveList};
use dispose_core::{
    AsyncDisposable, AsyncDisposeStack, AsyncRelease, BoxWriter, ByRelease, CloseTimeout,
    Disposable, DisposeError, DisposeFlag, DisposeStack, Failure, FailurePath, Guarded, Lease,
    LocalDisposeStack, ObjectDisposed, OwnedLease, Release, Report, ReportKind, SafeHandle, Slot,
    SpawnOnDrop, StackKey, Using, release, set_reporter, using, using_async,
};
use dispose_core::{AtExit, exit};

type Done = Result<(), DisposeError>;
type Live<T> = Result<T, ObjectDisposed>;
type T = fs::File;
type End = fn(T) -> Done;

macro_rules! signatures {
    ($($function:expr => $type:ty;)*) => {$( let _: $type = $function; )*};
}

macro_rules! implement {
    ($([$($bound:tt)*] for $($type:ty),*;)*) => {$({
        fn check<X: $($bound)*>() {}
        $( check::<$type>(); )*
    })*};
}

macro_rules! stack {
    ($($stack:ident),*) => {$(
        signatures! {
            $stack::new => fn() -> $stack<'static>;
            $stack::push => fn(&mut $stack<'static>, T) -> Live<StackKey<T>>;
            $stack::push_with => fn(&mut $stack<'static>, T, End) -> Live<StackKey<T>>;
            $stack::defer => fn(&mut $stack<'static>, fn() -> Done) -> Live<()>;
            $stack::on_success => fn(&mut $stack<'static>, fn() -> Done) -> Live<()>;
            $stack::on_error => fn(&mut $stack<'static>, fn() -> Done) -> Live<()>;
            $stack::transfer => fn(&mut $stack<'static>) -> Live<$stack<'static>>;
            $stack::get => for<'a> fn(&'a $stack<'static>, StackKey<T>) -> Option<&'a T>;
            $stack::get_mut => for<'a> fn(&'a mut $stack<'static>, StackKey<T>) -> Option<&'a mut T>;
            $stack::remove => fn(&mut $stack<'static>, StackKey<T>) -> Option<T>;
            $stack::len => fn(&$stack<'static>) -> usize;
            $stack::is_empty => fn(&$stack<'static>) -> bool;
        }
    )*};
}

#[expect(dead_code, unused_imports, reason = "it is there to be compiled")]
mod names {
    use dispose_core::prelude::{
        AsyncDisposable, AsyncRelease, Disposable, DisposeError, DisposeFlag, Guarded,
        ObjectDisposed, Release, Slot, guarded, scoped,
    };
    use dispose_core::{Fake, FakeEvent, FakeLog, LiveGroup, LiveList, guarded as _, scoped as _};

    struct Dyn(Box<dyn Disposable>, Box<dyn Guarded>);
}

#[expect(dead_code, reason = "it is there to be compiled")]
fn functions() {
    type Awaited = fn() -> std::future::Ready<Done>;
    type AwaitedEnd = fn(T) -> std::future::Ready<Done>;
    type Body = fn(&mut T) -> io::Result<u8>;
    type Plain = fn() -> u8;
    type Swept = fn(FakeFile) -> Done;
    type Stack = AsyncDisposeStack<'static>;

    stack!(DisposeStack, LocalDisposeStack, AsyncDisposeStack);
    signatures! {
        Release::release => End;
        Disposable::dispose => fn(&mut Slot<T>) -> Done;
        Disposable::dispose_after => fn(&mut Slot<T>, io::Result<u8>) -> io::Result<u8>;
        Disposable::dispose_in_drop => fn(&mut Slot<T>);
        Disposable::dispose_in_drop => fn(&mut (dyn Disposable + 'static));
        Disposable::dispose_within => fn(&mut Slot<T>, Duration) -> Done;
        Disposable::dispose_within => fn(&mut (dyn Disposable + 'static), Duration) -> Done;
        Disposable::dispose_after_within
            => fn(&mut Slot<T>, io::Result<u8>, Duration) -> io::Result<u8>;
        Guarded::is_disposed => fn(&Slot<T>) -> bool;
        Guarded::ensure_live => fn(&Slot<T>) -> Live<()>;
        AsyncRelease::abandon => fn(Fake);
        AsyncDisposable::abandon => fn(&mut Slot<Fake>);

        Slot::new => fn(T) -> Slot<T>;
        Slot::live => fn(&Slot<T>) -> Live<&T>;
        Slot::live_mut => fn(&mut Slot<T>) -> Live<&mut T>;
        Slot::take => fn(&mut Slot<T>) -> Option<T>;
        Slot::replace => fn(&mut Slot<T>, T) -> Done;
        const { Slot::empty() } => Slot<T>;
        const { Slot::const_new(0) } => Slot<u8>;
        DisposeFlag::new => fn() -> DisposeFlag;
        DisposeFlag::disarm => fn(&mut DisposeFlag);
        const { DisposeFlag::const_new() } => DisposeFlag;

        ObjectDisposed::of::<str> => fn() -> ObjectDisposed;
        ObjectDisposed::type_name => fn(&ObjectDisposed) -> &'static str;
        DisposeError::new => fn(String) -> DisposeError;
        DisposeError::failures => fn(&DisposeError) -> &[Failure];
        DisposeError::into_first => fn(DisposeError) -> Result<io::Error, DisposeError>;
        DisposeError::into_failures => fn(DisposeError) -> Vec<Failure>;
        Failure::into_error => fn(Failure) -> Box<dyn Error + Send + Sync>;
        Failure::path => fn(&Failure) -> &FailurePath;
        Failure::error => fn(&Failure) -> &(dyn Error + Send + Sync + 'static);
        dispose_core::find_error => for<'a> fn(&'a (dyn Error + 'static)) -> Option<&'a io::Error>;
        set_reporter => fn(fn(&Report));
        Report::kind => fn(&Report) -> ReportKind;
        Report::type_name => fn(&Report) -> &'static str;
        Report::error => fn(&Report) -> &DisposeError;
        [ReportKind::Failed, ReportKind::Panicked, ReportKind::NotDisposed] => [_; 3];
        [ReportKind::Abandoned, ReportKind::Cancelled] => [_; 2];

        release::time_left => fn() -> Option<Duration>;
        release::sole => fn(Arc<T>) -> Result<T, DisposeError>;
        release::sync => End;
        release::flush => End;
        |yes, no, file| release::by_outcome(yes, no)(file).release() => fn(End, End, T) -> Done;
        testing::assert_no_lost_errors => fn(Swept) -> Vec<u8>;
        BoxWriter::new => fn(T) -> BoxWriter<'static>;
        BoxWriter::with => fn(T, End) -> BoxWriter<'static>;
        release::drain => fn(process::Child) -> Done;
        release::kill => fn(process::Child) -> Done;
        release::kill_group => fn(process::Child) -> Done;
        |limit, child| release::wait_or_kill(limit)(child) => fn(Duration, process::Child) -> Done;
        |grace, child| release::terminate(grace)(child) => fn(Duration, process::Child) -> Done;
        release::join => fn(thread::JoinHandle<u8>) -> Done;
        release::try_join => fn(thread::JoinHandle<Result<u8, String>>) -> Done;
        |limit, thread| release::join_within(limit)(thread)
            => fn(Duration, thread::JoinHandle<u8>) -> Result<u8, DisposeError>;

        using => fn(T, Body) -> io::Result<u8>;
        Using::new => fn(T) -> Using<T, ByRelease>;
        Using::with => fn(T, End) -> Using<T, End>;
        Using::close => fn(Using<T>) -> Done;
        Using::keep => fn(Using<T>) -> T;
        AsyncDisposeStack::push_async => fn(&mut Stack, Fake) -> Live<StackKey<Fake>>;
        AsyncDisposeStack::push_async_with => fn(&mut Stack, T, AwaitedEnd) -> Live<StackKey<T>>;
        AsyncDisposeStack::defer_async => fn(&mut Stack, Awaited) -> Live<()>;
        AsyncDisposeStack::on_success_async => fn(&mut Stack, Awaited) -> Live<()>;
        AsyncDisposeStack::on_error_async => fn(&mut Stack, Awaited) -> Live<()>;
        |end, file| release::tokio::spawn(end)(file) => fn(AwaitedEnd, T);
        SpawnOnDrop::new => fn(Stack) -> SpawnOnDrop<Stack>;
        SpawnOnDrop::keep => fn(SpawnOnDrop<Stack>) -> Stack;

        SafeHandle::new => fn(T) -> SafeHandle<T>;
        SafeHandle::with => fn(T, End) -> SafeHandle<T>;
        SafeHandle::acquire => fn(&SafeHandle<T>) -> Live<Lease<'_, T>>;
        SafeHandle::acquire_owned => fn(&Arc<SafeHandle<T>>) -> Live<OwnedLease<T>>;
        SafeHandle::close => fn(&SafeHandle<T>) -> Done;
        SafeHandle::close_timeout => fn(&SafeHandle<T>, Duration) -> Done;
        SafeHandle::revoke => fn(&SafeHandle<T>);
        SafeHandle::detach => fn(&SafeHandle<T>) -> Live<T>;
        CloseTimeout::leases => fn(&CloseTimeout) -> usize;

        AtExit::new => fn(T) -> AtExit<T>;
        AtExit::with => fn(T, End) -> exit::AtExit<T>;
        AtExit::acquire => fn(&AtExit<T>) -> Live<Lease<'_, T>>;
        exit::handle_signals => fn(Duration) -> io::Result<()>;
        exit::is_ending => fn() -> bool;
        release::tokio::start_kill => fn(tokio::process::Child) -> Done;
        exit::release_all => fn() -> Done;

        track::live => fn() -> LiveList;
        LiveList::groups => fn(&LiveList) -> &[LiveGroup];
        LiveList::is_empty => fn(&LiveList) -> bool;
        LiveGroup::count => fn(&LiveGroup) -> usize;
        LiveGroup::type_name => fn(&LiveGroup) -> &'static str;
        LiveGroup::location => fn(&LiveGroup) -> &'static Location<'static>;
        LiveGroup::backtrace => fn(&LiveGroup) -> Option<&std::backtrace::Backtrace>;
        testing::capture_reports => fn(Plain) -> (u8, Vec<Report>);
        testing::assert_no_leaks => fn(Plain) -> u8;
        FakeLog::new => fn() -> FakeLog;
        FakeLog::fake => fn(&FakeLog, String) -> Fake;
        FakeLog::released => fn(&FakeLog) -> Vec<String>;
        FakeLog::events => fn(&FakeLog) -> Vec<(String, FakeEvent)>;
        Fake::failing => fn(Fake) -> Fake;
        Fake::panicking => fn(Fake) -> Fake;
        Fake::pausing => fn(Fake, usize) -> Fake;
        Fake::name => fn(&Fake) -> &str;
        [FakeEvent::Released, FakeEvent::Abandoned, FakeEvent::Dropped] => [_; 3];
    }
}

#[expect(dead_code, reason = "it is there to be compiled")]
fn futures() {
    fn any<X>() -> X {
        unreachable!()
    }
    fn gives<X>(_: impl Future<Output = Result<X, DisposeError>> + Send) {}

    gives::<()>(AsyncRelease::release_async(any::<Fake>()));
    gives::<()>(AsyncDisposable::dispose_async(any::<&mut Slot<Fake>>()));
    gives::<u8>(AsyncDisposable::dispose_async_after(any::<&mut Slot<Fake>>(), Ok(0)));
    gives::<()>(AsyncDisposable::dispose_async_within(any::<&mut Slot<Fake>>(), Duration::MAX));
    gives::<u8>(AsyncDisposable::dispose_async_after_within(
        any::<&mut Slot<Fake>>(),
        Ok(0),
        any(),
    ));
    gives::<u8>(any::<Slot<std::future::Ready<Result<u8, DisposeError>>>>());
    gives::<()>(async {
        release::tokio::wait_for_spawned().await;
        let _: Vec<u8> = testing::assert_no_lost_errors_async(FakeFile::release_async).await;
        let _: Option<u8> = testing::cancel_after(1, async { 0 }).await;
        Ok(())
    });
    gives::<()>(release::sole_async(any::<Arc<Fake>>()));
    gives::<()>(SafeHandle::close_async(any::<&SafeHandle<T>>()));
    gives::<u8>(using_async(any::<Fake>(), async |_| Ok(0)));
    gives::<u8>(testing::assert_no_leaks_async(async { Ok(0) }));
    gives::<(u8, Vec<Report>)>(async { Ok(testing::capture_reports_async(async { 0 }).await) });
    gives::<()>(release::tokio::shutdown(any::<tokio::fs::File>()));
    gives::<()>(release::tokio::shield(Fake::release_async)(any::<Fake>()));
    gives::<()>(release::tokio::sync(any::<tokio::io::BufWriter<tokio::fs::File>>()));
    gives::<Option<u8>>(release::tokio::abort(any::<tokio::task::JoinHandle<u8>>()));
    gives::<()>(release::tokio::drain(any::<tokio::process::Child>()));
    gives::<()>(release::tokio::kill(any::<tokio::process::Child>()));
    gives::<()>(release::tokio::kill_group(any::<tokio::process::Child>()));
    gives::<()>(release::tokio::wait_or_kill(Duration::MAX)(any::<tokio::process::Child>()));
    gives::<()>(release::tokio::terminate(Duration::MAX)(any::<tokio::process::Child>()));
    gives::<()>(release::tokio::join(any::<tokio::task::JoinHandle<u8>>()));
    gives::<()>(release::tokio::try_join(any::<tokio::task::JoinHandle<io::Result<u8>>>()));
}

#[expect(dead_code, reason = "it is there to be compiled")]
async fn methods_of_a_local_owner() {
    #[derive(AsyncDisposable, Default)]
    #[dispose(local)]
    struct Local(DisposeFlag);

    let mut local = Local::default();
    signatures! {
        Local::dispose_async(&mut local).await => Done;
        Local::dispose_async_after(&mut local, Ok(0)).await => io::Result<u8>;
        Local::dispose_async_within(&mut local, Duration::MAX).await => Done;
        Local::dispose_async_after_within(&mut local, Ok(0), Duration::MAX).await => io::Result<u8>;
        Local::abandon => fn(&mut Local);
        Local::release_async(local).await => Done;
    }
}

#[expect(dead_code, reason = "it is there to be compiled")]
fn impls() {
    implement! {
        [Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe] for Slot<T>, DisposeFlag,
            ObjectDisposed, FailurePath, ReportKind, CloseTimeout, StackKey<T>, SafeHandle<T>,
            Using<T>, ByRelease, Fake, FakeLog;
        [Debug + Display + Send + Sync] for Failure, Report, FailurePath, LiveList, LiveGroup;
        [Error + Send + Sync + Into<io::Error>] for DisposeError, ObjectDisposed;
        [Error + Copy + Eq] for ObjectDisposed, CloseTimeout;
        [Into<DisposeError>] for io::Error, ObjectDisposed;
        [Copy + Eq + Hash] for ReportKind, StackKey<T>, FakeEvent;
        [Clone] for FailurePath, LiveList, LiveGroup, FakeLog;
        [Default + Debug] for DisposeFlag, DisposeStack, LocalDisposeStack, AsyncDisposeStack, FakeLog;
        [Default] for Slot<T>;
        [Clone + Eq + Hash] for DisposeFlag;
        [Deref<Target = T> + Debug] for Lease<T>, OwnedLease<T>;
        [DerefMut<Target = T>] for Slot<T>, Using<T>;
        [DerefMut<Target = Slot<Fake>> + Debug] for SpawnOnDrop<Slot<Fake>>;
        [io::Write + Release + Send + Debug] for BoxWriter<'_>;
        [io::Write + io::Seek + Release + Send + Sync + Debug + 'static] for FakeFile;
        [tokio::io::AsyncWrite + AsyncRelease + Unpin] for FakeFile;
        [From<T> + io::Read + io::Write + io::Seek] for Slot<T>;
        [io::BufRead] for Slot<io::BufReader<T>>;
        [tokio::io::AsyncBufRead + tokio::io::AsyncWrite + tokio::io::AsyncSeek] for Slot<io::Cursor<Vec<u8>>>;

        [Guarded] for Slot<T>, Box<Slot<T>>, DisposeFlag, DisposeStack, LocalDisposeStack,
            AsyncDisposeStack, SafeHandle<T>, Arc<SafeHandle<T>>;
        [Disposable + Guarded + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe] for AtExit<T>;
        [Send] for AtExit<cell::Cell<u8>>;
        [Disposable] for Box<dyn Disposable>, DisposeStack, LocalDisposeStack, SafeHandle<T>;
        [Disposable + AsyncDisposable] for Slot<Fake>, Option<Fake>, Vec<Fake>, Box<Vec<Fake>>,
            collections::VecDeque<Fake>, collections::BTreeMap<u8, Fake>,
            collections::HashMap<u8, Fake>, cell::OnceCell<Fake>, sync::OnceLock<Fake>,
            Arc<SafeHandle<T>>;
        [AsyncDisposable] for AsyncDisposeStack, tokio::task::JoinSet<()>;

        [Release] for (), (T,), (T, T, T, T, T, T, T, T, T, T, T, T), [T; 2], io::Result<T>, Vec<u8>,
            cell::RefCell<T>, sync::Mutex<T>, sync::RwLock<T>, io::PipeReader,
            io::PipeWriter, net::TcpListener, net::TcpStream, net::UdpSocket,
            io::BufWriter<T>, io::LineWriter<T>, io::BufReader<T>, io::Cursor<u8>, io::Sink,
            io::Stdout, io::Stderr, io::StdoutLock, io::StderrLock, Box<dyn io::Write>,
            Box<dyn io::Write + Send>, Box<dyn io::Write + Send + Sync>, mpsc::Sender<u8>,
            mpsc::SyncSender<u8>, mpsc::Receiver<u8>, process::Child, process::ChildStdin,
            process::ChildStdout, process::ChildStderr, thread::JoinHandle<T>,
            thread::ScopedJoinHandle<T>;
    }
}

#[expect(dead_code, reason = "it is there to be compiled")]
fn tokio_impls() {
    use tokio::sync::{broadcast, mpsc, oneshot, watch};
    use tokio::{fs::File, io, net, process, task};

    implement! {
        [Release] for tokio::runtime::Runtime, net::TcpListener, net::UdpSocket,
            broadcast::Sender<u8>, broadcast::Receiver<u8>, mpsc::Sender<u8>,
            mpsc::Receiver<u8>, mpsc::UnboundedSender<u8>, mpsc::UnboundedReceiver<u8>,
            oneshot::Sender<u8>, oneshot::Receiver<u8>, watch::Sender<u8>, watch::Receiver<u8>;
        [Release + AsyncRelease] for tokio::sync::Mutex<Fake>, tokio::sync::RwLock<Fake>,
            sync::Mutex<Fake>, sync::RwLock<Fake>;
        [Release] for tokio_util::sync::CancellationToken;
        [AsyncRelease] for tokio_util::task::TaskTracker;
        [AsyncRelease] for File, io::BufWriter<File>, io::BufReader<File>, net::TcpStream,
            net::tcp::OwnedWriteHalf, Vec<u8>,
            io::DuplexStream, io::Sink, io::Stdout, io::Stderr, process::Child, process::ChildStdin,
            task::JoinHandle<T>, Box<dyn io::AsyncWrite + Unpin + Send>,
            std::pin::Pin<Box<dyn io::AsyncWrite + Send>>;
    }
}

#[cfg(unix)]
#[expect(dead_code, reason = "it is there to be compiled")]
fn unix_impls() {
    use std::os::{fd, unix};
    use tokio::net;

    implement! {
        [Release] for fd::OwnedFd, unix::net::UnixDatagram, unix::net::UnixListener,
            unix::net::UnixStream, net::UnixListener, net::UnixDatagram;
        [AsyncRelease] for net::UnixStream, net::unix::OwnedWriteHalf;
    }
}

#[cfg(windows)]
#[expect(dead_code, reason = "it is there to be compiled")]
fn windows_impls() {
    use std::os::windows::io::{OwnedHandle, OwnedSocket};

    implement! {
        [Release] for OwnedHandle, OwnedSocket;
    }
}
