/* A small native module that is both C99 and C++, with the macros that document a function. */

#include <janet.h>

JANET_FN(greet, "(greeting/greet name)", "Returns a greeting for `name`.") {
    janet_fixarity(argc, 1);
    return janet_wrap_string(janet_formatc("hello, %S", janet_getstring(argv, 0)));
}

static const JanetAbstractType unused_type = {"greeting/unused", JANET_ATEND_NAME};

JANET_MODULE_ENTRY(JanetTable *env) {
    const JanetRegExt functions[] = {JANET_REG("greet", greet), JANET_REG_END};
    janet_cfuns_ext(env, "greeting", functions);
    janet_register_abstract_type(&unused_type);
    JANET_DEF(env, "minor", janet_wrap_integer(janet_config_current().minor), "Janet's release.");
}
