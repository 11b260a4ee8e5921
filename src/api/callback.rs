//! Rust closures as Janet functions.

use std::rc::{Rc, Weak};

use super::machine::{Entrusted, Machine};
use super::{Error, Function, Result, Value, Vm};
use crate::bytecode::{self, DefFlags, DefParts, FuncDef, Instruction, Opcode};
use crate::value::{Abstract, AbstractType, Handle, Res, Str, Userdata, Value as Raw};

pub(super) type Closure = Box<dyn Fn(&Vm, &[Value]) -> Result<Value>>;

struct Callback {
    closure: Entrusted<Closure>,
    machine: Weak<Machine>,
}

impl Userdata for Callback {
    fn abstract_type() -> &'static AbstractType {
        static TYPE: AbstractType =
            AbstractType { call: Some(call), ..AbstractType::of::<Callback>(c"rust/closure") };
        &TYPE
    }
}

fn call(object: Abstract, args: &[Raw]) -> Res {
    // The closure may collect, which could free both the object and the stack that `args` is on.
    let callback = object.expect::<Callback>();
    let closure = callback.closure.data.clone();
    let machine = callback.machine.upgrade().ok_or_else(|| error!("the VM is shutting down"))?;
    let args: Vec<Value> = args.iter().map(|&arg| Value::hold(&machine, arg)).collect();
    let vm = Vm { machine };
    let result = vm.machine.call_out(|| {
        vm.machine.drop_the_dead();
        // Moved in here, since this may be its last reference.
        let closure = closure;
        closure(&vm, &args)
    });
    result.and_then(|value| value.raw()).map_err(Error::into_raise)
}

/// Wraps `closure` in a real function, which has a name in stack traces and is accepted wherever
/// Janet wants a function.
pub(super) fn function(vm: &Vm, name: &str, closure: Closure) -> Result<Function> {
    let closure = Rc::new(closure);
    let code = [
        Instruction::new(Opcode::PushArray, &[0]),
        Instruction::new(Opcode::LoadConstant, &[1, 0]),
        Instruction::new(Opcode::TailCall, &[1]),
    ];
    let function = vm.machine.make(|| {
        let callback = Handle::new(Callback {
            closure: Entrusted::new(&vm.machine, &closure),
            machine: Rc::downgrade(&vm.machine),
        });
        let parts = DefParts {
            flags: DefFlags::VARARG,
            slot_count: 2,
            max_arity: i32::MAX,
            bytecode: code.map(Instruction::encode).into(),
            constants: vec![callback.into()],
            name: Some(Str::new(name)),
            source: Some(Str::new("rust")),
            ..DefParts::default()
        };
        let def = FuncDef::new(parts).map_err(|cause| error!("{cause}"))?;
        bytecode::Function::from_def(def).map(Raw::from)
    });
    function.map(Function)
}
