/* Gives a table another prototype by writing to its field. */

#include "helpers.h"

FUNCTION(relink) {
    (void) argc;
    janet_unwrap_table(argv[0])->proto = janet_unwrap_table(argv[1]);
    return NIL;
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {{"to", relink, NULL}, {NULL, NULL, NULL}};
    janet_cfuns(env, "relink", functions);
}
