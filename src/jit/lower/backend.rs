//! Cranelift's set-up, and the executable memory that its output goes to.
//!
//! Each piece of code has a `JITModule` of its own, since a module can only be freed whole. A
//! module's pages are writable until it is finalised, and executable only afterwards.

use std::mem::ManuallyDrop;
use std::sync::OnceLock;
use std::time::Duration;

use cranelift_codegen::ir::{InstBuilder, Signature, SourceLoc};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_codegen::{Context, verify_function};
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Linkage, Module, default_libcall_names};

use super::code_memory::CodeMemory;
use super::{Addresses, Lowering, WORD, Writer, signature};
use crate::jit::deopt::ExitTables;
use crate::jit::ir::{Entry, Graph, OriginId};
use crate::jit::{Options, baseline};

/// Machine code, which is freed when this is dropped.
struct Memory {
    module: ManuallyDrop<JITModule>,
}

impl Memory {
    fn new(backend: &Backend) -> Self {
        let mut builder = JITBuilder::with_isa(backend.isa.clone(), default_libcall_names());
        if !crate::sys::memory::CRANELIFT_MAPS_CODE {
            builder.memory_provider(Box::new(CodeMemory::default()));
        }
        Self { module: ManuallyDrop::new(JITModule::new(builder)) }
    }

    fn make_executable(&mut self) -> Result<(), String> {
        let finalized = self.module.finalize_definitions();
        finalized.map_err(|error| format!("executable memory was refused: {error}"))
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        // SAFETY: the module is taken once, and code is dropped only when it cannot be running.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() };
    }
}

/// What compiling a graph gives.
pub(in crate::jit) struct Code {
    _memory: Memory,
    pub start: usize,
    pub size: usize,
    /// Bytes from the stack pointer up to the frame pointer, while the code makes a call.
    pub frame_size: usize,
    pub tables: ExitTables,
    /// The origin of the machine code from each offset on.
    pub positions: Vec<(u32, OriginId)>,
    pub listing: Option<Listing>,
    pub is_baseline: bool,
    /// How long it took to optimise and lower.
    pub time: Duration,
}

/// Each stage of one compilation, as text.
#[derive(Clone)]
pub(in crate::jit) struct Listing {
    pub ir: String,
    pub cranelift: String,
    pub machine: String,
}

pub(in crate::jit) struct Backend {
    isa: OwnedTargetIsa,
    /// For Cranelift's code and for baseline code, each made when it is first needed.
    preserving_calls: [OnceLock<Result<usize, String>>; 2],
}

fn text(error: impl std::fmt::Display) -> String {
    error.to_string()
}

impl Backend {
    /// The process's backend, or why there can be none.
    pub fn get() -> Result<&'static Self, &'static str> {
        static BACKEND: OnceLock<Result<Backend, String>> = OnceLock::new();
        BACKEND.get_or_init(Self::new).as_ref().map_err(String::as_str)
    }

    fn new() -> Result<Self, String> {
        if !crate::arch::IS_SUPPORTED {
            return Err(format!("{} is not supported", target_lexicon::HOST.architecture));
        }
        let mut flags = settings::builder();
        for (name, value) in [
            // Our own passes have done what Cranelift's would, and compile time is run time.
            ("opt_level", "none"),
            // `compile` runs it once when asked. This would run it between all of Cranelift's steps.
            ("enable_verifier", "false"),
            ("log2_min_function_alignment", "6"),
            ("preserve_frame_pointers", "true"),
            // A frame larger than the guard page must not step over it.
            ("enable_probestack", "true"),
            ("probestack_strategy", "inline"),
            ("unwind_info", "false"),
        ] {
            flags.set(name, value).map_err(text)?;
        }
        let mut processor = cranelift_native::builder()?;
        // Running code is known by its return addresses, which Cranelift would sign on macOS.
        let _only_aarch64_has_it = processor.set("sign_return_address", "false");
        let isa = processor.finish(settings::Flags::new(flags)).map_err(text)?;
        let backend = Self { isa, preserving_calls: Default::default() };
        // This finds out whether the system gives executable memory.
        backend.preserving_call(baseline::is_available())?;
        Ok(backend)
    }

