//! Appends instructions to a Cranelift function. Our IR is in SSA form already, so this does without
//! the bookkeeping of Cranelift's own front end.

use cranelift_codegen::ir::{
    Block, BlockArg, DataFlowGraph, Function, Inst, InstBuilder, InstBuilderBase, InstructionData,
    SourceLoc, Type, Value,
};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{WORD, signature};

fn block_args(values: &[Value]) -> SmallVec<[BlockArg; 4]> {
    values.iter().map(|&value| value.into()).collect()
}

pub(in crate::jit) struct Writer<'f> {
    pub func: &'f mut Function,
    current: Block,
    pub location: SourceLoc,
    /// If each integer constant is made once, at the function's start.
    constants: Option<FxHashMap<(Type, i64), Inst>>,
}

impl<'f> Writer<'f> {
    /// Starts in a block that has the function's parameters. Sharing constants spares a third of the
    /// instructions, but Cranelift would keep each in a register.
    pub fn new(func: &'f mut Function, shares_constants: bool) -> Self {
        let current = func.dfg.make_block();
        func.layout.append_block(current);
        for number in 0..func.signature.params.len() {
            let ty = func.signature.params[number].value_type;
            func.dfg.append_block_param(current, ty);
        }
        let constants = shares_constants.then(FxHashMap::default);
        Self { func, current, location: SourceLoc::default(), constants }
    }

    pub fn ins(&mut self) -> &mut Self {
        self
    }

    pub fn current_block(&self) -> Block {
        self.current
    }

    pub fn create_block(&mut self) -> Block {
        self.func.dfg.make_block()
    }

    pub fn set_cold_block(&mut self, block: Block) {
        self.func.layout.set_cold(block);
    }

    pub fn switch_to_block(&mut self, block: Block) {
        if !self.func.layout.is_block_inserted(block) {
            self.func.layout.append_block(block);
        }
        self.current = block;
    }

    pub fn jump(&mut self, target: Block, args: &[Value]) {
        InstBuilder::jump(self, target, &block_args(args));
    }

    /// Jumps to `target` if `condition` holds, and carries on in a new block if not.
    pub fn jump_if(&mut self, condition: Value, target: Block, args: &[Value]) {
        let next = self.create_block();
        if self.func.layout.is_cold(self.current_block()) {
            self.set_cold_block(next);
        }
        self.ins().brif(condition, target, &block_args(args), next, &[]);
        self.switch_to_block(next);
    }

    /// A block with parameters of these types.
    pub fn block_taking<const N: usize>(&mut self, types: [Type; N]) -> (Block, [Value; N]) {
        let block = self.create_block();
        (block, types.map(|ty| self.append_block_param(block, ty)))
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.create_block();
        self.set_cold_block(block);
        block
    }

    /// Calls a function of words that gives one, and has this function's convention.
    pub fn call_plain(&mut self, callee: Value, args: &[Value]) -> Value {
        let wanted =
            signature(self.func.signature.call_conv, args.iter().map(|_| WORD), Some(WORD));
        let known =
            self.func.dfg.signatures.iter().find(|&(_, known)| *known == wanted).map(|it| it.0);
        let signature = known.unwrap_or_else(|| self.func.import_signature(wanted));
        let call = self.ins().call_indirect(signature, callee, args);
        self.inst_results(call)[0]
    }

    pub fn append_block_param(&mut self, block: Block, ty: Type) -> Value {
        self.func.dfg.append_block_param(block, ty)
    }

    pub fn block_params(&self, block: Block) -> &[Value] {
        self.func.dfg.block_params(block)
    }

    pub fn inst_results(&self, inst: Inst) -> &[Value] {
        self.func.dfg.inst_results(inst)
    }

    pub fn instruction_of(&self, value: Value) -> Option<InstructionData> {
        Some(self.func.dfg.insts[self.func.dfg.value_def(value).inst()?])
    }

    fn append(&mut self, data: InstructionData, ty: Type) -> Inst {
        let make = |func: &mut Function| {
            let inst = func.dfg.make_inst(data);
            func.dfg.make_inst_results(inst, ty);
            inst
        };
        if let (InstructionData::UnaryImm { imm, .. }, Some(known)) = (data, &mut self.constants) {
            return *known.entry((ty, imm.bits())).or_insert_with(|| {
                let (inst, layout) = (make(self.func), &mut self.func.layout);
                let start = layout.entry_block().unwrap_or(self.current);
                match layout.last_inst(start).filter(|_| start != self.current) {
                    Some(terminator) => layout.insert_inst(inst, terminator),
                    None => layout.append_inst(inst, start),
                }
                inst
            });
        }
        let inst = make(self.func);
        self.func.layout.append_inst(inst, self.current);
        if !self.location.is_default() {
            self.func.set_srcloc(inst, self.location);
        }
        inst
    }
}

impl<'w> InstBuilderBase<'w> for &'w mut Writer<'_> {
    fn data_flow_graph(&self) -> &DataFlowGraph {
        &self.func.dfg
    }

    fn data_flow_graph_mut(&mut self) -> &mut DataFlowGraph {
        &mut self.func.dfg
    }

    fn build(self, data: InstructionData, ty: Type) -> (Inst, &'w mut DataFlowGraph) {
        (self.append(data, ty), &mut self.func.dfg)
    }

    fn build_aux_inst(&mut self, data: InstructionData, ty: Type) -> Inst {
        self.append(data, ty)
    }
}
