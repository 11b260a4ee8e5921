//! Signatures, calls into C, and calls back from it.

use smallvec::{SmallVec, smallvec};

use super::memory::MachineCode;
use crate::arch::abi::{Convention, Location};
use crate::arch::{CONVENTION, call_with_words};
use crate::bytecode::Function;
use crate::c_types::{CType, Plan, Signature, decode, encode, scalar_bits, scalar_value};
use crate::ev::write_stderr;
use crate::value::{Array, Handle, Keyword, Raise, Res, Type, Value};
use crate::vm::native::foreign::{Handler, protect, throw, without_handler};
use crate::vm::{self, Args, Library, Native, Sandbox, Vm};

pub(super) static LIBRARY: Library = Library::new(&[
    Native::new(
        "(ffi/signature calling-convention ret-type & arg-types)",
        "Describes a C function to `ffi/call`. `calling-convention` is :default or one of \
         `(ffi/calling-conventions)`, and the types are as for `ffi/struct`.",
        signature,
    ),
    Native::new(
        "(ffi/call pointer signature & args)",
        "Calls the C function at `pointer`, converting `args` and the result as `signature` says. \
         Nothing checks that the function really has that signature.",
        call,
    ),
    Native::new(
        "(ffi/trampoline &opt cc)",
        "Returns a pointer to a C function `void (void *context, void *userdata)`, to hand to C as \
         a callback. Pass a Janet function as the `userdata`, and it is called with the `context` \
         pointer. An error in it ends the surrounding `ffi/call` at once.",
        trampoline,
    ),
    Native::new(
        "(ffi/calling-conventions)",
        "Returns an array of the calling conventions known on this machine. With :none, a \
         signature can be made but not called.",
        |_| {
            let names = CONVENTION.map(Convention::name).into_iter().chain(["none"]);
            Ok(names.map(Value::keyword).collect::<Array>().into())
        },
    ),
]);

fn convention_named(name: Keyword) -> Res<Option<Convention>> {
    match name.as_bytes() {
        b"none" => Ok(None),
        b"default" => Ok(CONVENTION),
        given if CONVENTION.is_some_and(|own| own.name().as_bytes() == given) => Ok(CONVENTION),
        _ => Err(error!("unknown calling convention {}", name.text())),
    }
}

fn unsupported() -> Raise {
    error!("calling convention not supported")
}

fn signature(args: Args) -> Res {
    let (convention, result) = (convention_named(args.get(0)?)?, CType::parse(args[1])?);
    let parameters = args.rest(2).iter().map(|&ty| CType::parse(ty)).collect::<Res<Vec<_>>>()?;
    Ok(Handle::new(Signature::new(convention, result, parameters)?).into())
}

/// Room for a call's words, which for most calls is on the stack.
type Words = SmallVec<[u64; 32]>;

fn zeros(count: usize) -> Words {
    if count <= 32 { Words::from_buf_and_len([0; 32], count) } else { smallvec![0; count] }
}

fn bytes_of(words: &mut [u64]) -> &mut [u8] {
    // SAFETY: any bytes are valid as words, and the reverse.
    unsafe { words.align_to_mut().1 }
}

/// Makes the call that `plan` describes. The C arguments start at slot 2.
fn follow(plan: &Plan, target: usize, args: Args) -> Res {
    let mut all = zeros(plan.word_count + plan.aggregate_words);
    let (words, mut spare) = all.split_at_mut(plan.word_count);
    let mut room_for = |ty: &CType| spare.split_off_mut(..ty.words()).unwrap_or_default();
    for (slot, (ty, place)) in (2..).zip(&plan.parameters) {
        if let (CType::Scalar(scalar), Location::Words { words: chosen, .. }) = (ty, place) {
            words[chosen[0]] = scalar_bits(*scalar, args, slot)?;
            continue;
        }
        if let Location::Packed(offset) = *place {
            encode(ty, args, slot, &mut bytes_of(words)[offset..][..ty.size()])?;
            continue;
        }
        let copy = room_for(ty);
        encode(ty, args, slot, bytes_of(copy))?;
        match *place {
            Location::Words { width, words: ref chosen } => {
                for (start, &at) in (0..).step_by(width).zip(chosen) {
                    words[at] = copy[start / 8] >> (start % 8 * 8);
                }
            }
            Location::Indirect(at) => words[at] = copy.as_mut_ptr() as u64,
            Location::Packed(_) => unreachable!("it has been written in place"),
        }
    }
    let (ty, place) = &plan.result;
    let memory = room_for(ty);
    if let Location::Indirect(at) = *place {
        words[at] = memory.as_mut_ptr() as u64;
    }
    let all_words = &raw mut *words;
    // SAFETY: the program says that the function has this signature, and nothing else uses the words
    // meanwhile.
    protect(move || unsafe { call_with_words(target, &mut *all_words) })?;
    if let Location::Words { width, words: ref chosen } = *place {
        if let CType::Scalar(scalar) = *ty {
            return Ok(scalar_value(scalar, chosen.first().map_or(0, |&at| words[at])));
        }
        for (start, &at) in (0..).step_by(width).zip(chosen) {
            memory[start / 8] |= (words[at] & u64::MAX >> (64 - 8 * width)) << (start % 8 * 8);
        }
    }
    Ok(decode(ty, bytes_of(memory)))
}

fn call(args: Args) -> Res {
    Sandbox::FFI_USE.require()?;
    let pointer =
        args[0].is(Type::Pointer).then(|| args[0].address()).filter(|&address| address != 0);
    let target = pointer.or_else(|| args[0].downcast::<MachineCode>().map(|code| code.address()));
    let target = target.ok_or_else(|| args.mismatch(0, "ffi callable pointer type"))?;
    let signature: Handle<Signature> = args.get(1)?;
    Args(args.rest(2)).check_arity(signature.arity, signature.arity)?;
    vm::native::note_variant(args, signature.number);
    follow(signature.plan.as_deref().ok_or_else(unsupported)?, target, args)
}

/// As on stock, an error abandons the C code that called.
extern "C" fn call_back(context: usize, function: Option<Function>) {
    if !Vm::exists() {
        return eprintln!("janet callback called on a thread that has no VM");
    }
    let Some(function) = function else {
        return write_stderr(b"no userdata found for janet callback");
    };
    let run = || without_handler(|| vm::call(function, &[Value::pointer(context)]));
    if Handler::current() != Handler::NONE {
        // SAFETY: this frame owns nothing.
        run().unwrap_or_else(|raise| unsafe { throw(raise) });
    } else if let Err(raise) = vm::enter(run) {
        write_stderr(format!("error in janet callback: {}\n", raise.value).as_bytes());
    }
}

fn trampoline(args: Args) -> Res {
    let convention = if args.is_empty() { CONVENTION } else { convention_named(args.get(0)?)? };
    convention.map(|_| Value::pointer(call_back as *const () as usize)).ok_or_else(unsupported)
}

#[cfg(test)]
mod tests;
