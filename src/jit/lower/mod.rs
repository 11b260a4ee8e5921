//! Lowers the IR to Cranelift's, which asks nothing of the target beyond 64-bit words, and has that
//! made into machine code.

mod backend;
mod bitwise;
mod branches;
mod c_calls;
mod code_memory;
mod exits;
mod fields;
mod fuel;
mod integers;
mod lookups;
mod loops;
mod nodes;
mod numbers;
mod objects;
mod operands;
mod words;
mod writer;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    self as clif, AbiParam, FuncRef, InstBuilder, MemFlagsData, SigRef, Signature, SourceLoc,
    StackSlot, StackSlotData, StackSlotKind, types,
};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub(super) use backend::{Backend, Batch, Code, Listing};
pub(super) use writer::Writer;

use super::baseline::TailCall;
use super::ir::{ExitKind, Graph, Node, NodeId, NodeOp, Rep};

pub(super) const WORD: clif::Type = types::I64;
pub(super) const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// Where the VM keeps what compiled code reads and writes directly.
#[derive(Clone, Copy)]
pub(super) struct Addresses {
    /// The `Unit` that this code belongs to.
    pub unit: usize,
    /// The first of the heap's `Run`s.
    pub runs: usize,
    pub stack_limit: usize,
    /// For a call to C: the VM's `c_landing`, its `return_from_c_flag`, and the heap's `due_flag`.
    pub c_landing: usize,
    pub return_from_c: usize,
    pub collection_due: usize,
    /// Under stress, the guards and polls left until one is failed.
    pub stress_countdown: Option<usize>,
    /// The unit's fuel, if this is to be baseline code.
    pub fuel: Option<usize>,
}

impl Addresses {
    pub fn is_baseline(self) -> bool {
        self.fuel.is_some()
    }
}

struct Lowering<'a> {
    graph: &'a Graph,
    out: Writer<'a>,
    addresses: Addresses,
    convention: CallConv,
    /// The address of the backend's register-preserving trampoline.
    preserving_call: usize,
    own_function: FuncRef,
    /// `None` for a node that is a constant, has no result, or was sunk.
    values: Vec<Option<clif::Value>>,
    /// The float register that each boxed number came from.
    floats: FxHashMap<NodeId, clif::Value>,
    /// The low 32 bits of the integers that were computed as such.
    low_halves: FxHashMap<NodeId, clif::Value>,
    blocks: Vec<Option<clif::Block>>,
    signatures: FxHashMap<Signature, SigRef>,
    /// Holds a call's arguments, or the values that an exit saves.
    scratch: StackSlot,
    exits: exits::Exits,
    tail_calls: Vec<(clif::Inst, TailCall)>,
}

fn type_of(rep: Rep) -> clif::Type {
    match rep {
        Rep::Float => types::F64,
        Rep::Bool => types::I8,
        _ => WORD,
    }
}

fn tail_call_of(node: &Node) -> Option<TailCall> {
    let exit = node.exit.filter(|_| matches!(node.op, NodeOp::Call | NodeOp::CallSelf))?;
    let kind = if exit.state.is_none() { TailCall::Final } else { TailCall::Returning };
    matches!(exit.kind, ExitKind::UnwindTail { .. }).then_some(kind)
}

fn signature(
    convention: CallConv,
    params: impl IntoIterator<Item = clif::Type>,
    results: impl IntoIterator<Item = clif::Type>,
) -> Signature {
    let mut signature = Signature::new(convention);
    signature.params.extend(params.into_iter().map(AbiParam::new));
    signature.returns.extend(results.into_iter().map(AbiParam::new));
    signature
}

impl<'a> Lowering<'a> {
    fn new(
        graph: &'a Graph,
        out: Writer<'a>,
        addresses: Addresses,
        preserving_call: usize,
        own_function: FuncRef,
    ) -> Self {
        Self {
            graph,
            scratch: out.func.create_sized_stack_slot(StackSlotData::new(
                StackSlotKind::ExplicitSlot,
                0,
                3,
            )),
            convention: out.func.signature.call_conv,
            out,
            addresses,
            preserving_call,
            own_function,
            values: vec![None; graph.nodes.len()],
            blocks: vec![None; graph.blocks.len()],
            floats: FxHashMap::default(),
            low_halves: FxHashMap::default(),
            signatures: FxHashMap::default(),
            exits: exits::Exits::default(),
            tail_calls: Vec::new(),
        }
    }

    fn lower_blocks(&mut self) {
        self.blocks[Graph::START.index()] = Some(self.out.current_block());
        for id in self.graph.block_ids() {
            // Nothing has jumped to a block that only a decided branch leads to.
            let Some(block) = self.blocks[id.index()] else { continue };
            self.out.switch_to_block(block);
            self.receive_params(id, block);
            self.burn_fuel(id);
            for &node in &self.graph[id].nodes {
                self.out.location = SourceLoc::new(self.graph[node].origin.0);
                self.values[node.index()] = self.node(node);
            }
            self.terminator(id);
        }
        self.lower_exits();
    }

    fn word(&mut self, bits: u64) -> clif::Value {
        self.out.ins().iconst(WORD, bits as i64)
    }

    fn compare_to(&mut self, condition: IntCC, value: clif::Value, bits: u64) -> clif::Value {
        let constant = self.word(bits);
        self.out.ins().icmp(condition, value, constant)
    }

    fn call_with(
        &mut self,
        convention: CallConv,
        callee: clif::Value,
        args: &[clif::Value],
        result: Option<clif::Type>,
    ) -> Option<clif::Value> {
        self.call_giving(convention, callee, args, result.as_slice()).first().copied()
    }

    fn call_giving(
        &mut self,
        convention: CallConv,
        callee: clif::Value,
        args: &[clif::Value],
        results: &[clif::Type],
    ) -> SmallVec<[clif::Value; 4]> {
        let params = args.iter().map(|&arg| self.out.func.dfg.value_type(arg));
        let signature = signature(convention, params, results.iter().copied());
        let known = self.signatures.entry(signature);
        let signature = *known
            .or_insert_with_key(|signature| self.out.func.import_signature(signature.clone()));
        let call = self.out.ins().call_indirect(signature, callee, args);
        self.out.inst_results(call).into()
    }

    fn call(&mut self, address: usize, args: &[clif::Value], result: clif::Type) -> clif::Value {
        let callee = self.word(address as u64);
        self.call_with(self.convention, callee, args, Some(result))
            .expect("the signature has a result")
    }

    /// Calls a function of up to two words from a cold path. No register is lost to it, so the hot path
    /// around it spills nothing.
    fn call_preserving(&mut self, address: usize, args: [clif::Value; 2]) {
        let (trampoline, callee) =
            (self.word(self.preserving_call as u64), self.word(address as u64));
        self.call_with(CallConv::PreserveAll, trampoline, &[callee, args[0], args[1]], None);
    }

    fn save(&mut self, value: clif::Value, position: usize) {
        let size = &mut self.out.func.sized_stack_slots[self.scratch].size;
        *size = (*size).max(8 * (position as u32 + 1));
        self.out.ins().stack_store(WORD, value, self.scratch, 8 * position as i32);
    }
}
