//! The settings of the JIT, the interpreter and the library. A `bool` is the switch of an optimisation,
//! whose gain is in `docs/performance.md`. Times are in nanoseconds. The size of a function counts the
//! instructions that have run, apart from moves and pushes.

use std::time::Duration;

use super::{KB, MB, MS, US};

table! {
    // Tiers

    /// Makes a run repeat exactly: estimates replace the clock, compiling is synchronous, and nothing
    /// is collected in idle time.
    deterministic: bool = false;
    /// The interpreter runs common sequences of instructions with one dispatch.
    superinstructions: bool = true;
    /// First compiles with the one-pass backend, and only later with Cranelift.
    baseline_tier: bool = true;
    /// Recompiles baseline code that stays hot with Cranelift.
    promotion: bool = true;
    /// Compiles on a second thread.
    background_compilation: bool = true;
    /// Inlines little into the first code of an entry, and the rest once that has proved hot.
    lazy_inlining: bool = true;
    /// Compiles at once, and on the running thread, a function that takes nearly all of the time.
    dominant_functions: bool = true;
    /// Copies of a definition, as from `unmarshal` or `eval`, share their feedback and compiled code.
    shared_definitions: bool = true;
    /// How many must have run by themselves first.
    copies_before_sharing: u32 = 2;
    /// How many different definitions may be shared at once. Each pause looks at them all.
    max_templates: usize = 2048;

    // When to compile

    /// How many calls of a function pass between two reports to the JIT.
    calls_per_report: u32 = 600;
    /// The same for the iterations of a loop.
    iterations_per_report: u32 = 500;
    /// The same for the resumptions at one `yield`.
    resumes_per_report: u32 = 200;
    /// A function with a hot loop is compiled from its start if it has been called this often.
    calls_for_whole_function: u32 = 3;
    /// What compiled code would have saved, over all functions, before the compiler is first started.
    start_up_cost: Duration = 2 * MS;
    /// What it would have saved in one function before that is compiled.
    cost_per_unit: Duration = 30 * US;
    /// And more for each of its instructions.
    cost_per_instruction: Duration = 1200;
    /// What compiled code is taken to save on each instruction.
    saved_per_instruction: Duration = 2;
    /// And on each call.
    saved_per_call: Duration = 6;
    /// And on each call from compiled code, which has to set up an interpreter.
    saved_per_crossing: Duration = 24;
    /// And on each node of a graph that has been built.
    saved_per_node: Duration = 1;
    /// A call is taken to run this many instructions of a function, and a third of the rest.
    straight_line_size: usize = 24;
    /// How many times the savings of a dominant function count.
    dominant_factor: u32 = 16;
    /// A function is dominant while the program takes less than this many times its savings.
    dominant_slack: u32 = 8;
    /// The program stops waiting for dominant functions once compiling has taken this long.
    max_dominant_wait: Duration = 3 * MS;
    /// The largest graph that the program may wait for.
    max_awaited_nodes: usize = 1000;
    /// Small graphs are compiled on the running thread until that has taken this long.
    thread_start_cost: Duration = MS;
    /// How many compilations may wait for the second thread.
    max_queued: usize = 12;
    /// Compiling may take this long, plus half the time since the VM started.
    free_compile_time: Duration = 60 * MS;
    /// With one processor the program waits for every compilation, so each costs this many times more.
    single_processor_factor: u32 = 6;
    /// The same for recompiling code that has proved hot.
    single_processor_fuel_factor: u32 = 3;
    /// A loop that left compiled code to wait for an event is interpreted this many times.
    iterations_after_a_wait: u32 = 64;
    /// How deeply the two tiers may call each other before compiled frames move to the fiber.
    crossings_per_unwind: u32 = 128;

    // When to recompile

    /// Cranelift takes megabytes, so it starts only once baseline code has lost a third of the time so
    /// far, and at least this much.
    min_promotion_start_up: Duration = 3 * MS;
    /// Or else this much.
    max_promotion_start_up: Duration = 20 * MS;
    /// What the baseline code of one entry must have lost to be promoted.
    promotion_cost_per_unit: Duration = 200 * US;
    /// And more for each of its nodes.
    promotion_cost_per_node: Duration = 2 * US;
    /// How many nodes baseline code runs for each microsecond that it loses.
    fuel_per_microsecond: usize = 100_000;
    /// The same where `lazy_inlining` has left calls.
    fuel_per_microsecond_with_calls: usize = 3000;
    /// Cranelift gains this many times more on a loop that can keep everything in registers.
    tight_loop_factor: usize = 32;
    /// An entry is recompiled once its failed guards, at this much each, have cost as much as compiling
    /// it did.
    cost_per_deoptimisation: Duration = 2 * US;
    /// But after no fewer than this.
    min_deoptimisations: u32 = 50;
    /// And no more. Both double with each recompilation.
    max_deoptimisations: u32 = 5000;
    /// An instruction whose guards have ended more compilations than this gets no more guards.
    max_recompilations_per_site: u32 = 4;
    /// After this many compilations of one entry, none of its instructions does.
    max_recompilations: u32 = 24;
    /// After this many exits at bytecode that cannot be compiled, code is dropped unless it pays for
    /// them.
    unsupported_exits_per_review: u32 = 200;
    /// It must run for this long between two.
    cost_per_unsupported_exit: Duration = US;
    /// A call stops recording its targets once they have changed this often.
    max_target_changes: u32 = 100;

    // Speculation, in the graph builder

    /// Leaves out the branches that have never run.
    branch_pruning: bool = true;
    /// Holds loop variables and arguments as the integers or floats that they have been.
    integer_speculation: bool = true;
    /// Reads a field from the bucket where it has always been, as a monomorphic inline cache does.
    bucket_prediction: bool = true;
    /// An access leaves any types beyond this many to the runtime.
    max_container_types: usize = 3;
    /// A branch that has never run is still compiled if it is this short and needs no feedback.
    max_unpruned_size: usize = 6;
    /// After this many wrong guesses at how loop variables are held, they are all boxed.
    max_rebuilds: usize = 8;

    // Inlining

    /// Inlines calls.
    inlining: bool = true;
    /// Inlines a fiber that is resumed as soon as it is made, as by `try` and `defer`.
    fiber_inlining: bool = true;
    /// Makes a jump of a signal that such a fiber catches.
    catch_as_jump: bool = true;
    /// Makes a loop of a function's tail calls to itself.
    tail_call_loops: bool = true;
    /// Builds the commonest native functions inline.
    intrinsics: bool = true;
    /// Unrolls a short loop whose count is a constant.
    unrolling: bool = true;
    /// A function this small compiles faster than its call, so no budget stops it.
    always_inline_size: usize = 3;
    /// One this small costs less than its call, and has a larger budget.
    tiny_size: usize = 14;
    /// The largest function with a loop that is inlined.
    inline_size_with_loop: usize = 30;
    /// The largest without.
    inline_size: usize = 70;
    /// The largest that is given a known function, which can then be inlined in turn.
    inline_size_higher_order: usize = 120;
    /// The largest that is inlined into itself.
    inline_size_recursive: usize = 40;
    /// What one compilation may inline in all. Tiny functions may take it to twice that.
    inline_budget: usize = 400;
    /// The same under `lazy_inlining`.
    lazy_inline_budget: usize = 60;
    /// The same for deeply nested calls, each of which runs less often.
    deep_inline_budget: usize = 160;
    /// The same for both at once.
    lazy_deep_inline_budget: usize = 40;
    /// What tiny functions may add to the two lazy budgets.
    lazy_tiny_allowance: usize = 130;
    /// Calls count as deeply nested below this many.
    shallow_inline_depth: usize = 2;
    /// None is inlined below this many.
    max_inline_depth: usize = 8;
    /// What the bodies of the inlined fibers of one function may come to.
    fiber_inline_budget: usize = 600;
    /// How soon after a catch the fiber must be dropped, for that to be a jump.
    catch_lookahead: usize = 24;
    /// The longest loop that is unrolled.
    max_unrolled_iterations: usize = 8;
    /// What unrolling may add to one loop.
    unroll_budget: usize = 80;

    // The rest of the graph builder

    /// Reads a tuple, struct or closure that the same code has made from the values that went into it.
    /// With no other use, it is made only if the code deoptimises.
    escape_analysis: bool = true;
    /// Allocates the object of a literal without a call.
    inline_allocation: bool = true;
    /// Computes on boxed 64-bit integers in registers.
    unboxed_int64: bool = true;
    /// Sends a path straight past a test whose outcome it already knows.
    jump_threading: bool = true;
    /// Keeps what is known of memory across a native function that declares its effects.
    native_effects: bool = true;
    /// Calls a native function that declares its parameters' types with checked, unboxed arguments.
    typed_natives: bool = true;
    /// Calls a C function of a known signature directly, and reads and writes C data of a known type inline.
    compiled_ffi: bool = true;
    /// Calls a native module's functions, and the hooks of its abstract types, directly.
    direct_module_calls: bool = true;
    /// How many instructions are looked through for a test.
    threading_lookahead: usize = 12;
    /// How often code is copied to enter a loop by its head.
    max_irreducible_copies: u32 = 6;
    /// A frame with more slots than this yields through the runtime.
    max_inline_yield_slots: usize = 48;
    /// Compile time grows faster than size, so a function with more instructions stays interpreted.
    max_instructions: usize = 6000;
    /// So does one with more slots.
    max_slots: usize = 1024;
    /// And one whose graph has more nodes.
    max_nodes: usize = 30_000;

    // Passes

    /// Removes repeated computations, guards and loads.
    value_numbering: bool = true;
    /// Moves those that are loop-invariant ahead of their loop.
    code_motion: bool = true;
    /// Drops the interrupt poll of a loop that must end soon.
    poll_removal: bool = true;
    /// Removes the overflow checks that comparisons have already made.
    range_analysis: bool = true;
    /// Checks the least and greatest index of a loop ahead of it.
    bounds_check_hoisting: bool = true;
    /// How many loads value numbering remembers at once.
    max_known_loads: usize = 96;
    /// The longest counted loop that needs no poll.
    max_unpolled_iterations: usize = 1 << 16;
    /// How many operations deep a range is worked out.
    range_depth: u32 = 5;
    /// The same for the limits of an index.
    induction_depth: u32 = 6;
    /// How many loop-invariant terms such a limit may have.
    induction_terms: usize = 4;

    // The library

    /// Sorts natively an array of numbers or texts, whose ties no program could tell apart.
    native_sort: bool = true;
    /// Does not compile again a grammar that was seen lately.
    peg_cache: bool = true;
    /// A hot grammar decides from the next byte which rules can match.
    peg_prediction: bool = true;
    /// Compiles a grammar that stays hot to machine code. It needs `peg_prediction`.
    peg_machine_code: bool = true;
    /// That comes after this many steps of matching.
    peg_steps_per_grammar: usize = 60_000;
    /// And this many for each of its rules.
    peg_steps_per_rule: usize = 2000;
    /// How many grammars the cache holds.
    peg_cache_size: usize = 64;
    /// What their compiled forms may come to.
    peg_cache_bytes: usize = 2 * MB;
    /// What the grammar compiler may keep between uses.
    peg_compiler_bytes: usize = 32 * KB;
}
