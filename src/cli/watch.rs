//! When a report is made: at the end, on a signal, or after a stretch of time.
//!
//! A thread of its own makes all but the first kind, since the program may be stuck in C.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::failure::Failure;
use super::options::Stretch;
use crate::ev::peers::Peer;
use crate::profile::{Monitor, Wanted};
use crate::sys::poll::{MessagePipe, Poller, Wakeups};
use crate::sys::signal::Signal;
use crate::sys::thread::spawn_without_signals;
use crate::sys::time::{self, Clock};

/// How often samples are resolved, to make room for more.
const DRAIN_INTERVAL: Duration = Duration::from_secs(1);
/// `timeout` and other parents pass a signal on twice. One that comes later does not wait for the report.
const REPEAT_GRACE: Duration = Duration::from_secs(1);

/// Making a report recurses little, and a cap on memory counts the whole stack.
const STACK: usize = 512 << 10;

pub(super) trait Reporter: Send + 'static {
    fn report(&mut self, monitor: &Arc<Monitor>) -> Result<(), Failure>;

    /// Has later reports start from now.
    fn restart(&mut self, monitor: &Arc<Monitor>) {
        monitor.restart();
    }
}

impl<F: FnMut(&Arc<Monitor>) -> Result<(), Failure> + Send + 'static> Reporter for F {
    fn report(&mut self, monitor: &Arc<Monitor>) -> Result<(), Failure> {
        self(monitor)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    End,
    Report,
    Restart,
}

const SIGNALS: [(&str, Meaning); 5] = [
    ("int", Meaning::End),
    ("term", Meaning::End),
    ("hup", Meaning::End),
    ("usr1", Meaning::Report),
    ("usr2", Meaning::Restart),
];

struct Watch {
    process: u32,
    monitor: Arc<Monitor>,
    main: Arc<Peer>,
    /// `None` once the last report has been made.
    reporter: Mutex<Option<Box<dyn Reporter>>>,
    signals: Vec<(Signal, Meaning)>,
    /// Carries the position in `signals` of each that has come.
    pipe: MessagePipe<1>,
    /// When the first signal to end came, in milliseconds of the monotonic clock, or else 0.
    ending_since: AtomicU64,
}

static WATCH: OnceLock<Watch> = OnceLock::new();

/// A forked child has none. It is safe in a signal handler.
fn own_watch() -> Option<&'static Watch> {
    WATCH.get().filter(|watch| watch.process == std::process::id())
}

extern "C" fn on_signal(signal: Signal) {
    let Some(watch) = own_watch() else { signal.end_process() };
    let Some(position) = watch.signals.iter().position(|known| known.0 == signal) else { return };
    if watch.signals[position].1 == Meaning::End {
        let now = time::now(Clock::Monotonic).as_millis() as u64;
        let first = watch.ending_since.compare_exchange(0, now.max(1), SeqCst, SeqCst);
        if first.is_err_and(|first| now.saturating_sub(first) > REPEAT_GRACE.as_millis() as u64) {
            signal.end_process();
        }
        // The program must not carry on while its report is written.
        watch.monitor.freeze();
        watch.main.request_visit();
    }
    watch.pipe.send(&[position as u8]);
}

/// Starts recording what is `wanted` of this VM and its threads. A program that sets a handler for one
/// of the signals takes that over, and one that the process was started to ignore stays ignored.
pub(super) fn start(
    wanted: Wanted,
    stretch: Stretch,
    reporter: impl Reporter,
) -> Result<(), Failure> {
    let failed = |error: io::Error| Failure::new(format!("cannot watch the program: {error}"));
    let (pipe, poller) = (MessagePipe::new().map_err(failed)?, Poller::new().map_err(failed)?);
    pipe.join(&poller, 0).map_err(failed)?;
    let named =
        SIGNALS.iter().filter_map(|&(name, it)| Some((Signal::named(name.as_bytes())?, it)));
    let watch = WATCH.get_or_init(|| Watch {
        process: std::process::id(),
        monitor: Monitor::current(),
        main: Peer::current().clone(),
        reporter: Mutex::new(Some(Box::new(reporter))),
        signals: named.filter(|(signal, _)| signal.has_default_action()).collect(),
        pipe,
        ending_since: AtomicU64::new(0),
    });
    crate::stdlib::os::at_exit(|| _ = finish());
    let builder = std::thread::Builder::new().name("jamjit reports".into()).stack_size(STACK);
    // With no thread to spare, there is still the report at the end.
    match spawn_without_signals(builder, move || watch.serve(poller, stretch)) {
        // SAFETY: the handler uses only atomics and system calls.
        Ok(_) => watch.signals.iter().for_each(|it| unsafe { it.0.set_handler(on_signal) }),
        Err(error) if stretch.after.or(stretch.length).is_some() => return Err(failed(error)),
        Err(_) => {}
    }
    watch.monitor.change(|all| *all = Wanted { wakes: true, ..wanted });
    Ok(())
}

/// Makes the last report, as the program ends by itself. Gives an exit status if that failed. A forked
/// child leaves it to its parent.
pub(super) fn finish() -> Option<i32> {
    let watch = own_watch()?;
    let is_ending = || watch.ending_since.load(SeqCst) != 0;
    if !is_ending() {
        crate::stdlib::io::Stream::stdout().flush();
    }
    let status = watch.report(true);
    // The signal came first, so it is what ends the process.
    while is_ending() {
        std::thread::park();
    }
    status
}

impl Watch {
    fn with_reporter<T>(&self, work: impl FnOnce(&mut Option<Box<dyn Reporter>>) -> T) -> T {
        work(&mut self.reporter.lock().unwrap_or_else(PoisonError::into_inner))
    }

    fn report(&self, is_last: bool) -> Option<i32> {
        self.with_reporter(|slot| {
            let outcome = slot.as_mut()?.report(&self.monitor);
            slot.take_if(|_| is_last);
            outcome.err().map(Failure::report)
        })
    }

    fn restart(&self) {
        self.with_reporter(|slot| slot.iter_mut().for_each(|it| it.restart(&self.monitor)));
    }

    fn serve(&self, mut poller: Poller, Stretch { after, length }: Stretch) {
        let (start, mut wakeups) = (Instant::now(), Wakeups::with_capacity(1));
        let end = length.map(|length| length.saturating_add(after.unwrap_or_default()));
        let (mut beginning, mut end) = (after, end);
        loop {
            let next = beginning.or(end).map(|due| due.saturating_sub(start.elapsed()));
            poller.wait(&mut wakeups, Some(next.unwrap_or(DRAIN_INTERVAL).min(DRAIN_INTERVAL)));
            self.monitor.take_samples();
            while let Some([position]) = self.pipe.receive() {
                match self.signals[usize::from(position)] {
                    (_, Meaning::Report) => _ = self.report(false),
                    (_, Meaning::Restart) => self.restart(),
                    (signal, Meaning::End) => {
                        self.report(true);
                        signal.end_process();
                    }
                }
            }
            if beginning.take_if(|due| start.elapsed() >= *due).is_some() {
                self.restart();
            } else if beginning.is_none() && end.take_if(|due| start.elapsed() >= *due).is_some() {
                self.report(true);
                self.monitor.change(|wanted| {
                    (wanted.sampling, wanted.allocations, wanted.wakes) = (None, false, false);
                });
            }
        }
    }
}
