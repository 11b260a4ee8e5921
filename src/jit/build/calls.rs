//! Calls: finding out what is called, and calling what is not inlined.
//!
//! A tail call that is neither inlined nor a loop may be an ordinary native call. The stack stays
//! bounded because frames that made one leave no record when it runs low and is unwound.

use super::Builder;
use super::access::Access;
use super::budgets::is_tiny;
use crate::bytecode::{CallTarget, FuncDef, Function, Insn, MAX_DIRECT_ARGS, Observed, Op};
use crate::heap::Kind;
use crate::jit::helpers;
use crate::jit::ir::{Args, Comparison, Entry, ExitKind, Field, NodeId, NodeOp, Reason, Rep};
use crate::value::{Type, TypeSet, Value};
use crate::vm::{Assumption, CFunction};

const CALLABLE: TypeSet = TypeSet::of(&[Type::Function, Type::CFunction, Type::Keyword]);

impl Builder<'_> {
    /// Ends an instruction that used the pushed arguments.
    pub fn finish_call(&mut self, result: NodeId) {
        self.drop_pushed();
        self.finish(result);
    }

    pub fn call(&mut self, insn: &Insn) {
        let callee = self.slot(insn.b);
        if let Some(args) = self.spliced_args() {
            let result = self.fallible(helpers::call_spliced(), &[callee, args]);
            return self.finish_call(result);
        }
        let args = self.locals().pushed.clone();
        let possible = self.types(callee);
        let seen = if possible.only().is_some() {
            possible
        } else {
            possible.intersection(insn.seen.get())
        };
        // Calling a number indexes the argument.
        if let [container] = args[..]
            && seen.contains(Type::Number)
        {
            let is_index = self.is_type(callee, Type::Number.set());
            if !self.case(is_index, |builder| builder.get(container, callee, Access::Strict)) {
                return;
            }
        }
        match args[..] {
            [key] if !seen.is_empty() && seen.intersection(CALLABLE).is_empty() => {
                self.get(callee, key, Access::Call);
            }
            [receiver, ..] if possible == Type::Keyword.set() => {
                self.call_method(callee, receiver, &args)
            }
            _ => self.call_value(callee, &args, seen),
        }
    }

    fn call_method(&mut self, name: NodeId, receiver: NodeId, args: &[NodeId]) {
        let receivers = self.insn().seen.get().without(Type::Keyword.set());
        if receivers == Type::Abstract.set() && self.calls_hooks() {
            let direct =
                |builder: &mut Self, receiver| builder.method_by_hook(name, receiver, args);
            return self.if_abstract(receiver, direct, |builder| builder.call_anything(name, args));
        }
        let ty = receivers
            .only()
            .filter(|&ty| TypeSet::DICTIONARY.contains(ty) && !self.is_generic_site());
        let Some(ty) = ty else { return self.call_anything(name, args) };
        let payload = self.untag(ty, receiver, Reason::OtherType);
        let method = self.method(ty, payload, name);
        let function = self.untag(Type::Function, method, Reason::Unusual);
        self.call_function(method, function, args);
    }

    /// Calls a value whose types here have been `seen`.
    fn call_value(&mut self, callee: NodeId, args: &[NodeId], seen: TypeSet) {
        if let Some(native) = self.graph.value_of(callee).and_then(Value::to::<CFunction>) {
            return self.call_native(native, args);
        }
        if let Some(def) = self.def_of(callee) {
            return self.call_def(def, callee, args);
        }
        if seen == Type::Function.set() && !self.is_generic_site() {
            let function = self.untag(Type::Function, callee, Reason::OtherType);
            return self.call_function(callee, function, args);
        }
        let callee = self.boxed(callee);
        if seen == Type::Abstract.set() && self.calls_hooks() {
            let direct = |builder: &mut Self, callee| builder.call_by_hook(callee, args);
            return self.if_abstract(callee, direct, |builder| builder.call_anything(callee, args));
        }
        for target in self.targets() {
            let CallTarget::Native(value) = target else { continue };
            let Some(native) = value.to::<CFunction>() else { continue };
            let expected = self.value(value);
            let is_it = self.compare_words(Comparison::Equal, callee, expected);
            if !self.case(is_it, |builder| builder.call_native(native, args)) {
                return;
            }
        }
        let is_function = self.is_type(callee, Type::Function.set());
        let as_function = |builder: &mut Self| {
            let function = builder.payload(Type::Function, callee);
            builder.call_function(callee, function, args);
        };
        if self.case(is_function, as_function) {
            self.call_anything(callee, args);
        }
    }

    /// The definition of a closure that is a constant, was made here, or is running.
    pub fn def_of(&self, closure: NodeId) -> Option<FuncDef> {
        if closure == self.frame.closure {
            return Some(self.frame.def);
        }
        match self.allocation(closure, Kind::Function) {
            Some((shape, _)) => self.graph[shape].closure_def(),
            None => self.graph.value_of(closure)?.to().map(Function::def),
        }
    }

    pub fn targets(&self) -> Vec<CallTarget> {
        if self.is_generic_site() {
            return Vec::new();
        }
        let mut targets = self.frame.decoded.targets(self.frame.place.index).into_vec();
        if self.has_observed(Observed::MANY_TARGETS) {
            // Each gets only a share of the calls, which pays for little code.
            targets.retain(|&target| matches!(target, CallTarget::Def(def) if is_tiny(def)));
        }
        targets
    }

    /// Calls a closure at address `function`, inlining the definitions that it has had here.
    fn call_function(&mut self, callee: NodeId, function: NodeId, args: &[NodeId]) {
        let targets = self.targets();
        let target_count = targets.len();
        let actual = self.load(Field::DEF, function, Rep::Pointer);
        for target in targets {
            let CallTarget::Def(def) = target else { continue };
            if !self.wants_to_inline(def, args, target_count) {
                continue;
            }
            self.graph.defs.push(def);
            let expected = self.graph.pointer(def.as_ptr() as usize);
            let is_it = self.compare_words(Comparison::Equal, actual, expected);
            if target_count == 1 && !self.has_observed(Observed::MANY_TARGETS) {
                let checked = self.guard(is_it, true, Reason::OtherCallee);
                let closure = self.emit(NodeOp::After, &[callee, checked], Rep::Boxed);
                self.graph[closure].types = Type::Function.set();
                return self.call_def(def, closure, args);
            }
            let inline = |builder: &mut Self| {
                let closure = builder.pin(callee);
                builder.graph[closure].types = Type::Function.set();
                builder.call_def(def, closure, args);
            };
            if !self.case(is_it, inline) {
                return;
            }
        }
        let Some(stub) = helpers::interpreter_entry(args.len()) else {
            return self.call_anything(callee, args);
        };
        let mut entry = self.load(Field::entry(args.len()), actual, Rep::Pointer);
        let is_final = self.insn().op == Op::TailCall && self.frame.parent.is_none();
        if is_final {
            // A definition has an entry only for a count of arguments that it accepts.
            let null = self.graph.pointer(0);
            let is_missing = self.compare_words(Comparison::Equal, entry, null);
            if !self.case(is_missing, |builder| builder.call_anything(callee, args)) {
                return;
            }
        } else {
            let stub = self.graph.pointer(stub);
            entry = self.emit(NodeOp::OrIfNull, &[entry, stub], Rep::Pointer);
        }
        self.call_entry(Some(entry), function, args, is_final);
    }

    /// Calls the code at `entry`, or else the code being compiled. Unless the callee `accepts` the
    /// arguments for certain, a tail call keeps this frame for the error's trace.
    fn call_entry(
        &mut self,
        entry: Option<NodeId>,
        function: NodeId,
        args: &[NodeId],
        accepts: bool,
    ) {
        let mut all: Args = entry.into_iter().chain([function]).collect();
        all.extend(args.iter().map(|&arg| self.boxed(arg)));
        let result = self.unwinding(entry.map_or(NodeOp::CallSelf, |_| NodeOp::Call), &all);
        if accepts && self.insn().op == Op::TailCall {
            let kind = ExitKind::UnwindTail { has_frame: false };
            self.graph[result].exit = Some(self.exit(self.frame.parent, kind));
        }
        self.finish_call(result);
    }

    /// Calls `closure`, which is known to be of `def`.
    fn call_def(&mut self, def: FuncDef, closure: NodeId, args: &[NodeId]) {
        if !def.parts.accepts(args.len()) || !Assumption::NotDebugged(def).holds() {
            return self.call_anything(closure, args);
        }
        if self.loop_on_self(closure, args)
            || self.inline_block(def, closure, args)
            || (self.wants_to_inline(def, args, 1) && self.inline(def, closure, args))
        {
            return;
        }
        let Some(stub) = helpers::interpreter_entry(args.len()) else {
            return self.call_anything(closure, args);
        };
        debug_assert!(args.len() <= MAX_DIRECT_ARGS);
        let is_self = self.graph.defs[0] == def && self.graph.entry == Entry::Call(args.len());
        let entry = (!is_self).then(|| {
            if def.entries[args.len()].get() == 0 {
                // SAFETY: the stub is for that many arguments.
                unsafe { def.set_entry(args.len(), stub, false) };
            }
            self.graph.defs.push(def);
            let head = self.graph.pointer(def.as_ptr() as usize);
            self.load(Field::entry(args.len()), head, Rep::Pointer)
        });
        let function = self.payload(Type::Function, closure);
        self.call_entry(entry, function, args, true);
    }

    pub fn call_anything(&mut self, callee: NodeId, args: &[NodeId]) {
        let callee = self.boxed(callee);
        let [items, count] = self.spill(args);
        let result = self.fallible(helpers::call(), &[callee, items, count]);
        self.finish_call(result);
    }
}
