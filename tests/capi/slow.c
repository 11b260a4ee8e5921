/* A module that spends its time in C in each way that a profile can name. */

#include <janet.h>

static __attribute__((noinline)) double inner_loop(double x) {
    volatile double sum = x;
    for (int i = 0; i < 100000; i++) sum += i;
    return sum;
}

double exported_for_ffi(double x) {
    return inner_loop(x) + 1;
}

static Janet work(int32_t argc, Janet *argv) {
    janet_fixarity(argc, 1);
    return janet_wrap_number(inner_loop(janet_getnumber(argv, 0)) + 2);
}

static int box_get(void *box, Janet key, Janet *out) {
    *out = janet_wrap_number(inner_loop(3));
    return 1;
}

static const JanetAbstractType box_type = {"slow/box", NULL, NULL, box_get, JANET_ATEND_GET};

JANET_MODULE_ENTRY(JanetTable *env) {
    const JanetReg functions[] = {{"work", work, NULL}, {NULL, NULL, NULL}};
    janet_cfuns(env, "slow", functions);
    janet_def(env, "box", janet_wrap_abstract(janet_abstract(&box_type, 1)), NULL);
}
