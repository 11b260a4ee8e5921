/* Empties a table by writing to its buckets. */

#include "helpers.h"

FUNCTION(wipe) {
    (void) argc;
    JanetTable *table = janet_unwrap_table(argv[0]);
    for (int32_t index = 0; index < table->capacity; index++) {
        table->data[index].key = NIL;
        table->data[index].value = NIL;
    }
    table->count = table->deleted = 0;
    return NIL;
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {{"table", wipe, NULL}, {NULL, NULL, NULL}};
    janet_cfuns(env, "wipe", functions);
}
