//! Branches, jumps and the merging of paths.

use smallvec::SmallVec;

use super::{Builder, Locals, Path, Position};
use crate::bytecode::{Insn, Op};
use crate::jit::ir::{BlockId, NodeId, NodeOp, Reason, Rep, Shape, Terminator};
use crate::tuning::jit as tuning;
use crate::value::{Type, TypeSet, Value};

impl Builder<'_> {
    /// Splits the path on `condition`. The current one becomes the side where it holds, and the
    /// other is returned. Either is `None` if it cannot happen.
    pub fn split(&mut self, condition: NodeId) -> Option<Path> {
        if let Some(holds) = self.graph.bool_of(condition) {
            return self.path.take_if(|_| !holds);
        }
        let mut other = self.path().clone();
        let from = other.block;
        let (yes, no) = (self.graph.add_block(&[from]), self.graph.add_block(&[from]));
        self.graph[from].end = match self.graph[condition].op {
            NodeOp::Not => Terminator::Branch(self.graph[condition].args[0], no, yes),
            _ => Terminator::Branch(condition, yes, no),
        };
        (self.path().block, other.block) = (yes, no);
        Some(other)
    }

    /// Builds `case`, which must finish the instruction, for when `condition` holds. The current
    /// path carries on where it does not. Returns whether there is such a path.
    pub fn case(&mut self, condition: NodeId, case: impl FnOnce(&mut Self)) -> bool {
        let (otherwise, origin) = (self.split(condition), self.origin);
        if self.path.is_some() {
            case(self);
        }
        (self.path, self.origin) = (otherwise, origin);
        self.path.is_some()
    }

    /// Says that the path which a `case` has just begun or left seldom runs.
    pub fn mark_unlikely(&mut self) {
        let block = self.path().block;
        // A condition that was decided made no block.
        let is_arm = |&pred: &BlockId| matches!(self.graph[pred].end, Terminator::Branch(..));
        if self.graph[block].nodes.is_empty() && self.graph[block].preds.iter().any(is_arm) {
            self.graph[block].is_unlikely = true;
        }
    }

    /// Ends the current instruction, with `value` as its result.
    pub fn finish(&mut self, value: NodeId) {
        let insn = self.insn();
        if insn.op == Op::TailCall {
            return self.return_value(value);
        }
        if let Some(slot) = insn.writes() {
            self.set_slot(slot, value);
        }
        self.proceed();
    }

    pub fn finish_with(&mut self, value: Value) {
        let node = self.value(value);
        self.finish(node);
    }

    /// Ends the current instruction.
    pub fn proceed(&mut self) {
        self.jump(self.frame.place.index + 1);
    }

    pub fn return_value(&mut self, value: NodeId) {
        if let Some(returns) = &mut self.frame.returns {
            return returns.extend(self.path.take().map(|path| (path, value)));
        }
        let value = self.boxed(value);
        self.terminate(Terminator::Return(value));
    }

    pub fn conditional_jump(&mut self, insn: &Insn) {
        let value = self.slot(insn.a);
        let (mut yes, mut no) = (insn.target(), self.frame.place.index + 1);
        let condition = match insn.op {
            Op::JumpIf | Op::JumpIfNot => self.truthy(value),
            _ => self.is_type(value, Type::Nil.set()),
        };
        if matches!(insn.op, Op::JumpIfNot | Op::JumpIfNotNil) {
            (yes, no) = (no, yes);
        }
        // Leaving by a guard lets the passes treat the condition as an invariant.
        for (never, holds, always) in [(yes, false, no), (no, true, yes)] {
            if !self.is_worth_building(never) && self.is_worth_building(always) {
                self.guard(condition, holds, Reason::NewPath);
                self.assume(condition, holds);
                return self.jump(always);
            }
        }
        let arm = |builder: &mut Self, holds: bool, target: usize| {
            builder.assume(condition, holds);
            builder.branch_to(target);
        };
        if self.case(condition, |builder| arm(builder, true, yes)) {
            arm(self, false, no);
        }
    }

    /// Copies of a tested boolean become constants, which lets `and` and `or` be threaded.
    fn assume(&mut self, condition: NodeId, holds: bool) {
        let known = self.graph.bool(holds);
        for value in self.locals().values.iter_mut().filter(|value| **value == Some(condition)) {
            *value = Some(known);
        }
    }

    /// Follows a conditional jump to `target`, unless the interpreter never has.
    pub fn branch_to(&mut self, target: usize) {
        if self.is_worth_building(target) {
            return self.jump(target);
        }
        let known = self.path().checkpoint;
        self.path().checkpoint = Some(known.unwrap_or_else(|| self.state_before(target)));
        self.bail_out(Reason::NewPath);
    }

    fn is_worth_building(&self, target: usize) -> bool {
        let insns = &self.frame.decoded.insns;
        for insn in insns[target..].iter().take(tuning::max_unpruned_size()) {
            match insn.op {
                _ if insn.reached.get() || self.is_generic || !tuning::branch_pruning() => {
                    return true;
                }
                Op::Return | Op::ReturnNil => return true,
                Op::Jump => {
                    return insns[insn.target()].reached.get() || insn.target() < target;
                }
                Op::MoveNear | Op::LoadConstant | Op::AddImmediate => {}
                _ => break,
            }
        }
        false
    }

    /// Sends the current path to instruction `target`.
    pub fn jump(&mut self, target: usize) {
        if let Some(decided) = tuning::jump_threading().then(|| self.thread(target)).flatten() {
            return self.branch_to(decided);
        }
        let here = self.frame.place;
        if self.frame.decoded.insns[target].op == Op::Loop && !self.approach_loop(target) {
            return;
        }
        let there = self.place_of(target);
        if target > here.index || there.round.is_some() {
            return self.wait_at(there);
        }
        if self.close_loop(there) {
            return;
        }
        let pushes = self.frame.liveness.is_pushing_loop(target);
        if here.pass
            < tuning::max_irreducible_copies() + if pushes { Shape::MAX_ITEMS as u32 } else { 0 }
        {
            return self.wait_at(Position { pass: here.pass + 1, ..there });
        }
        self.leave_at(target);
    }

    /// Has the interpreter carry on at `index`.
    pub fn leave_at(&mut self, index: usize) {
        // At the head of a loop, it would only come straight back.
        let index = index + usize::from(self.frame.decoded.insns[index].op == Op::Loop);
        self.path().checkpoint = Some(self.state_before(index));
        self.bail_out(Reason::Unsupported);
    }

    pub fn wait_at(&mut self, place: Position) {
        if let Some(path) = self.path.take() {
            self.frame.waiting.add(place, path);
        }
    }

    /// Looks from `at` through copies and jumps for a conditional jump that is decided on this
    /// path, and if there is one, makes the copies and gives its destination. Merging first
    /// would lose what is known: that `next` gave an index, say, or that `and` has failed.
    fn thread(&mut self, mut at: usize) -> Option<usize> {
        let mut copies = SmallVec::<[(u16, NodeId); 4]>::new();
        let mut must_pass = self.frame.place.index;
        for _ in 0..tuning::threading_lookahead() {
            let insn = &self.frame.decoded.insns[at];
            let read = |builder: &mut Self, slot: u16| {
                let copied = copies.iter().rev().find(|copy| copy.0 == slot);
                copied.map_or_else(|| builder.slot(slot), |copy| copy.1)
            };
            at += 1;
            match insn.op {
                Op::MoveNear => copies.push((insn.a, read(self, insn.b))),
                Op::LoadConstant if insn.constant().header().is_none() => {
                    copies.push((insn.a, self.value(insn.constant())));
                }
                Op::Jump => at = insn.target(),
                Op::Loop => must_pass = must_pass.max(self.frame.liveness.loop_end(at - 1)),
                op if op.is_jump() => {
                    let tested = read(self, insn.a);
                    let destination = if self.is_taken(op, tested)? { insn.target() } else { at };
                    // Only ever forward, and never into a loop past its head.
                    if destination <= must_pass.max(at - 1) {
                        return None;
                    }
                    copies.into_iter().for_each(|(slot, node)| self.set_slot(slot, node));
                    return Some(destination);
                }
                _ => return None,
            }
        }
        None
    }

    pub fn is_taken(&self, jump: Op, tested: NodeId) -> Option<bool> {
        let holds = match (jump, self.types(tested)) {
            (Op::JumpIf | Op::JumpIfNot, _) => self.graph.truthiness(tested)?,
            (_, types) if types == Type::Nil.set() => true,
            (_, types) => (!types.contains(Type::Nil)).then_some(false)?,
        };
        Some(holds == matches!(jump, Op::JumpIf | Op::JumpIfNil))
    }

    /// Carries on from several paths that have reached this instruction, or from one that goes first.
    pub fn meet(&mut self, mut paths: Vec<Path>, last: Path) {
        paths.push(last);
        let Some(index) = self.path_to_branch_alone(&paths) else { return self.merge(paths) };
        self.path = Some(paths.remove(index));
        paths.into_iter().for_each(|path| self.frame.waiting.add(self.frame.place, path));
    }

    /// At a conditional jump, one of several `paths` that has just made the comparison to be tested.
    /// Merging it first would box the outcome, only to test it again.
    fn path_to_branch_alone(&self, paths: &[Path]) -> Option<usize> {
        let insn = self.insn();
        if !matches!(insn.op, Op::JumpIf | Op::JumpIfNot) {
            return None;
        }
        paths.iter().position(|path| {
            let tested = path.locals.values[usize::from(insn.a)].map(|node| &self.graph[node]);
            tested.is_some_and(|node| node.rep == Rep::Bool && node.block == path.block)
        })
    }

    /// Makes the current path the union of `paths`, which have all reached this instruction.
    pub fn merge(&mut self, mut paths: Vec<Path>) {
        if paths.len() <= 1 {
            self.path = paths.pop();
            return;
        }
        let (liveness, index) = (self.frame.liveness.clone(), self.frame.place.index);
        self.merge_keeping(paths, |slot| liveness.is_kept(index, slot));
    }

    /// As `merge`, given which slots are still needed.
    pub fn merge_keeping(&mut self, mut paths: Vec<Path>, keeps: impl Fn(usize) -> bool) {
        let (index, slots) = (self.frame.place.index, self.frame.env_position());
        if paths.len() > 1 {
            // No compiler pushes arguments on one side of a branch.
            for path in paths.extract_if(.., |path| path.locals.has_pushed()).collect::<Vec<_>>() {
                self.path = Some(path);
                self.leave_at(index);
            }
        }
        if paths.len() <= 1 {
            self.path = paths.pop();
            return;
        }
        let mut values = vec![None; paths[0].locals.values.len()];
        let mut differing = Vec::new();
        let needed = values.iter_mut().enumerate().filter(|&(n, _)| n >= slots || keeps(n));
        for (position, value) in needed {
            let inputs: Option<SmallVec<[_; 4]>> =
                paths.iter().map(|p| p.locals.values[position]).collect();
            match inputs {
                Some(inputs) if inputs.iter().all(|&input| input == inputs[0]) => {
                    *value = Some(inputs[0])
                }
                Some(inputs) => differing.push((position, inputs)),
                None => {}
            }
        }
        let preds: SmallVec<[_; 4]> = paths.iter().map(|path| path.block).collect();
        let block = self.graph.add_block(&preds);
        for (position, inputs) in &differing {
            values[*position] = Some(self.add_phi(block, inputs));
        }
        let checkpoint =
            paths[0].checkpoint.filter(|&c| paths.iter().all(|p| p.checkpoint == Some(c)));
        for (number, path) in paths.into_iter().enumerate() {
            self.path = Some(path);
            let params = self.graph[block].params.clone().into_iter().zip(&differing);
            let args = params
                .map(|(phi, (_, inputs))| self.widen(inputs[number], self.rep(phi)))
                .collect();
            self.terminate(Terminator::Jump(block, args));
        }
        self.path =
            Some(Path { block, locals: Locals { values, ..Locals::default() }, checkpoint });
    }

    /// Whether the local at `position` is needed at instruction `index`.
    pub fn keeps(&self, index: usize, position: usize) -> bool {
        position >= self.frame.env_position() || self.frame.liveness.is_kept(index, position)
    }

    fn add_phi(&mut self, block: BlockId, inputs: &[NodeId]) -> NodeId {
        let first = self.rep(inputs[0]);
        let rep = match () {
            () if inputs.iter().all(|&input| self.rep(input) == first) => first,
            () if inputs.iter().all(|&input| self.rep(input).is_numeric()) => Rep::Float,
            () => Rep::Boxed,
        };
        let phi = self.add_param(block, rep);
        self.graph[phi].types =
            inputs.iter().fold(TypeSet::EMPTY, |all, &n| all.union(self.types(n)));
        if matches!(rep, Rep::Int | Rep::Pointer) {
            let ranges = inputs.iter().map(|&input| self.graph[input].range);
            self.graph[phi].range = ranges.fold(self.graph[inputs[0]].range, |all, r| all.union(r));
        }
        phi
    }

    pub fn add_param(&mut self, block: BlockId, rep: Rep) -> NodeId {
        let phi = self.graph.add_node(NodeOp::Phi, &[], rep, block);
        self.graph[block].params.push(phi);
        phi
    }

    /// Converts `node` to a representation that is known to hold it.
    pub fn widen(&mut self, node: NodeId, rep: Rep) -> NodeId {
        match rep {
            Rep::Boxed => self.boxed(node),
            Rep::Float => self.float_or_nan(node),
            _ => node,
        }
    }
}

impl Locals {
    pub fn has_pushed(&self) -> bool {
        self.spliced.is_some() || !self.pushed.is_empty()
    }
}
