//! New fibers, and inlining one that is resumed at once, as by `try`, `defer`, `with` and `label`.
//!
//! The code switches to such a fiber only if its body calls something that could look at it.
//! Otherwise the fiber is made only by an exit, which gives it the body's frames.

use super::catches::Caught;
use super::{Activation, Builder, Locals, Path};
use crate::bytecode::{DefFlags, FuncDef, Insn, Observed};
use crate::heap::Kind;
use crate::jit::helpers;
use crate::jit::ir::{
    Comparison, Field, NodeId, NodeOp, Reason, Regions, Rep, Resumption, Shape, Width,
};
use crate::jit::names::Names;
use crate::tuning::jit as tuning;
use crate::value::{Dictionary, Signal, Table, Type, Value};
use crate::vm::{MAX_NESTING, Status, signals_of, vm};

/// Where a new fiber's dynamic bindings come from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bindings {
    None,
    Shared,
    Inherited,
}

#[derive(Clone, Copy)]
pub(super) struct NewFiber {
    node: NodeId,
    closure: NodeId,
    mask: u16,
    env: NodeId,
    bindings: Bindings,
}

/// A fiber whose body is being built.
pub(super) struct InlinedFiber {
    pub resumption: Resumption,
    pub mask: u16,
    /// The frame that waits for it.
    pub resumer: Resumer,
    /// Whether something in the body could tell which fiber is running.
    is_observable: bool,
    /// The nodes that are needed only if so.
    pub switches: Vec<NodeId>,
    pub caught: Vec<Caught>,
}

#[derive(Clone)]
pub(super) struct Resumer {
    pub def: FuncDef,
    pub index: usize,
    pub locals: Locals,
}

