/* A type whose every hook panics. */

#include "helpers.h"

static void tostring(void *data, JanetBuffer *out) {
    janet_panic("no text");
}

static int compare(void *left, void *right) {
    janet_panic("no order");
}

static int32_t hash(void *data, size_t size) {
    janet_panicv(LIST(janet_ckeywordv("no"), janet_ckeywordv("hash")));
}

static JanetByteView bytes(void *data, size_t size) {
    janet_panic("no bytes");
}

static const JanetAbstractType failing_type = {
    .name = "test/failing", .tostring = tostring, .compare = compare, .hash = hash, .bytes = bytes};

FUNCTION(make) {
    return janet_wrap_abstract(janet_abstract(&failing_type, 1));
}

FUNCTION(hash_in_c) {
    return NUMBER(janet_hash(argv[0]));
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {{"make", make}, {"hash-in-c", hash_in_c}, {NULL}};
    janet_cfuns(env, "failing-hooks", functions);
}
