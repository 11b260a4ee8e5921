/* A native module that reads arguments, builds values, calls back and raises. */

#include "helpers.h"

FUNCTION(add) {
    janet_fixarity(argc, 2);
    return NUMBER(janet_getnumber(argv, 0) + janet_getnumber(argv, 1));
}

FUNCTION(read_as) {
    janet_arity(argc, 2, 2);
#define READ(name, expression) if (janet_keyeq(argv[0], name)) return expression
    READ("i8", NUMBER(janet_getinteger8(argv, 1)));
    READ("u16", NUMBER(janet_getuinteger16(argv, 1)));
    READ("i32", NUMBER(janet_getinteger(argv, 1)));
    READ("u32", NUMBER(janet_getuinteger(argv, 1)));
    READ("i64", janet_wrap_s64(janet_getinteger64(argv, 1)));
    READ("u64", janet_wrap_u64(janet_getuinteger64(argv, 1)));
    READ("nat", NUMBER(janet_optnat(argv, argc, 1, 7)));
    READ("size", NUMBER(janet_getsize(argv, 1)));
    READ("boolean", NUMBER(janet_optboolean(argv, argc, 1, 5)));
    READ("cstring", janet_cstringv(janet_optcstring(argv, argc, 1, "default")));
    READ("cbytes", janet_cstringv(janet_getcbytes(argv, 1)));
    READ("bytes", NUMBER(janet_getbytes(argv, 1).len));
    READ("indexed", janet_getindexed(argv, 1).items[1]);
    READ("dictionary", NUMBER(janet_getdictionary(argv, 1).cap));
    READ("table", janet_wrap_table(janet_opttable(argv, argc, 1, 2)));
    READ("pointer", NUMBER(janet_getpointer(argv, 1) != NULL));
    READ("flags", NUMBER(janet_getflags(argv, 1, "abc")));
    READ("half", NUMBER(janet_gethalfrange(argv, 1, 4, "some")));
    READ("index", NUMBER(janet_getargindex(argv, 1, 4, "some")));
    READ("rng", NUMBER(janet_rng_u32(janet_getabstract(argv, 1, &janet_rng_type))));
    READ("file", NUMBER(fileno(janet_getfile(argv, 1, NULL))));
    janet_panic_type(argv[0], 0, JANET_TFLAG_INDEXED | JANET_TFLAG_NIL);
}

FUNCTION(slice) {
    JanetRange range = janet_getslice(argc, argv);
    return LIST(NUMBER(range.start), NUMBER(range.end));
}

FUNCTION(classify) {
    Janet x = argv[0];
    return LIST(janet_ckeywordv(janet_type_names[janet_type(x)]), NUMBER(janet_checkint(x)),
                NUMBER(janet_checkuint8(x)), NUMBER(janet_checkint64(x)),
                NUMBER(janet_checksize(x)), NUMBER(janet_is_int(x)), NUMBER((janet_truthy)(x)));
}

FUNCTION(stored_hash) {
    if (janet_checktype(argv[0], JANET_STRING)) {
        return NUMBER(janet_string_hash(janet_unwrap_string(argv[0])));
    }
    if (janet_checktype(argv[0], JANET_TUPLE)) {
        return NUMBER(janet_tuple_hash(janet_gettuple(argv, 0)));
    }
    return NUMBER(janet_struct_hash(janet_getstruct(argv, 0)));
}

FUNCTION(build_sequences) {
    JanetArray *array = janet_array(40);
    for (array->count = 0; array->count < 40; array->count++) {
        array->data[array->count] = NUMBER(array->count);
    }
    janet_array_ensure(array, 3000, 2);
    janet_array_setcount(array, 3);
    janet_array_push(array, janet_array_peek(array));
    JanetBuffer local, *buffer = janet_buffer(0);
    janet_buffer_init(&local, 0);
    for (int i = 0; i < 5000; i++) janet_buffer_push_cstring(&local, "ab");
    janet_buffer_push_bytes(buffer, local.data + 9997, 3);
    janet_buffer_deinit(&local);
    janet_buffer_push_u16(buffer, 0x4142);
    janet_buffer_extra(buffer, 200);
    memset(buffer->data + buffer->count, 'z', 200);
    buffer->count += 2;
    Janet *tuple = janet_tuple_begin(2);
    tuple[0] = janet_csymbolv("a");
    tuple[1] = janet_array_pop(array);
    janet_tuple_flag(tuple) |= JANET_TUPLE_FLAG_BRACKETCTOR;
    /* It turns out shorter than expected. */
    uint8_t *text = janet_string_begin(6);
    memcpy(text, "hi\0xyz", 6);
    janet_string_length(text) = 2;
    return LIST(janet_wrap_array(array), janet_wrap_buffer(buffer),
                janet_wrap_tuple(janet_tuple_end(tuple)), janet_wrap_string(janet_string_end(text)));
}

/* A struct of the pairs after the first argument, which is its prototype. */
FUNCTION(build_struct) {
    JanetKV *buckets = janet_struct_begin(argc / 2);
    for (int i = 1; i + 1 < argc; i += 2) janet_struct_put(buckets, argv[i], argv[i + 1]);
    janet_struct_proto(buckets) = janet_optstruct(argv, argc, 0, NULL);
    return janet_wrap_struct(janet_struct_end(buckets));
}

