//! The data that both generators' programs work on, which is ordinary until the JIT has
//! specialised for it and then turns odd.
//!
//! No result may depend on an address. So only `keys` go into tables, and no two objects of a
//! type that is ordered by address can meet in a comparison.

use fastrand::Rng;

use crate::form::{Form, fill};

pub const EDGES: &str = "0 -0 -1 31 32 255 256 65536 46341 1073741824 2147483647 2147483646 \
    -2147483648 2147483648 4294967295 4294967296 94906267 1125899906842624 2251799813685249 \
    4503599627370497 9007199254740991 9007199254740992 -9007199254740991";
pub const REALS: &str = "0.5 -0.5 1.5 -2.25 0.1 3.75 1e300 5e-324 -0 math/inf math/-inf math/nan";
const OTHERS: &str =
    "nil true false \"text\" :a [1,2] {:a,1} object object (int/s64,7) (int/u64,3)";
const ODD_KEYS: &str = "-1 -0 1.5 4 5 9 17 nil math/nan :a :z \"a\" [1,2] false";

/// One of the words of `list`, in which a comma stands for a space.
pub fn word(rng: &mut Rng, list: &str) -> String {
    let words: Vec<_> = list.split_whitespace().collect();
    words[rng.usize(..words.len())].replace(',', " ")
}

/// The definitions that a program starts with. The driver calls `main` once for each of `rounds`,
/// with a range of `steps` positions in the feeds.
pub fn definitions(rng: &mut Rng, has_reals: bool) -> Vec<Form> {
    // A few programs run for long enough to pass the thresholds of `auto`.
    let (rounds, steps) = match rng.u32(..40) {
        0 => (6, 350),
        1..=24 => (2, rng.usize(10..18)),
        _ => (rng.usize(5..7), rng.usize(3..7)),
    };
    let mut lines = vec![format!("(def [rounds steps] [{rounds} {steps}])").into()];
    let length = rounds * steps;
    let mut feed = |name: &str, usual: &str, odd: &[&str], rng: &mut Rng| {
        let usual: Vec<_> = (0..3).map(|_| word(rng, usual)).collect();
        let turn = rng.usize(length / 3..length * 3 / 4);
        let odd = (0..rng.usize(1..5)).map(|_| {
            let list = odd[rng.usize(..odd.len())];
            word(rng, list).into()
        });
        let template = format!("(def {name} (feed {length} [{}] {turn} [$]))", usual.join(" "));
        lines.push(fill(&template, vec![Form::Lines(odd.collect())]));
    };
    let numbers = if has_reals { "0.5 1.25 -3.5 2 7 0.1" } else { "0 1 2 3 5 7 12 100 -1 -6" };
    feed("xs", "1 2 3 4 7 9 30 1000", &[EDGES, EDGES, EDGES, REALS], rng);
    feed("ys", numbers, &[EDGES, REALS, OTHERS], rng);
    feed("indices", "0 1 2 3", &[ODD_KEYS], rng);
    let keys = [":a :b :c", ":a", "0 1 2 :b"][rng.usize(..3)];
    feed("keys", keys, &[ODD_KEYS], rng);
    let sequences = ["items", "bytes", "[4,5,6,7]", "\"wxyz\"", "items [4,5,6,7]"];
    let odd = "items bytes [] @[] [8] \"\" \"wxyz\" :word {0,1} nil 3";
    feed("sequences", sequences[rng.usize(..sequences.len())], &[odd], rng);
    let odd = "fields base @{} @{:b,2,:a,1,:x,3,:y,4} {:a,8} (struct/with-proto,{:a,6},:c,1) nil \
        {:p,1,:q,2,:r,3} {:s,4,:t,5,:u,6} @{:p,1,:q,2} @{:r,3,:s,4}";
    feed("records", ["fields", "{:a,1,:b,2,:c,3}", "fields base"][rng.usize(..3)], &[odd], rng);
    lines.insert(1, "(def [items bytes fields base] (containers))".into());
    lines
}
