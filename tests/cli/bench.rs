//! `jamjit bench`. The times themselves are not judged.

use crate::{Folder, PRIMES, common};

#[test]
fn both_tiers_and_their_ratio_are_shown() {
    let table = Folder::with("primes.jbc", PRIMES).output("bench --runs 1 primes.jbc -- 50");
    let words: Vec<_> = table.lines().filter_map(|row| row.split(' ').next()).collect();
    assert_eq!(words, ["", "interpreter", "jit", "", "The", "jit"], "{table}");
    assert!(table.ends_with("times as fast as interpreter.\n"), "{table}");
}

#[test]
fn json_covers_every_run_and_another_command() {
    let folder = Folder::with("primes.jbc", PRIMES);
    common::alias(folder.0.path(), "janet");
    let text = folder.output("bench --json --runs 2 --against ./janet primes.jbc -- 50");
    let report: serde_json::Value = serde_json::from_str(&text).unwrap();
    for (index, name) in ["interpreter", "jit", "janet"].into_iter().enumerate() {
        let result = &report["results"][index];
        assert_eq!(result["name"], name);
        assert_eq!(result["seconds"].as_array().unwrap().len(), 2);
        // Wine forgets it when the process ends.
        assert!(result["peak_memory_bytes"].as_u64().unwrap() > 1 << 20 || common::is_under_wine());
        assert_eq!(result["compile_seconds"].is_null(), name == "janet");
    }
}

#[test]
fn a_program_that_fails_or_varies_is_not_timed() {
    let folder = Folder::with("varies.janet", "(print :same) (print (os/getpid))");
    folder.write("fails.janet", "(error :broken)");
    assert!(folder.refusal("bench varies.janet").contains("jit: line 2 of the output differs"));
    assert!(folder.refusal("bench fails.janet").ends_with("error: broken"));
}
