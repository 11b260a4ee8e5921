/* What compiled code calls directly: a type's hooks, a module's functions, and plain C functions. */

#include "helpers.h"

static int asked;

FUNCTION(sum) {
    double total = 0;
    for (int i = 0; i < argc; i++) total += i * (janet_checktype(argv[i], JANET_ABSTRACT) ? 1 : janet_getnumber(argv, i));
    return NUMBER(total);
}

FUNCTION(refuse) {
    janet_panicf("refused %d", argc);
}

FUNCTION(pause) {
    janet_signalv(JANET_SIGNAL_YIELD, argv[0]);
}

/* An object holds one value, which is its method for any keyword but these. */
static int get(void *data, Janet key, Janet *out) {
    asked++;
    *out = *(Janet *)data;
    if (janet_keyeq(key, "sum") || janet_keyeq(key, "r-")) *out = janet_wrap_cfunction(sum);
    if (janet_keyeq(key, "panic")) janet_panic("in get");
    return !janet_keyeq(key, "missing") && !janet_keyeq(key, "-") && !janet_equals(key, NUMBER(1));
}

static void put(void *data, Janet key, Janet value) {
    if (janet_checktype(key, JANET_NIL)) janet_panic("in put");
    *(Janet *)data = value;
}

static Janet call(void *data, int32_t argc, Janet *argv) {
    janet_arity(argc, 1, 2);
    return LIST(*(Janet *)data, argv[argc - 1]);
}

static int mark(void *data, size_t size) {
    janet_mark(*(Janet *)data);
    return 0;
}

static const JanetAbstractType types[] = {
    {.name = "direct/cell", .gcmark = mark, .get = get, .put = put},
    {.name = "direct/callable", .gcmark = mark, .get = get, .call = call},
    {.name = "direct/bare", .gcmark = mark},
};

FUNCTION(make) {
    Janet *data = janet_abstract(&types[janet_getinteger(argv, 0)], sizeof(Janet));
    *data = argv[1];
    return janet_wrap_abstract(data);
}

FUNCTION(times_asked) {
    int count = asked;
    asked = 0;
    return NUMBER(count);
}

/* Only the caller's frame keeps the argument alive. */
FUNCTION(after_collecting) {
    janet_collect();
    return argv[0];
}

/* The inline cases of our header, and their edges. */
FUNCTION(kinds) {
    Janet x = argv[0];
    return LIST(NUMBER(janet_checkint(x)), NUMBER(janet_checkint64(x)), NUMBER(janet_checkuint64(x)), NUMBER(janet_checksize(x)));
}

FUNCTION(named_in_latin_1) {
    return NUMBER(janet_checktype(argv[0], JANET_KEYWORD) ? janet_getflags(argv, 0, "\xE9") : janet_getargindex(argv, 0, 1, "\xE9"));
}

int halve(int number) {
    if (number & 1) janet_panicf("%d is odd", number);
    return number / 2;
}

double call_back(void (*callback)(void *, void *), void *userdata, double result) {
    callback(NULL, userdata);
    return result;
}

double real_from(uint64_t bits) {
    double real;
    memcpy(&real, &bits, sizeof real);
    return real;
}

const char *rest_after_collecting(const char *text) {
    janet_collect();
    return text + 1;
}

void bump(int32_t *counter) {
    ++*counter;
}

JANET_MODULE_ENTRY(JanetTable *env) {
    static const JanetReg functions[] = {
        {"sum", sum}, {"refuse", refuse}, {"pause", pause}, {"make", make}, {"times-asked", times_asked},
        {"after-collecting", after_collecting}, {"kinds", kinds}, {"named-in-latin-1", named_in_latin_1}, {NULL}};
    janet_cfuns(env, "direct", functions);
}
