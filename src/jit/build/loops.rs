//! Loops: choosing how each variable is held across iterations, and closing the back edges.

use rustc_hash::FxHashMap;

use super::{Builder, Path, Position};
use crate::bytecode::{Decoded, NumberKinds, Op};
use crate::jit::ir::{BlockId, ExitKind, NodeId, NodeOp, Range, Reason, Rep, Terminator};
use crate::tuning::jit as tuning;
use crate::value::Type;

/// How a variable is held across a loop, from most to least specific.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Holding {
    Int32,
    WideInt,
    Float,
    Boxed,
}

impl Holding {
    fn range(self) -> Option<Range> {
        match self {
            Self::Int32 => Some(Range::INT32),
            Self::WideInt => Some(Range::WIDE),
            Self::Float | Self::Boxed => None,
        }
    }
}

/// What earlier builds of this graph found out.
#[derive(Default)]
pub(super) struct Guesses {
    /// The least general holding that works, by frame, loop and position.
    at_least: FxHashMap<(u64, usize, usize), Holding>,
    pub give_up: bool,
}

#[derive(Clone)]
struct Variable {
    position: usize,
    /// `None` for the environment and the tail-call flag, which have one representation.
    holding: Option<Holding>,
    /// Whether the profile justifies a guard to make a value fit.
    may_guard: bool,
}

#[derive(Clone)]
pub(super) struct LoopHead {
    block: BlockId,
    /// The key of the loop's profile.
    profile: usize,
    /// The first instruction of an iteration.
    body: usize,
    variables: Vec<Variable>,
}

