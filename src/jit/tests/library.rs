//! Checks that what is known of the library leaves loops without calls and allocations.

use super::{assert_lacks, compilations, loop_of};

#[test]
fn boxed_integers_that_do_not_escape_are_not_allocated() {
    let ir = loop_of(
        "(defn subject [n]
           (var sum 0)
           (for i 0 n
             (def mixed (* (int/u64 i) 6364136223846793))
             (+= sum (int/to-number (% (bxor mixed (brshift mixed 33)) 10))))
           sum)
         (repeat 20 (call subject 10))",
    );
    assert_lacks(&ir, &["New(", "Helper"]);
}

#[test]
fn a_walk_over_a_table_uses_its_cursor() {
    let ir = loop_of(
        "(defn subject [t] (var last nil) (eachk k t (set last k)) last)
         (repeat 20 (call subject @{:a 1 :b 2 :c 3}))",
    );
    assert!(ir.contains("NextKey"), "{ir}");
    assert_lacks(&ir, &["New(", "Helper"]);
}

#[test]
fn a_native_function_that_changes_only_buffers_needs_no_fiber() {
    let ir = loop_of(
        "(defn subject [t out n] (repeat n (defer nil (buffer/blit out (t :name)))) out)
         (repeat 20 (call subject @{:name \"word\"} @\"\" 10))",
    );
    assert_lacks(&ir, &["enter_fiber", "resume"]);
}

#[test]
fn a_fiber_that_nothing_looks_at_is_not_made() {
    let ir = loop_of(
        "(defn step [i] (label out (if (odd? i) (return out 1)) 2))
         (defn subject [n]
           (var sum 0)
           (var i 0)
           (defn add [i] (+ (try (if (odd? i) (error i) i) ([e] e)) (last (protect (* i 2)))))
           (while (< (++ i) n) (+= sum (add i) (step i)))
           sum)
         (repeat 20 (call subject 10))",
    );
    assert_lacks(&ir, &["New(", "Helper", "Call "]);
}

#[test]
fn a_fiber_whose_body_makes_a_call_is_entered_without_its_closure() {
    let all = compilations(
        "(defn subject [f x] (try (+ 1 (apply f (array/slice x))) ([_] 0)))
         (repeat 20 (call subject + [1 2 3 4 5]))",
    );
    let ir = all.last().unwrap();
    assert!(ir.contains("Helper(enter_fiber)"), "{ir}");
    assert_lacks(ir, &["New(Function)", "New(Env)", "Helper(resume)"]);
}

#[test]
fn a_return_from_a_loop_that_makes_closures_is_a_jump() {
    let all = compilations(
        "(defn subject [xs] (label out (each x xs (if (|(> $ x) 3) nil (return out x)))))
         (repeat 20 (call subject @[1 2 3 4]))",
    );
    assert_lacks(all.last().unwrap(), &["Helper", "Call ", "New(Fiber)"]);
}

#[test]
fn a_path_of_keys_is_neither_made_nor_walked() {
    let all = compilations(
        "(defn subject [data] (+ 1 (get-in data [:a :b])))
         (repeat 20 (call subject @{:a @{:b 1}}))",
    );
    assert_lacks(all.last().unwrap(), &[" loop", "New(", "Helper", "Call "]);
}

#[test]
fn a_long_count_stays_a_loop() {
    let all = compilations(
        "(defn subject [x] (var y x) (repeat 9 (*= y y)) y) (repeat 20 (call subject 0.5))",
    );
    assert_eq!(all.last().unwrap().matches("Float(Multiply)").count(), 1);
}

#[test]
fn drawing_a_random_number_needs_no_fiber() {
    let ir = loop_of(
        "(defn subject [t rng n] (var sum 0) (repeat n (+= sum (defer nil (math/rng-int rng (t :sides))))) sum)
         (repeat 20 (call subject @{:sides 6} (math/rng 1) 10))",
    );
    assert_lacks(&ir, &["enter_fiber", "resume"]);
}

#[test]
fn a_counter_that_stalls_gets_no_more_copies_than_were_expected() {
    let all = compilations(
        "(defn subject [x] (var [y i] [x 0]) (while (< i 2) (*= y y) (if (< y 1e-9) (break))) y)
         (repeat 20 (call subject 0.5))",
    );
    assert_eq!(all.last().unwrap().matches("Float(Multiply)").count(), 2);
}

#[test]
fn c_is_called_with_no_helper_and_no_tuple() {
    for lazy in [false, true] {
        let ir = loop_of(&format!(
            "(ffi/context nil :lazy {lazy})
             (ffi/defbind-alias div quotient [:int :int] [n :int d :int])
             (ffi/defbind ldexp :double [x :double e :int])
             (defn subject [n] (var sum 0) (for i 0 n (+= sum (ldexp ((quotient i 3) 1) 2))) sum)
             (repeat 20 (call subject 10))"
        ));
        assert_eq!(ir.matches("CallC").count(), 2, "{ir}");
        if !lazy {
            assert_lacks(&ir, &["New(", "Helper"]);
        }
    }
}

#[test]
fn c_data_is_read_and_written_in_place() {
    let ir = loop_of(
        "(def Point (ffi/struct :float :s16))
         (defn subject [memory n]
           (repeat n (let [[x y] (ffi/read Point memory 8)] (ffi/write Point [(+ x 1) y] memory 8))))
         (repeat 20 (call subject (buffer/new-filled 16) 10))",
    );
    assert_lacks(&ir, &["New(", "Helper"]);
    assert_eq!(ir.matches("Store(").count(), 1, "{ir}");
}

#[test]
fn a_typed_native_function_is_called_with_its_arguments_in_registers() {
    let ir = loop_of(
        "(defn subject [bits n] (var count 0) (for i 0 n (if (buffer/bit bits i) (++ count))) count)
         (repeat 20 (call subject @\"ab\" 10))",
    );
    assert!(ir.contains("Helper(buffer/bit)"), "{ir}");
    assert_lacks(&ir, &["Spill", "Untag", "call_builtin"]);
}

#[test]
fn calling_a_number_is_a_load() {
    let ir = loop_of(
        "(defn subject [xs n] (var sum 0) (for i 0 n (+= sum (i xs))) sum)
         (repeat 20 (call subject @[1 2 3 4] 4))",
    );
    assert_lacks(&ir, &["Helper", "Call "]);
}

#[test]
fn copies_of_a_definition_are_compiled_once() {
    let all = compilations(
        "(defn evaluated [box] (eval ~(fn subject [x] (+ x (in ',box 0)))))
         (for n 0 12 (def copy (evaluated @[n])) (repeat 9 (call copy 1)))",
    );
    // The first two have their own code.
    assert_eq!(all.len(), 3);
}

#[test]
fn copies_may_differ_in_strings_and_in_a_macros_temporaries() {
    let all = compilations(
        "(defn evaluated [text] (eval ~(fn subject [x] (case (+ x 1) 2 ,text))))
         (for n 0 12 (def copy (evaluated (string n))) (repeat 9 (call copy 1)))",
    );
    assert_eq!(all.len(), 3);
}
