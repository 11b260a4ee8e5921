//! A profile as a timeline, in the Firefox Profiler's processed format.

use std::time::{Duration, Instant, SystemTime};

use fxprof_processed_profile::{
    self as firefox, CategoryColor, CategoryHandle, CpuDelta, Frame, FrameFlags, FrameInfo,
    MarkerFieldFlags, MarkerFieldFormat, MarkerLocations, MarkerTiming, StaticSchemaMarker,
    StaticSchemaMarkerField, StringHandle, ThreadHandle, Timestamp, WeightType,
};

use super::recorder::TIMELINE_INTERVAL;
use super::{Event, Profile, Report, Tier};

/// A pause or a compilation.
struct Span {
    name: StringHandle,
    detail: StringHandle,
    category: CategoryHandle,
}

impl StaticSchemaMarker for Span {
    const UNIQUE_MARKER_TYPE_NAME: &str = "jamjit";
    const LOCATIONS: MarkerLocations = MarkerLocations::MARKER_CHART
        .union(MarkerLocations::MARKER_TABLE)
        .union(MarkerLocations::TIMELINE_OVERVIEW);
    const CHART_LABEL: Option<&str> = Some("{marker.data.detail}");
    const TABLE_LABEL: Option<&str> = Some("{marker.data.detail}");
    const FIELDS: &[StaticSchemaMarkerField] = &[StaticSchemaMarkerField {
        key: "detail",
        label: "Detail",
        format: MarkerFieldFormat::String,
        flags: MarkerFieldFlags::SEARCHABLE,
    }];

    fn name(&self, _: &mut firefox::Profile) -> StringHandle {
        self.name
    }

    fn category(&self, _: &mut firefox::Profile) -> CategoryHandle {
        self.category
    }

    fn string_field_value(&self, _: u32) -> StringHandle {
        self.detail
    }

    fn number_field_value(&self, _: u32) -> f64 {
        unreachable!("the one field is text")
    }
}

struct Writer {
    out: firefox::Profile,
    /// By tier.
    categories: [CategoryHandle; 4],
    since: Instant,
}

impl Report {
    /// A JSON document.
    pub fn timeline(&self, title: &str) -> Vec<u8> {
        use CategoryColor::{Blue, Gray, Green, Orange};
        let began = SystemTime::now() - self.since.elapsed();
        let mut out = firefox::Profile::new("jamjit", began.into(), TIMELINE_INTERVAL.into());
        out.set_symbolicated(true);
        let colours = [Orange, Green, Blue, Gray];
        let categories =
            std::array::from_fn(|tier| out.add_category(Tier::NAMES[tier], colours[tier]));
        let start = Timestamp::from_nanos_since_reference(0);
        let process = out.add_process(title, std::process::id(), start);
        let mut writer = Writer { out, categories, since: self.since };
        let threads = (0..).zip(&self.threads);
        for (number, thread) in threads.filter(|it| it.0 == 0 || it.1.profile.samples > 0) {
            let track = writer.out.add_thread(process, number, start, number == 0);
            writer.out.set_thread_name(track, &thread.name);
            writer.out.set_thread_show_markers_in_timeline(track, true);
            writer.add_samples(track, &thread.profile);
            writer.add_events(track, &thread.profile);
        }
        serde_json::to_vec(&writer.out).expect("the format has only text as keys")
    }
}

impl Writer {
    fn timestamp(&self, at: Instant) -> Timestamp {
        Timestamp::from_nanos_since_reference(at.duration_since(self.since).as_nanos() as u64)
    }

    fn frame(&mut self, name: &str, tier: Tier) -> FrameInfo {
        let frame = Frame::Label(self.out.intern_string(name));
        let category_pair = self.categories[tier as usize].into();
        FrameInfo { frame, category_pair, flags: FrameFlags::empty() }
    }

    fn add_samples(&mut self, track: ThreadHandle, profile: &Profile) {
        let mut stacks = Vec::new();
        for stack in profile.stacks.iter() {
            let frames = profile.named_frames(stack).map(|(name, tier)| self.frame(&name, tier));
            let frames: Vec<_> = frames.collect();
            stacks.push(self.out.intern_stack_frames(track, frames.into_iter()));
        }
        // Weights are whole milliseconds, so the remainder goes to the next sample.
        self.out.set_thread_samples_weight_type(track, WeightType::TracingMs);
        let (mut owed, mut ticks) = (Duration::ZERO, profile.ticks.iter().peekable());
        while let Some(tick) = ticks.next() {
            owed += tick.time;
            let weight = owed.as_millis() as u32;
            owed -= Duration::from_millis(weight.into());
            let (at, stack) = (self.timestamp(tick.at), stacks[tick.stack]);
            self.out.add_sample(track, at, stack, tick.time.into(), weight as i32);
            // The viewer draws a sample until the next, so a wait needs empty ones at its ends.
            let resumed = ticks.peek().and_then(|next| next.at.checked_sub(next.time));
            if let Some(resumed) = resumed.filter(|&it| it > tick.at + 2 * TIMELINE_INTERVAL) {
                for at in [tick.at + TIMELINE_INTERVAL, resumed] {
                    self.out.add_sample(track, self.timestamp(at), None, CpuDelta::ZERO, 0);
                }
            }
        }
    }

    fn add_events(&mut self, track: ThreadHandle, profile: &Profile) {
        for (time, event) in &profile.events {
            let (name, detail, tier) = match *event {
                Event::Pause(kind) => ("collection", kind.describe().into(), Tier::Collector),
                Event::Compilation { function, is_baseline } => {
                    let name = if is_baseline { "baseline compilation" } else { "compilation" };
                    (name, profile.functions[function].to_string(), Tier::Compiled)
                }
            };
            let [name, detail] = [name, &detail].map(|text| self.out.intern_string(text));
            let span = Span { name, detail, category: self.categories[tier as usize] };
            let timing =
                MarkerTiming::Interval(self.timestamp(time.start), self.timestamp(time.end));
            self.out.add_marker(track, timing, span);
        }
    }
}
