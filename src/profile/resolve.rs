//! Turns the addresses in one VM's samples into functions and lines. Any thread may do so.

use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::code::{
    ByAddress, Compiled, CompiledSite, Interpreted, Location, instruction_addresses,
};
use super::libraries::{self, Library};
use super::recorder::{Recorder, Tick};
use super::walk::{CodeRange, RawFrame};
use super::{Profile, SampledCall, Stack, Tier, lock};
use crate::bytecode::FuncDef;
use crate::jit::inspect::{CodeMap, Label, printable};
use crate::vm::{CFunction, c_function_name};

#[derive(Default)]
pub(super) struct Resolver {
    pub profile: Profile,
    pub recorder: Arc<Mutex<Recorder>>,
    interpreted: ByAddress<Interpreted>,
    compiled: ByAddress<Compiled>,
    /// By where they start.
    c_functions: FxHashMap<usize, ForeignFunction>,
}

#[derive(Clone, Copy)]
struct ForeignFunction {
    /// Into the labels.
    function: usize,
    is_named: bool,
    origin: Origin,
    /// It tells libraries apart.
    library: usize,
}

/// Tells the program's calls into C from the runtime's own, which are not shown.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    /// It is in a native module, or the program has looked it up.
    Program,
    CLibrary,
    Unknown,
}

impl Resolver {
    pub fn add_definition(&mut self, def: FuncDef) {
        let Some(addresses) = instruction_addresses(def) else { return };
        // Samples in freed code must be read before its addresses come to mean something else.
        if self.interpreted.overlaps(&addresses) {
            self.take_samples();
        }
        self.interpreted.insert(addresses, Interpreted::new(def, &mut self.profile.functions));
    }

    pub fn add_code(&mut self, map: CodeMap) {
        let addresses = map.addresses.clone();
        if self.compiled.overlaps(&addresses) {
            self.take_samples();
        }
        if let Some(reader) = &mut lock(&self.recorder).reader {
            reader.add_code(CodeRange { addresses: addresses.clone(), frame_size: map.frame_size });
        }
        let code = Compiled::new(map, &self.interpreted, &mut self.profile.functions);
        self.compiled.insert(addresses, code);
    }

    /// Frees all but the profile.
    pub fn forget_code(&mut self) {
        self.take_samples();
        *lock(&self.recorder) = Recorder::default();
        (self.interpreted, self.compiled, self.c_functions) = Default::default();
    }

    /// Moves the recorder's samples into the profile.
    pub fn take_samples(&mut self) {
        let shared = self.recorder.clone();
        let Recorder { reader: Some(reader), frames, samples, ticks, lost, .. } =
            &mut *lock(&shared)
        else {
            return;
        };
        let mut stacks = Vec::new();
        for sample in samples.drain(..) {
            let stack = self.stack(&frames[sample.frames], &reader.paths);
            stacks.push(self.profile.add(stack, sample.time));
            self.profile.samples += sample.count;
        }
        ticks
            .drain(..)
            .for_each(|tick| self.profile.add_tick(Tick { stack: stacks[tick.stack], ..tick }));
        self.profile.lost += std::mem::take(lost);
        frames.clear();
        reader.paths.clear();
    }

    /// `paths` has the bytes that `RawFrame::Loading` refers to.
    pub fn stack(&mut self, raw: &[RawFrame], paths: &[u8]) -> Stack {
        let (mut frames, mut tier) = (Vec::new(), Tier::Native);
        let push = |location: Location, tier: Tier, frames: &mut Vec<SampledCall>| {
            frames.push(SampledCall { function: location.function, line: location.line, tier });
        };
        // The call that the last frame is making, if that frame is compiled.
        let mut call: Option<CompiledSite> = None;
        // The last frame, if it is a native function's.
        let mut native: Option<usize> = None;
        let mut c_functions = Vec::new();
        for &entry in raw.iter().rev() {
            match entry {
                RawFrame::Deeper => frames.push(self.plain(Label::plain("(deeper calls)"))),
                RawFrame::Collecting => {}
                RawFrame::C(start) => c_functions.push(start),
                RawFrame::Loading { start, end } => {
                    frames.push(self.plain(Label::loading(&paths[start as usize..end as usize])));
                }
                RawFrame::Entrance => frames.extend(self.native_callee(call.take())),
                RawFrame::Native(address) => {
                    frames.push(self.native(address));
                    (tier, call, native) = (Tier::Native, None, Some(address));
                }
                RawFrame::Interpreted(address) => {
                    frames.extend(self.native_callee(call));
                    let location = self.interpreted.location(address);
                    location.inspect(|&location| push(location, Tier::Interpreted, &mut frames));
                    (tier, call, native) = (Tier::Interpreted, None, None);
                }
                RawFrame::LivePc(address) => {
                    let live = self.interpreted.location(address).zip(frames.last_mut());
                    if let Some((live, saved)) = live.filter(|it| it.0.function == it.1.function) {
                        saved.line = live.line;
                    }
                }
                // A stale return address, beneath a call that only ever reaches native code.
                RawFrame::Guessed(_) if call.is_some_and(|call| !call.may_call_janet) => {}
                RawFrame::Guessed(address)
                | RawFrame::Calling(address)
                | RawFrame::Running(address) => {
                    let is_call = !matches!(entry, RawFrame::Running(_));
                    let sites = self.compiled.sites(address - usize::from(is_call));
                    sites
                        .iter()
                        .rev()
                        .for_each(|it| push(it.location, Tier::Compiled, &mut frames));
                    (call, native) = (sites.first().copied().filter(|_| is_call), None);
                    tier = if is_call { Tier::Native } else { Tier::Compiled };
                }
            }
        }
        frames.extend(self.native_callee(call));
        if self.add_c_frames(&c_functions, call.map_or(native, |it| it.only_native), &mut frames) {
            tier = Tier::Native;
        }
        if raw.first() == Some(&RawFrame::Collecting) {
            tier = Tier::Collector;
        }
        self.drop_scaffolding(&mut frames);
        if frames.is_empty() {
            frames.push(self.plain(Label::plain("(event loop)")));
        }
        Stack { frames, tier }
    }

