/* A program that embeds Janet. Given arguments, it is instead the janet command. */

#include "helpers.h"

#include <pthread.h>
#include <unistd.h>

static JanetTable *env;

static Janet evaluate(const char *source) {
    Janet result;
    int status = janet_dostring(env, source, "host", &result);
    janet_printf("%d %q\n", status, janet_checktype(result, JANET_FUNCTION) ? NIL : result);
    return result;
}

FUNCTION(twice) {
    return NUMBER(2 * janet_getnumber(argv, 0));
}

static void run_source(void) {
    janet_cfuns_prefix(env, "host", (JanetReg[]){{"twice", twice}, {NULL}});
    evaluate("(var sum 0) (for i 0 50000 (+= sum (host/twice i))) sum");
    evaluate("(os/cwd 21)");
    evaluate("(ev/spawn (print :later)) (ev/sleep 0.001) (print :now) (do (ev/sleep 0.002) :slept)");
    evaluate("(defn f [] (error :bad) nil)\n(f) (print :unreached)");
    evaluate("(print :reached)\n  (unknown)");
    evaluate("(defmacro m [] (error :in-macro) nil) (m)");
    evaluate("[1 2)");
    evaluate("(+ 1");
    evaluate("");
    evaluate("(import values) (values/add 1 2)");
    const char *names[] = {"sum", "f", "m", "absent", "old"};
    evaluate("(def old {:deprecated :strict} 1)");
    for (int i = 0; i < 5; i++) {
        JanetBinding binding = janet_resolve_ext(env, janet_csymbol(names[i]));
        janet_printf("%d %t %d\n", binding.type, binding.value, binding.deprecation);
    }
}

static void parse_and_compile(void) {
    JanetParser parser;
    janet_parser_init(&parser);
    for (const char *c = "(* 6\n 7) (nope) 'x ]"; *c; c++) janet_parser_consume(&parser, *c);
    printf("status %d at %zu:%zu\n", janet_parser_status(&parser), parser.line, parser.column);
    int lock = janet_gclock();
    while (janet_parser_has_more(&parser)) {
        JanetCompileResult compiled = janet_compile(janet_parser_produce(&parser), env, NULL);
        Janet result;
        if (compiled.status == JANET_COMPILE_OK) {
            janet_pcall(janet_thunk(compiled.funcdef), 0, NULL, &result, NULL);
            janet_printf("%q %d\n", result, janet_verify(compiled.funcdef));
        } else {
            janet_printf("%S on line %d\n", compiled.error, compiled.error_mapping.line);
        }
    }
    janet_gcunlock(lock);
    printf("%s\n", janet_parser_error(&parser));
    janet_parser_deinit(&parser);

    Janet scripted;
    janet_dostring(env, "(let [p (parser/new)] (parser/consume p \"[1\") p)", NULL, &scripted);
    JanetParser *borrowed = janet_getabstract(&scripted, 0, &janet_parser_type);
    janet_parser_consume(borrowed, ']');
    janet_printf("%q\n", janet_parser_produce_wrapped(borrowed));
}

static void assemble(void) {
    Janet result, description = evaluate("'{:arity 0 :bytecode [(ldi 0 5) (ret 0)]}");
    JanetFuncDef *def = janet_asm(description, 0).funcdef;
    janet_printf("%q\n", janet_get(janet_disasm(def), janet_ckeywordv("bytecode")));
    janet_debug_break(def, 1);
    JanetFiber *fiber = NULL;
    printf("signal %d\n", janet_pcall(janet_thunk(def), 0, NULL, &result, &fiber));
    janet_debug_unbreak(def, 1);
    printf("signal %d\n", janet_continue(fiber, NIL, &result));
    janet_pcall(janet_thunk_delay(janet_cstringv("delayed")), 0, NULL, &result, &fiber);
    janet_printf("%q %q\n", result, janet_asm_decode_instruction(JOP_RETURN | 3 << 8));
    for (int op = 0; op < JOP_INSTRUCTION_COUNT; op++) printf("%x", janet_instructions[op]);
    printf("\n");
}

