//! The settings of the collector, the allocator and the containers. A `bool` is the switch of an
//! optimisation, whose gain is in `docs/performance.md`. Sizes are in bytes and times in nanoseconds.
//! The collector counts its work in values looked at.

use std::time::Duration;

use super::{KB, MB, MS};

table! {
    // The young generation

    /// Collects before making a large array or buffer, which can then reuse the memory of the last.
    collect_before_large: bool = true;
    /// The allocation before the first collection, which many a script never reaches.
    first_nursery: usize = 5 * MB / 4;
    /// The least size of the young generation.
    min_nursery: usize = 3 * MB / 4;
    /// And the most.
    max_nursery: usize = 2 * MB;
    /// What those of all threads may come to, unless each is very small.
    all_nurseries: usize = 16 * MB;
    /// Every pause scans the native stack of compiled code. This much is allocated for each of its words.
    nursery_per_root: usize = 24;
    /// Compiled frames move to the fiber once a pause has had to scan more of them than this.
    max_scanned_stack: usize = MB;
    /// Or once they take this much, of a stack that has as much again for native code.
    max_compiled_stack: usize = 4 * MB;
    /// The size from which `collect_before_large` applies.
    large_object: usize = MB;
    /// The most that bump allocation takes at a time, all of which counts at once.
    longest_run: usize = 8 * KB;

    // The sizes of both generations

    /// Gives a generation more room where collecting it takes a large share of the time.
    balanced_sizes: bool = true;
    /// How many percent of the time are worth as much as doubling the process's memory.
    memory_price: usize = 60;
    /// What the process is taken to need beside its heaps.
    process_size: usize = 8 * MB;
    /// What marking a kilobyte is taken to cost.
    marking_per_kb: Duration = 600;

    // The write barrier

    /// A large container joins the remembered set once it has had a store for every so many values.
    values_per_store: usize = 16;
    /// Unless it has more values than this, which would make a long pause.
    max_remembered_values: usize = 1 << 18;

    // Native modules

    /// Has the system say which pages C has written. This is for short pauses.
    write_watch: bool = true;
    /// What each pause may spend on scanning the objects that C may write to.
    max_unprotected_work: usize = 40_000;
    /// After so many rounds of scanning written pages, a cycle is finished in one pause.
    max_dirty_rounds: usize = 64;

    // The old generation

    /// Collects a large old generation in slices. This is for short pauses, not for speed.
    incremental: bool = true;
    /// Collects while the event loop would wait. This too is for short pauses.
    idle_collection: bool = true;
    /// Ends a marking with no compiled frames on the stack. This is for memory.
    precise_cycles: bool = true;
    /// Unless they take more words than this.
    max_unwound_words: usize = 32_000;
    /// The old generation is left alone up to this size.
    min_old_size: usize = 3 * MB / 2;
    /// It may always grow by this much.
    min_growth: usize = MB;
    /// And by this share.
    growth_percent: usize = 20;
    /// With `balanced_sizes`, by up to this much.
    max_small_growth: usize = 5 * MB / 2;
    /// And by up to this share of what lies beyond `large_heap`.
    large_growth_percent: usize = 66;
    /// From this size, marking misses the cache at every object, and is worth more memory to put off.
    large_heap: usize = 48 * MB;
    /// Below this, a full collection takes about as long as two slices, and is made in their place.
    small_heap: usize = 8 * MB;
    /// The budget of one pause, which takes about a millisecond.
    pause_work: usize = 180_000;
    /// That of a pause in idle time, between two looks for events.
    idle_pause_work: usize = 60_000;
    /// A slice follows about this many surviving bytes.
    survivors_per_slice: usize = 80 * KB;
    /// The work of checking an interned name.
    work_per_symbol: usize = 32;
    /// That of checking a task.
    work_per_task: usize = 32;
    /// That of running a finaliser.
    work_per_finalizer: usize = 64;
    /// The same for a young object, which is still in the cache.
    work_per_young_finalizer: usize = 12;
    /// That of sweeping a page.
    work_per_page: usize = 256;
    /// The same for a young page.
    work_per_young_page: usize = 32;
    /// That of checking a weak reference.
    work_per_weak_value: usize = 4;

    // Weak references and resources

    /// The least allocation between two collections that a program can observe, until it calls
    /// `gcsetinterval`. Stock has 4 MB.
    observable_interval: usize = 8 * MB;
    /// They come once as much has been allocated as is live, plus up to this.
    observable_allowance: usize = 10 * MB;
    /// Or this many times less often, if all that is open was open last time too, as a script's own
    /// file is.
    old_resource_factor: usize = 8;
    /// With this many new resources and handles, they come as often as stock's do.
    many_resources: usize = 64;
    /// What a new resource counts for. Compiled code allocates far less than stock does, so bytes alone
    /// would let descriptors run out.
    bytes_per_resource: usize = 32 * KB;
    /// A slice also follows this many new resources, so that the cycle ends in time.
    resources_per_slice: usize = 8;
    /// A refused descriptor brings on a collection if this many resources are new.
    resources_for_retry: usize = 8;
    /// The process's descriptors are counted after this many new handles, and then ever more rarely.
    handles_per_count: usize = 32;
    /// What compiled code may allocate on its way out, before a collection with precise roots.
    unwind_allowance: usize = 64 * KB;

    // Memory from the system

    /// Asks for transparent huge pages while the heap grows fast.
    huge_pages: bool = true;
    /// Faults in several fresh pages with one system call.
    prefaulting: bool = true;
    /// The command takes small Rust objects from an arena that shares huge pages with the heap.
    arena: bool = true;
    /// A smaller heap has only one huge page, since the unused part of its last would count for much.
    min_huge_heap: usize = 16 * MB;
    /// Lets the free cells of a sparse page serve another size.
    mixed_pages: bool = true;
    /// What `malloc` may keep of large blocks that have been freed, beside half as much as is live.
    idle_malloc: usize = 16 * MB;
    /// A heap that takes longer to fill a chunk has nearly stopped growing.
    fast_growth: Duration = 30 * MS;

    // Containers

    /// A table keeps a Bloom filter of its keywords, so that a search passes most prototypes without
    /// probing.
    keyword_filter: bool = true;
    /// Removing from the front of a large array moves its start, and not its elements.
    array_queues: bool = true;
    /// Strings of one byte are shared until the next collection.
    shared_letters: bool = true;
    /// A name that C interns again from the same address is compared, and not hashed and looked up.
    recent_c_names: bool = true;
    /// Small blocks from `malloc` are kept for reuse by the containers that C makes.
    spare_blocks: bool = true;
    /// How many bytes of them.
    spare_block_bytes: usize = 2 * MB;
}
