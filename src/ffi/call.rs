//! Signatures, calls into C, and calls back from it.

use smallvec::{SmallVec, smallvec};

use super::convert::{decode, encode, scalar_bits};
use super::memory::MachineCode;
use super::types::{CType, Scalar};
use crate::arch::abi::{Convention, Location, Planner, STACK_WORDS};
use crate::arch::{CONVENTION, call_with_words};
use crate::bytecode::Function;
use crate::ev::write_stderr;
use crate::value::{AbstractType, Array, Handle, Keyword, Raise, Res, Type, Userdata, Value};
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

/// The most bytes that the arguments and result of one call may take.
const MAX_CALL_SIZE: usize = 128 << 10;

struct Signature {
    arity: usize,
    /// `None` under the convention `:none`.
    plan: Option<Plan>,
}

struct Plan {
    parameters: Vec<(CType, Location)>,
    result: (CType, Location),
    word_count: usize,
}

static SIGNATURE: AbstractType = AbstractType::of::<Signature>(c"core/ffi-signature");

impl Userdata for Signature {
    fn abstract_type() -> &'static AbstractType {
        &SIGNATURE
    }
}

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
    let arity = parameters.len();
    let plan =
        convention.map(|convention| Plan::new(convention, result, parameters)).transpose()?;
    Ok(Handle::new(Signature { arity, plan }).into())
}

type Bytes = SmallVec<[u8; 64]>;

impl Plan {
    fn new(convention: Convention, result: CType, parameters: Vec<CType>) -> Res<Self> {
        if parameters.iter().any(|ty| matches!(ty, CType::Scalar(Scalar::Void))) {
            bail!("unexpected void parameter");
        }
        let sizes = parameters.iter().chain([&result]).map(|ty| ty.size().max(8));
        if sizes.fold(0, usize::saturating_add) > MAX_CALL_SIZE {
            bail!("arguments and result take more than {MAX_CALL_SIZE} bytes");
        }
        let (mut planner, result_place) = Planner::start(convention, &result.shape());
        let parameters =
            parameters.into_iter().map(|ty| (ty.clone(), planner.place(&ty.shape()))).collect();
        let word_count = STACK_WORDS + planner.stack_words.next_multiple_of(2);
        Ok(Self { parameters, result: (result, result_place), word_count })
    }

    /// The C arguments start at slot 2.
    fn call(&self, target: usize, args: Args) -> Res {
        let mut words: SmallVec<[u64; 32]> = smallvec![0; self.word_count];
        // Words, so that what is passed by address is aligned.
        let mut copies: Vec<Vec<u64>> = Vec::new();
        for (slot, (ty, place)) in (2..).zip(&self.parameters) {
            if let (CType::Scalar(scalar), Location::Words { words: chosen, .. }) = (ty, place) {
                words[chosen[0]] = scalar_bits(*scalar, args, slot)?;
                continue;
            }
            let mut bytes: Bytes = smallvec![0; ty.size()];
            encode(ty, args, slot, &mut bytes)?;
            match place {
                Location::Words { width, words: chosen } => {
                    chosen
                        .iter()
                        .zip(bytes.chunks(*width))
                        .for_each(|(&at, run)| words[at] = word(run));
                }
                Location::Indirect(at) => {
                    let mut copy: Vec<u64> = bytes.chunks(8).map(word).collect();
                    words[*at] = copy.as_mut_ptr() as u64;
                    copies.push(copy);
                }
            }
        }
        let (ty, place) = &self.result;
        let mut memory = Vec::new();
        if let Location::Indirect(at) = place {
            memory.resize(ty.size().div_ceil(8), 0_u64);
            words[*at] = memory.as_mut_ptr() as u64;
        }
        let all_words = &raw mut *words;
        // SAFETY: the program says that the function has this signature, and nothing else uses the
        // words meanwhile.
        protect(move || unsafe { call_with_words(target, &mut *all_words) })?;
        let bytes: Bytes = match place {
            Location::Words { width, words: chosen } => chosen
                .iter()
                .flat_map(|&at| words[at].to_le_bytes().into_iter().take(*width))
                .collect(),
            Location::Indirect(_) => memory.iter().flat_map(|word| word.to_le_bytes()).collect(),
        };
        Ok(decode(ty, &bytes))
    }
}

fn word(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |word, &byte| word << 8 | u64::from(byte))
}

fn call(args: Args) -> Res {
    Sandbox::FFI_USE.require()?;
    let pointer =
        args[0].is(Type::Pointer).then(|| args[0].address()).filter(|&address| address != 0);
    let target = pointer.or_else(|| args[0].downcast::<MachineCode>().map(|code| code.address()));
    let target = target.ok_or_else(|| args.mismatch(0, "ffi callable pointer type"))?;
    let signature: Handle<Signature> = args.get(1)?;
    Args(args.rest(2)).check_arity(signature.arity, signature.arity)?;
    signature.plan.as_ref().ok_or_else(unsupported)?.call(target, args)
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
