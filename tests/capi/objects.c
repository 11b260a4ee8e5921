/* A native module with abstract types: one with every hook, and one that threads share. */

#include "helpers.h"

typedef struct {
    uint8_t digits[4];
    Janet label;
} Code;

static const JanetAbstractType code_type;
static int codes_alive;

static int code_gc(void *data, size_t size) {
    codes_alive--;
    return 0;
}

static int code_mark(void *data, size_t size) {
    janet_mark(((Code *)data)->label);
    return 0;
}

FUNCTION(code_label) {
    return ((Code *)janet_getabstract(argv, 0, &code_type))->label;
}

FUNCTION(code_plus) {
    return NUMBER(((Code *)janet_getabstract(argv, 0, &code_type))->digits[0] + janet_getnumber(argv, 1));
}

static const JanetMethod methods[] = {{"label", code_label}, {"+", code_plus}, {NULL}};

static int code_get(void *data, Janet key, Janet *out) {
    if (janet_checktype(key, JANET_KEYWORD)) {
        return janet_getmethod(janet_unwrap_keyword(key), methods, out);
    }
    *out = NUMBER(((Code *)data)->digits[janet_getnat(&key, 0) % 4]);
    return 1;
}

static void code_put(void *data, Janet key, Janet value) {
    ((Code *)data)->digits[janet_getnat(&key, 0) % 4] = janet_getuinteger8(&value, 0);
}

static void code_marshal(void *data, JanetMarshalContext *context) {
    Code *code = data;
    janet_marshal_abstract(context, data);
    janet_marshal_byte(context, code->digits[0]);
    janet_marshal_bytes(context, code->digits + 1, 3);
    janet_marshal_int(context, -70000);
    janet_marshal_size(context, 1000);
    janet_marshal_janet(context, code->label);
}

static void *code_unmarshal(JanetMarshalContext *context) {
    Code *code = janet_unmarshal_abstract(context, sizeof(Code));
    codes_alive++;
    code->label = NIL;
    janet_unmarshal_ensure(context, 4);
    code->digits[0] = janet_unmarshal_byte(context);
    janet_unmarshal_bytes(context, code->digits + 1, 3);
    if (janet_unmarshal_int(context) != -70000) janet_panic("wrong integer");
    if (janet_unmarshal_size(context) != 1000) janet_panic("wrong size");
    code->label = janet_unmarshal_janet(context);
    return code;
}

static void code_tostring(void *data, JanetBuffer *out) {
    janet_buffer_push_bytes(out, data, 4);
}

static int code_compare(void *left, void *right) {
    int order = memcmp(left, right, 4);
    return (order > 0) - (order < 0);
}

static int32_t code_hash(void *data, size_t size) {
    return ((Code *)data)->digits[0] + size;
}

static Janet code_next(void *data, Janet key) {
    return janet_nextmethod(methods, key);
}

static Janet code_call(void *data, int32_t argc, Janet *argv) {
    janet_fixarity(argc, 1);
    return ((Code *)data)->label = argv[0];
}

static size_t code_length(void *data, size_t size) {
    return 4;
}

static JanetByteView code_bytes(void *data, size_t size) {
    return (JanetByteView){data, 4};
}

static const JanetAbstractType code_type = {
    "test/code", code_gc, code_mark, code_get, code_put, code_marshal, code_unmarshal,
    code_tostring, code_compare, code_hash, code_next, code_call, code_length, code_bytes};

FUNCTION(code) {
    const char *digits = janet_getcstring(argv, 0);
    Code *code = janet_abstract_begin(&code_type, sizeof(Code));
    memcpy(code->digits, digits, 4);
    code->label = argc > 1 ? argv[1] : NIL;
    codes_alive++;
    return janet_wrap_abstract(janet_abstract_end(code));
}

static JanetAtomicInt counters_freed, counters_let_go;

static int counter_gc(void *data, size_t size) {
    return janet_atomic_inc(&counters_freed) < 0;
}

static int counter_let_go(void *data, size_t size) {
    return janet_atomic_inc(&counters_let_go) < 0;
}

static const JanetAbstractType counter_type = {
    .name = "test/counter", .gc = counter_gc, .gcperthread = counter_let_go};

FUNCTION(counter) {
    JanetAtomicInt *count = janet_abstract_threaded(&counter_type, sizeof(JanetAtomicInt));
    *count = 0;
    return janet_wrap_abstract(count);
}

FUNCTION(bump) {
    return NUMBER(janet_atomic_inc(janet_getabstract(argv, 0, &counter_type)));
}

FUNCTION(census) {
    return LIST(NUMBER(codes_alive), NUMBER(counters_freed), NUMBER(counters_let_go));
}

static int32_t refuse_hash(void *data, size_t size) {
    janet_panic("no hash");
}

static const JanetAbstractType broken_type = {.name = "test/broken", .hash = refuse_hash};

FUNCTION(broken) {
    return janet_wrap_abstract(janet_abstract(&broken_type, 0));
}

FUNCTION(register_twin) {
    static const JanetAbstractType twin = {.name = "test/code"};
    janet_register_abstract_type(&twin);
    return NIL;
}

FUNCTION(known_types) {
    int64_t *boxed = janet_abstract(&janet_s64_type, sizeof(int64_t));
    *boxed = -5;
    return LIST(NUMBER(janet_get_abstract_type(janet_csymbolv("test/code")) == &code_type),
                NUMBER(janet_get_abstract_type(janet_csymbolv("core/u64")) == &janet_u64_type),
                NUMBER(janet_get_abstract_type(janet_csymbolv("none")) == NULL),
                janet_cstringv(janet_abstract_type(janet_unwrap_abstract(argv[0]))->name),
                janet_wrap_abstract(boxed));
}

static const JanetReg functions[] = {
    {"code", code}, {"counter", counter}, {"bump", bump}, {"census", census}, {"broken", broken},
    {"register-twin", register_twin}, {"known-types", known_types}, {NULL}};

JANET_MODULE_ENTRY(JanetTable *env) {
    janet_register_abstract_type(&code_type);
    janet_cfuns(env, "objects", functions);
}
