//! Generates programs that leave resources to the collector, and print the most alive at once.

use std::fmt::Write;

use fastrand::Rng;

/// Stock collects after allocating this many bytes, while it has under half a million objects.
const STOCK_INTERVAL: u64 = 4 << 20;

struct Resource {
    name: &'static str,
    setup: &'static str,
    /// Makes and drops `each` of them. `i` is the number of the turn.
    drop: &'static str,
    each: u64,
    count: &'static str,
    /// The log of the fewest bytes to allocate in a turn, which keeps within the system's limits.
    least_garbage: u32,
}

const fn descriptors(name: &'static str, setup: &'static str, drop: &'static str) -> Resource {
    Resource { name, setup, drop, each: 1, count: "(open-descriptors)", least_garbage: 13 }
}

const fn weak_entries(setup: &'static str, drop: &'static str, count: &'static str) -> Resource {
    Resource { name: WEAK, setup, drop, each: 1, count, least_garbage: 11 }
}

const WEAK: &str = "weak entries";
const FILE: &str = r#"(spit "data" "one\ntwo\n")"#;
const SERVER: &str = r#"(def server (net/listen "127.0.0.1" 0))"#;
const PIPES: Resource = Resource { each: 2, least_garbage: 14, ..descriptors("pipes", "", "") };
const CHILDREN: Resource =
    Resource { count: "(children)", least_garbage: 16, ..descriptors("children", "", "") };

const RESOURCES: [Resource; 13] = [
    descriptors("files", FILE, r#"(file/open "data" :rn)"#),
    descriptors("files", FILE, r#"(file/read (file/open "data" :rn) :line)"#),
    descriptors("files", FILE, r#"(:read (os/open "data" :r) 4)"#),
    descriptors("files", "", r#"(file/write (file/temp) "text")"#),
    descriptors("sockets", SERVER, "(:close ((connect server) 0))"),
    descriptors(
        "sockets",
        SERVER,
        r#"(let [[near far] (connect server)] (:write far "x") (:close far) (:read near 1))"#,
    ),
    Resource { drop: "(os/pipe)", ..PIPES },
    Resource { drop: r#"(let [[in out] (os/pipe)] (:write out "x") (:read in 1))"#, ..PIPES },
    Resource { drop: r#"(os/spawn ["true"] :p)"#, ..CHILDREN },
    Resource { drop: r#"(os/spawn ["true"] :p {:out :pipe})"#, ..CHILDREN },
    weak_entries("(def cache (table/weak-values 4))", "(put cache i @[i])", "(length cache)"),
    weak_entries("(def cache (table/weak-keys 4))", "(put cache @{} i)", "(length cache)"),
    weak_entries(
        "(def cache (array/weak 4))",
        "(array/push cache (buffer i))",
        "(count truthy? cache)",
    ),
];

/// Ways to allocate, each with the fewest bytes that stock counts for it.
const GARBAGE: [(&str, u64); 4] = [
    (r#"(string/repeat "x" 2000)"#, 2000),
    ("(array/new-filled 128 i)", 1024),
    ("(buffer/new-filled 1024)", 1024),
    ("(string padding i)", 256),
];

pub struct Scenario {
    pub summary: String,
    pub source: String,
    pub has_large_heap: bool,
    is_weak: bool,
    /// What stock's figure is at most, going by the garbage alone.
    pub stock_estimate: u64,
}

impl Scenario {
    /// The most that may be alive at once, where stock has `stock`. Weak entries are allowed more,
    /// since they are meant to last for twice as much allocation as on stock.
    pub fn bound(&self, stock: u64) -> u64 {
        stock * if self.is_weak { 3 } else { 2 } + 200
    }

    pub fn new(seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let Resource { name, setup, drop, each, count, least_garbage } =
            rng.choice(&RESOURCES).unwrap();
        let bytes = 1 << (least_garbage + rng.u32(..3));
        let (garbage, size) = *rng.choice(&GARBAGE).unwrap();
        let turns_per_collection = STOCK_INTERVAL / bytes;
        // Enough to pass the bound by far, if nothing is freed.
        let turns = 4 * turns_per_collection + 600;

        let mut summary = format!("{name}, {} KB a turn", bytes >> 10);
        let mut lines =
            format!("{setup}\n(def padding (string/repeat \"-\" 240))\n(var junk nil)\n");
        let mut turn =
            format!("{drop}\n    (repeat {} (set junk {garbage}))", bytes.div_ceil(size));
        if rng.bool() {
            summary += ", idle";
            let period = turns / rng.u64(40..160);
            write!(turn, "\n    (if (zero? (% i {period})) (ev/sleep 0.003))").unwrap();
        }
        let has_large_heap = rng.u32(..3) == 0;
        if has_large_heap {
            let objects = rng.u32(50..400) * 1000;
            write!(summary, ", {objects} objects").unwrap();
            writeln!(lines, "(def heap (seq [n :range [0 {objects}]] @[n]))").unwrap();
        }
        if rng.u32(..3) == 0 {
            summary += ", C";
            lines += "(def call-c (c-function))\n";
            turn += "\n    (call-c i)";
        }
        let source = format!(
            "(use ./support)\n{lines}(defn run []\n  (def before {count})\n  (var most 0)\n  \
             (for i 0 {turns}\n    {turn}\n    \
             (if (zero? (% i 16)) (set most (max most (- {count} before)))))\n  most)\n\
             (print (run))\n"
        );
        Self {
            summary,
            source,
            has_large_heap,
            is_weak: *name == WEAK,
            stock_estimate: each * (turns_per_collection + 1),
        }
    }
}
