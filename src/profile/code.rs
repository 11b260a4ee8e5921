//! Copies of what a VM's code says about its place in the source.
//!
//! They refer to nothing in the heap. So any thread can resolve samples, even while the VM's own is
//! stuck in C, and profiling keeps no function alive.

use std::collections::BTreeMap;
use std::ops::Range;

use super::Labels;
use crate::bytecode::{CallTarget, FuncDef, Insn};
use crate::jit::inspect::{CodeMap, Label, Site};
use crate::value::Value;
use crate::vm::CFunction;

/// A line of a function.
#[derive(Clone, Copy)]
pub(super) struct Location {
    /// Into the [`Labels`].
    pub function: usize,
    pub line: Option<u32>,
}

/// An instruction that compiled code stands for.
#[derive(Clone, Copy)]
pub(super) struct CompiledSite {
    pub location: Location,
    /// The address of the native function that it calls, if it has never called anything else.
    pub only_native: Option<usize>,
    pub may_call_janet: bool,
    /// The call that it was inlined at.
    caller: Option<usize>,
}

pub(super) struct Interpreted {
    function: usize,
    /// By instruction.
    lines: Vec<Option<u32>>,
}

pub(super) struct Compiled {
    entry: CompiledSite,
    /// The site of the machine code from each offset on.
    positions: Vec<(u32, usize)>,
    sites: Vec<CompiledSite>,
}

/// Pieces of code by their addresses. One stays until its memory is used for another.
pub(super) struct ByAddress<T>(BTreeMap<usize, (usize, T)>);

impl<T> Default for ByAddress<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> ByAddress<T> {
    fn last_overlapping(&self, addresses: &Range<usize>) -> Option<usize> {
        let (&start, &(end, _)) = self.0.range(..addresses.end).next_back()?;
        (end > addresses.start).then_some(start)
    }

    pub fn overlaps(&self, addresses: &Range<usize>) -> bool {
        self.last_overlapping(addresses).is_some()
    }

    pub fn insert(&mut self, addresses: Range<usize>, code: T) {
        while let Some(start) = self.last_overlapping(&addresses) {
            self.0.remove(&start);
        }
        self.0.insert(addresses.start, (addresses.end, code));
    }

    /// The code at `address`, and how far into it that is.
    fn find(&self, address: usize) -> Option<(&T, usize)> {
        let (start, (end, code)) = self.0.range(..=address).next_back()?;
        (address < *end).then_some((code, address - start))
    }
}

/// Where the instructions of `def` are, once it has run.
pub(super) fn instruction_addresses(def: FuncDef) -> Option<Range<usize>> {
    let insns = def.decoded_if_run()?.insns.as_ptr_range();
    Some(insns.start as usize..insns.end as usize)
}

/// Whether `ffi/defbind` made it. It is then all on the line of that declaration, which nobody can
/// make faster, so its time goes to the line that calls it.
fn is_ffi_binding(def: FuncDef) -> bool {
    let is_ffi_call = |value: &Value| {
        value.to().and_then(CFunction::builtin).is_some_and(|native| native.name == "ffi/call")
    };
    def.parts.source_map.windows(2).all(|pair| pair[0] == pair[1])
        && def.parts.name.is_some_and(|name| name.as_bytes() != b"thunk")
        && def.parts.constants.iter().any(is_ffi_call)
}

impl Interpreted {
    pub fn new(def: FuncDef, labels: &mut Labels) -> Self {
        let count = def.decoded_if_run().map_or(0, |decoded| decoded.insns.len());
        let has_lines = !is_ffi_binding(def);
        let lines =
            (0..count).map(|index| Site { def, index }.line().filter(|_| has_lines)).collect();
        Self { function: labels.intern(Label::of(def)), lines }
    }
}

impl ByAddress<Interpreted> {
    pub fn location(&self, address: usize) -> Option<Location> {
        let (code, offset) = self.find(address)?;
        Some(Location { function: code.function, line: code.lines[offset / size_of::<Insn>()] })
    }
}

impl Compiled {
    /// `interpreted` has every definition that the code was made from.
    pub fn new(map: CodeMap, interpreted: &ByAddress<Interpreted>, labels: &mut Labels) -> Self {
        let mut copy = |(site, caller): (Site, Option<usize>)| {
            let address = site.def.start.get().wrapping_add(site.index) as usize;
            let location = interpreted.location(address).unwrap_or_else(|| Location {
                function: labels.intern(Label::of(site.def)),
                line: site.line(),
            });
            let (targets, has_many) = (Vec::from_iter(site.targets()), site.has_many_targets());
            let only_native = match targets[..] {
                [CallTarget::Native(native)] if !has_many => Some(native.address()),
                _ => None,
            };
            let may_call_janet =
                has_many || targets.iter().any(|target| matches!(target, CallTarget::Def(_)));
            CompiledSite { location, only_native, may_call_janet, caller }
        };
        let entry = copy((map.entry, None));
        Self { entry, positions: map.positions, sites: map.sites.into_iter().map(copy).collect() }
    }
}

impl ByAddress<Compiled> {
    /// The frames that the instruction at `address` stands for, innermost first.
    pub fn sites(&self, address: usize) -> Vec<CompiledSite> {
        let Some((code, offset)) = self.find(address) else { return Vec::new() };
        let after = code.positions.partition_point(|&(start, _)| start as usize <= offset);
        let innermost =
            after.checked_sub(1).and_then(|last| code.sites.get(code.positions[last].1));
        let caller = |site: &CompiledSite| site.caller.map(|index| code.sites[index]);
        std::iter::successors(Some(*innermost.unwrap_or(&code.entry)), caller).collect()
    }
}