    /// That of compiled code and of what it calls, as [`crate::arch::compiled_convention`] names it.
    fn convention(&self) -> CallConv {
        match self.isa.default_call_conv() {
            CallConv::WindowsFastcall => CallConv::SystemV,
            usual => usual,
        }
    }

    /// A function that calls its first argument on the other two, and saves every register.
    fn preserving_call(&self, is_baseline: bool) -> Result<usize, String> {
        let make = || {
            let signature = signature(CallConv::PreserveAll, [WORD; 3], None);
            let mut draft = Draft::new(self, "preserving_call", signature)?;
            let start = if is_baseline {
                draft.finish_with(&baseline::preserving_call())?
            } else {
                self.write_preserving_call(&mut draft);
                draft.finish()?
            };
            // It serves every VM for the life of the process.
            std::mem::forget(draft.memory);
            Ok(start)
        };
        self.preserving_calls[usize::from(is_baseline)].get_or_init(make).clone()
    }

    fn write_preserving_call(&self, draft: &mut Draft) {
        let mut out = Writer::new(&mut draft.context.func, false);
        let params = out.block_params(out.current_block()).to_vec();
        let inner = out.func.import_signature(signature(self.convention(), [WORD; 2], None));
        out.ins().call_indirect(inner, params[0], &params[1..]);
        out.ins().return_(&[]);
    }

    pub fn compile(
        &self,
        graph: &Graph,
        name: &str,
        addresses: Addresses,
        with_listing: bool,
        verifies: bool,
    ) -> Result<Code, String> {
        let params = match graph.entry {
            Entry::Call(argc) => 1 + argc,
            Entry::At(_) => 1,
        };
        let mut draft =
            Draft::new(self, name, signature(self.convention(), vec![WORD; params], Some(WORD)))?;
        let own_function =
            draft.memory.module.declare_func_in_func(draft.id, &mut draft.context.func);
        let out = Writer::new(&mut draft.context.func, addresses.is_baseline());
        let preserving_call = self.preserving_call(addresses.is_baseline())?;
        let mut lowering = Lowering::new(graph, out, addresses, preserving_call, own_function);
        lowering.lower_blocks();
        let (tables, tail_calls) = (lowering.exits.tables, lowering.tail_calls);

        if verifies {
            verify_function(&draft.context.func, &*self.isa).map_err(text)?;
        }
        if addresses.is_baseline() {
            let Some(machine) = baseline::compile(&draft.context.func, &tail_calls) else {
                let addresses = Addresses { fuel: None, ..addresses };
                return self.compile(graph, name, addresses, with_listing, verifies);
            };
            let located = machine.positions.iter().filter(|at| !SourceLoc::new(at.1).is_default());
            return Ok(Code {
                start: draft.finish_with(&machine.bytes)?,
                _memory: draft.memory,
                size: machine.bytes.len(),
                frame_size: machine.frame_size,
                tables,
                positions: located.map(|&(offset, origin)| (offset, OriginId(origin))).collect(),
                listing: None,
                is_baseline: true,
                time: Duration::ZERO,
            });
        }
        let cranelift = with_listing.then(|| draft.context.func.display().to_string());
        draft.context.set_disasm(with_listing);
        let start = draft.finish()?;
        let compiled = draft.context.compiled_code().ok_or("Cranelift gave no code")?;
        let located =
            compiled.buffer.get_srclocs_sorted().iter().filter(|span| !span.loc.is_default());
        let mut positions: Vec<_> =
            located.map(|span| (span.start, OriginId(span.loc.bits()))).collect();
        positions.dedup_by_key(|position| position.1);
        let machine = compiled.vcode.clone().unwrap_or_default();
        let listing =
            cranelift.map(|cranelift| Listing { ir: graph.to_string(), cranelift, machine });
        Ok(Code {
            _memory: draft.memory,
            start,
            size: compiled.code_buffer().len(),
            frame_size: compiled.buffer.frame_layout().map_or(0, |f| f.frame_to_fp_offset as usize),
            tables,
            positions,
            listing,
            is_baseline: false,
            time: Duration::ZERO,
        })
    }
}