FUNCTION(walk) {
    JanetDictView view = janet_getdictionary(argv, 0);
    JanetArray *seen = janet_array(0);
    JanetTable local;
    janet_table_init(&local, 0);
    for (const JanetKV *kv = NULL; (kv = janet_dictionary_next(view.kvs, view.cap, kv));) {
        janet_array_push(seen, janet_dictionary_get(view.kvs, view.cap, kv->key));
        janet_table_put(&local, kv->value, kv->key);
    }
    int32_t *order = janet_smalloc(view.cap * sizeof(int32_t));
    int32_t count = janet_sorted_keys(view.kvs, view.cap, order);
    for (int32_t i = 0; i < count; i++) janet_array_push(seen, view.kvs[order[i]].key);
    janet_sfree(order);
    janet_array_push(seen, janet_wrap_struct(janet_table_to_struct(&local)));
    janet_table_deinit(&local);
    return janet_wrap_array(seen);
}

FUNCTION(probe) {
    return LIST(janet_get(argv[0], argv[1]), janet_lengthv(argv[0]), janet_next(argv[0], NIL),
                janet_in(argv[0], argv[1]), NUMBER(janet_compare(argv[0], argv[1])));
}

FUNCTION(format) {
    JanetBuffer *out = janet_buffer(0);
    janet_formatb(out, "%d %5i|%-4x|%c %.2f %g %s %4s %S %% %T ", -7, 42, (uint64_t)255, 'q',
                  3.14159, 1e21, "plain", "ab", janet_string((const uint8_t *)"a\0b", 3),
                  JANET_TFLAG_BYTES);
    janet_formatb(out, "%t %V %q %.1p %j ", argv[0], argv[1], argv[0], argv[0], argv[0]);
    janet_description_b(out, argv[1]);
    return janet_wrap_buffer(janet_pretty(out, 4, JANET_PRETTY_ONELINE, argv[0]));
}

FUNCTION(say) {
    janet_printf("said %v\n", argv[0]);
    return NIL;
}

FUNCTION(scan) {
    JanetByteView text = janet_getbytes(argv, 0);
    Janet number;
    return janet_scan_numeric(text.bytes, text.len, &number) ? NIL : number;
}

FUNCTION(fail) {
    janet_panicf("failed with %v and %d", argv[0], argc);
}

FUNCTION(send_signal) {
    janet_signalv(janet_getinteger(argv, 0), argv[1]);
}

FUNCTION(call) {
    if (janet_checktype(argv[0], JANET_CFUNCTION)) {
        return janet_getcfunction(argv, 0)(argc - 1, argv + 1);
    }
    if (janet_checktype(argv[0], JANET_KEYWORD)) {
        return janet_mcall((const char *)janet_getkeyword(argv, 0), argc - 1, argv + 1);
    }
    Janet result = janet_call(janet_getfunction(argv, 0), argc - 1, argv + 1);
    return LIST(result, argv[argc - 1]);
}

FUNCTION(attempt) {
    JanetTryState state;
    JanetSignal signal = janet_try(&state);
    Janet result = signal ? state.payload : call(argc, argv);
    janet_restore(&state);
    return LIST(janet_ckeywordv(janet_signal_names[signal]), result);
}

FUNCTION(pcall) {
    Janet result;
    JanetSignal signal = janet_pcall(janet_getfunction(argv, 0), argc - 1, argv + 1, &result, NULL);
    return LIST(NUMBER(signal), result, argv[argc - 1]);
}

FUNCTION(overwrite) {
    argv[0] = NIL;
    return argv[1];
}

static int scratch_freed;

static void count_freed(void *block) {
    scratch_freed++;
}

/* Blocks are finalised when they are freed, and by a collection. Roots outlast it. */
FUNCTION(collect) {
    int before = scratch_freed;
    void *kept = janet_scalloc(4, 4), *freed = janet_smalloc(1);
    janet_sfinalizer(kept, count_freed);
    janet_sfinalizer(freed, count_freed);
    janet_sfree(janet_srealloc(freed, 9000));
    Janet rooted = janet_cstringv("rooted");
    janet_gcroot(rooted);
    int lock = janet_gclock();
    janet_collect();
    int while_locked = scratch_freed - before;
    janet_gcunlock(lock);
    janet_collect();
    for (int i = 0; i < 1000; i++) janet_cstring("filler");
    int first = janet_gcunroot(rooted), second = janet_gcunroot(rooted);
    return LIST(NUMBER(while_locked), NUMBER(scratch_freed - before), rooted, NUMBER(first - second));
}

static const JanetRegExt located[] = {{"fail", fail, "Fails.", "values.c", 7}, JANET_REG_END};

static const JanetReg functions[] = {
    {"add", add, "Adds."}, {"read-as", read_as}, {"slice", slice}, {"classify", classify},
    {"stored-hash", stored_hash}, {"build-sequences", build_sequences},
    {"build-struct", build_struct}, {"walk", walk}, {"probe", probe}, {"format", format},
    {"say", say}, {"scan", scan}, {"signal", send_signal}, {"call", call}, {"attempt", attempt},
    {"pcall", pcall}, {"overwrite", overwrite}, {"collect", collect}, {NULL}};

JANET_MODULE_ENTRY(JanetTable *env) {
    janet_cfuns(env, "v", functions);
    janet_cfuns_ext(env, "v", located);
    janet_def(env, "answer", NUMBER(42), "The answer.");
    janet_var(env, "counter", NUMBER(1), NULL);
}