static void drive_fibers(void) {
    Janet result, start = NUMBER(10);
    JanetFunction *steps = janet_unwrap_function(evaluate("(fn [x] (+ x (yield (dyn :tag)) (yield 2)))"));
    printf("%d %d\n", steps->def->min_arity, janet_fiber(steps, 64, 0, NULL) == NULL);
    JanetFiber *fiber = janet_fiber(steps, 64, 1, &start);
    janet_gcroot(janet_wrap_fiber(fiber));
    janet_gcroot(janet_wrap_function(steps));
    fiber->env = janet_table(0);
    janet_table_put(fiber->env, janet_ckeywordv("tag"), janet_cstringv("tagged"));
    for (Janet in = NIL; janet_fiber_can_resume(fiber); in = NUMBER(1)) {
        JanetSignal signal = janet_continue(fiber, in, &result);
        janet_printf("%d %q %s\n", signal, result, janet_status_names[janet_fiber_status(fiber)]);
        janet_collect();
    }
    janet_continue(fiber, NIL, &result);
    janet_printf("%q\n", result);
    janet_continue(janet_fiber_reset(fiber, steps, 1, &start), NIL, &result);
    printf("signal %d\n", janet_continue_signal(fiber, start, &result, JANET_SIGNAL_ERROR));
    janet_stacktrace(fiber, result);
}

static void copy_through_image(void) {
    JanetBuffer *image = janet_buffer(0);
    janet_marshal(image, LIST(janet_cstringv("a"), janet_wrap_u64(3)), NULL, 0);
    const uint8_t *end;
    janet_printf("%q\n", janet_unmarshal(image->data, image->count, 0, NULL, &end));
    JanetTryState state;
    if (!janet_try(&state)) janet_unmarshal(image->data, end - image->data - 1, 0, NULL, NULL);
    janet_restore(&state);
    janet_printf("%q\n", state.payload);
}

static void *interrupt_soon(void *vm) {
    usleep(20000);
    janet_interpreter_interrupt(vm);
    return NULL;
}

static void interrupt_a_loop(void) {
    Janet result;
    pthread_t thread;
    JanetFunction *spin = janet_unwrap_function(evaluate("(fn [] (forever))"));
    pthread_create(&thread, NULL, interrupt_soon, janet_local_vm());
    printf("%s\n", janet_signal_names[janet_pcall(spin, 0, NULL, &result, NULL)]);
    pthread_join(thread, NULL);
    janet_interpreter_interrupt_handled(NULL);
}

static int act_as_command(int argc, char **argv) {
    janet_init();
    JanetArray *words = janet_array(0);
    for (int i = 1; i < argc; i++) janet_array_push(words, janet_cstringv(argv[i]));
    Janet arguments = janet_wrap_array(words), main = janet_resolve_core("cli-main");
    JanetFiber *fiber = janet_fiber(janet_unwrap_function(main), 64, 1, &arguments);
    janet_gcroot(janet_wrap_fiber(fiber));
    fiber->env = janet_core_env(NULL);
    int status = janet_loop_fiber(fiber);
    janet_deinit();
    return status;
}

int main(int argc, char **argv) {
    if (argc > 1) return act_as_command(argc, argv);
    for (int life = 0; life < 2; life++) {
        janet_init();
        JanetTable *replacements = janet_table(0);
        janet_table_put(replacements, janet_csymbolv("os/cwd"), janet_wrap_cfunction(twice));
        env = janet_core_env(replacements);
        janet_table_put(env, janet_ckeywordv("syspath"), janet_cstringv(getenv("JANET_PATH")));
        run_source();
        parse_and_compile();
        assemble();
        drive_fibers();
        copy_through_image();
        interrupt_a_loop();
        janet_sandbox(JANET_SANDBOX_ENV);
        evaluate("(protect (os/getenv \"HOME\"))");
        janet_deinit();
    }
    return 0;
}
