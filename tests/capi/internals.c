/* A host that reads and fills in the structs of janet.h, and keeps several VMs on one thread. */

#include "helpers.h"

#include <pthread.h>

static Janet evaluate(const char *source) {
    Janet result;
    janet_dostring(janet_core_env(NULL), source, "user", &result);
    janet_gcroot(result);
    return result;
}

static JanetStackFrame *frame_at(JanetFiber *fiber, int32_t index) {
    return (JanetStackFrame *)(fiber->data + index - JANET_FRAME_SIZE);
}

static void print_frames(JanetFiber *fiber) {
    if (fiber->child) print_frames(fiber->child);
    printf("%s:\n", janet_status_names[janet_fiber_status(fiber)]);
    for (int32_t index = fiber->frame; index > 0; index = frame_at(fiber, index)->prevframe) {
        JanetStackFrame *frame = frame_at(fiber, index);
        if (!frame->func) {
            janet_printf("  %v\n", janet_wrap_cfunction((JanetCFunction)frame->pc));
            continue;
        }
        JanetFuncDef *def = frame->func->def;
        uint32_t pc = frame->pc - def->bytecode;
        janet_printf("  %S %S:%d flags %d %j", def->name, def->source, def->sourcemap[pc].line, frame->flags,
                     janet_get(janet_asm_decode_instruction(*frame->pc), NUMBER(0)));
        for (JanetSymbolMap *span = def->symbolmap; span < def->symbolmap + def->symbolmap_length; span++) {
            Janet value = span->birth_pc <= pc && pc < span->death_pc ? fiber->data[index + span->slot_index] : NIL;
            if (janet_checktype(value, JANET_NUMBER) && *span->symbol != '_') janet_printf(" %S=%v", span->symbol, value);
        }
        printf("\n");
    }
}

FUNCTION(peek) {
    JanetFiber *fiber = janet_current_fiber();
    for (int32_t index = fiber->frame; index > 0; index = frame_at(fiber, index)->prevframe) {
        JanetStackFrame *frame = frame_at(fiber, index);
        if (frame->func && frame->pc >= frame->func->def->bytecode + frame->func->def->bytecode_length) return NIL;
    }
    return NUMBER(1);
}

static void ignore(JanetEVGenericMessage message) {}

static void read_frames(void) {
    janet_def(janet_core_env(NULL), "peek", janet_wrap_cfunction(peek), NULL);
    janet_printf("%v\n", evaluate("(do (var n 0) (repeat 2000 (+= n (peek))) n)"));
    evaluate("(defn inner [n]\n (if (= n 3000) (string/repeat n n))\n (if (= n 2000) (yield n)) n)\n"
             "(defn middle [n] (inner (+ n 0)))");
    JanetFunction *outer = janet_unwrap_function(evaluate("(fn outer [limit]\n (for i 0 limit\n (middle i)))"));
    Janet result, limit = NUMBER(5000);
    JanetFiber *fiber = janet_fiber(outer, 64, 1, &limit);
    janet_gcroot(janet_wrap_fiber(fiber));
    print_frames(fiber);
    while (janet_fiber_can_resume(fiber)) {
        janet_continue(fiber, NIL, &result);
        janet_collect();
        print_frames(fiber);
    }
    limit = NUMBER(1);
    janet_pcall(outer, 1, &limit, &result, &fiber);
    print_frames(fiber);
    print_frames(janet_unwrap_fiber(evaluate(
        "(def nested (fiber/new (fn parent [] (resume (fiber/new (fn child [x] (error x) 1)) 5) 2) :e))"
        "(resume nested) nested")));

    JanetFiber *task = janet_fiber(janet_unwrap_function(evaluate("(fn task [] (ev/sleep 0)\n(yield) 3)")), 64, 0, NULL);
    janet_gcroot(janet_wrap_fiber(task));
    janet_schedule(task, NIL);
    janet_ev_post_event(NULL, ignore, (JanetEVGenericMessage){0});
    janet_loop1();
    print_frames(task);
    janet_schedule(task, NIL);
    janet_ev_post_event(NULL, ignore, (JanetEVGenericMessage){0});
    janet_loop1();
    print_frames(task);
    janet_schedule(task, NIL);
    janet_loop();
}

static void print_def(JanetFuncDef *def) {
    janet_printf("%S: %d slots, arity %d to %d, flags %x, %d named, captures %x\n", def->name, def->slotcount,
                 def->min_arity, def->max_arity, (uint64_t)def->flags & ~JANET_FUNCDEF_FLAG_HASENVS, def->named_args_count,
                 (uint64_t)(def->closure_bitset ? def->closure_bitset[0] : 0));
    for (int i = 0; i < def->bytecode_length; i++) printf(" %x@%d", def->bytecode[i], def->sourcemap[i].column);
    for (int i = 0; i < def->constants_length; i++) janet_printf(" %q", def->constants[i]);
    for (int i = 0; i < def->environments_length; i++) printf(" env %d", def->environments[i]);
    printf("\n");
    for (int i = 0; i < def->defs_length; i++) print_def(def->defs[i]);
}

static void *duplicate(const void *source, size_t size) {
    return memcpy(janet_malloc(size), source, size);
}

static JanetFuncDef *make_def(const uint32_t *code, int32_t length) {
    JanetFuncDef *def = janet_funcdef_alloc();
    def->slotcount = 1;
    def->bytecode = duplicate(code, length * sizeof *code);
    def->bytecode_length = length;
    return def;
}

