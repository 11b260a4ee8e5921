//! `jamjit run`.

use crate::{Folder, PRIMES};

#[test]
fn source_and_images_are_told_apart_by_content() {
    let folder = Folder::with("image.janet", PRIMES);
    folder.write("source.jbc", "(print :source)");
    for jit in ["off", "auto", "eager"] {
        assert_eq!(
            folder.output(&format!("run --jit={jit} image.janet 100")),
            "25 primes below 100\n"
        );
    }
    assert_eq!(folder.output("run source.jbc"), "source\n");
}

#[test]
fn words_after_the_file_belong_to_the_program() {
    let folder = Folder::with("-a.janet", "(defn main [& args] (print (string/join args `|`)))");
    assert_eq!(folder.output("run -- -a.janet --stats -h -- x"), "-a.janet|--stats|-h|--|x\n");
    assert_eq!(folder.output("run ./-a.janet -- --jit=x"), "./-a.janet|--|--jit=x\n");
}

#[test]
fn source_may_be_saved_by_any_editor() {
    let folder = Folder::with("a.janet", "\u{FEFF}#!/usr/bin/env janet\r\n(print `one`)\r\n");
    assert_eq!(folder.output("run a.janet"), "one\n");
    folder.write("wide.janet", b"\xFF\xFE(\0+\0)\0");
    assert!(folder.refusal("run wide.janet").contains("UTF-16"));
}

#[test]
fn stats_are_reported_however_the_program_ends() {
    let folder = Folder::with("returns.janet", "(print 1)");
    folder.write("exits.janet", "(print 1) (os/exit 3)");
    let [returns, exits] = ["returns", "exits"].map(|name| {
        let run = folder.run(&format!("run --jit=off --stats {name}.janet"));
        assert_eq!(run.stdout, b"1\n");
        (run.status.code(), run.stderr.lines().count())
    });
    assert_eq!((returns.0, exits), (Some(0), (Some(3), returns.1)));
}

#[test]
fn an_uncaught_error_prints_stocks_trace() {
    let run = Folder::with("primes.jbc", PRIMES).run("run primes.jbc many");
    assert_eq!(run.status.code(), Some(1));
    let trace = "error: the limit must be a number\n  \
                 in main [primes.janet] (tail call) on line 11, column 3\n  in run-main [";
    assert!(run.stderr.starts_with(trace), "{}", run.stderr);
}

#[test]
fn unreadable_files_are_named() {
    let folder = Folder::with("empty.jbc", "");
    assert_eq!(folder.refusal("run absent.jbc"), "jamjit: absent.jbc: No such file or directory");
    let cause = if cfg!(windows) { "Permission denied" } else { "Is a directory" };
    assert_eq!(folder.refusal("run ."), format!("jamjit: .: {cause}"));
    assert_eq!(folder.refusal("run empty.jbc"), "jamjit: empty.jbc: the image is empty");
}

#[test]
fn a_truncated_image_is_refused() {
    for length in [1, 2, 20, PRIMES.len() / 2, PRIMES.len() - 1] {
        assert_eq!(
            Folder::with("cut.jbc", &PRIMES[..length]).refusal("run cut.jbc"),
            "jamjit: cut.jbc: cannot load the image: unexpected end of source"
        );
    }
}

#[test]
fn a_damaged_image_is_refused_with_the_cause() {
    let images: [(&[u8], &str); 5] = [
        (b"\xD3\x01\xCF\x04main\xD8\x07no/such", "needs the binding no/such"),
        (b"\xD3\x01\xCF\x04main\xD9\xCF\x07my/type", "unknown abstract type my/type"),
        (b"\xD3\x01\x01\xD7\0\0\0\0\0\0\0\x01\x03\x09\0\0", "invalid bytecode: slot out of range"),
        (b"\xD1\x01\xC9", "expected an image of an environment, found array"),
        (b"\x89PNG", "does not begin as one"),
    ];
    for (image, cause) in images {
        let line = Folder::with("bad.jbc", image).refusal("run bad.jbc");
        assert!(line.starts_with("jamjit: bad.jbc: ") && line.contains(cause), "{line}");
    }
}

#[test]
fn no_changed_byte_crashes_the_loader_or_the_listing() {
    let (folder, mut random) = (Folder::with("bad.jbc", ""), fastrand::Rng::with_seed(5));
    for _ in 0..25 {
        let (mut image, at) = (PRIMES.to_vec(), random.usize(1..PRIMES.len()));
        image[at] = random.u8(..);
        folder.write("bad.jbc", image);
        let run = folder.run("disasm bad.jbc");
        let refused = run.status.code() == Some(1) && run.stderr.lines().count() == 1;
        assert!(run.status.success() || refused, "byte {at}: {run:?}");
    }
}

#[test]
fn stats_tell_the_kinds_of_pause_apart() {
    let source = "(def kept (seq [n :range [0 400000]] @[n (string n)])) (gccollect)";
    let run = Folder::with("fills.janet", source).run("run --jit=off --stats fills.janet");
    for kind in ["of young objects", "with a slice of the old heap", "of the whole heap"] {
        let line = run.stderr.lines().find(|line| line.contains(kind)).expect(&run.stderr);
        assert!(line.contains("ms in all, longest"), "{line}");
    }
}

