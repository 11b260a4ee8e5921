//! The module `jamjit/inspect`, through which a program looks at itself.

use std::sync::Arc;
use std::time::Duration;

use super::heap::Section;
use super::{HeapReport, Monitor, Report, Sampling};
use crate::heap::heap;
use crate::jit::inspect::Figures;
use crate::stdlib::docstring;
use crate::stdlib::native_module::provide_built_in;
use crate::value::{AbstractType, Handle, Keyword, Res, Struct, Table, Tuple, Userdata, Value};
use crate::vm::{Args, CFunction, Library, Native, Sandbox, collect_in_idle_time};

const DEFAULT_TOP: usize = 10;

static LIBRARY: Library = Library::new(&[
    Native::new(
        "(stats)",
        "Returns a struct of this thread's figures so far, with times in seconds: :heap-bytes, \
         :collections, :whole-collections, :pause-time, :longest-pause, :compilations, \
         :deoptimisations, :code-bytes and :compile-time. If the JIT is off, :jit-off says why.",
        stats,
    ),
    Native::new(
        "(collect-for seconds)",
        "Collects garbage for about that long, as a game might between frames, so that less is left \
         for later pauses. Returns early if there is nothing to do, and says whether work is left.",
        collect_for,
    ),
    Native::new(
        "(start-profile &opt timeline)",
        "Starts sampling all the program's threads. If `timeline` is truthy, it also records when \
         each sample, pause and compilation came.",
        start_profile,
    ),
    Native::new(
        "(profile-report &opt format top)",
        "Returns a report on the samples so far, as a string. `format` is :text, which has the `top` \
         costliest functions and lines, :flamegraph for SVG, or :timeline for the Firefox Profiler.",
        |args| profile_report(&running_monitor()?, args),
    ),
    Native::new(
        "(stop-profile &opt format top)",
        "Stops sampling, and returns what `profile-report` would.",
        |args| {
            let monitor = running_monitor()?;
            profile_report(&monitor, args).inspect(|_| monitor.change(|it| it.sampling = None))
        },
    ),
    Native::new(
        "(track-allocations enabled)",
        "Starts or stops noting which lines allocate, for `heap-report`. Stopping forgets them.",
        |args| {
            monitor()?.change(|wanted| wanted.allocations = args[0].is_truthy());
            Ok(Value::NIL)
        },
    ),
    Native::new(
        "(heap-report &opt top)",
        "Returns a report on what is live in this thread's heap, which prints as tables of the `top` \
         largest rows. It has :bytes and :objects, and under :types, :bindings, :fibers, :containers \
         and :lines those rows as structs.",
        heap_report,
    )
    .inspects_stack(),
    Native::new(
        "(heap-growth earlier later &opt top)",
        "Compares two values from `heap-report`, and returns tables of the `top` rows that have \
         grown most, as a string.",
        |args| {
            let (earlier, later) = (args.get::<Handle<Taken>>(0)?, args.get::<Handle<Taken>>(1)?);
            Ok(Value::string(later.report.growth_since(&earlier.report, top_arg(args, 2)?)))
        },
    ),
]);

/// Lets `import` find the module, in every VM of this process.
pub(crate) fn provide_module() {
    provide_built_in("jamjit/inspect", |env: Table| {
        Sandbox::BUILT_IN_MODULES.require()?;
        for (native, function) in functions() {
            let doc = docstring(native.usage, native.doc);
            let pairs = [keyword!("value"), function.into(), keyword!("doc"), doc];
            env.put(Value::symbol(native.name), Table::from_pairs(&pairs).into());
        }
        Ok(())
    });
}

pub(crate) fn functions() -> impl Iterator<Item = (&'static Native, CFunction)> {
    LIBRARY.iter()
}

/// A nil value leaves its field out.
fn record<const N: usize>(fields: [(&str, Value); N]) -> Value {
    let pairs = fields.map(|(name, value)| [Value::keyword(name), value]);
    Struct::from_pairs(pairs.as_flattened()).into()
}

fn top_arg(args: Args, slot: usize) -> Res<usize> {
    if args.value(slot).is_nil() { Ok(DEFAULT_TOP) } else { args.nat(slot) }
}

fn stats(_: Args) -> Res {
    Sandbox::HRTIME.require()?;
    let figures = Figures::current();
    let (pauses, count) = (figures.collector.overall(), |count: u64| Value::number(count as f64));
    Ok(record([
        ("heap-bytes", heap().in_use().into()),
        ("collections", count(pauses.count)),
        ("whole-collections", count(figures.collector.whole().count)),
        ("pause-time", pauses.total.as_secs_f64().into()),
        ("longest-pause", pauses.longest.as_secs_f64().into()),
        ("compilations", count(figures.compilations())),
        ("deoptimisations", count(figures.deoptimisations())),
        ("code-bytes", figures.code_bytes().into()),
        ("compile-time", figures.compile_time().as_secs_f64().into()),
        ("jit-off", figures.why_jit_is_off().map(Value::string).into()),
    ]))
}

