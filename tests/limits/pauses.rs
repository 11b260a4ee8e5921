//! The bound on the work of a pause, beside generated heaps. `HEAP_SEEDS` is how many.

use crate::common;

/// With the constants that go with it, a twentieth of the usual.
const TUNING: &str = "deterministic=on,pause_work=10000,survivors_per_slice=5000,small_heap=1,\
                      min_old_size=100000,first_nursery=200000,min_nursery=200000,max_nursery=200000,\
                      max_small_growth=1000000,max_scanned_stack=50000,max_compiled_stack=200000";
/// The budget, one piece of a large object, and the roots that no barrier watches.
const BOUND: usize = 10_000 + 20_000 + 30_000;
/// Looking at each of so many objects in one pause would pass the bound.
const SIZE: &str = "12000";

#[test]
fn no_shape_of_heap_lengthens_a_pause() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/limits/heap-shapes.janet");
    for seed in 0..std::env::var("HEAP_SEEDS").map_or(13, |count| count.parse().unwrap()) {
        let mut command = common::jamjit();
        command.env("JAMJIT_JIT", ["auto", "off", "eager"][(seed + seed / 13) % 3]);
        command.env("JAMJIT_TUNE", TUNING).args([
            "run",
            "--stats",
            script,
            &seed.to_string(),
            SIZE,
        ]);
        let run = common::finish(&mut command);
        let stats = format!("seed {seed}:\n{}", run.stderr);
        assert_eq!(run.stdout, b"intact\n", "{stats}");
        assert!(stats.contains("with a slice of the old heap"), "{stats}");
        assert!(!stats.contains("of the whole heap"), "{stats}");
        let most =
            stats.lines().find_map(|line| line.strip_prefix("most work in one bounded pause: "));
        assert!(most.unwrap().parse::<usize>().unwrap() <= BOUND, "{stats}");
    }
}