#[test]
fn only_a_resource_that_is_still_open_calls_for_a_whole_collection() {
    let quick = if cfg!(windows) { "`cmd` `/c` `exit`" } else { "`true`" };
    for (opening, is_left_open) in [
        (r#"(slurp "a.janet")"#, false),
        (r#"(:close (os/open "a.janet" :rRW))"#, false),
        ("(os/execute quick :p)", false),
        (r#"(file/open "a.janet")"#, true),
        (r#"(os/open "a.janet" :rRW)"#, true),
        ("(os/spawn quick :p)", true),
    ] {
        // The script's own file is open throughout, and the first collection makes it an old one.
        let source = format!(
            "(def quick [{quick}]) (gccollect) {opening} (repeat 20000 (array/new-filled 100))"
        );
        let folder = Folder::with("a.janet", source);
        for mode in ["off", "auto", "eager"] {
            let run = folder.run(&format!("run --jit={mode} --stats a.janet"));
            assert!(run.stderr.contains("1  of the whole heap, as the program asked"), "{run:?}");
            assert_eq!(run.stderr.contains("as it was small"), is_left_open, "{opening} {run:?}");
        }
    }
}

#[test]
fn stress_can_collect_at_every_safepoint() {
    let source = "(def all @[]) (for n 0 300 (array/push all @{:n (string n)})) (pp (last all))";
    let folder = Folder::with("a.janet", source);
    let mut command = crate::common::jamjit();
    command.current_dir(folder.path("")).args(["run", "--jit=eager", "--stats", "a.janet"]);
    let run = crate::common::finish(command.env("JAMJIT_STRESS", "gc-always"));
    assert_eq!(run.stdout, b"@{:n \"299\"}\n", "{}", run.stderr);
    let count = run.stderr.split("collections: ").nth(1).and_then(|rest| rest.split(',').next());
    assert!(count.unwrap().parse::<u32>().unwrap() > 300, "{}", run.stderr);
}

#[test]
fn large_arrays_and_buffers_that_replace_each_other_die_young() {
    for make in ["array/new 400000", "array/new-filled 400000", "buffer/new-filled 3200000"] {
        let source =
            format!("(repeat 20 (def large ({make})) (put large 0 (length (string 1 2))))");
        let folder = Folder::with("a.janet", &source);
        let mut command = crate::common::jamjit();
        command.current_dir(folder.path("")).args(["run", "--stats", "a.janet"]);
        let stats = crate::common::finish(command.env_remove("JAMJIT_STRESS")).stderr;
        let young = stats.lines().find(|line| line.contains("of young objects"));
        let count = young.and_then(|line| line.split_whitespace().next()?.parse::<u32>().ok());
        assert!(count >= Some(15), "{make}: {stats}");
    }
}

#[test]
fn only_a_run_with_enough_to_gain_starts_the_compiler() {
    // The wait lets the compiler finish, and the last loop install its code.
    let source =
        "(var n 0) (repeat (scan-number (last (dyn :args))) (++ n)) (os/sleep 0.5) (repeat 9 nil)";
    let folder = Folder::with("counts.janet", source);
    let stats =
        |count: u32| folder.run(&format!("run --jit=auto --stats counts.janet {count}")).stderr;
    assert!(stats(900).starts_with("compilations: 0 "), "{}", stats(900));
    let hot = stats(3_000_000);
    assert!(hot.starts_with("compilations: ") && !hot.starts_with("compilations: 0 "), "{hot}");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_deferred_call_is_inlined_once_its_caller_is_hot() {
    let source = "
        (defmacro mixer [name]
          ~(defn ,name [x] (-> x ,;(seq [k :range [0 20]] ~(bxor (band x ,k))))))
        (mixer early) (mixer late)
        (defn both [x] (+ (early x) (late x)))
        (eval ~(do ,;(seq [_ :range [0 (scan-number (last (dyn :args)))]] '(both 1))))";
    let folder = Folder::with("mixes.janet", source);
    let report = |calls: u32| {
        let mut command = crate::common::jamjit();
        command.current_dir(folder.path("")).env("JAMJIT_STRESS", "baseline");
        command.args(["explain", "--jit=eager", "mixes.janet", &calls.to_string()]);
        crate::common::finish(&mut command).stderr
    };
    let (brief, hot) = (report(9), report(3000));
    assert!(brief.contains("inlined: early\n"), "{brief}");
    assert!(hot.contains("inlined: early, late\n"), "{hot}");
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_hot_loop_moves_from_baseline_code_to_cranelifts() {
    let source = "(defn spin [n] (var sum 0) (for i 0 n (set sum (bxor sum i))) sum) \
                  (print (spin (scan-number (last (dyn :args)))))";
    let folder = Folder::with("spins.janet", source);
    let counts = |steps: u32| {
        let mut command = crate::common::jamjit();
        command.current_dir(folder.path("")).env("JAMJIT_STRESS", "baseline");
        command.args(["run", "--jit=eager", "--stats", "spins.janet", &steps.to_string()]);
        let run = crate::common::finish(&mut command);
        assert_eq!(run.stdout, b"0\n", "{}", run.stderr);
        let number = |line: usize, word: usize| -> u32 {
            let line = run.stderr.lines().nth(line).unwrap();
            line.split_whitespace().nth(word).unwrap().parse().expect(line)
        };
        (number(1, 0), number(0, 1) - number(1, 0))
    };
    let ((baseline, promoted), (_, promoted_when_hot)) = (counts(12), counts(100_000));
    assert!(baseline > 0);
    assert_eq!((promoted, promoted_when_hot), (0, 1));
}
