//! Lowers the ways out, and writes the tables that `deopt` reads.
//!
//! An exit only names itself and jumps on. Each frame state has one block, which saves its
//! values and jumps to its parent's, so guards share all they can. The last calls `deopt`.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder};
use rustc_hash::FxHashMap;

use super::{Lowering, TRUSTED, WORD};
use crate::jit::deopt::{self, ExitRecord, ExitTables, FiberLayout, FrameLayout, Recipe, Source};
use crate::jit::ir::{Exit, NodeId, NodeOp, Rep, StateId};

#[derive(Default)]
pub(super) struct Exits {
    pub tables: ExitTables,
    entrances: FxHashMap<Exit, clif::Block>,
    order: Vec<Exit>,
    savers: FxHashMap<StateId, Saver>,
}

#[derive(Clone, Copy)]
struct Saver {
    /// Takes the exit's number.
    block: clif::Block,
    frame: Option<usize>,
    /// How many values it and its parents save.
    saved: usize,
}

impl Lowering<'_> {
    pub(super) fn exit_block(&mut self, exit: Exit) -> clif::Block {
        if let Some(&known) = self.exits.entrances.get(&exit) {
            return known;
        }
        let block = self.out.cold_block();
        self.exits.entrances.insert(exit, block);
        self.exits.order.push(exit);
        block
    }

    pub(super) fn exit_of(&mut self, node: NodeId) -> clif::Block {
        self.exit_block(self.graph[node].exit.expect("guards and calls have exits"))
    }

    pub(super) fn leave_if(&mut self, condition: clif::Value, node: NodeId) {
        let exit = self.exit_of(node);
        self.out.jump_if(condition, exit, &[]);
    }

    /// The exit of a guard or a poll. Under stress, this also takes it every so often.
    pub(super) fn guard_exit(&mut self, guard: NodeId) -> clif::Block {
        if let Some(countdown) = self.addresses.stress_countdown {
            let place = self.word(countdown as u64);
            let left = self.out.ins().load(WORD, TRUSTED, place, 0);
            let left = self.out.ins().iadd_imm_s(left, -1);
            let is_due = self.compare_to(IntCC::Equal, left, 0);
            self.out.ins().store(TRUSTED, left, place, 0);
            self.leave_if(is_due, guard);
        }
        self.exit_of(guard)
    }

    pub(super) fn fail_if(&mut self, condition: clif::Value, guard: NodeId) {
        let exit = self.guard_exit(guard);
        self.out.jump_if(condition, exit, &[]);
    }

    pub(super) fn lower_exits(&mut self) {
        if self.exits.order.is_empty() {
            return;
        }
        let (block, [number]) = self.out.block_taking([WORD]);
        self.out.set_cold_block(block);
        self.out.switch_to_block(block);
        let (unit, saved) = (
            self.word(self.addresses.unit as u64),
            self.out.ins().stack_addr(WORD, self.scratch, 0),
        );
        let result = self.call(deopt::leave_address(), &[unit, number, saved], WORD);
        self.out.ins().return_(&[result]);

        let last = Saver { block, frame: None, saved: 0 };
        for (number, exit) in std::mem::take(&mut self.exits.order).into_iter().enumerate() {
            let saver = self.saver(exit.state, last);
            self.exits.tables.exits.push(ExitRecord::new(saver.frame, exit.kind, exit.origin));
            self.out.switch_to_block(self.exits.entrances[&exit]);
            let number = self.word(number as u64);
            self.out.jump(saver.block, &[number]);
        }
    }

    fn saver(&mut self, state: Option<StateId>, last: Saver) -> Saver {
        let Some(id) = state else { return last };
        if let Some(&known) = self.exits.savers.get(&id) {
            return known;
        }
        let state = &self.graph[id];
        let parent = self.saver(state.parent, last);
        let (block, [number]) = self.out.block_taking([WORD]);
        self.out.set_cold_block(block);
        self.out.switch_to_block(block);

        let mut saving =
            Saving { next: parent.saved, sources: FxHashMap::default(), recipes: Vec::new() };
        let mut source = |node: NodeId| self.source(node, &mut saving);
        let (mut copied, mut slots) = (Vec::new(), Vec::new());
        for &(slot, node) in &state.slots {
            match source(node) {
                Source::Saved(position) => copied.push((slot, position)),
                other => slots.push((slot, other)),
            }
        }
        let layout = FrameLayout {
            parent: parent.frame,
            inlined_fiber: state.resumption.map(|it| {
                Box::new(FiberLayout::new(source(it.child), source(it.parent), it.origin))
            }),
            def: state.def,
            index: state.index as usize,
            closure: source(state.closure),
            env: source(state.env),
            is_tail_call: source(state.is_tail_call),
            copied,
            slots,
            spliced: state.spliced.map(&mut source),
            pushed: state.pushed.iter().map(|&node| source(node)).collect(),
            recipes: saving.recipes,
        };
        self.out.jump(parent.block, &[number]);

        let saver =
            Saver { block, frame: Some(self.exits.tables.frames.len()), saved: saving.next };
        self.exits.tables.frames.push(layout);
        self.exits.savers.insert(id, saver);
        saver
    }

    /// Saves a computed value, and says where.
    fn position(&mut self, node: NodeId, saving: &mut Saving) -> u32 {
        let value = self.operand(node);
        self.save(value, saving.next);
        saving.next += 1;
        saving.next as u32 - 1
    }

    /// Saves whatever `node` can be recovered from.
    fn source(&mut self, id: NodeId, saving: &mut Saving) -> Source {
        let node = &self.graph[id];
        if let Some(&known) = saving.sources.get(&id) {
            return known;
        }
        let source = match (node.op, self.values[id.index()]) {
            // SAFETY: the unit being compiled keeps its constants alive.
            (NodeOp::Const(bits), _) => Source::Constant(unsafe { node.rep.boxed(bits) }.bits()),
            (NodeOp::Box, None) => self.source(node.args[0], saving),
            (NodeOp::Tag(ty), None) => Source::Untagged(self.position(node.args[0], saving), ty),
            (_, Some(_)) if matches!(node.rep, Rep::Int | Rep::Bool) => {
                Source::Unboxed(self.position(id, saving), node.rep)
            }
            (_, Some(_)) => Source::Saved(self.position(id, saving)),
            (op, None) => {
                let args = node.args.iter().map(|&arg| self.source(arg, saving)).collect();
                saving.recipes.push(Recipe { node: id, op, args });
                Source::Made(id)
            }
        };
        saving.sources.insert(id, source);
        source
    }
}

struct Saving {
    next: usize,
    sources: FxHashMap<NodeId, Source>,
    recipes: Vec<Recipe>,
}