fn collect_for(args: Args) -> Res {
    Sandbox::HRTIME.require()?;
    let seconds: f64 = args.get(0)?;
    if seconds.is_nan() {
        return Err(args.mismatch(0, "number of seconds"));
    }
    // A frame that has overrun leaves a negative time.
    let time = Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX);
    Ok(collect_in_idle_time(time).into())
}

fn monitor() -> Res<Arc<Monitor>> {
    let monitor = Monitor::current();
    if monitor.is_left_behind() {
        bail!("cannot profile a fork of a process that has been profiled");
    }
    Ok(monitor)
}

fn running_monitor() -> Res<Arc<Monitor>> {
    Sandbox::HRTIME.require()?;
    let monitor = monitor()?;
    monitor.wanted().sampling.map(|_| monitor).ok_or_else(|| error!("the profiler is not running"))
}

fn start_profile(args: Args) -> Res {
    Sandbox::HRTIME.union(Sandbox::SIGNAL).require()?;
    let monitor = monitor()?;
    if monitor.wanted().sampling.is_some() {
        bail!("the profiler is running already");
    }
    monitor.restart();
    let with_timeline = args.value(0).is_truthy();
    monitor.change(|wanted| wanted.sampling = Some(Sampling { with_timeline }));
    if let Some(cause) = monitor.failure_to_sample() {
        monitor.change(|wanted| wanted.sampling = None);
        bail!("cannot start the profiler: {cause}");
    }
    Ok(Value::NIL)
}

fn profile_report(monitor: &Arc<Monitor>, args: Args) -> Res {
    let (format, top) = (args.opt::<Keyword>(0)?, top_arg(args, 1)?);
    let report: Report = monitor.report();
    match format.as_ref().map_or(&b"text"[..], |format| format.as_bytes()) {
        b"text" => Ok(Value::string(report.profile(top, false))),
        #[cfg(feature = "cli")]
        b"flamegraph" => {
            report.flame_graph("jamjit").map(Value::string).map_err(|it| error!("{it}"))
        }
        #[cfg(feature = "cli")]
        b"timeline" => match monitor.wanted().sampling.is_some_and(|it| it.with_timeline) {
            true => Ok(Value::string(report.timeline("jamjit"))),
            false => Err(error!("the profiler was started without a timeline")),
        },
        _ if cfg!(feature = "cli") => Err(args.mismatch(0, ":text, :flamegraph or :timeline")),
        _ => Err(args.mismatch(0, ":text")),
    }
}

/// What `heap-report` returns.
struct Taken {
    report: HeapReport,
    top: usize,
}

impl Userdata for Taken {
    fn abstract_type() -> &'static AbstractType {
        static TYPE: AbstractType = AbstractType {
            get: Some(|object, key| Ok(object.expect::<Taken>().field(key))),
            to_string: Some(|object, out| {
                let taken = object.expect::<Taken>();
                out.extend(taken.report.text(taken.top).bytes());
            }),
            ..AbstractType::of::<Taken>(c"jamjit/heap-report")
        };
        &TYPE
    }
}

impl Taken {
    fn field(&self, key: Value) -> Option<Value> {
        let section = match key.text_of::<Keyword>()? {
            b"bytes" => return Some(self.report.total().bytes.into()),
            b"objects" => return Some(self.report.total().objects.into()),
            b"types" => Section::Types,
            b"bindings" => Section::Bindings,
            b"fibers" => Section::Fibers,
            b"containers" => Section::Containers,
            b"lines" => Section::Lines,
            _ => return None,
        };
        let is_line = section == Section::Lines;
        let rows = self.report.section(section).into_iter().take(self.top).map(|(name, row)| {
            record([
                ("name", Value::string(name)),
                ("bytes", row.bytes.into()),
                ("objects", (!is_line).then_some(row.objects).into()),
                ("alone", row.alone.into()),
                ("allocated", is_line.then_some(row.allocated).into()),
            ])
        });
        Some(Tuple::new(&Vec::from_iter(rows)).into())
    }
}

fn heap_report(args: Args) -> Res {
    let top = top_arg(args, 0)?.min(HeapReport::MAX_TOP);
    let report = HeapReport::take();
    let report = report
        .ok_or_else(|| error!("cannot report on the heap in a macro or a callback from C"))?;
    heap().add_pressure(report.footprint());
    Ok(Handle::new(Taken { report, top }).into())
}