impl Builder<'_> {
    /// `fiber/new`, if it can be done inline.
    pub fn new_fiber(&mut self, closure: NodeId, flags: &[u8]) -> Option<NodeId> {
        self.def_of(closure).filter(|def| def.parts.min_arity <= 1)?;
        let (mut mask, mut bindings) = (0, Bindings::None);
        for &flag in flags {
            match flag {
                b'i' => bindings = Bindings::Shared,
                b'p' => bindings = Bindings::Inherited,
                _ => mask |= signals_of(flag)?,
            }
        }
        let env = self.env_for(bindings);
        let function = self.payload(Type::Function, closure);
        let node = self.allocate(Shape::fiber(mask), &[function, env]);
        self.newest_fiber = Some(NewFiber { node, closure, mask, env, bindings });
        Some(node)
    }

    fn env_for(&mut self, bindings: Bindings) -> NodeId {
        if bindings == Bindings::None {
            return self.graph.pointer(0);
        }
        let (current, is_missing) = self.bindings();
        self.guard(is_missing, false, Reason::Unusual);
        if bindings == Bindings::Shared {
            return current;
        }
        let shape = Dictionary::Table(Table::with_capacity(0))
            .with_buckets(|it| Shape::dictionary(Type::Table, it));
        let table = self.allocate(shape.with_prototype(), &[current]);
        self.payload(Type::Table, table)
    }

    /// `fiber/status`.
    pub fn fiber_status(&mut self, fiber: NodeId) -> NodeId {
        let names = &vm().state::<Names>().statuses;
        if self.allocation(fiber, Kind::Fiber).is_some_and(|it| self.graph[it.0].is_dead_fiber()) {
            return self.value(names[Status::DEAD.code() as usize]);
        }
        let payload = self.untag(Type::Fiber, fiber, Reason::Unusual);
        let args = [self.address_of(names), self.load(Field::STATUS, payload, Rep::Int)];
        let name = self.emit(NodeOp::Load(Field::word(0, Regions::NONE)), &args, Rep::Boxed);
        self.graph[name].types = Type::Keyword.set();
        name
    }

    /// The node just added may run any code, or depends on which fiber is running.
    pub fn observe_fibers(&mut self) {
        self.fibers.iter_mut().for_each(|fiber| fiber.is_observable = true);
    }

    /// The fiber that `resume` starts and its frame, if nothing can have seen it since it was made.
    fn fiber_to_inline(&mut self, resume: &Insn) -> Option<(NewFiber, Activation)> {
        let (fiber, input, block) = (self.slot(resume.b), self.slot(resume.c), self.path().block);
        let made = self.newest_fiber.filter(|made| made.node == fiber)?;
        let def = self.def_of(made.closure)?;
        let is_plain = tuning::fiber_inlining()
            && self.graph[block].nodes.last() == Some(&fiber)
            && self.graph.value_of(input) == Some(Value::NIL)
            && !self.locals().has_pushed()
            && !self.is_held_by_callers(fiber)
            && !def.parts.has(DefFlags::VARARG)
            && !self.has_observed(Observed::CAUGHT_SIGNAL);
        // A block that stayed a call would raise its signals through this code, which is slow.
        let has_blocks = !def.parts.defs.is_empty();
        let depth = match () {
            () if !is_plain => return None,
            () if self.may_inline_block(def) => self.frame.depth,
            () if !has_blocks && self.wants_to_inline(def, &[], 1) => self.frame.depth + 1,
            () => return None,
        };
        Some((made, Activation::new(def, made.closure, depth)?))
    }

    /// Inlining puts a started fiber in place of the new one, but only in this frame. A caller that
    /// has the new one would go on to run it again.
    fn is_held_by_callers(&self, fiber: NodeId) -> bool {
        let callers = std::iter::successors(self.frame.parent, |&state| self.graph[state].parent);
        callers.flat_map(|state| self.graph[state].nodes()).any(|node| node == fiber)
    }

    /// Builds a `Resume` by building the fiber's function in place. Returns false if it cannot.
    pub fn inline_fiber(&mut self, resume: &Insn) -> bool {
        let Some((made, mut body)) = self.fiber_to_inline(resume) else { return false };
        self.check_nesting();
        let (index, nil) = (self.frame.place.index, self.value(Value::NIL));
        let child = self.started_fiber(made, made.node, Status::ALIVE, nil);
        let parent = self.fibers.last().map(|outer| outer.resumption.child).unwrap_or_else(|| {
            let host = self.current_fiber();
            self.tag(Type::Fiber, host)
        });
        let resumption = Resumption { child, parent, origin: self.origin };
        let waiting = self.state_before(index);
        self.graph[waiting].resumption = Some(resumption);
        (body.parent, body.returns) = (Some(waiting), Some(Vec::new()));

        let resumer = Resumer { def: self.frame.def, index, locals: self.locals().clone() };
        let switches = vec![self.helper(helpers::enter_fiber(), &[child], Rep::Pointer)];
        let (mask, caught) = (made.mask, Vec::new());
        let is_observable = false;
        self.fibers.push(InlinedFiber {
            resumption,
            mask,
            resumer,
            is_observable,
            switches,
            caught,
        });
        if made.bindings != Bindings::Shared {
            self.observe_fibers();
        }
        let returns = self.run_inlined(body, &[], None, false);
        self.merge_returns(resume, returns);
        let result = self.path.is_some().then(|| self.slot(resume.a));
        result.inspect(|&result| self.leave_fiber(Signal::Ok, result));

        let fiber = self.fibers.pop().expect("it was pushed above");
        if !fiber.is_observable {
            for node in fiber.switches {
                let block = self.graph[node].block;
                self.graph[block].nodes.retain(|&other| other != node);
            }
            if let Some(result) = result {
                self.started_fiber(made, child, Status::DEAD, result);
            }
        }
        if self.path.is_some() {
            self.proceed();
        }
        for Caught { path, index } in fiber.caught {
            (self.path, self.origin) = (Some(path), resumption.origin);
            self.jump(index);
        }
        true
    }

    /// Leaves the error for fibers that nest too deeply to the interpreter.
    fn check_nesting(&mut self) {
        let place = self.address_of(&vm().nesting);
        let depth = self.load(Field::new(0, Width::Half, Regions::MACHINE), place, Rep::Int);
        let limit = self.graph.int(i64::from(MAX_NESTING) - self.fibers.len() as i64);
        let has_room = self.compare_words(Comparison::Less, depth, limit);
        self.guard(has_room, true, Reason::Unusual);
    }

    /// Puts a fiber with `status` in each slot that holds `old`. Only the last is ever allocated.
    fn started_fiber(
        &mut self,
        made: NewFiber,
        old: NodeId,
        status: Status,
        last: NodeId,
    ) -> NodeId {
        let new = self.allocate(Shape::started_fiber(made.mask, status), &[last, made.env]);
        let holders = self.locals().values.iter_mut().filter(|value| **value == Some(old));
        holders.for_each(|value| *value = Some(new));
        new
    }

    /// Makes the current path the union of those that return, with their value as the result.
    fn merge_returns(&mut self, resume: &Insn, mut returns: Vec<(Path, NodeId)>) {
        let result = usize::from(resume.a);
        returns.iter_mut().for_each(|(path, value)| path.locals.values[result] = Some(*value));
        let paths = returns.into_iter().map(|(path, _)| path).collect();
        let (liveness, next) = (self.frame.liveness.clone(), self.frame.place.index + 1);
        self.merge_keeping(paths, |slot| slot == result || liveness.is_kept(next, slot));
    }

    /// Ends the innermost inlined fiber's run on the current path.
    pub fn leave_fiber(&mut self, signal: Signal, value: NodeId) {
        let Some(Resumption { child, parent, .. }) = self.fibers.last().map(|it| it.resumption)
        else {
            return;
        };
        let args = [child, parent, self.graph.pointer(signal as usize), self.boxed(value)];
        let switch = self.helper(helpers::leave_fiber(), &args, Rep::Pointer);
        self.fibers.last_mut().into_iter().for_each(|fiber| fiber.switches.push(switch));
    }
}
