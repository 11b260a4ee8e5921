/* A module that claims to be from release 1.MINOR, and may need the symbol NEEDS. */

#include <janet.h>

#ifdef NEEDS
void NEEDS(void);
#endif

static int announce(void *data, size_t size) {
    printf(", then gcperthread");
    return 0;
}

static const JanetAbstractType type = {.name = "test/versioned", .gcperthread = announce};

static Janet make(int32_t argc, Janet *argv) {
#ifdef NEEDS
    NEEDS();
#endif
    janet_abstract(&type, 8);
    return janet_cstringv("made");
}

JanetBuildConfig _janet_mod_config(void) {
    return (JanetBuildConfig){1, MINOR, 0, JANET_CURRENT_CONFIG_BITS};
}

void _janet_init(JanetTable *env) {
    janet_def(env, "make", janet_wrap_cfunction(make), NULL);
}
