//! Closures, environments and upvalues.

use super::Builder;
use crate::bytecode::{FuncDef, Function, Insn, Op};
use crate::heap::Kind;
use crate::jit::ir::{Args, Comparison, Field, NodeId, Range, Regions, Rep, Shape};
use crate::value::{Type, Value};

impl Builder<'_> {
    /// The address of environment `index` of the running closure.
    fn inherited_env(&mut self, index: usize) -> NodeId {
        let closure = self.frame.closure;
        if let Some((_, envs)) = self.allocation(closure, Kind::Function) {
            return envs[index];
        }
        let constant = self.graph.value_of(closure).and_then(Value::to::<Function>);
        if let Some(env) = constant.and_then(|function| function.envs()[index].get()) {
            return self.graph.pointer(env.as_ptr() as usize);
        }
        let function = self.payload(Type::Function, closure);
        let env = self.load(Field::env(index), function, Rep::Pointer);
        self.graph[env].range = Range::new(1, i64::MAX);
        env
    }

    /// Item `index` of a `list` in the running closure's own definition.
    fn own_item(&mut self, list: Field, index: u16, rep: Rep) -> NodeId {
        let closure = self.frame.closure;
        let made =
            self.allocation(closure, Kind::Function).and_then(|(_, args)| args.last().copied());
        let own_def = made.unwrap_or_else(|| {
            let function = self.payload(Type::Function, closure);
            self.load(Field::OWN_DEF, function, Rep::Pointer)
        });
        let items = self.load(list, own_def, Rep::Pointer);
        self.load(Field::word(8 * usize::from(index), Regions::NONE), items, rep)
    }

    pub fn load_own_constant(&mut self, insn: &Insn) {
        let constant = match self.graph.value_of(self.frame.closure).and_then(Value::to::<Function>)
        {
            Some(function) => self.value(function.own_def().parts.constants[usize::from(insn.b)]),
            None => self.own_item(Field::OWN_CONSTANTS, insn.b, Rep::Boxed),
        };
        self.finish(constant);
    }

    pub fn load_upvalue(&mut self, insn: &Insn) {
        let (env, index) = (self.inherited_env(insn.b.into()), usize::from(insn.c));
        let value = match self.allocation(env, Kind::Env) {
            Some((_, values))
                if self.env_owners.get(&env).is_some_and(|&o| never_changes(o, index)) =>
            {
                self.unboxed(values[index])
            }
            _ => self.load(Field::upvalue(index), env, Rep::Boxed),
        };
        self.finish(value);
    }

    pub fn set_upvalue(&mut self, insn: &Insn) {
        let (env, value) = (self.inherited_env(insn.b.into()), self.slot(insn.a));
        let value = self.boxed(value);
        self.store(Field::upvalue(insn.c.into()), env, value);
        self.barrier(env, value);
        self.proceed();
    }

    /// Splits off the path where the frame has no environment yet, and builds `absent` on it.
    /// Gives the environment on the path that is left, if any.
    fn own_env(&mut self, absent: impl FnOnce(&mut Self)) -> Option<NodeId> {
        let (env, null) = (self.slot(self.frame.env_position()), self.graph.pointer(0));
        let is_absent = self.compare_words(Comparison::Equal, env, null);
        if !self.case(is_absent, absent) {
            return None;
        }
        if !self.graph[env].range.contains(0) {
            return Some(env);
        }
        let present = self.pin(env);
        self.graph[present].range = Range::new(1, i64::MAX);
        Some(present)
    }

    /// `EnvLoad` and `EnvStore`.
    pub fn sync_env(&mut self, insn: &Insn) {
        let Some(env) = self.own_env(Self::proceed) else { return };
        let field = Field::upvalue(insn.b.into());
        if insn.op == Op::EnvLoad {
            let value = self.load(field, env, Rep::Boxed);
            self.set_slot(insn.a, value);
        } else {
            let value = self.slot(insn.a);
            let value = self.boxed(value);
            self.store(field, env, value);
            self.barrier(env, value);
        }
        self.proceed();
    }

    pub fn closure(&mut self, insn: &Insn) {
        let parts = &{ self.frame.def }.parts;
        let def = parts.defs[usize::from(insn.b)];
        let own_def = match self.frame.def.is_template() {
            true => self.own_item(Field::OWN_DEFS, insn.b, Rep::Pointer),
            false => self.graph.pointer(def.as_ptr() as usize),
        };
        let make = |builder: &mut Self, own: NodeId| {
            let sources = def.parts.environments.iter().map(|&inherit| parts.inherited(inherit));
            let mut envs: Args =
                sources.map(|source| source.map_or(own, |n| builder.inherited_env(n))).collect();
            builder.set_slot(builder.frame.env_position(), own);
            envs.push(own_def);
            let closure = builder.allocate(Shape::closure(def.code()), &envs);
            builder.finish(closure);
        };
        if def.parts.environments.iter().all(|&inherit| parts.inherited(inherit).is_some()) {
            let unused = self.slot(self.frame.env_position());
            return make(self, unused);
        }
        let capture = |builder: &mut Self| {
            let captured = builder.frame.decoded.captured.iter();
            let values: Args = captured.map(|&slot| builder.slot(slot)).collect();
            let env = builder.allocate(Shape::env(values.len()), &values);
            builder.env_owners.insert(env, builder.frame.def);
            make(builder, env);
        };
        if let Some(env) = self.own_env(capture) {
            make(self, env);
        }
    }
}

/// Whether entry `index` of an environment made by `owner` keeps the value that it starts with.
fn never_changes(owner: FuncDef, index: usize) -> bool {
    let (Some(captures), Some(decoded)) = (owner.captures(), owner.decoded_if_run()) else {
        return false;
    };
    let is_store = |insn: &Insn| insn.op == Op::EnvStore && usize::from(insn.b) == index;
    !captures.own.assigned.contains(decoded.captured[index].into())
        && !decoded.insns.iter().any(is_store)
}
