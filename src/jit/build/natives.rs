//! Calls to native functions: an inline form if there is one, or else the typed one, or else a call with
//! the arguments in the frame.

use super::Builder;
use crate::jit::helpers;
use crate::jit::ir::{Args, Helper, NodeId, NodeOp, Range, Reason};
use crate::tuning::jit as tuning;
use crate::value::Type;
use crate::vm::native::typed::{ABSENT, ParameterForm, Passing, TypedForm};
use crate::vm::{CFunction, Effect};

impl Builder<'_> {
    pub fn call_native(&mut self, native: CFunction, args: &[NodeId]) {
        let builtin = native.builtin().filter(|builtin| {
            !builtin.inspects_stack && (builtin.min_arity..=builtin.max_arity).contains(&args.len())
        });
        let callee = self.value(native.into());
        if native.builtin().is_none() && tuning::direct_module_calls() {
            return self.call_module(native, args);
        }
        let Some(builtin) = builtin else { return self.call_anything(callee, args) };
        let may_guard = !self.is_generic_site();
        if may_guard
            && (tuning::intrinsics() && self.intrinsic(builtin.name, args)
                || tuning::compiled_ffi() && self.ffi_intrinsic(native, builtin.name, args))
        {
            return;
        }
        let effect = if tuning::native_effects() { builtin.effect } else { Effect::Anything };
        let call = helpers::call_builtin_with(effect);
        let result = match builtin.typed.filter(|_| may_guard && tuning::typed_natives()) {
            Some(form) => {
                self.call_typed(Helper { name: builtin.name, ..call }, form, callee, args)
            }
            None => {
                let run = self.graph.pointer(builtin.run as usize);
                let [items, count] = self.spill(args);
                self.fallible(call, &[items, count, run, callee])
            }
        };
        self.finish_call(result);
    }

    /// An argument that does not fit its parameter fails a guard, and the interpreter raises the error.
    fn call_typed(
        &mut self,
        call: Helper,
        form: TypedForm,
        callee: NodeId,
        args: &[NodeId],
    ) -> NodeId {
        let mut words = Args::from_elem(callee, 1);
        for (slot, &parameter) in form.parameters.iter().enumerate() {
            words.push(match args.get(slot) {
                Some(&arg) => self.argument(parameter, arg),
                None => self.graph.pointer(ABSENT.bits() as usize),
            });
        }
        let call = Helper { address: form.entry as usize, ..call };
        let result = self.unwinding(NodeOp::Helper(call), &words);
        self.graph[result].types = form.result;
        result
    }

    fn argument(&mut self, parameter: ParameterForm, arg: NodeId) -> NodeId {
        match parameter.passing {
            Passing::Boxed(types) => {
                let types = if parameter.may_be_nil { types.union(Type::Nil.set()) } else { types };
                let fits = self.is_type(arg, types);
                self.guard(fits, true, Reason::Unusual);
                self.boxed(arg)
            }
            Passing::Integer(_) if parameter.may_be_nil && self.types(arg) == Type::Nil.set() => {
                arg
            }
            Passing::Integer(least) => {
                self.int_in(arg, Range::new(least.into(), i32::MAX.into()), Reason::Unusual)
            }
        }
    }
}