/// Functions of words that have no frame states, and are made and freed together.
pub(in crate::jit) struct Batch {
    backend: &'static Backend,
    memory: Memory,
    functions: Vec<FuncId>,
    size: usize,
    options: Options,
}

pub(in crate::jit) struct BatchCode {
    _memory: Memory,
    /// In the order in which the functions were added.
    pub starts: Vec<usize>,
    pub size: usize,
}

impl Batch {
    pub fn new(backend: &'static Backend, options: Options) -> Self {
        Self { backend, memory: Memory::new(backend), functions: Vec::new(), size: 0, options }
    }

    /// Adds the function that `write` writes, which takes this many `params` and gives a word.
    pub fn add(
        &mut self,
        name: &str,
        params: usize,
        write: impl FnOnce(Writer),
    ) -> Result<(), String> {
        let (module, mut context) = (&mut self.memory.module, Context::new());
        context.func.signature =
            signature(self.backend.convention(), vec![WORD; params], Some(WORD));
        let name = format!("{name} {}", self.functions.len());
        let id = module
            .declare_function(&name, Linkage::Local, &context.func.signature)
            .map_err(text)?;
        let is_baseline = self.options.starts_with_baseline();
        write(Writer::new(&mut context.func, is_baseline));
        if self.options.verifies() {
            verify_function(&context.func, &*self.backend.isa).map_err(text)?;
        }
        self.size += match is_baseline.then(|| baseline::compile(&context.func, &[])).flatten() {
            Some(machine) => {
                module.define_function_bytes(id, 16, &machine.bytes, &[]).map_err(text)?;
                machine.bytes.len()
            }
            None => {
                module.define_function(id, &mut context).map_err(|error| format!("{error:?}"))?;
                context.compiled_code().map_or(0, |code| code.code_buffer().len())
            }
        };
        self.functions.push(id);
        Ok(())
    }

    pub fn finish(mut self) -> Result<BatchCode, String> {
        self.memory.make_executable()?;
        let start = |&id: &FuncId| self.memory.module.get_finalized_function(id) as usize;
        let starts = self.functions.iter().map(start).collect();
        Ok(BatchCode { _memory: self.memory, starts, size: self.size })
    }
}

/// One function on its way into a module.
struct Draft {
    memory: Memory,
    context: Context,
    id: FuncId,
}

impl Draft {
    fn new(backend: &Backend, name: &str, signature: Signature) -> Result<Self, String> {
        let mut memory = Memory::new(backend);
        let id = memory.module.declare_function(name, Linkage::Local, &signature).map_err(text)?;
        let mut context = Context::new();
        context.func.signature = signature;
        Ok(Self { memory, context, id })
    }

    /// Compiles the function, makes it executable, and gives its address.
    fn finish(&mut self) -> Result<usize, String> {
        let module = &mut self.memory.module;
        module.define_function(self.id, &mut self.context).map_err(|error| format!("{error:?}"))?;
        self.make_executable()
    }

    /// As `finish`, for code that Cranelift has not made.
    fn finish_with(&mut self, code: &[u8]) -> Result<usize, String> {
        self.memory.module.define_function_bytes(self.id, 1, code, &[]).map_err(text)?;
        self.make_executable()
    }

    fn make_executable(&mut self) -> Result<usize, String> {
        self.memory.make_executable()?;
        Ok(self.memory.module.get_finalized_function(self.id) as usize)
    }
}