static void use_definitions(void) {
    JanetFuncDef *def = janet_unwrap_function(evaluate("(fn make [k &named j] (fn add [x] [k x \"c\"]))"))->def;
    print_def(def);
    janet_debug_break(def, 0);
    printf("%x %d\n", def->bytecode[0], janet_unwrap_function(janet_resolve_core("map"))->def->bytecode_length > 0);

    JanetFuncDef *inner = make_def((uint32_t[]){JOP_LOAD_CONSTANT, JOP_RETURN}, 2);
    printf("verified %d", !janet_verify(inner));
    inner->constants = duplicate((Janet[]){janet_cstringv("from C")}, sizeof(Janet));
    inner->constants_length = 1;
    printf(" %d\n", !janet_verify(inner));
    JanetFuncDef *outer = make_def((uint32_t[]){JOP_CLOSURE, JOP_TAILCALL}, 2);
    outer->defs = duplicate(&inner, sizeof inner);
    outer->defs_length = 1;
    Janet result, made = janet_wrap_function(janet_thunk(outer));
    janet_gcroot(made);
    janet_collect();
    janet_pcall(janet_unwrap_function(made), 0, NULL, &result, NULL);
    janet_printf("%q %d\n", result, outer->defs[0]->constants_length);
}

static void call_core_hooks(void) {
    const JanetAbstractType *types[] = {&janet_s64_type, &janet_u64_type, &janet_rng_type, &janet_file_type,
        &janet_parser_type, &janet_stream_type, &janet_channel_type, &janet_peg_type, NULL};
    const Janet *objects = janet_unwrap_tuple(evaluate(
        "[(int/s64 -1) (int/u64 2) (math/rng) (file/temp) (parser/new) (first (os/pipe)) (ev/chan) (peg/compile 1)"
        " (ev/lock)]"));
    for (int i = 0; i < 9; i++) {
        void *data = janet_unwrap_abstract(objects[i]);
        const JanetAbstractType *type = janet_abstract_type(data);
        Janet first = type->next ? type->next(data, NIL) : NIL, method = NIL;
        if (type->get) type->get(data, first, &method);
        janet_printf("%s %d: %q %t, hooks %d%d%d%d\n", type->name, type == types[i], first, method,
                     !!type->gcmark, !!type->put, !!type->tostring, !!type->call);
    }
    int64_t small = -5, large = 7;
    JanetBuffer *text = janet_buffer(0);
    janet_s64_type.tostring(&small, text);
    janet_printf("%q %d %d %d\n", janet_wrap_buffer(text), janet_s64_type.compare(&small, &large),
                 janet_u64_type.compare(&small, &large), janet_s64_type.hash(&large, sizeof large));
    JanetFile *file = janet_unwrap_abstract(objects[3]);
    janet_file_type.gc(file, sizeof *file);
    printf("closed %d\n", (file->flags & JANET_FILE_CLOSED) != 0);

    JanetParser parser;
    janet_parser_init(&parser);
    for (const char *c = "1 [\"kept\" (ab"; *c; c++) janet_parser_consume(&parser, *c);
    janet_parser_type.gcmark(&parser, sizeof parser);
    janet_collect();
    printf("%zu pending, %zu bytes, error %d\n", parser.pending, parser.bufcount, parser.error != NULL);
    for (const char *c = ")] )"; *c; c++) janet_parser_consume(&parser, *c);
    janet_parser_produce(&parser);
    janet_printf("%q %s\n", janet_parser_produce(&parser), parser.error);
    janet_parser_type.gc(&parser, sizeof parser);
}

static void watch_capacities(void) {
    for (int32_t first = 0; first < 8; first += 7) {
        JanetArray *array = janet_array(first);
        JanetBuffer *buffer = janet_buffer(first);
        for (int i = 0; i < 9; i++) {
            printf("%d,%d ", array->capacity, buffer->capacity);
            janet_array_push(array, NIL);
            janet_buffer_push_u16(buffer, 1);
        }
        janet_array_setcount(array, 33);
        janet_buffer_setcount(buffer, 101);
        printf("%d,%d %d\n", array->capacity, buffer->capacity, janet_array_n(array->data, 3)->capacity);
    }
}

static const char *const step =
    "(ev/sleep 0) (repeat 3000 (++ count) @[count]) (gccollect) (print name count \" \" (math/random))";

static void *step_elsewhere(void *machine) {
    janet_vm_load(machine);
    evaluate(step);
    janet_vm_save(machine);
    return NULL;
}

FUNCTION(visit) {
    JanetVM *own = janet_vm_alloc();
    janet_vm_save(own);
    janet_init();
    evaluate("(pp [:nested (dyn 'name)])");
    janet_deinit();
    janet_vm_load(own);
    janet_vm_free(own);
    janet_panic("back again");
}

static void switch_machines(void) {
    JanetVM *machines[2];
    for (int i = 0; i < 2; i++) {
        janet_init();
        janet_def(janet_core_env(NULL), "visit", janet_wrap_cfunction(visit), NULL);
        evaluate(i ? "(def name :b) (var count 1) (math/seedrandom 1)" : "(def name :a) (var count 0)");
        janet_vm_save(machines[i] = janet_vm_alloc());
    }
    for (int turn = 0; turn < 4; turn++) {
        janet_vm_load(machines[turn % 2]);
        evaluate(step);
        janet_vm_save(machines[turn % 2]);
    }
    pthread_t thread;
    pthread_create(&thread, NULL, step_elsewhere, machines[0]);
    pthread_join(thread, NULL);
    for (int i = 0; i < 2; i++) {
        janet_vm_load(machines[i]);
        evaluate("(pp [(protect (visit)) name count])");
        janet_deinit();
        janet_vm_free(machines[i]);
    }
}

int main(void) {
    JanetVM *local = janet_local_vm();
    janet_init();
    printf("same VM %d\n", local == janet_local_vm());
    read_frames();
    use_definitions();
    call_core_hooks();
    watch_capacities();
    janet_deinit();
    switch_machines();
    return 0;
}
