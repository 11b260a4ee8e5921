/* Writes to arrays directly, at any depth and through a pointer that it keeps. */

#include "helpers.h"

static JanetArray *kept;

static JanetArray *innermost(Janet nest) {
    JanetArray *array = janet_unwrap_array(nest);
    while (janet_checktype(array->data[0], JANET_ARRAY)) array = janet_unwrap_array(array->data[0]);
    return array;
}

/* Moves what one nest holds at its core to the other's, and calls nothing. */
FUNCTION(move) {
    (void) argc;
    JanetArray *from = innermost(argv[0]), *to = innermost(argv[1]);
    to->data[0] = from->data[0];
    from->data[0] = NIL;
    return NIL;
}

FUNCTION(keep) {
    (void) argc;
    kept = innermost(argv[0]);
    return NIL;
}

FUNCTION(store) {
    (void) argc;
    kept->data[0] = argv[0];
    return NIL;
}

/* Stores between two runs of Janet code, each of which collects. */
FUNCTION(store_between) {
    (void) argc;
    JanetFunction *work = janet_unwrap_function(argv[0]);
    Janet made, ignored;
    janet_pcall(work, 0, NULL, &made, NULL);
    kept->data[0] = made;
    janet_pcall(work, 0, NULL, &ignored, NULL);
    return NIL;
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {
        {"move", move, NULL},
        {"keep", keep, NULL},
        {"store", store, NULL},
        {"store-between", store_between, NULL},
        {NULL, NULL, NULL},
    };
    janet_cfuns(env, "nested", functions);
}
