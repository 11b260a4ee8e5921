//! The monitor's part within one VM. All of it runs on that VM's thread.

use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use super::heap::{HeapReport, allocations};
use super::monitor::{Monitor, Record, Sampling, Wanted};
use super::recorder::FINE_INTERVAL;
use super::walk::{Loader, MAX_DEPTH, StackReader};
use super::{Event, libraries, lock};
use crate::bytecode::{FuncDef, Function, ON_DECODE};
use crate::compiler::Binding;
use crate::ev::peers::Peer;
use crate::jit::inspect::{self, CodeMap, Figures, Label, printable};
use crate::sys::sampling::Timer;
use crate::value::{Symbol, Value};
use crate::vm::{PauseKind, Vm, VmState, name_c_function, vm};
use crate::{arch, boot, sys};

#[derive(Default)]
struct Probe {
    link: OnceCell<(Arc<Monitor>, Arc<Record>)>,
    sampling: Cell<Option<Sampling>>,
    timer: RefCell<Option<Timer>>,
    /// Whether the resolver is being told of all code.
    maps_code: Cell<bool>,
    /// Kept alive, since the recorder knows it by its addresses.
    loader: Cell<Option<Function>>,
    /// How many of the VM's C functions have had their names shared.
    shared_names: Cell<usize>,
}

impl VmState for Probe {
    fn trace(&self) {
        Value::from(self.loader.get()).trace();
    }
}

impl Drop for Probe {
    fn drop(&mut self) {
        self.timer.take();
        if let Some(record) = self.record() {
            self.publish_figures(record);
            lock(&record.resolver).forget_code();
            record.has_ended.store(true, SeqCst);
            self.link.get().inspect(|(monitor, _)| monitor.forget_ended_threads());
        }
    }
}

fn active() -> Option<(&'static Probe, &'static Record)> {
    let probe = Vm::exists().then(|| vm().existing_state::<Probe>())??;
    Some((probe, probe.record()?))
}

pub(super) fn own_record() -> Option<&'static Record> {
    active().map(|(_, record)| record)
}

/// Makes this VM do what the `monitor` wants, and answers its requests.
pub(super) fn update(monitor: &Arc<Monitor>) {
    let (probe, wanted) = (vm().state::<Probe>(), monitor.wanted());
    let (_, record) = probe.link.get_or_init(|| (monitor.clone(), join(monitor)));
    if wanted.wakes {
        Peer::open_bell();
    }
    wanted.journal.as_ref().inspect(|dump| inspect::start_journal(&record.journal, dump));
    probe.map_code(record, wanted.sampling.is_some() || wanted.allocations);
    probe.sample(record, wanted.sampling);
    allocations::track(wanted.allocations);
    probe.answer(record, &wanted);
}

fn join(monitor: &Monitor) -> Arc<Record> {
    let peer = Peer::current();
    let name = match (peer.number, &*peer.task) {
        (0, _) => "main thread".into(),
        (number, "") => format!("thread {number}"),
        (number, task) => format!("thread {number} ({})", printable(task.as_bytes())),
    };
    let figures = (0, Figures::current()).into();
    let record = Arc::new(Record { name, figures, ..Record::default() });
    monitor.add_record(peer.number, record.clone());
    vm().hooks.after_pause.set(Some(after_pause));
    inspect::watch_code(after_compilation);
    record
}

impl Probe {
    fn record(&self) -> Option<&Record> {
        self.link.get().filter(|(monitor, _)| !monitor.is_left_behind()).map(|link| &*link.1)
    }

    fn map_code(&self, record: &Record, is_wanted: bool) {
        if self.maps_code.get() == is_wanted {
            return;
        } else if !is_wanted {
            self.maps_code.set(false);
            return lock(&record.resolver).forget_code();
        }
        // Other threads seldom load files, and may never need the core library at all.
        if Peer::current().number == 0 {
            let binding = Binding::look_up(boot::core_env(), Symbol::new("dofile"));
            self.loader.set(binding.and_then(|binding| binding.value().to()));
        }
        // SAFETY: dropping the probe takes the reader away, and that comes before the VM is freed.
        let reader = unsafe { StackReader::of_this_thread(self.loader.get().and_then(Loader::of)) };
        ON_DECODE.get_or_init(|| after_decoding);
        sys::library::ON_OPEN
            .get_or_init(|| || active().into_iter().for_each(|_| libraries::refresh()));
        libraries::refresh();
        self.share_names();
        let resolver = &mut *lock(&record.resolver);
        lock(&resolver.recorder).reader = Some(reader);
        FuncDef::all().into_iter().for_each(|def| resolver.add_definition(def));
        inspect::installed_code().into_iter().for_each(|map| resolver.add_code(map));
        self.maps_code.set(true);
    }

