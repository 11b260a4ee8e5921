//! Turns the addresses in samples into functions and lines.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::recorder;
use super::walk::{CodeRange, RawFrame};
use super::{Profile, SampledCall, Stack, Tier};
use crate::bytecode::{CallTarget, FuncDef, Function, Insn};
use crate::jit::inspect::{CodeMap, Label, Site};
use crate::value::Value;

#[derive(Default)]
pub(super) struct Resolver {
    pub profile: Profile,
    /// Kept alive, since the recorder knows it by its addresses.
    pub loader: Option<Function>,
    /// By where the code starts.
    code: BTreeMap<usize, CodeMap>,
    /// The definitions that samples have been in, by the address of their instructions. They are
    /// kept alive, so that the addresses stay theirs.
    seen: BTreeMap<usize, FuncDef>,
    /// Every definition in the same way, if this batch of samples has needed that.
    all: Option<BTreeMap<usize, FuncDef>>,
    by_def: FxHashMap<FuncDef, usize>,
    by_label: FxHashMap<Label, usize>,
}

fn site_in(defs: &BTreeMap<usize, FuncDef>, address: usize) -> Option<Site> {
    let (start, &def) = defs.range(..=address).next_back()?;
    let site = Site { def, index: (address - start) / size_of::<Insn>() };
    site.insn().map(|_| site)
}

impl Resolver {
    pub fn trace(&self) {
        Value::from(self.loader).trace();
        self.code.values().for_each(CodeMap::trace);
        self.seen.values().chain(self.by_def.keys()).for_each(|def| def.trace());
    }

    pub fn add_code(&mut self, map: CodeMap) {
        let new = CodeRange { addresses: map.addresses.clone(), frame_size: map.frame_size };
        let overlapped = |code: &[CodeRange]| {
            code.partition_point(|old| old.addresses.end <= map.addresses.start)
                ..code.partition_point(|old| old.addresses.start < map.addresses.end)
        };
        // Samples in freed code must be read before its addresses come to mean something else.
        let reuses_memory = !overlapped(&recorder::lock().code).is_empty();
        if reuses_memory {
            self.take_samples();
        }
        let code = &mut recorder::lock().code;
        for old in code.splice(overlapped(code), [new]) {
            self.code.remove(&old.addresses.start);
        }
        self.code.insert(map.addresses.start, map);
    }

    /// Moves the recorder's samples into the profile.
    pub fn take_samples(&mut self) {
        let recorder = &mut *recorder::lock();
        for sample in recorder.samples.drain(..) {
            let stack = self.stack(&recorder.frames[sample.frames]);
            *self.profile.stacks.entry(stack).or_default() += sample.time;
            self.profile.samples += sample.count;
        }
        recorder.frames.clear();
        self.profile.lost = recorder.lost;
        self.all = None;
    }

    fn stack(&mut self, raw: &[RawFrame]) -> Stack {
        let (mut frames, mut tier) = (Vec::new(), Tier::Native);
        // The call that the last frame is making, if that frame is compiled.
        let mut call: Option<Site> = None;
        let mut interpreted: Option<Site> = None;
        for &entry in raw.iter().rev() {
            match entry {
                RawFrame::Deeper => frames.push(self.plain(Label::plain("(deeper calls)"))),
                RawFrame::Collecting => {}
                RawFrame::Loading(bits) => {
                    // SAFETY: the string was in a running frame, and samples are read before
                    // anything is freed.
                    let path = &*unsafe { Value::from_bits(bits) }.as_bytes().unwrap_or_default();
                    frames.push(self.plain(Label::loading(path)));
                }
                RawFrame::Entrance => {
                    frames.extend(self.native_callee(call.take()));
                }
                RawFrame::Native(bits) => {
                    // SAFETY: these are the bits of a cfunction, which is not a heap object.
                    frames.push(self.plain(Label::of_native(unsafe { Value::from_bits(bits) })));
                    (tier, call) = (Tier::Native, None);
                }
                RawFrame::Interpreted(address) => {
                    frames.extend(self.native_callee(call));
                    interpreted = self.site(address);
                    frames.extend(interpreted.map(|site| self.frame(site, Tier::Interpreted)));
                    (tier, call) = (Tier::Interpreted, None);
                }
                RawFrame::LivePc(address) => {
                    let is_same =
                        |site: &Site| interpreted.is_some_and(|saved| saved.def == site.def);
                    if let Some(site) = site_in(&self.seen, address).filter(is_same) {
                        frames.pop();
                        frames.push(self.frame(site, Tier::Interpreted));
                    }
                }
                // A stale return address, beneath a call that only ever reaches native code.
                RawFrame::Calling(_) if call.is_some_and(|call| !may_call_janet(call)) => {}
                RawFrame::Calling(address) | RawFrame::Running(address) => {
                    let is_call = matches!(entry, RawFrame::Calling(_));
                    let sites = self.compiled_sites(address - usize::from(is_call));
                    frames.extend(sites.iter().rev().map(|&site| self.frame(site, Tier::Compiled)));
                    call = sites.first().copied().filter(|_| is_call);
                    tier = if is_call { Tier::Native } else { Tier::Compiled };
                }
            }
        }
        frames.extend(self.native_callee(call));
        if raw.first() == Some(&RawFrame::Collecting) {
            tier = Tier::Collector;
        }
        self.drop_scaffolding(&mut frames);
        if frames.is_empty() {
            frames.push(self.plain(Label::plain("(runtime)")));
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

    /// Compiled code makes no frame for a native function, so that is told from the call.
    fn native_callee(&mut self, call: Option<Site>) -> Option<SampledCall> {
        call.and_then(only_native).map(|native| self.plain(Label::of_native(native)))
    }

    fn compiled_sites(&self, address: usize) -> Vec<Site> {
        let map = self.code.range(..=address).next_back().map(|(_, map)| map);
        map.map(|map| map.sites_at(address)).unwrap_or_default()
    }

    fn site(&mut self, address: usize) -> Option<Site> {
        let by_address = |def: FuncDef| Some((def.decoded_if_run()?.insns.as_ptr() as usize, def));
        site_in(&self.seen, address).or_else(|| {
            let all = self
                .all
                .get_or_insert_with(|| FuncDef::all().into_iter().filter_map(by_address).collect());
            site_in(all, address).inspect(|site| self.seen.extend(by_address(site.def)))
        })
    }

    fn frame(&mut self, site: Site, tier: Tier) -> SampledCall {
        let known = self.by_def.get(&site.def).copied();
        let function = known.unwrap_or_else(|| self.plain(Label::of(site.def)).function);
        self.by_def.insert(site.def, function);
        SampledCall { function, line: site.line(), tier }
    }

    fn plain(&mut self, label: Label) -> SampledCall {
        let functions = &mut self.profile.functions;
        let function = *self.by_label.entry(label).or_insert_with_key(|label| {
            functions.push(label.clone());
            functions.len() - 1
        });
        SampledCall { function, line: None, tier: Tier::Native }
    }
}

fn may_call_janet(call: Site) -> bool {
    call.has_many_targets() || call.targets().any(|target| matches!(target, CallTarget::Def(_)))
}

/// The native function that `call` calls, if it has never called anything else.
fn only_native(call: Site) -> Option<Value> {
    match call.targets().collect::<Vec<_>>()[..] {
        [CallTarget::Native(native)] if !call.has_many_targets() => Some(native),
        _ => None,
    }
}