impl Builder<'_> {
    fn profiled(&self, profile: usize, slot: usize) -> NumberKinds {
        let is_generic_site = |head: &crate::bytecode::Insn| {
            head.observed.get().has(crate::bytecode::Observed::GENERIC)
        };
        let head = self.frame.decoded.insns.get(profile).unwrap_or(&self.frame.decoded.insns[0]);
        match self.is_generic || is_generic_site(head) || !tuning::integer_speculation() {
            true => NumberKinds::NotOnlyNumbers,
            false => self.frame.decoded.profiled(profile, slot),
        }
    }

    /// A recursion steps its arguments as a loop does its variables, so there it pays to convert
    /// those that have been integers.
    pub fn expect_profiled_ints(&mut self, args: &[NodeId]) {
        if !self.frame.decoded.calls_def(self.frame.def, Op::Call) {
            return;
        }
        for (slot, &arg) in args.iter().enumerate() {
            if self.profiled(Decoded::ENTRY_PROFILE, slot) == NumberKinds::Int32 {
                self.likely_ints.insert(arg);
            }
        }
    }

    /// `each` tests its key for nil at the top of the loop. Testing it before the loop as well
    /// lets an index be held as an integer. Returns whether a path still reaches the loop.
    pub fn approach_loop(&mut self, head: usize) -> bool {
        let test = &self.frame.decoded.insns[head + 1];
        let exits = test.op == Op::JumpIfNil && test.target() > self.frame.liveness.loop_end(head);
        if !exits
            || !(NumberKinds::Int32..=NumberKinds::Any)
                .contains(&self.profiled(head, test.a.into()))
        {
            return true;
        }
        let key = self.slot(test.a);
        let is_nil = self.is_type(key, Type::Nil.set());
        self.case(is_nil, |builder| builder.branch_to(test.target()))
    }

    /// The `Loop` instruction.
    pub fn open_loop(&mut self) {
        let head = self.frame.place.index;
        if self.frame.liveness.is_pushing_loop(head) {
            // Each iteration is built by itself, which ends if their number is a constant.
            return self.proceed();
        }
        if self.locals().has_pushed() {
            return self.leave_at(head);
        }
        if self.unroll() {
            return;
        }
        let mut assigned = vec![false; self.locals().values.len()];
        let env = self.slot(self.frame.env_position());
        for insn in &self.frame.decoded.insns[head..=self.frame.liveness.loop_end(head)] {
            if insn.op == Op::Closure && self.graph[env].range.contains(0) {
                assigned[self.frame.env_position()] = true;
            }
            let position = if insn.op == Op::EnvLoad { Some(insn.a.into()) } else { insn.writes() };
            position.inspect(|&position| assigned[position] = true);
        }
        let loop_head = self.start_loop(head, head + 1, &assigned);
        self.frame.loops.insert(self.frame.place, loop_head);
        self.wait_at(Position { index: head + 1, ..self.frame.place });
    }

    /// Makes the whole function a loop, for tail calls to itself to go round.
    pub fn open_self_loop(&mut self) {
        let parameters = self.frame.def.parts.arity;
        let mut assigned: Vec<_> =
            (0..self.locals().values.len()).map(|n| n < parameters).collect();
        assigned[self.frame.tail_position()] = true;
        self.frame.self_loop = Some(self.start_loop(Decoded::ENTRY_PROFILE, 0, &assigned));
    }

    fn start_loop(&mut self, profile: usize, body: usize, assigned: &[bool]) -> LoopHead {
        let mut variables = Vec::new();
        for (position, &is_assigned) in assigned.iter().enumerate() {
            let kinds = self.profiled(profile, position);
            let current = self.locals().values[position];
            match current {
                Some(_) if !self.keeps(body, position) => self.locals().values[position] = None,
                Some(value) if is_assigned => {
                    variables.push(self.choose(profile, position, value, kinds))
                }
                Some(value) if kinds == NumberKinds::Int32 => drop(self.likely_ints.insert(value)),
                _ => {}
            }
        }
        let entry_state = self.state_before(body);
        self.path().checkpoint = Some(entry_state);
        let args: Vec<_> = variables.iter().map(|variable| self.fit(variable)).collect();
        let Path { block: before, mut locals, .. } = self.path().clone();
        let block = self.graph.add_block(&[before]);
        self.graph[block].loop_entry = Some(entry_state);
        for (variable, &arg) in variables.iter().zip(&args) {
            let phi = self.add_param(block, self.rep(arg));
            self.graph[phi].range = variable.holding.and_then(Holding::range).unwrap_or(Range::ALL);
            locals.values[variable.position] = Some(phi);
        }
        self.terminate(Terminator::Jump(block, args));
        self.path = Some(Path { block, locals, checkpoint: None });

        let state = self.state_before(body);
        let poll = self.emit(NodeOp::Poll, &[], Rep::Nothing);
        self.graph[poll].exit = Some(self.exit(Some(state), ExitKind::Flatten));
        self.path().checkpoint = Some(state);
        LoopHead { block, profile, body, variables }
    }

    /// The most specific holding that takes `value` with no guard.
    fn natural_holding(&self, value: NodeId) -> Holding {
        match (self.rep(value), self.graph[value].range) {
            (Rep::Int, range) if range.is_within(Range::INT32) => Holding::Int32,
            (Rep::Int, range) if range.is_within(Range::WIDE) => Holding::WideInt,
            _ if self.types(value) == Type::Number.set() => Holding::Float,
            _ => Holding::Boxed,
        }
    }

    fn choose(
        &self,
        profile: usize,
        position: usize,
        value: NodeId,
        kinds: NumberKinds,
    ) -> Variable {
        if position >= self.frame.env_position() {
            return Variable { position, holding: None, may_guard: false };
        }
        let profiled = match kinds {
            _ if !self.types(value).contains(Type::Number) => None,
            NumberKinds::Int32 => Some(Holding::Int32),
            NumberKinds::WideInt => Some(Holding::WideInt),
            NumberKinds::Any => Some(Holding::Float),
            NumberKinds::Unseen | NumberKinds::NotOnlyNumbers => None,
        };
        let guess = profiled.unwrap_or_else(|| self.natural_holding(value));
        let at_least = match self.guesses.give_up {
            true => Holding::Boxed,
            false => self
                .guesses
                .at_least
                .get(&(self.frame.identity, profile, position))
                .copied()
                .unwrap_or(guess),
        };
        Variable { position, holding: Some(guess.max(at_least)), may_guard: profiled.is_some() }
    }

    /// The variable's current value, converted to how the loop holds it.
    fn fit(&mut self, variable: &Variable) -> NodeId {
        let value = self.slot(variable.position);
        match (variable.holding, variable.holding.and_then(Holding::range)) {
            (_, Some(range)) => self.int_in(value, range, Reason::LoopVariable),
            (Some(Holding::Float), _) => self.float(value, Reason::LoopVariable),
            (Some(_), _) => self.boxed(value),
            (None, _) => value,
        }
    }

    /// Takes the back edge to the loop at `place`, if this path is inside one.
    pub fn close_loop(&mut self, place: Position) -> bool {
        let block = self.path().block;
        let head =
            self.frame.loops.get(&place).filter(|head| self.graph.dominates(head.block, block));
        let Some(head) = head.cloned() else { return false };
        match self.locals().has_pushed() {
            true => self.leave_at(place.index),
            false => self.go_round(&head),
        }
        true
    }

    pub fn go_round(&mut self, head: &LoopHead) {
        for variable in &head.variables {
            let value = self.slot(variable.position);
            let needed = self.natural_holding(value);
            // Converting a float back on every iteration would cost more than integers save.
            let is_guardable = variable.may_guard
                && self.rep(value) != Rep::Float
                && self.types(value).contains(Type::Number);
            if variable.holding.is_some_and(|holding| holding < needed) && !is_guardable {
                self.guesses
                    .at_least
                    .insert((self.frame.identity, head.profile, variable.position), needed);
                self.must_rebuild = true;
            }
        }
        // A failure here resumes at the top of the loop, where its profile can learn from it.
        self.path().checkpoint = Some(self.state_before(head.body));
        let (index, origin) = (self.frame.place.index, self.origin);
        self.move_to(head.body.saturating_sub(1));
        let args = head.variables.iter().map(|variable| self.fit(variable)).collect();
        (self.frame.place.index, self.origin) = (index, origin);
        let latch = self.path().block;
        self.graph[head.block].preds.push(latch);
        self.terminate(Terminator::Jump(head.block, args));
    }
}