    fn sample(&self, record: &Record, wanted: Option<Sampling>) {
        if self.sampling.replace(wanted) == wanted {
            return;
        }
        self.timer.take();
        let resolver = &mut *lock(&record.resolver);
        resolver.take_samples();
        let Some(Sampling { with_timeline }) = wanted else {
            return lock(&resolver.recorder).free_room();
        };
        lock(&resolver.recorder).make_room(with_timeline);
        let timer = Timer::start(resolver.recorder.clone(), FINE_INTERVAL);
        *lock(&record.failure) = timer.as_ref().err().map(ToString::to_string);
        self.timer.replace(timer.ok());
    }

    fn answer(&self, record: &Record, wanted: &Wanted) {
        if lock(&record.figures).0 < wanted.round {
            inspect::review_journal();
            *lock(&record.figures) = (wanted.round, Figures::current());
        }
        let heap = &mut *lock(&record.heap);
        if heap.0 < wanted.heap_round
            && let Some(report) = HeapReport::take()
        {
            *heap = (wanted.heap_round, Some(report));
        }
    }

    /// The figures are kept fresh, in case the VM is stuck in C when they are asked for.
    fn publish_figures(&self, record: &Record) {
        lock(&record.figures).1 = Figures::current();
    }

    fn share_names(&self) {
        let names = vm().foreign_names.borrow();
        if self.shared_names.replace(names.len()) != names.len() {
            names.iter().for_each(|(&address, known)| name_c_function(address, known.name.clone()));
        }
    }

    fn has_timeline(&self) -> bool {
        self.sampling.get().is_some_and(|sampling| sampling.with_timeline)
    }
}

fn after_decoding(def: FuncDef) {
    if let Some((probe, record)) = active().filter(|(probe, _)| probe.maps_code.get()) {
        probe.share_names();
        lock(&record.resolver).add_definition(def);
    }
}

fn after_compilation(map: &dyn Fn() -> CodeMap) {
    let Some((probe, record)) = active() else { return };
    probe.publish_figures(record);
    if probe.maps_code.get() {
        probe.share_names();
        let (map, resolver) = (map(), &mut *lock(&record.resolver));
        if let Some(start) = Instant::now().checked_sub(map.time).filter(|_| probe.has_timeline()) {
            let function = resolver.profile.functions.intern(Label::of(map.entry.def));
            let event = Event::Compilation { function, is_baseline: map.is_baseline };
            resolver.profile.add_event(start, event);
        }
        resolver.add_code(map);
    }
}

fn after_pause(kind: PauseKind, start: Instant) {
    let Some((probe, record)) = active() else { return };
    probe.publish_figures(record);
    let resolver = &mut *lock(&record.resolver);
    if probe.has_timeline() {
        resolver.profile.add_event(start, Event::Pause(kind));
    }
    if lock(&resolver.recorder).is_filling_up() {
        resolver.take_samples();
    }
}

/// The innermost of the user's lines that is running, as its function's number and its line.
#[inline(never)]
pub(super) fn running_line() -> Option<(usize, Option<u32>)> {
    let resolver = &mut *lock(&own_record()?.resolver);
    let shared = resolver.recorder.clone();
    let (recorder, mut frames) = (&mut *lock(&shared), Vec::with_capacity(MAX_DEPTH));
    let reader = recorder.reader.as_mut()?;
    let paths_of_samples = reader.paths.len();
    reader.walk(&arch::current_registers(), &mut frames);
    let stack = resolver.stack(&frames, &reader.paths);
    reader.paths.truncate(paths_of_samples);
    let mut calls = stack.frames.iter().rev();
    let own = calls.clone().find(|call| resolver.profile.is_users_line(call));
    own.or(calls.next()).map(|call| (call.function, call.line))
}