    /// Leaves out how the core library gets from the command line, or from loading a file, to the
    /// user's own code.
    fn drop_scaffolding(&self, frames: &mut Vec<SampledCall>) {
        let mut kept: Vec<SampledCall> = Vec::with_capacity(frames.len());
        let mut scaffolding_from = Some(0);
        for &frame in &*frames {
            let label = &self.profile.functions[frame.function];
            if label.is_users() {
                kept.truncate(scaffolding_from.unwrap_or(kept.len()));
                scaffolding_from = label.is_loading().then_some(kept.len() + 1);
            }
            kept.push(frame);
        }
        *frames = kept;
    }

    /// Adds the C functions, outermost first, that ran for the program beneath the native function at
    /// `callee`. Says whether there were any.
    fn add_c_frames(
        &mut self,
        starts: &[usize],
        callee: Option<usize>,
        frames: &mut Vec<SampledCall>,
    ) -> bool {
        let callee = callee.map(builtin_name);
        let (mut is_programs, mut caller) = (callee == Some(None), None);
        for function in starts.iter().filter_map(|&start| self.c_function(start)) {
            is_programs |= match function.origin {
                Origin::Program => true,
                Origin::Unknown => callee == Some(Some("ffi/call")),
                Origin::CLibrary => false,
            };
            // A stripped library's inner functions count as the last one that has a name.
            let is_inner = !function.is_named
                && caller.is_some_and(|it| {
                    it == function.library || function.origin == Origin::CLibrary
                });
            let is_repeat = frames.last().is_some_and(|last| last.function == function.function);
            if is_programs && !is_inner && !is_repeat {
                frames.push(SampledCall {
                    function: function.function,
                    line: None,
                    tier: Tier::Native,
                });
            }
            caller = is_programs.then_some(function.library);
        }
        caller.is_some()
    }

    fn c_function(&mut self, start: usize) -> Option<ForeignFunction> {
        if let Some(&known) = self.c_functions.get(&start) {
            return Some(known);
        }
        let library: Arc<Library> = libraries::containing(start).filter(|it| !it.is_own())?;
        let name = library.function_name(start);
        let label = format!("{} [{}]", name.as_deref().unwrap_or("(unnamed)"), library.file_name());
        let origin = match () {
            () if c_function_name(start).is_some() || library.defines("_janet_init") => {
                Origin::Program
            }
            () if library.defines("fopen") => Origin::CLibrary,
            () => Origin::Unknown,
        };
        let function = ForeignFunction {
            function: self.profile.functions.intern(Label::plain(&label)),
            is_named: name.is_some(),
            origin,
            library: Arc::as_ptr(&library) as usize,
        };
        Some(*self.c_functions.entry(start).or_insert(function))
    }

    /// Compiled code makes no frame for a native function, so that is told from the call.
    fn native_callee(&mut self, call: Option<CompiledSite>) -> Option<SampledCall> {
        Some(self.native(call?.only_native?))
    }

    fn native(&mut self, address: usize) -> SampledCall {
        if let Some(ForeignFunction { function, .. }) = self.c_function(address) {
            return SampledCall { function, line: None, tier: Tier::Native };
        }
        let name = builtin_name(address).map(String::from).or_else(|| c_function_name(address));
        self.plain(Label::plain(&printable(name.as_deref().unwrap_or("<cfunction>").as_bytes())))
    }

    fn plain(&mut self, label: Label) -> SampledCall {
        SampledCall {
            function: self.profile.functions.intern(label),
            line: None,
            tier: Tier::Native,
        }
    }
}

fn builtin_name(address: usize) -> Option<&'static str> {
    // SAFETY: the function is only looked up, and never called.
    unsafe { CFunction::at(address) }.builtin().map(|native| native.name)
}
