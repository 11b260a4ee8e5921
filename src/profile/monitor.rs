//! What is wanted of a program's VMs, and what each has recorded.

use std::any::Any;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Arc, Mutex, Once, Weak};
use std::time::{Duration, Instant};

use super::report::{Report, ThreadReport};
use super::resolve::Resolver;
use super::{HeapReport, libraries, lock, probe};
use crate::ev::peers::{Peers, Visitor};
use crate::jit::inspect::{Dump, Figures, Journal};
use crate::sys;
use crate::vm::{Vm, vm};

/// How often a wait looks again.
const POLL_INTERVAL: Duration = Duration::from_millis(2);
/// How long a report waits for a VM's latest figures. One that is stuck in C has older ones.
const PATIENCE: Duration = Duration::from_millis(100);
const HEAP_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Sampling {
    pub with_timeline: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Wanted {
    pub sampling: Option<Sampling>,
    /// Whether to keep a journal of the JIT's work, and with which listings.
    pub journal: Option<Option<Dump>>,
    pub allocations: bool,
    /// Whether a VM must be ready to wake from a wait for a report.
    pub wakes: bool,
    /// Counts the requests for each VM's figures, and for its heap.
    pub round: u64,
    pub heap_round: u64,
}

/// One VM's part, which outlives it.
#[derive(Default)]
pub(super) struct Record {
    /// Such as `thread 2 (work)`.
    pub name: String,
    /// Its lock comes before its recorder's.
    pub resolver: Mutex<Resolver>,
    pub journal: Arc<Mutex<Journal>>,
    /// Each with the round that it answers.
    pub figures: Mutex<(u64, Figures)>,
    pub heap: Mutex<(u64, Option<HeapReport>)>,
    /// Why it cannot be sampled.
    pub failure: Mutex<Option<String>>,
    pub has_ended: AtomicBool,
}

pub(crate) struct Monitor {
    peers: Weak<Peers>,
    wanted: Mutex<Wanted>,
    /// By the number of the VM.
    records: Mutex<Vec<(usize, Arc<Record>)>>,
    since: Mutex<Instant>,
    is_frozen: AtomicBool,
    forks_before: u32,
}

static FORKS: AtomicU32 = AtomicU32::new(0);

impl Visitor for Monitor {
    fn visit(self: Arc<Self>) {
        while !self.is_left_behind() {
            probe::update(&self);
            // A VM whose collector is locked has to go on before it can report on its heap.
            if !self.is_frozen.load(SeqCst) || vm().collector.is_locked() {
                break;
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}

impl Monitor {
    /// That of this VM and its peers.
    pub fn current() -> Arc<Self> {
        static WATCHING_FORKS: Once = Once::new();
        extern "C" fn nothing() {}
        extern "C" fn count_fork() {
            FORKS.fetch_add(1, SeqCst);
        }
        WATCHING_FORKS.call_once(|| sys::process::around_forks(nothing, nothing, count_fork));
        let peers = Peers::current();
        let visitor = peers.visitor.get_or_init(|| {
            Arc::new(Self {
                peers: Arc::downgrade(peers),
                wanted: Mutex::default(),
                records: Mutex::default(),
                since: Mutex::new(Instant::now()),
                is_frozen: AtomicBool::new(false),
                forks_before: FORKS.load(SeqCst),
            })
        });
        Arc::<dyn Any + Send + Sync>::downcast(visitor.clone()).expect("no other tool visits")
    }

    /// Whether this process is a fork of the one that is monitored. Any lock here may then be held
    /// by a thread that no longer exists.
    pub fn is_left_behind(&self) -> bool {
        self.forks_before != FORKS.load(SeqCst)
    }

    pub fn wanted(&self) -> Wanted {
        lock(&self.wanted).clone()
    }

    /// This thread's VM obeys at once, and the others at their next safepoint.
    pub fn change<T>(self: &Arc<Self>, change: impl FnOnce(&mut Wanted) -> T) -> T {
        let result = change(&mut lock(&self.wanted));
        self.request_visits();
        result
    }

    fn request_visits(self: &Arc<Self>) {
        let members = self.peers.upgrade().map(|peers| peers.members());
        members.iter().flatten().for_each(|peer| peer.request_visit());
        if Vm::exists() {
            probe::update(self);
        }
    }

    /// Stops each VM for good at its next visit. It is safe in a signal handler.
    pub fn freeze(&self) {
        self.is_frozen.store(true, SeqCst);
    }

    pub(super) fn add_record(&self, number: usize, record: Arc<Record>) {
        let records = &mut *lock(&self.records);
        records.insert(records.partition_point(|other| other.0 < number), (number, record));
    }

    /// A server may start threads without end, so they are kept only while a report could want them.
    pub(super) fn forget_ended_threads(&self) {
        let Wanted { sampling, wakes, .. } = self.wanted();
        if sampling.is_none() && !wakes {
            lock(&self.records).retain(|(_, record)| !record.has_ended.load(SeqCst));
        }
    }

    fn records(&self) -> Vec<Arc<Record>> {
        lock(&self.records).iter().map(|(_, record)| record.clone()).collect()
    }

    /// Why this thread's VM is not being sampled as it should be.
    pub fn failure_to_sample(&self) -> Option<String> {
        lock(&probe::own_record()?.failure).clone()
    }

    /// Makes room in the recorders.
    pub fn take_samples(&self) {
        if self.wanted().sampling.is_some() {
            libraries::refresh();
        }
        let running = self.records().into_iter().filter(|record| !record.has_ended.load(SeqCst));
        running.for_each(|record| lock(&record.resolver).take_samples());
    }

    /// Forgets the samples and deoptimisations so far.
    pub fn restart(&self) {
        self.take_samples();
        self.forget_ended_threads();
        for record in self.records() {
            lock(&record.resolver).profile.clear();
            lock(&record.journal).forget_deoptimisations();
        }
        *lock(&self.since) = Instant::now();
    }

    /// Asks for visits until every VM `has_answered`, or `patience` runs out.
    fn await_answers(self: &Arc<Self>, patience: Duration, has_answered: impl Fn(&Record) -> bool) {
        let deadline = Instant::now() + patience;
        let is_done = |record: &Arc<Record>| record.has_ended.load(SeqCst) || has_answered(record);
        while !self.records().iter().all(is_done) && Instant::now() < deadline {
            std::thread::sleep(POLL_INTERVAL);
            self.request_visits();
        }
    }

    /// All that has been recorded of time and of the JIT.
    pub fn report(self: &Arc<Self>) -> Report {
        let wanted = self.change(|wanted| {
            wanted.round += 1;
            wanted.clone()
        });
        if wanted.wakes {
            self.await_answers(PATIENCE, |record| lock(&record.figures).0 >= wanted.round);
        }
        self.take_samples();
        let copy = |record: &Arc<Record>| {
            let profile = lock(&record.resolver).profile.clone();
            let journal = lock(&record.journal).clone();
            let figures = lock(&record.figures).1.clone();
            let failure = lock(&record.failure).clone();
            ThreadReport { name: record.name.clone(), profile, journal, figures, failure }
        };
        let threads = self.records().iter().map(copy).collect();
        Report { threads, since: *lock(&self.since), dump: wanted.journal.flatten() }
    }

    /// The heaps of all the VMs that exist.
    pub fn heap_report(self: &Arc<Self>) -> HeapReport {
        let round = self.change(|wanted| {
            wanted.heap_round += 1;
            wanted.heap_round
        });
        // A VM holds this lock while it walks its heap, so the time for that is not limited.
        self.await_answers(HEAP_PATIENCE, |record| lock(&record.heap).0 >= round);
        let answer = |record: Arc<Record>| {
            let (answered, report) = &mut *lock(&record.heap);
            let report = report.take().filter(|_| *answered >= round);
            *answered = round;
            (report.is_some() || !record.has_ended.load(SeqCst))
                .then(|| (record.name.clone(), report))
        };
        HeapReport::of_threads(self.records().into_iter().filter_map(answer).collect())
    }
}
